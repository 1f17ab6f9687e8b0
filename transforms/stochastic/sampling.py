"""A sample of a large cohort's contracts, weighted to have the whole cohort's totals of all that is known of each.

A market risk benefit is valued contract by contract. But its roll-forward values the cohort again after each change,
and its risk margin once more, and those are differences that follow closely from what each contract is worth. So they
are measured on a sample, over all the scenarios, by the regression estimator with the known amounts as control
variates (Särndal, Swensson and Wretman 1992, Model Assisted Survey Sampling, sections 6.4 to 6.6).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from transforms.lines import Floats
from transforms.model.frames import Integers

_EVENLY = 0.2
"""This much of the sample is spread evenly, as a change may bring the smallest guarantees into the money."""


class SamplingError(NamedTuple):
    """The standard error of a cohort's `figure`, from valuing only the `sampled` of its `contracts` again."""

    cohort: str
    figure: str
    contracts: int
    sampled: int
    standard_error: float


def is_worth_sampling(contracts: int, size: int) -> bool:
    """A size of 0 asks for every contract."""
    return 0 < 2 * size < contracts


@dataclass(frozen=True, eq=False)
class Sample:
    """The `rows` that were chosen, each with its `weight` and its `chance` of being chosen, and what was `known`."""

    rows: Integers
    weights: Floats
    chances: Floats
    known: Floats

    def standard_error(self, amounts: Floats) -> float:
        """Of the weighted total of an amount of the chosen contracts. One that was certain to be chosen adds none."""
        drawn = self.chances < 1
        known = self.known[drawn] / self.chances[drawn, None]
        scaled = amounts[drawn] / self.chances[drawn]
        # Each contract's residual is from a fit to the others, so that one far from them does not hide its own error.
        fits = np.linalg.pinv(known, rcond=1e-10)
        leverage = np.minimum(np.einsum("ij,ji->i", known, fits), 0.9)
        residuals = (amounts[drawn] - self.known[drawn] @ (fits @ scaled)) / (1 - leverage)
        return float(np.sqrt(((1 - self.chances[drawn]) * (self.weights[drawn] * residuals) ** 2).sum()))


def draw(known: Floats, measures: list[Floats], size: int) -> Sample:
    """About `size` contracts. `known` has a row of amounts for each contract.

    A contract's chance goes with its share of each of the `measures`, so the largest are all there. No random number
    is used: the contracts are put in the order of the first measure, and taken at even steps of their chances.
    """
    count = len(known)
    of_each = [np.abs(measure) / total for measure in measures if (total := np.abs(measure).sum()) > 0]
    shares = _EVENLY / count + (1 - _EVENLY) * np.mean(of_each or [np.full(count, 1 / count)], axis=0)
    chances = np.minimum(shares * size, 1.0)
    order = np.argsort(measures[0], kind="stable")
    steps = np.where(chances < 1, chances, 0.0)[order]
    is_chosen = chances == 1
    is_chosen[order[np.diff(np.floor(steps.cumsum() + 0.5), prepend=0.0) > 0]] = True
    rows = np.flatnonzero(is_chosen)

    known = _with_a_count(known)
    weights = 1 / chances[rows]
    drawn = chances[rows] < 1
    standing_for = known[rows[drawn]] * weights[drawn, None]
    missing = known[chances < 1].sum(axis=0) - standing_for.sum(axis=0)
    # The least change to the weights, as shares of themselves, that brings each known total to the cohort's.
    weights[drawn] *= 1 + np.linalg.lstsq(standing_for.T, missing, rcond=1e-10)[0]
    return Sample(rows, weights, chances[rows], known[rows])


def unexplained(amounts: Floats, known: Floats) -> Floats:
    """What is left of each contract's amount after its best fit to the `known` ones."""
    known = _with_a_count(known)
    left: Floats = amounts - known @ np.linalg.lstsq(known, amounts, rcond=1e-10)[0]
    return left


def _with_a_count(known: Floats) -> Floats:
    """With a column of ones, and each column on the same scale."""
    sizes = np.abs(known).mean(axis=0)
    return np.column_stack([np.ones(len(known)), known / np.where(sizes > 0, sizes, 1.0)])
