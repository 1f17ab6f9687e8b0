"""Accumulating and discounting lines at a cohort's contract rate."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from transforms.lines import IS_DEFERRAL, Floats

Timing = Literal["middle", "end"]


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
    """

    rate: float
    periods_a_year: int
    timing: Timing
    curve: Curve | None = None
    age: int = 0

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

    def for_a_period(self, annual: float | None) -> float:
        """Another annual rate, or else the contract rate, for one period."""
        return self.growth - 1 if annual is None else float((1 + annual) ** (1 / self.periods_a_year) - 1)

    def at_end(self, flows: Floats) -> Floats:
        """The period's lines with interest to its end."""
        return flows * np.where(IS_DEFERRAL, self.growth, self.profit_growth)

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

    def present_value(self, flows: Floats) -> Floats:
        """Each line's value at this period's end, where row 0 of `flows` is the coming period."""
        deferrals, profits = self.timed_discounts(len(flows))
        present: Floats = (flows * np.where(IS_DEFERRAL, deferrals[:, None], profits[:, None])).sum(axis=0)
        return present
