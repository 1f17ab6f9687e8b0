"""Amortization at a constant level, with no interest and no future deferrals (ASC 944-30-35-3A to 3C).

A reporting period stands alone. So each close works from the start of its reporting period, and what it
posts is the change in the amounts to date.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from transforms.interest import Interest
from transforms.lines import INDEX, UNIT_LINES, Floats, Unit, amounts
from transforms.measures import Measures

Adjustment = Literal["immediate", "prospective"]
DEFERRED = {"dac": "deferrable_expenses", "sia": "sales_inducements", "urr": "deferrable_revenue"}
"""The constant-level balances, and the line that each defers."""


class Step(NamedTuple):
    """What a projection expects of a period: the share of units that stay, and how many periods each then has left."""

    survival: float
    lifetime: float


@dataclass(frozen=True)
class Level:
    """A reporting period to date. `dac`, `sia` and `urr` are its opening balances plus its deferrals.

    `used` adds up the units that started each of its periods, new issues included. `expected_used` is the same
    and `expected` is the units in force now, had the business run off as projected when it began. `step` is
    that projection's view of the latest period: None if there was no business to project.
    """

    dac: float
    sia: float
    urr: float
    used: float = 0.0
    expected_used: float = 0.0
    expected: float = 0.0
    step: Step | None = None

    @classmethod
    def opening(cls, balances: Mapping[str, float], units: float = 0.0) -> "Level":
        return cls(balances["dac"], balances["sia"], balances["urr"], expected=units)

    def a_period_on(self, units: float, step: Step | None) -> "Level":
        """`units` are those that it really starts with."""
        return replace(
            self,
            used=self.used + units,
            expected_used=self.expected_used + self.expected,
            expected=self.expected * step.survival if step else 0.0,
            step=step,
        )

    def issuing(self, units: float) -> "Level":
        """New issues are taken to run off like the business that they join."""
        staying = units * self.step.survival if self.step else 0.0
        return replace(
            self, used=self.used + units, expected_used=self.expected_used + units, expected=self.expected + staying
        )


class Shares(NamedTuple):
    """Of the cost, `unamortized` is left after amortization, and `kept` of that after excess terminations."""

    unamortized: float
    kept: float
    all_units: float

    @property
    def carried(self) -> float:
        return self.unamortized * self.kept


def shares(level: Level, future: Measures, adjustment: Adjustment) -> Shares:
    """ASC 944-30-55-7, in its second year:

    >>> level = Level(dac=74, sia=0, urr=0, expected=1000).a_period_on(1000, Step(survival=1, lifetime=3))
    >>> round(level.dac * shares(level, Measures(units=700, unit_periods=1300), "immediate").carried, 2)
    38.85
    """
    if adjustment == "immediate" and level.step:
        used, later = level.expected_used, level.expected * level.step.lifetime
        kept = min(max(future.units, 0.0) / level.expected, 1.0) if level.expected > 0 else 1.0
    else:
        used, later, kept = level.used, max(future.unit_periods, 0.0), 1.0
    return Shares(later / (used + later) if later > 0 else 0.0, kept, used + later)


@dataclass(frozen=True, eq=False)
class RunOff:
    """A projection of the business in force, `units` of it. It ends with its last row, whatever is left then."""

    projection: Floats
    units: float
    on: Unit
    interest: Interest

    @property
    def starting(self) -> Floats:
        """The units that start each coming period, and last the none that start the one after."""
        endings = self.projection[:-1, INDEX[UNIT_LINES[self.on][0]]]
        return np.concatenate([[self.units] * bool(len(self.projection)), endings, [0.0]])

    def later(self) -> "RunOff":
        return RunOff(self.projection[1:], float(self.starting[1:2].sum()), self.on, self.interest.later())

    def future(self) -> Measures:
        starting, (_, discounts) = self.starting, self.interest.timed_discounts(len(self.projection))
        present = amounts(self.interest.present_value(self.projection))
        units = Measures(
            units=float(starting[0]), unit_periods=float(starting.sum()), present_units=float(starting[:-1] @ discounts)
        )
        return units + present

    def steps(self, periods: int) -> tuple[Step, ...]:
        """For so many coming periods, or for as long as there are units."""
        starting = self.starting
        left = tail_sums(starting)
        return tuple(
            Step(float(starting[n + 1] / starting[n]), float(left[n + 1] / starting[n + 1]) if starting[n + 1] else 0.0)
            for n in range(min(periods, int(np.argmax(starting <= 0))))
        )

    def load_factor(self) -> float:
        """How much more the amortization of future loads is worth than if their present value were deferred now.

        A load is amortized from when it comes, over the units left then. This holds that timing in one number,
        near 1, so that the position's other numbers can be added up policy by policy.
        """
        loads, starting = self.projection[:, INDEX["deferrable_revenue"]], self.starting[:-1]
        at_start, discounts = self.interest.timed_discounts(len(loads))
        left = tail_sums(starting)
        if not (present := float(loads @ at_start)) or not left[0] > 0:
            return 1.0
        # A load that comes with no units left is earned at once.
        worth = np.divide(tail_sums(starting * discounts), left, out=discounts.copy(), where=left > 0)
        return float(loads @ worth / (present * worth[0]))


def tail_sums(values: Floats) -> Floats:
    """Each value with all those after it."""
    return np.cumsum(values[::-1], axis=0)[::-1]
