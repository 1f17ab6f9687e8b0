"""How a projection runs off the units of the constant level: the expected term of ASC 944-30-35-3A."""

from dataclasses import dataclass

import numpy as np

from transforms.interest import Interest
from transforms.ldti.constant_level import ExpectedPeriod
from transforms.lines import INDEX, UNIT_LINES, Floats, Unit, amounts
from transforms.measures import Measures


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
        if not len(self.projection):
            return np.zeros(1)
        endings = self.projection[:-1, INDEX[UNIT_LINES[self.on].in_force]]
        return np.concatenate([[self.units], endings, [0.0]])

    def later(self) -> "RunOff":
        """The same run-off, as it will look a period on."""
        units = float(self.starting[1]) if len(self.projection) else 0.0
        return RunOff(self.projection[1:], units, self.on, self.interest.later())

    def future(self) -> Measures:
        """The projection's present values, with its units now, added up, and discounted."""
        starting = self.starting
        _, discounts = self.interest.timed_discounts(len(self.projection))
        units = Measures(
            units=float(starting[0]), unit_periods=float(starting.sum()), present_units=float(starting[:-1] @ discounts)
        )
        return units + amounts(self.interest.present_value(self.projection))

    def expected_periods(self, count: int) -> tuple[ExpectedPeriod, ...]:
        """For so many coming periods, or for as long as there are units."""
        starting = self.starting
        to_come = tail_sums(starting)
        first_with_none = int(np.argmax(starting <= 0))
        periods = []
        for period in range(min(count, first_with_none)):
            ending = starting[period + 1]
            lifetime = float(to_come[period + 1] / ending) if ending else 0.0
            periods.append(ExpectedPeriod(float(ending / starting[period]), lifetime))
        return tuple(periods)

    def unearned_revenue(self, opening: float) -> tuple[Floats, Floats]:
        """URR at the end of each coming period, and what each period amortizes."""
        loads = self.projection[:, INDEX["deferrable_revenue"]]
        costs = loads.copy()
        costs[:1] += opening
        to_come = tail_sums(self.starting)
        for_each_unit = np.divide(costs, to_come[:-1], out=np.zeros(len(costs)), where=to_come[:-1] > 0).cumsum()
        urr = for_each_unit * to_come[1:]
        return urr, loads - np.diff(urr, prepend=opening)

    def load_factor(self) -> float:
        """How much more the amortization of future loads is worth than if their present value were deferred now.

        A load is amortized from when it comes, over the units left then. This holds that timing in one number,
        near 1, so that the position's other numbers can be added up policy by policy.
        """
        loads = self.projection[:, INDEX["deferrable_revenue"]]
        starting = self.starting[:-1]
        load_discounts, discounts = self.interest.timed_discounts(len(loads))
        to_come = tail_sums(starting)
        present_loads = float(loads @ load_discounts)
        if not present_loads or not to_come[0] > 0:
            return 1.0
        # What the amortization of 1 loaded in each period is worth now. With no units left, it is earned at once.
        worth = np.divide(tail_sums(starting * discounts), to_come, out=discounts.copy(), where=to_come > 0)
        return float(loads @ worth / (present_loads * worth[0]))


def tail_sums(values: Floats) -> Floats:
    """Each value with all those after it."""
    return np.cumsum(values[::-1], axis=0)[::-1]
