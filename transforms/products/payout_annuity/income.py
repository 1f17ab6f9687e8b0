"""The instalments of a payout annuity, before any death. Months are counted from each contract's issue."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from transforms.lines import Floats
from transforms.model.durations import month_of
from transforms.model.frames import Integers, looked_up, optional_numbers
from transforms.policies import PREMIUMS_A_YEAR


@dataclass(frozen=True, eq=False)
class Income:
    """`first` is paid at the start of the month `start`, and so on `a_year` times. It rises every twelve months."""

    first: Floats
    start: Integers
    a_year: Integers
    increase: Floats
    certain_months: Integers

    @classmethod
    def of(cls, policies: pd.DataFrame) -> "Income":
        a_year = looked_up(policies["payment_mode"], PREMIUMS_A_YEAR).astype(np.int64)
        return cls(
            first=policies["face_amount"].to_numpy(float) / a_year,
            start=month_of(policies["first_payment_date"].to_numpy()) - month_of(policies["issue_date"].to_numpy()),
            a_year=a_year,
            increase=optional_numbers(policies, "increase_rate", 0.0),
            certain_months=optional_numbers(policies, "certain_months", 0.0).astype(np.int64),
        )

    @property
    def months_apart(self) -> Integers:
        return 12 // self.a_year

    @property
    def end_of_certain(self) -> Integers:
        """The month after the last instalment that is certain, or 0 if none is."""
        last = self.start + (self.count_within(self.start + self.certain_months) - 1) * self.months_apart
        return np.where(self.certain_months > 0, last + 1, 0)

    def count_within(self, months: Integers) -> Integers:
        """How many instalments fall in the first so many months."""
        return np.maximum(-((self.start - months) // self.months_apart), 0)

    def within(self, months: Integers, force: Floats | float = 0.0) -> Floats:
        """Their sum, discounted to the issue at a monthly `force` of interest."""
        years, more = np.divmod(self.count_within(months), self.a_year)
        by_instalment = np.asarray(-force * self.months_apart, np.float64)
        by_year = np.log1p(self.increase) - 12 * force
        whole_years = _geometric(by_instalment, self.a_year) * _geometric(by_year, years)
        since = np.exp(by_year * years) * _geometric(by_instalment, more)
        paid: Floats = self.first * np.exp(-force * self.start) * (whole_years + since)
        return paid

    def next_after(self, months: Integers) -> tuple[Integers, Floats, Integers]:
        """After so many months: the months to the next instalment, its amount, and the months to the rise after it."""
        count = self.count_within(months)
        years = count // self.a_year
        to_the_next = self.start + count * self.months_apart - months
        return to_the_next, self.first * (1 + self.increase) ** years, self.start + 12 * (years + 1) - months


def _geometric(log_ratio: Floats, count: Integers) -> Floats:
    """The sum of so many terms that start at 1, each exp(`log_ratio`) times the last."""
    sums: Floats = np.divide(np.expm1(log_ratio * count), np.expm1(log_ratio), out=count * 1.0, where=log_ratio != 0)
    return sums
