"""Stochastic DAC unlocking in a corridor (Longley-Cook, Shaw, Sherrill and Vadiveloo 2001)."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from transforms.lines import Floats
from transforms.scenarios.sets import Scenarios

RETURNS = (-0.15, 0.30)
"""The level equity returns within which one is solved for."""
_TRIED = 16
_ROUNDS = 5


@dataclass(frozen=True)
class Corridor:
    """A group's, or a cohort's share of its group's. Each error is a standard error, from sampling."""

    carried_dac: float
    lower: float
    upper: float
    lower_error: float
    upper_error: float
    mean: float
    mean_error: float

    @property
    def target(self) -> float:
        """Carried DAC stands within the corridor, and otherwise goes to the nearer edge."""
        return min(max(self.carried_dac, self.lower), self.upper)


def percentile(values: Floats, weights: Floats, share: float) -> float:
    """Each value stands at the middle of its own weight.

    >>> percentile(np.array([40.0, 10.0, 30.0, 20.0]), np.full(4, 0.25), 0.5)
    25.0
    """
    order = np.argsort(values, kind="stable")
    return float(np.interp(share, np.cumsum(weights[order]) - weights[order] / 2, values[order]))


def corridors(
    carried: Mapping[str, float], unlocked: Floats, scenarios: Scenarios, percentiles: tuple[float, float]
) -> dict[str, Corridor]:
    """`unlocked` is the group's DAC in each scenario. Its cohorts share everything by their `carried` DAC."""

    def edge(share: float) -> tuple[float, float]:
        # The share of scenarios below an edge is binomial. Its standard error is read back through the distribution.
        error = (share * (1 - share) / scenarios.effective_size) ** 0.5
        below, at, above = (percentile(unlocked, scenarios.weights, share + side * error) for side in (-1, 0, 1))
        return at, (above - below) / 2

    lower, lower_error = edge(percentiles[0] / 100)
    upper, upper_error = edge(percentiles[1] / 100)
    mean = float(scenarios.mean(unlocked))
    mean_error = float(scenarios.standard_error(unlocked))
    all_carried = sum(carried.values())
    shared = {}
    for cohort, dac in carried.items():
        share = dac / all_carried if all_carried else 1 / len(carried)
        shared[cohort] = Corridor(
            carried_dac=dac,
            lower=lower * share,
            upper=upper * share,
            lower_error=lower_error * share,
            upper_error=upper_error * share,
            mean=mean * share,
            mean_error=mean_error * share,
        )
    return shared


def solve_returns(
    targets: Mapping[str, float],
    near: Mapping[str, float],
    values_at: Callable[[Mapping[str, Floats]], Mapping[str, Floats]],
    dac: Callable[[str, Floats], float],
) -> dict[str, tuple[float, Floats]]:
    """For each cohort, the level return at which `dac` of its values is its target, with those values.

    `values_at` projects several returns at once, so each round narrows the range to one of its intervals. Of several
    solutions it takes the one `near` the last. With none, it gives the return that comes closest.
    """
    ranges = dict.fromkeys(targets, RETURNS)
    solved = {}
    for _ in range(_ROUNDS):
        tried = {cohort: np.linspace(*ends, _TRIED) for cohort, ends in ranges.items()}
        for cohort, values in values_at(tried).items():
            returns = tried[cohort]
            gaps = np.array([dac(cohort, row) for row in values]) - targets[cohort]
            away = np.abs(returns - near[cohort])
            if len(crossings := np.flatnonzero(gaps[:-1] * gaps[1:] <= 0)):
                low = crossings[np.argmin(away[crossings])]
                part = gaps[low] / (gaps[low] - gaps[low + 1]) if gaps[low] else 0.0
                level = returns[low] + part * (returns[low + 1] - returns[low])
                ranges[cohort] = returns[low], returns[low + 1]
                solved[cohort] = float(level), values[low] + part * (values[low + 1] - values[low])
            else:
                best = np.lexsort((away, np.abs(gaps).round(2)))[0]
                solved[cohort] = float(returns[best]), values[best]
                del ranges[cohort]
    return solved
