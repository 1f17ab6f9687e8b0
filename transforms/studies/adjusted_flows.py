"""One stream of cash flows that stands for path-dependent scenarios, for IFRS 17 (Zimmerman 2019)."""

from dataclasses import dataclass

from transforms.lines import Floats
from transforms.scenarios.sets import Scenarios


@dataclass(frozen=True, eq=False)
class Adjusted:
    """`by_path` discounts each scenario at its own rates.

    `unadjusted` is the mistake of using current rates for all.
    """

    flows: Floats
    by_path: float
    at_current_rates: float
    at_locked_rates: float
    unadjusted: float

    @property
    def other_comprehensive_income(self) -> float:
        """Accumulated, as an addition to the liability."""
        return self.at_current_rates - self.at_locked_rates


def adjust(scenarios: Scenarios, outflows: Floats, current: Floats, locked: Floats) -> Adjusted:
    """`outflows` fall at the end of each step of each scenario. `current` and `locked` are discount factors.

    A cash flow is multiplied by the current rates' accumulation, and divided by its own path's. The article's worked
    sentence says the reverse, because its table of accumulation factors holds discount factors.
    """
    present = outflows * scenarios.discounts()
    flows = scenarios.mean(present / current)
    return Adjusted(
        flows,
        by_path=float(scenarios.mean(present.sum(axis=1))),
        at_current_rates=float(flows @ current),
        at_locked_rates=float(flows @ locked),
        unadjusted=float(scenarios.mean(outflows) @ current),
    )
