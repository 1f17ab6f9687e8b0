"""What a policy with no fund is to pay and to be paid. Its transactions are reconciled to that, in place of a fund."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
import pandas as pd

from transforms.lines import Floats
from transforms.model.frames import Integers
from transforms.model.plans import Plan
from transforms.model.rates import KindRates, Rates
from transforms.periods import Period


class Range(NamedTuple):
    least: Floats
    most: Floats


class Schedule(KindRates, ABC):
    """Amounts are for one policy of a row. `months` counts each policy's months from its issue."""

    @abstractmethod
    def premiums_within(self, policies: pd.DataFrame, plan: Plan, rates: Rates, months: Integers) -> Floats:
        """All the premiums that fall due in each policy's first so many months."""

    @abstractmethod
    def benefits(self, rolled: pd.DataFrame, plan: Plan, rates: Rates, period: Period) -> Range:
        """What each of the rolled policies can rightly have been paid in the period, besides a death claim."""

    def staying(self, policies: pd.DataFrame, plan: Plan, month: int) -> Floats:
        """The chance that each policy will pay what it owes at the end of `month`, and not lapse at once."""
        return np.ones(len(policies))

    def death_claims(self, deaths: pd.DataFrame, plan: Plan) -> Floats:
        """The claim for each policy, by the day that it `died`."""
        return deaths["face_amount"].to_numpy(float)

    def doubtful_statuses(self, rolled: pd.DataFrame, plan: Plan, period: Period) -> np.ndarray:
        """Of policies whose status has changed, those whose record does not bear that out."""
        return np.zeros(len(rolled), bool)


class Deposits(NamedTuple):
    """Contracts on the interest method. `to_amortize` is what is left of each one's DAC, had that been its premium."""

    liability: Floats
    to_amortize: Floats


class DepositSchedule(Schedule):
    """The schedule of an investment contract, whose premium is a deposit and no revenue."""

    @abstractmethod
    def payments_within(self, policies: pd.DataFrame, months: Integers) -> Floats:
        """All the payments of each contract's first so many months."""

    @abstractmethod
    def after(self, policies: pd.DataFrame, plan: Plan, *months: Integers) -> list[Deposits]:
        """The contracts after each of these numbers of months. After none, the liability is the premium."""
