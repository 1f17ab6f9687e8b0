"""Accumulating and discounting lines at a cohort's contract rate."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np

from transforms.lines import INDEX, IS_DEFERRAL, Floats
from transforms.quick_records import cached_property

Timing = Literal["middle", "end"]
LineTiming = Literal["start", "middle", "end"]

_SHARE_LEFT = {"start": 1.0, "middle": 0.5, "end": 0.0}
"""Of the period, after a flow."""

_BENEFITS = [INDEX["death_benefits"], INDEX["policy_benefits"]]


@dataclass(frozen=True)
class Curve:
    """Annual effective spot rates by term in years: linear between the terms, and level beyond them."""

    terms: tuple[float, ...]
    rates: tuple[float, ...]

    def discounts(self, years: Floats) -> Floats:
        factors: Floats = (1 + np.interp(years, self.terms, self.rates)) ** -years
        return factors

    def shifted(self, by: float) -> "Curve":
        return Curve(self.terms, tuple(rate + by for rate in self.rates))


@dataclass(frozen=True)
class Interest:
    """One period's interest, at an annual effective rate. Deferrals fall at its start, profits at `timing`.

    With a `curve`, locked `age` periods before this one began, each period has its own forward rate instead.
    A traditional or limited-payment cohort may set `premium_timing` and `benefit_timing` in place of `timing`.
    """

    rate: float
    periods_a_year: int
    timing: Timing
    curve: Curve | None = None
    age: int = 0
    premium_timing: LineTiming | None = None
    benefit_timing: LineTiming | None = None

    def later(self, periods: int = 1) -> "Interest":
        return replace(self, age=self.age + periods) if self.curve else self

    def from_its_end(self, curve: Curve) -> "Interest":
        """To discount on a curve that is dated at this period's end."""
        return replace(self, curve=curve, age=-1)

    @cached_property
    def growth(self) -> float:
        """What 1 at the period's start is worth at its end."""
        if self.curve:
            return float(1 / self.later(-1).discounts(1)[0])
        return float((1 + self.rate) ** (1 / self.periods_a_year))

    @property
    def profit_growth(self) -> float:
        """What 1 of the period's profit is worth at its end."""
        return float(self.growth**0.5) if self.timing == "middle" else 1.0

    @cached_property
    def _shares_left(self) -> Floats:
        shares = np.where(IS_DEFERRAL, 1.0, _SHARE_LEFT[self.timing])
        shares[INDEX["gross_premiums"]] = _SHARE_LEFT[self.premium_timing or self.timing]
        shares[_BENEFITS] = _SHARE_LEFT[self.benefit_timing or self.timing]
        return shares

    @cached_property
    def growth_by_line(self) -> Floats:
        """What 1 of each line in the period is worth at its end."""
        return _by_share_left(self._shares_left, self.growth, float(self.growth**0.5), 1.0)

    @property
    def premium_growth(self) -> float:
        return float(self.growth_by_line[INDEX["gross_premiums"]])

    @property
    def benefit_growth(self) -> float:
        return float(self.growth_by_line[INDEX["policy_benefits"]])

    def years_to_each_line(self, periods: int) -> Floats:
        """From this period's end, with a row for each coming period."""
        return (np.arange(1.0, periods + 1)[:, None] - self._shares_left) / self.periods_a_year

    def for_a_period(self, annual: float | None) -> float:
        """Another annual rate, or else the contract rate, for one period."""
        return self.growth - 1 if annual is None else float((1 + annual) ** (1 / self.periods_a_year) - 1)

    def for_coming_periods(self, annual: Floats) -> Floats:
        """The same for each coming period. NaN stands for the contract rate."""
        ends = self.discounts(len(annual))
        at_the_contract_rate = np.append(1.0, ends[:-1])[: len(ends)] / ends
        return np.where(np.isnan(annual), at_the_contract_rate, (1 + annual) ** (1 / self.periods_a_year)) - 1

    def at_end(self, flows: Floats) -> Floats:
        """The period's lines with interest to its end."""
        return flows * self.growth_by_line

    def accumulate(self, opening: Floats, flows: Floats) -> Floats:
        """Carry `opening` through consecutive periods from this one, a row of `flows` each."""
        for periods, row in enumerate(flows):
            opening = opening * self.later(periods).growth + self.later(periods).at_end(row)
        return opening

    def discounts(self, periods: int) -> Floats:
        """What 1 at the end of each coming period is worth at the end of this one."""
        if self.curve:
            factors = self.curve.discounts((self.age + 1 + np.arange(periods + 1.0)) / self.periods_a_year)
            relative: Floats = factors[1:] / factors[0]
            return relative
        return self.growth ** -np.arange(1.0, periods + 1)

    def timed_discounts(self, periods: int) -> tuple[Floats, Floats]:
        """The same for each coming period's deferrals, and for its profits."""
        ends = self.discounts(periods)
        if not self.curve:
            return ends * self.growth, ends * self.profit_growth
        starts = np.concatenate([[1.0], ends])[:-1]
        return starts, np.sqrt(starts * ends) if self.timing == "middle" else ends

    def discounted(self, flows: Floats) -> Floats:
        """Each flow's value at this period's end, where row 0 of `flows` is the coming period."""
        return flows * discounts_by_line(self, len(flows))

    def present_value(self, flows: Floats) -> Floats:
        """The same, added up by line."""
        present: Floats = np.einsum("ij,ij->j", flows, discounts_by_line(self, len(flows)))
        return present


@lru_cache(maxsize=32)
def discounts_by_line(interest: Interest, periods: int) -> Floats:
    """Many cohorts have the same rate, and a what-if discounts each of them twice."""
    starts, middles = replace(interest, timing="middle").timed_discounts(periods)
    ends = interest.discounts(periods)
    # It is stored a line at a time, as the projections of many cohorts are.
    return _by_share_left(interest._shares_left[:, None], starts, middles, ends).T


def _by_share_left(shares: Floats, start: Floats | float, middle: Floats | float, end: Floats | float) -> Floats:
    return np.where(shares == 1.0, start, np.where(shares == 0.5, middle, end))
