"""Accumulating and discounting lines at a cohort's contract rate."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from transforms.lines import IS_DEFERRAL, Floats

Timing = Literal["middle", "end"]


@dataclass(frozen=True)
class Interest:
    """An annual effective rate, compounded. Deferrals fall at a period's start, profits at `timing`."""

    rate: float
    periods_a_year: int
    timing: Timing

    @property
    def growth(self) -> float:
        """What 1 at a period's start is worth at its end."""
        return float((1 + self.rate) ** (1 / self.periods_a_year))

    @property
    def profit_growth(self) -> float:
        """What 1 of a period's profit is worth at its end."""
        return float(self.growth**0.5) if self.timing == "middle" else 1.0

    def for_a_period(self, annual: float | None) -> float:
        """Another annual rate, or else the contract rate, for one period."""
        return float((1 + (self.rate if annual is None else annual)) ** (1 / self.periods_a_year) - 1)

    def at_end(self, flows: Floats) -> Floats:
        """A period's lines with interest to its end."""
        return flows * np.where(IS_DEFERRAL, self.growth, self.profit_growth)

    def accumulate(self, opening: Floats, flows: Floats) -> Floats:
        """Carry `opening` through consecutive periods, a row of `flows` each."""
        for row in flows:
            opening = opening * self.growth + self.at_end(row)
        return opening

    def discounts(self, periods: int) -> Floats:
        """What 1 at the end of each coming period is worth now."""
        return self.growth ** -np.arange(1.0, periods + 1)

    def present_value(self, flows: Floats) -> Floats:
        """Each line's value now, where row 0 of `flows` is the coming period."""
        present: Floats = (self.at_end(flows) * self.discounts(len(flows))[:, None]).sum(axis=0)
        return present
