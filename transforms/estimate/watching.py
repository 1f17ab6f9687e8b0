"""Changes that the estimate takes on trust, gathered so that the controls can judge them on their own."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from transforms.estimate import routine, stages
from transforms.estimate.by_policy import POLICY_CHANGES, ROUTINE_FIELDS, KnownSteps, PolicyEstimate
from transforms.estimate.guarantee_values import departures
from transforms.lines import Floats
from transforms.measures import NOTHING, Measures, summed
from transforms.model.frames import counts, rows_by
from transforms.model.results import GP
from transforms.policies import GRACE

LOGGED = "logged"
DOUBTFUL = "doubtful"
NEW_STATUS = "new_status"
INTEREST = "interest"
ANY_FIELD = ""

_NAMED = 100


class Topic(NamedTuple):
    cohort: str
    kind: str
    field: str


class Example(NamedTuple):
    policy_id: str
    old: object
    new: object
    change: Measures


@dataclass(frozen=True)
class Watched:
    """Some policies, what their changes add to the future, and the largest of them. Batches add up."""

    policies: int = 0
    change: Measures = NOTHING
    examples: Sequence[Example] = ()

    def __add__(self, other: "Watched") -> "Watched":
        examples = sorted([*self.examples, *other.examples], key=lambda example: -abs(example.change.gp))
        return Watched(self.policies + other.policies, self.change + other.change, examples[:_NAMED])


def watch(rolled: pd.DataFrame, estimate: PolicyEstimate, steps: KnownSteps) -> dict[Topic, Watched]:
    return dict((*_logged(rolled, estimate), *_routine(rolled, estimate, steps), *_guarantee_values(rolled, steps)))


def _logged(rolled: pd.DataFrame, estimate: PolicyEstimate) -> Iterator[tuple[Topic, Watched]]:
    fields = stages.logged_fields(rolled)
    moves = estimate.moves[POLICY_CHANGES]
    for field, changed in fields.items():
        old, new = ("cohort", "logged_cohort") if field == "cohort" else (f"former_{field}", field)
        yield from _by_cohort(LOGGED, field, rolled, changed, (old, new), moves)
    if fields:
        yield from _by_cohort(LOGGED, ANY_FIELD, rolled, np.logical_or.reduce(list(fields.values())), None, moves)


def _routine(rolled: pd.DataFrame, estimate: PolicyEstimate, steps: KnownSteps) -> Iterator[tuple[Topic, Watched]]:
    period = steps.then.period
    moves = estimate.moves[ROUTINE_FIELDS]
    changed = estimate.routine_changes
    declared = steps.approved["credited_rate"]
    tests: dict[str, Callable[[pd.DataFrame], np.ndarray]] = {
        "status": lambda policies: routine.doubtful_statuses(policies, steps.then, steps.last),
        "paid_to_date": lambda policies: routine.doubtful_paid_to_dates(policies, period),
        "credited_rate": lambda policies: routine.doubtful_rates(policies, period, steps.last, declared),
    }
    for field, is_doubtful in tests.items():
        if changed[field].any():
            doubtful = changed[field].copy()
            doubtful[changed[field]] = is_doubtful(rolled[changed[field]])
            yield from _by_cohort(DOUBTFUL, field, rolled, doubtful, (f"opening_{field}", field), moves)

    new_status = changed["status"] & stages.differs(rolled["opening_status"], rolled["status"])
    # With no fund, a paid-to date bears grace out. Most of a term cohort's renewals pass through it.
    of_grace = ((rolled["status"] == GRACE) | (rolled["opening_status"] == GRACE)) & rolled["paid_to_date"].notna()
    new_status &= ~(stages.has_no_fund(rolled) & of_grace.to_numpy(bool))
    yield from _by_cohort(NEW_STATUS, "status", rolled, new_status, ("opening_status", "status"), moves)

    misfits = np.zeros_like(moves)
    misfits[:, GP] = routine.interest_at_another_rate(rolled, period, steps.last) * counts(rolled)
    yield from _by_cohort(INTEREST, "credited_rate", rolled, misfits[:, GP] > 0, ("credited_rate", "interest"), misfits)


def _guarantee_values(rolled: pd.DataFrame, steps: KnownSteps) -> Iterator[tuple[Topic, Watched]]:
    for amount, policies, by_the_terms, values in departures(rolled, steps):
        beside = rolled[["policy_id", "cohort", amount]].assign(by_the_terms=by_the_terms)
        yield from _by_cohort(DOUBTFUL, amount, beside, policies, ("by_the_terms", amount), values)


def _by_cohort(
    kind: str, field: str, rolled: pd.DataFrame, which: np.ndarray, shown: tuple[str, str] | None, moves: Floats
) -> Iterator[tuple[Topic, Watched]]:
    """`shown` names the columns that an example has as its old and new values."""
    places = np.flatnonzero(which)
    for cohort, members in rows_by(rolled["cohort"].iloc[places]).items():
        rows = places[members]
        largest = rows[np.argsort(-np.abs(moves[rows, GP]), kind="stable")[:_NAMED]]
        cells = rolled[["policy_id", *shown]].iloc[largest].itertuples(index=False) if shown else ()
        examples = [
            Example(policy_id, old, new, Measures(*change))
            for (policy_id, old, new), change in zip(cells, moves[largest].tolist(), strict=False)
        ]
        yield Topic(cohort, kind, field), Watched(len(rows), summed(moves[rows]), examples)
