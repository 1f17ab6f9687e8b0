"""The by-policy estimate of P(): each policy's values from the last close, moved by its own transactions.

It takes `books`, which has for each policy last period's record rolled forward (for a new policy, its
issue record), the opening amounts, and the outlook that the last close kept of it. It is not given the
new projection, nor anything of the new extract but the routine fields.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from transforms.estimate import stages
from transforms.estimate.routine import changed_routine_fields
from transforms.lines import Floats
from transforms.measures import NEW_BUSINESS, VOLUME, Measures
from transforms.model.frames import add_measures, by_cohort
from transforms.model.plans import Plans, with_separate_accounts
from transforms.projection.outlook import NEXT_VALUES, SLOPES
from transforms.projection.projector import Projector

ROUTINE_FIELDS, POLICY_CHANGES, UNREPORTED_DEATHS = "routine_fields", "policy_changes", "unreported_deaths"

# A loan this close to the expected one differs only by the rounding of its interest.
_SAME_LOAN = 0.05


@dataclass(frozen=True)
class KnownSteps:
    """What has changed since the last close, for all policies alike, and may be known to the estimate.

    `last` is the last close's basis. `approved` names each approved step from it, and the basis that it leads to.
    `then` projects on the last close's terms, and `now` on those with the ledger's latest delay in reporting claims.
    """

    last: Plans
    approved: Mapping[str, Plans]
    then: Projector
    now: Projector

    @property
    def approved_plans(self) -> Plans:
        return [self.last, *self.approved.values()][-1]


@dataclass(frozen=True, eq=False)
class PolicyEstimate:
    """`values` has a row for each policy of the books, and so has each of the `moves` that led to them.

    `changes` sums the moves by cohort, then by kind. `routine_changes` has the policies in which each field moved.
    """

    values: Floats
    moves: Mapping[str, Floats]
    changes: dict[str, dict[str, Measures]]
    routine_changes: Mapping[str, np.ndarray]


def estimate_policies(books: pd.DataFrame, steps: KnownSteps) -> PolicyEstimate:
    """Start from what the last close expected, and add a move for each thing that is known to have happened since.

    In order: the transactions, the routine fields, the change log, and then the changes of basis.
    """
    in_force, ahead = books["in_force"].to_numpy(bool), _columns(books, NEXT_VALUES)
    transacted = stages.before_routine_changes(books)
    unlogged, standing = stages.before_the_log(books), stages.as_it_stands(books)
    # A cohort that is new in this period has no estimate.
    estimated = in_force & standing["cohort"].isin(list(steps.then.terms)).to_numpy(bool)

    moves = _by_transactions(books, transacted, ahead, steps)

    changed = changed_routine_fields(transacted, unlogged, steps.then.period)
    routine_changes = {field: policies & in_force for field, policies in changed.items()}
    routine = _any(routine_changes.values(), len(books))
    moves[ROUTINE_FIELDS] = _on_last_basis(routine, unlogged, steps) - _on_last_basis(routine, transacted, steps)
    changes = {kind: by_cohort(books, move) for kind, move in moves.items()}

    # The log may put a policy in another cohort, so it leaves one sum and joins another.
    logged = in_force & _any(stages.logged_fields(books).values(), len(books))
    left, joined = _on_last_basis(logged, unlogged, steps), _on_last_basis(logged & estimated, standing, steps)
    moves[POLICY_CHANGES], changes[POLICY_CHANGES] = joined - left, by_cohort(books, -left)
    add_measures(changes[POLICY_CHANGES], by_cohort(standing, joined))

    for kind, move in _by_changes_of_basis(standing, estimated, steps):
        moves[kind], changes[kind] = move, by_cohort(standing, move)

    of_cohorts: dict[str, dict[str, Measures]] = {}
    for kind, totals in changes.items():
        for cohort, total in totals.items():
            of_cohorts.setdefault(cohort, {})[kind] = total
    expected = ahead * books["survival"].to_numpy(float)[:, None]
    return PolicyEstimate(expected + sum(moves.values()), moves, of_cohorts, routine_changes)


def _by_changes_of_basis(
    standing: pd.DataFrame, estimated: np.ndarray, steps: KnownSteps
) -> Iterator[tuple[str, Floats]]:
    """Each approved step in turn, and then any new delay in reporting claims."""
    then, now = steps.then, steps.now
    for (kind, after), before in zip(steps.approved.items(), [steps.last, *steps.approved.values()], strict=False):
        changed = [name for name in before if name in after and after[name] != before[name]]
        if (moved := estimated & standing["product"].isin(changed).to_numpy(bool)).any():
            yield kind, _projected(moved, standing, after, then) - _projected(moved, standing, before, then)
    delayed = [cohort for cohort, terms in now.terms.items() if terms != then.terms[cohort]]
    if (moved := estimated & standing["cohort"].isin(delayed).to_numpy(bool)).any():
        basis = steps.approved_plans
        yield UNREPORTED_DEATHS, _projected(moved, standing, basis, now) - _projected(moved, standing, basis, then)


def _by_transactions(
    books: pd.DataFrame, transacted: pd.DataFrame, ahead: Floats, steps: KnownSteps
) -> dict[str, Floats]:
    """What ending, arriving, and paying in or out off plan did to each policy's values."""
    was, now = books["was_in_force"].to_numpy(bool), books["in_force"].to_numpy(bool)
    staying, arriving, survival = was & now, ~was & now, books["survival"].to_numpy(float)
    returning = books["known"].to_numpy(bool) & (books["issues"].to_numpy() <= 0)
    # The projection takes a negative fund as an empty one.
    off_plan = np.maximum(books["account_value"].to_numpy(float), 0.0) - books["next_fund"].to_numpy(float)
    linear = (
        (np.abs(off_plan) <= books["reach"].to_numpy(float))
        & (books["face_amount"] == books["opening_face_amount"]).to_numpy(bool)
        & (books["planned_premium"] == books["opening_planned_premium"]).to_numpy(bool)
        & ((books["loan_balance"] - books["next_loan"]).abs() <= _SAME_LOAN).to_numpy(bool)
    )
    expected = stages.as_expected(books)

    # Where the slope does not hold, only the difference is projected. Were the whole value projected
    # afresh, a fault that has come into the projection would reach the estimate too, and hide.
    again = staying & ~linear
    afresh = _on_last_basis(again | arriving, transacted, steps)
    activity = _columns(books, SLOPES) * (off_plan * (staying & linear))[:, None] + afresh * again[:, None]
    moves = {
        VOLUME: ahead * (staying - survival)[:, None] + afresh * (arriving & returning)[:, None],
        "policy_activity": activity - _on_last_basis(again & (survival > 0), expected, steps),
        NEW_BUSINESS: afresh * (arriving & ~returning)[:, None],
    }
    variable = books["product"].isin(with_separate_accounts(steps.last)).to_numpy(bool)
    if (exposed := again & (survival > 0) & variable).any():
        with_returns = _on_last_basis(exposed, stages.with_actual_returns(books), steps)
        moves["fund_returns"] = with_returns - _on_last_basis(exposed, expected, steps)
        moves["policy_activity"] -= moves["fund_returns"]
    return moves


def _on_last_basis(chosen: np.ndarray, records: pd.DataFrame, steps: KnownSteps) -> Floats:
    return _projected(chosen, records, steps.last, steps.then)


def _projected(chosen: np.ndarray, records: pd.DataFrame, basis: Plans, projector: Projector) -> Floats:
    """A row for each of the records, of zeros unless it is `chosen`."""
    values = np.zeros((len(NEXT_VALUES), len(records))).T
    if chosen.any():
        values[chosen] = projector.values(records[chosen], basis)
    return values


def _columns(books: pd.DataFrame, names: list[str]) -> Floats:
    return np.array([books[name] for name in names], float).T


def _any(masks: Iterable[np.ndarray], length: int) -> np.ndarray:
    found: np.ndarray = np.logical_or.reduce([np.zeros(length, bool), *masks])
    return found
