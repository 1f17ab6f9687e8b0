"""Representative scenarios (Craighead 2008).

The clustering is our own, on SciPy, since the `kmedoids` package is under the GPL.
"""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from transforms.errors import TrueupError
from transforms.lines import Floats
from transforms.scenarios.sets import Scenarios

Method = Literal["clara", "chueh"]
_MOST_DATES = 60
_SAMPLES = 5
_SWEEPS = 20


def select(scenarios: Scenarios, size: int, method: Method = "clara", seed: int = 1) -> tuple[NDArray[np.intp], Floats]:
    """The rows of `size` scenarios, in order, each with the weight of all those that are nearest to it."""
    points = _discount_factors(scenarios)
    distinct = np.sort(np.unique(points, axis=0, return_index=True)[1])
    if size > len(distinct):
        raise TrueupError(f"There are only {len(distinct):,} different scenarios to choose {size:,} from.")
    random = np.random.default_rng(seed)
    chosen = _pivots(points, size) if method == "chueh" else _clara(points, scenarios.weights, distinct, size, random)
    rows = np.sort(chosen)
    return rows, weights_of(scenarios, rows, "euclidean" if method == "chueh" else "cityblock")


def weights_of(scenarios: Scenarios, rows: NDArray[np.intp], metric: Any = "cityblock") -> Floats:
    points = _discount_factors(scenarios)
    return np.bincount(cdist(points, points[rows], metric).argmin(axis=1), scenarios.weights, len(rows)).astype(float)


def _discount_factors(scenarios: Scenarios) -> Floats:
    """Each variable as the discount factors that it gives. So equity's are largest where guarantees cost most."""
    dates = np.unique(np.linspace(0, scenarios.steps - 1, _MOST_DATES).round().astype(int))
    factors = [
        1 / np.maximum(np.cumprod(1 + grid, axis=1), 0.01) if name.endswith("_return") else scenarios.discounts(name)
        for name, grid in scenarios.variables.items()
    ]
    return np.hstack([grid[:, dates] for grid in factors])


def _pivots(points: Floats, size: int) -> NDArray[np.intp]:
    """Chueh's method: each new pivot is the scenario that is farthest from every pivot so far. The first is central."""
    pivots = [int(((points - points.mean(axis=0)) ** 2).sum(axis=1).argmin())]
    away = np.full(len(points), np.inf)
    while len(pivots) < size:
        away = np.minimum(away, ((points - points[pivots[-1]]) ** 2).sum(axis=1))
        pivots.append(int(away.argmax()))
    return np.array(pivots)


def _clara(
    points: Floats, weights: Floats, among: NDArray[np.intp], size: int, random: np.random.Generator
) -> NDArray[np.intp]:
    """Find medoids in several samples, and keep those that suit the whole set best."""
    best = among[:0]
    least = np.inf
    for _ in range(_SAMPLES):
        others = random.permutation(np.setdiff1d(among, best))
        sample = np.concatenate([best, others])[: max(40 + 2 * size, 1000)]
        medoids = sample[_medoids(cdist(points[sample], points[sample], "cityblock"), weights[sample], size)]
        if (cost := cdist(points, points[medoids], "cityblock").min(axis=1) @ weights) < least:
            best = medoids
            least = cost
    return best


def _medoids(distances: Floats, weights: Floats, size: int) -> NDArray[np.intp]:
    """Partitioning around medoids: add the most useful point until there are enough, then swap while that helps."""
    chosen = list[int]()
    away = np.full(len(distances), distances.max())
    gains = np.maximum(away - distances, 0) @ weights
    for _ in range(size):
        gains[chosen] = -np.inf
        chosen.append(int(gains.argmax()))
        nearer = np.flatnonzero(distances[chosen[-1]] < away)
        for sign, reach in (-1, away[nearer]), (1, distances[chosen[-1], nearer]):
            gains += sign * np.maximum(reach - distances[:, nearer], 0) @ weights[nearer]
        away = np.minimum(away, distances[chosen[-1]])

    medoids = np.array(chosen)
    stale = True
    for _ in range(_SWEEPS if size > 1 else 0):
        before = medoids.copy()
        for candidate, from_candidate in enumerate(distances):
            if stale:
                owner = distances[medoids].argmin(axis=0)
                (first, second) = np.partition(distances[medoids], 1, axis=0)[:2]
            # What the candidate saves whichever medoid leaves, and what each one's leaving would then cost.
            saved = np.minimum(from_candidate - first, 0)
            change = saved @ weights + np.bincount(
                owner, (np.minimum(from_candidate, second) - first - saved) * weights, size
            )
            if stale := bool(change.min() < -1e-12):
                medoids[change.argmin()] = candidate
        if (medoids == before).all():
            break
    return medoids
