"""Projection pursuit regression: a sum of smooth functions, each of one direction through the predictors.

Directions and functions are fitted together by Levenberg-Marquardt. A few hundred scenarios can't settle every
coefficient, so each is shrunk towards zero, by as much as the evidence asks.

The `projection-pursuit` package has no such shrinkage, and missed CTE65 by 8% in a trial on our guarantees.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import expit

from transforms.lines import Floats

TERMS = 6
ROUNDS = 40
_KNOTS = np.array([-1.5, -0.5, 0.5, 1.5])
_SHARPNESS = 2.0
# How many well-settled coefficients a variance's last value counts for, when it is estimated again.
_INERTIA = 0.5


@dataclass(frozen=True, eq=False)
class Pursuit:
    """A row of `directions` and of `shapes` for each term.

    A shape weighs rounded hinges, so it ends in straight lines.
    """

    directions: Floats
    shapes: Floats
    linear: Floats

    def __call__(self, predictors: Floats) -> Floats:
        hinges = np.logaddexp(0, self._from_knots(predictors))
        predicted: Floats = predictors @ self.linear + (hinges * self.shapes).sum(axis=(1, 2))
        return predicted

    def slopes(self, predictors: Floats) -> Floats:
        """Of each prediction to each coefficient."""
        from_knots = self._from_knots(predictors)
        count = len(predictors)
        steepness = _SHARPNESS * (expit(from_knots) * self.shapes).sum(axis=2)
        turning = steepness[:, :, None] * predictors[:, None, :]
        return np.hstack([turning.reshape(count, -1), np.logaddexp(0, from_knots).reshape(count, -1), predictors])

    def _from_knots(self, predictors: Floats) -> Floats:
        along = predictors @ self.directions.T
        from_knots: Floats = _SHARPNESS * (along[:, :, None] - _KNOTS)
        return from_knots

    @classmethod
    def of(cls, coefficients: Floats, width: int) -> "Pursuit":
        directions, shapes, linear = np.split(coefficients, [TERMS * width, len(coefficients) - width])
        return cls(directions.reshape(TERMS, width), shapes.reshape(TERMS, -1), linear)


def fit(predictors: Floats, values: Floats, random: np.random.Generator) -> Pursuit:
    """Both are standardized, and the first predictor is a constant."""
    count, width = predictors.shape
    # Coefficients that share a prior variance: a predictor's in every direction, the shapes', and the linear term's.
    groups = np.concatenate(
        [np.tile(np.arange(width), TERMS), np.full(TERMS * len(_KNOTS), width), np.full(width, width + 1)]
    )
    variances = np.concatenate([[1.0], np.full(width - 1, 1 / width), [0.05, 0.05]])
    noise = 0.05
    damping = 1.0
    coefficients = random.normal(size=len(groups)) * variances[groups] ** 0.5 * 0.3
    for number in range(ROUNDS):
        model = Pursuit.of(coefficients, width)
        prior = variances[groups]
        slopes = model.slopes(predictors)
        missed = values - model(predictors)
        scaled = slopes * prior
        kernel = scaled @ slopes.T
        loss = missed @ missed / noise + (coefficients**2 / prior).sum()
        # With more coefficients than scenarios, each step is solved in the scenarios' space.
        for _ in range(10):
            kept = damping / (1 + damping)
            factor = cho_factor(kernel + noise * (1 + damping) * np.eye(count), check_finite=False)
            tried = kept * coefficients + scaled.T @ cho_solve(factor, missed + (1 - kept) * slopes @ coefficients)
            left = values - Pursuit.of(tried, width)(predictors)
            if left @ left / noise + (tried**2 / prior).sum() < loss:
                coefficients = tried
                missed = left
                damping = damping / 3
                break
            damping = 4 * damping + 0.01
        if number >= 5 and number % 2:
            settled = np.bincount(
                groups, (scaled * (np.linalg.inv(kernel + noise * np.eye(count)) @ slopes)).sum(axis=0)
            )
            variances = (np.bincount(groups, coefficients**2) + _INERTIA * variances + 1e-9) / (settled + _INERTIA)
            noise = max(float(missed @ missed / max(count - settled.sum(), 1.0)), noise / 4, 1e-8)
    return Pursuit.of(coefficients, width)
