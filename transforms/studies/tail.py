"""Tail measures of a whole scenario set, from the values of a few of its scenarios (Craighead 2008).

The model is the mean of several projection pursuit regressions, on each variable's accumulation. Predictions scatter
less than true values, which thins the tail, so the correction gives each one the scatter of the residuals near it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from transforms.errors import TrueupError
from transforms.lines import Floats
from transforms.scenarios.sets import Scenarios
from transforms.studies import pursuit
from transforms.studies.selection import weights_of

FEWEST = 20
_MOST = 1000
_WINDOWS = 30
_FITS = 3
_FOLDS = 5
_NEIGHBOURS = 30


def cte(values: Floats, weights: Floats, level: float) -> float:
    """The mean of the worst `100 - level` percent. A scenario on the edge counts in part.

    >>> round(cte(np.array([1.0, 2.0, 3.0, 10.0]), np.full(4, 0.25), 62.5), 4)
    7.6667
    """
    order = np.argsort(-values, kind="stable")
    worse = np.cumsum(weights[order]) - weights[order]
    within = np.clip((1 - level / 100) * weights.sum() - worse, 0, weights[order])
    return float(within @ values[order] / within.sum())


@dataclass(frozen=True, eq=False)
class Tail:
    """By level: the `estimates`, those without the correction for bias, and those by plain weighting.

    `held_out` has each of the `actual` values as a fit that had not seen it predicts it.
    """

    estimates: dict[float, float]
    uncorrected: dict[float, float]
    weighted: dict[float, float]
    actual: Floats
    held_out: Floats

    @property
    def error(self) -> float:
        """Of one scenario's prediction: the root mean square, cross-validated."""
        return float(np.sqrt(np.mean((self.actual - self.held_out) ** 2))) if len(self.actual) else 0.0


def estimate(
    scenarios: Scenarios, rows: NDArray[np.intp], values: Floats, levels: Sequence[float], seed: int = 1
) -> Tail:
    """`values` are those of the scenarios in `rows`, and they count as they are. The rest are predicted."""
    if len(rows) == len(scenarios):
        exact = {level: cte(values, scenarios.weights[rows], level) for level in levels}
        return Tail(exact, exact, exact, values[:0], values[:0])
    if len(rows) < FEWEST:
        raise TrueupError(f"A fit needs the values of at least {FEWEST} scenarios, and there are {len(rows)}.")
    predictors = _predictors(scenarios)
    random = np.random.default_rng(seed)
    standing_for = weights_of(scenarios, rows)
    # In order of value, so that each fold has its share of the tail.
    used = np.lexsort((rows, values))[np.linspace(0, len(rows) - 1, min(len(rows), _MOST)).round().astype(int)]
    known = predictors[rows[used]]
    actual = values[used]
    folds = np.arange(len(used)) % _FOLDS
    held_out = np.zeros(len(used))
    with threadpool_limits(1):  # The matrices are small, and the result then can't depend on the number of cores.
        predicted = np.mean([_fitted(known, actual, random)(predictors) for _ in range(_FITS)], axis=0)
        for fold in range(_FOLDS):
            held_out[folds == fold] = _fitted(known[folds != fold], actual[folds != fold], random)(known[folds == fold])

    # Predictions scatter less than values do, so their tail is too thin. Each is given back the scatter of the fit
    # near it. That lies between the fit's own residuals and the held-out ones, which come from fewer scenarios.
    rest = np.setdiff1d(np.arange(len(scenarios)), rows)
    fitted = predicted[rows[used]]
    near = np.argsort(np.abs(predicted[rest, None] - fitted), axis=1, kind="stable")[:, :_NEIGHBOURS]
    misses = (actual - (fitted + held_out) / 2)[near]
    shares = standing_for[used][near] + 1e-12
    shares /= shares.sum(axis=1, keepdims=True)
    scattered = predicted[rest, None] + misses - (misses * shares).sum(axis=1, keepdims=True)

    def with_the_valued(more: Floats, weights: Floats) -> dict[float, float]:
        every = np.append(values, more), np.append(scenarios.weights[rows], weights)
        return {level: cte(*every, level) for level in levels}

    return Tail(
        with_the_valued(scattered, shares * scenarios.weights[rest, None]),
        with_the_valued(predicted[rest], scenarios.weights[rest]),
        {level: cte(values, standing_for, level) for level in levels},
        actual,
        held_out,
    )


def _predictors(scenarios: Scenarios) -> Floats:
    """What 1 grows to under each variable, as a logarithm averaged over windows that widen with time."""
    edges = np.unique((np.linspace(0, 1, _WINDOWS + 1) ** 1.6 * scenarios.steps).round().astype(int))
    grown = (np.cumsum(np.log(np.maximum(1 + grid, 1e-4)), axis=1) for grid in scenarios.variables.values())
    means = np.hstack([np.add.reduceat(grid, edges[:-1], axis=1) / np.diff(edges) for grid in grown])
    if not (varying := means[:, means.std(axis=0) > 1e-10]).size:
        raise TrueupError("The scenarios are all alike, so nothing can be fitted to them.")
    return np.hstack([np.ones((len(means), 1)), (varying - varying.mean(axis=0)) / varying.std(axis=0)])


def _fitted(predictors: Floats, values: Floats, random: np.random.Generator) -> Callable[[Floats], Floats]:
    mean = float(values.mean())
    spread = float(values.std())
    model = pursuit.fit(predictors, (values - mean) / (spread or 1), random)
    return lambda others: mean + spread * model(others)
