"""A sample of a large cohort's contracts, weighted to have the whole cohort's totals of all that is known of each.

A market risk benefit is valued contract by contract. But its roll-forward values the cohort again after each change,
and its risk margin once more, and those are differences that follow closely from what each contract is worth. So they
are measured on a sample, over all the scenarios, by the regression estimator with the known amounts as control
variates.
"""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from transforms.lines import Floats
from transforms.model.frames import Integers, rows_by

_EVENLY = 0.2
"""This much of the sample is spread evenly, as a change may bring the smallest guarantees into the money."""

_MOST_CHANGE = 0.8
"""Of a contract's weight, as a share of it."""

_MOST_ERROR = 0.002
"""Of a figure, as a share of the present value of the cohort's benefits and attributed fees together."""


class SamplingError(NamedTuple):
    """The standard error of a cohort's `figure`, from valuing only the `sampled` of its `contracts` again."""

    cohort: str
    figure: str
    contracts: int
    sampled: int
    standard_error: float


def strata(contracts: pd.DataFrame, size: int, whole: Collection[str] = ()) -> Iterator[tuple[str, Integers]]:
    """The cohort and the rows of each product of a cohort that is worth sampling. A size of 0 asks for every contract.

    Products are sampled apart, since each has its own terms, assumptions and margins.
    """
    for cohort, rows in rows_by(contracts["cohort"]).items():
        for members in rows_by(contracts["product"].iloc[rows]).values():
            if 0 < 2 * size < len(members) and cohort not in whole:
                yield cohort, rows[members]


def by_cohort(errors: Iterable[SamplingError]) -> list[SamplingError]:
    """A cohort's products are sampled independently, so their variances add up."""
    added: dict[tuple[str, str], SamplingError] = {}
    for error in errors:
        so_far = added.get((error.cohort, error.figure), SamplingError(error.cohort, error.figure, 0, 0, 0.0))
        added[error.cohort, error.figure] = error._replace(
            contracts=so_far.contracts + error.contracts,
            sampled=so_far.sampled + error.sampled,
            standard_error=math.hypot(so_far.standard_error, error.standard_error),
        )
    return list(added.values())


def too_rough(errors: Iterable[SamplingError], valued: pd.DataFrame) -> set[str]:
    """The cohorts that a sample does not measure well enough, so that all their contracts must be valued."""
    sizes = (valued["benefits"] + valued["attributed_fee"] * valued["fees"]).to_numpy()
    most = {cohort: _MOST_ERROR * sizes[rows].sum() for cohort, rows in rows_by(valued["cohort"]).items()}
    return {error.cohort for error in errors if not error.standard_error <= most[error.cohort]}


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


def draw(needed: Floats, useful: Floats, measures: list[Floats], size: int) -> Sample | None:
    """About `size` contracts, weighted to the totals of the `needed` amounts, and of the `useful` ones if they can be.

    Both have a row for each contract. None if no sensible weights give the needed totals.

    A contract's chance goes with its share of each of the `measures`, so the largest are all there. No random number
    is used: the contracts are put in the order of the first measure, and taken at even steps of their chances.
    """
    count = len(needed)
    of_each = [np.abs(measure) / total for measure in measures if (total := np.abs(measure).sum()) > 0]
    shares = _EVENLY / count + (1 - _EVENLY) * np.mean(of_each or [np.full(count, 1 / count)], axis=0)
    chances = np.minimum(shares * size, 1.0)
    order = np.argsort(measures[0], kind="stable")
    steps = np.where(chances < 1, chances, 0.0)[order]
    is_chosen = chances == 1
    is_chosen[order[np.diff(np.floor(steps.cumsum() + 0.5), prepend=0.0) > 0]] = True
    rows = np.flatnonzero(is_chosen)

    known = _with_a_count(needed)
    if (weights := _weights(known, chances, rows)) is None:
        return None
    for amounts in _with_a_count(useful).T[1:]:
        with_one_more = np.column_stack([known, amounts])
        if (better := _weights(with_one_more, chances, rows)) is not None:
            known, weights = with_one_more, better
    return Sample(rows, weights, chances[rows], known[rows])


def _weights(known: Floats, chances: Floats, rows: Integers) -> Floats | None:
    """The least change to one over each chance, as shares of that, which brings each known total to the cohort's.

    An amount that only a few contracts have may be missing from the sample, or be there only as rounding. Its total
    could then be met only by enormous weights, or not at all, and there are none.
    """
    weights: Floats = 1 / chances[rows]
    drawn = chances[rows] < 1
    standing_for = known[rows[drawn]] * weights[drawn, None]
    missing = known[chances < 1].sum(axis=0) - standing_for.sum(axis=0)
    changes = np.linalg.lstsq(standing_for.T, missing, rcond=1e-10)[0]
    is_met = np.allclose(changes @ standing_for, missing, rtol=0, atol=1e-9 * len(known))
    if not is_met or np.abs(changes).max(initial=0) > _MOST_CHANGE:
        return None
    weights[drawn] *= 1 + changes
    return weights


def unexplained(amounts: Floats, known: Floats) -> Floats:
    """What is left of each contract's amount after its best fit to the `known` ones."""
    known = _with_a_count(known)
    left: Floats = amounts - known @ np.linalg.lstsq(known, amounts, rcond=1e-10)[0]
    return left


def _with_a_count(known: Floats) -> Floats:
    """With a column of ones, and each column on the same scale."""
    sizes = np.abs(known).mean(axis=0)
    return np.column_stack([np.ones(len(known)), known / np.where(sizes > 0, sizes, 1.0)])
