"""The by-policy estimate of P(): each policy's values from the last close, moved by its own transactions.

It takes `rolled`, which has for each policy last period's record rolled forward (for a new policy, its issue record),
the opening amounts, and the outlook that the last close kept of it. It is not given the new projection, nor anything
of the new extract but the routine fields.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from transforms.balances import HALF_A_CENT
from transforms.estimate import stages
from transforms.estimate.routine import changed_routine_fields
from transforms.lines import Floats
from transforms.measures import LOCKED_RATE, NEW_BUSINESS, VOLUME, Measures
from transforms.model.frames import add_measures, by_cohort
from transforms.model.plans import Plans
from transforms.products.listed import with_separate_accounts, with_withdrawal_benefits
from transforms.products.vocabulary import KIND_AMOUNTS
from transforms.projection.outlook import NEXT_VALUES, SLOPES
from transforms.projection.projector import Projector

ROUTINE_FIELDS = "routine_fields"
POLICY_CHANGES = "policy_changes"
UNREPORTED_DEATHS = "unreported_deaths"

# A loan this close to the expected one differs only by the rounding of its interest.
_SAME_LOAN = 0.05


@dataclass(frozen=True)
class KnownSteps:
    """What has changed since the last close, for all policies alike, and may be known to the estimate.

    `last` are the last close's plans. `approved` names each approved step from them, and the plans that it leads to.
    `then` projects on the last close's terms, and `now` on those with the ledger's latest delay in reporting claims,
    and with the period's sales averaged into a rate that is not yet locked.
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
    """`values` has a row for each rolled policy, and so has each of the `moves` that led to them.

    `changes` sums the moves by cohort, then by kind. `routine_changes` has the policies in which each field moved.
    """

    values: Floats
    moves: Mapping[str, Floats]
    changes: dict[str, dict[str, Measures]]
    routine_changes: Mapping[str, np.ndarray]


def estimate_policies(rolled: pd.DataFrame, steps: KnownSteps) -> PolicyEstimate:
    """Start from what the last close expected, and add a move for each thing that is known to have happened since.

    In order: the transactions, the routine fields, the change log, and then the changes of plans.
    """
    in_force = rolled["in_force"].to_numpy(bool)
    ahead = _columns(rolled, NEXT_VALUES)
    after_transactions = stages.before_routine_changes(rolled)
    after_routine = stages.before_the_log(rolled)
    after_the_log = stages.as_it_stands(rolled)
    # A cohort that is new in this period has no estimate.
    estimated = in_force & after_the_log["cohort"].isin(list(steps.then.terms)).to_numpy(bool)

    moves = _by_transactions(rolled, after_transactions, ahead, steps)

    changed_fields = changed_routine_fields(
        after_transactions, after_routine, steps.then.period, stages.has_no_fund(rolled)
    )
    routine_changes = {field: policies & in_force for field, policies in changed_fields.items()}
    has_routine_change = _any(routine_changes.values(), len(rolled))
    moves[ROUTINE_FIELDS] = _on_last_plans(has_routine_change, after_routine, steps)
    moves[ROUTINE_FIELDS] -= _on_last_plans(has_routine_change, after_transactions, steps)
    changes = {kind: by_cohort(rolled, move) for kind, move in moves.items()}
    add_measures(changes[VOLUME], by_cohort(rolled, _units_not_expected(rolled, ahead, steps.last)))

    # The log may put a policy in another cohort, so it leaves one sum and joins another.
    is_logged = in_force & _any(stages.logged_fields(rolled).values(), len(rolled))
    leaving = _on_last_plans(is_logged, after_routine, steps)
    joining = _on_last_plans(is_logged & estimated, after_the_log, steps)
    moves[POLICY_CHANGES] = joining - leaving
    changes[POLICY_CHANGES] = by_cohort(rolled, -leaving)
    add_measures(changes[POLICY_CHANGES], by_cohort(after_the_log, joining))

    for kind, move in _by_changes_of_plans(after_the_log, estimated, steps):
        moves[kind] = move
        changes[kind] = by_cohort(after_the_log, move)

    changes_of_cohorts: dict[str, dict[str, Measures]] = {}
    for kind, totals in changes.items():
        for cohort, total in totals.items():
            changes_of_cohorts.setdefault(cohort, {})[kind] = total
    expected = ahead * rolled["survival"].to_numpy(float)[:, None]
    return PolicyEstimate(expected + sum(moves.values()), moves, changes_of_cohorts, routine_changes)


def _units_not_expected(rolled: pd.DataFrame, ahead: Floats, plans: Plans) -> Floats:
    """Of contracts whose income was to empty their funds. Their cohort's projection has their flows, but no units.

    Each contract's own expectation has both, so its cohort's needs these before the contracts' moves are added to it.
    """
    was_to_run_out = rolled["product"].isin(with_withdrawal_benefits(plans)) & (rolled["next_fund"] < HALF_A_CENT)
    is_of_units = np.array(list(Measures(units=1, unit_periods=1, present_units=1)))
    units: Floats = ahead * np.outer((rolled["survival"] * was_to_run_out).to_numpy(float), is_of_units)
    return units


def _by_changes_of_plans(
    records: pd.DataFrame, estimated: np.ndarray, steps: KnownSteps
) -> Iterator[tuple[str, Floats]]:
    """The move for each approved step in turn, and then for any new delay in reporting claims or new rate."""
    before = steps.last
    for kind, after in steps.approved.items():
        products = [name for name in before if name in after and after[name] != before[name]]
        moved = estimated & records["product"].isin(products).to_numpy(bool)
        if moved.any():
            yield kind, _projected(moved, records, after, steps.then) - _projected(moved, records, before, steps.then)
        before = after

    with_delays = {
        cohort: replace(terms, interest=steps.then.terms[cohort].interest) for cohort, terms in steps.now.terms.items()
    }
    between = replace(steps.now, terms=with_delays)
    for kind, old, new in (UNREPORTED_DEATHS, steps.then, between), (LOCKED_RATE, between, steps.now):
        cohorts = [cohort for cohort, terms in new.terms.items() if terms != old.terms[cohort]]
        moved = estimated & records["cohort"].isin(cohorts).to_numpy(bool)
        if moved.any():
            on_new_terms = _projected(moved, records, steps.approved_plans, new)
            yield kind, on_new_terms - _projected(moved, records, steps.approved_plans, old)


def _by_transactions(
    rolled: pd.DataFrame, after_transactions: pd.DataFrame, ahead: Floats, steps: KnownSteps
) -> dict[str, Floats]:
    """What ending, arriving, and paying in or out off plan did to each policy's values."""
    was_in_force = rolled["was_in_force"].to_numpy(bool)
    in_force = rolled["in_force"].to_numpy(bool)
    staying = was_in_force & in_force
    arriving = ~was_in_force & in_force
    returning = rolled["known"].to_numpy(bool) & (rolled["issues"].to_numpy() <= 0)
    survival = rolled["survival"].to_numpy(float)

    # The projection takes a negative fund as an empty one.
    off_plan = np.maximum(rolled["account_value"].to_numpy(float), 0.0) - rolled["next_fund"].to_numpy(float)
    slope_holds = _slope_holds(rolled, off_plan)
    by_slope = _columns(rolled, SLOPES) * (off_plan * (staying & slope_holds))[:, None]

    # Where the slope does not hold, only the difference is projected. Were the whole value projected
    # afresh, a fault that has come into the projection would reach the estimate too, and hide.
    reprojected = staying & ~slope_holds
    was_to_survive = reprojected & (survival > 0)
    as_they_are = _on_last_plans(reprojected | arriving, after_transactions, steps)
    as_expected = _on_last_plans(was_to_survive, stages.as_expected(rolled), steps)
    moves = {
        VOLUME: ahead * (staying - survival)[:, None] + as_they_are * (arriving & returning)[:, None],
        "policy_activity": by_slope + as_they_are * reprojected[:, None] - as_expected,
        NEW_BUSINESS: as_they_are * (arriving & ~returning)[:, None],
    }

    in_the_market = was_to_survive & rolled["product"].isin(with_separate_accounts(steps.last)).to_numpy(bool)
    if in_the_market.any():
        with_returns = _on_last_plans(in_the_market, stages.with_actual_returns(rolled), steps)
        moves["fund_returns"] = with_returns - as_expected * in_the_market[:, None]
        moves["policy_activity"] -= moves["fund_returns"]
    return moves


def _slope_holds(rolled: pd.DataFrame, off_plan: Floats) -> np.ndarray:
    """Whether the fund is within the slope's reach, and no other amount is other than expected."""
    holds: np.ndarray = np.abs(off_plan) <= rolled["reach"].to_numpy(float)
    holds &= ((rolled["loan_balance"] - rolled["next_loan"]).abs() <= _SAME_LOAN).to_numpy(bool)
    for name in "face_amount", "planned_premium", *KIND_AMOUNTS:
        if name in rolled:
            holds &= (rolled[name] == rolled[f"opening_{name}"]).to_numpy(bool)
    return holds


def _on_last_plans(which: np.ndarray, records: pd.DataFrame, steps: KnownSteps) -> Floats:
    return _projected(which, records, steps.last, steps.then)


def _projected(which: np.ndarray, records: pd.DataFrame, plans: Plans, projector: Projector) -> Floats:
    """A row for each of the records, of zeros unless `which` marks it."""
    values = np.zeros((len(NEXT_VALUES), len(records))).T
    if which.any():
        values[which] = projector.values(records[which], plans)
    return values


def _columns(rolled: pd.DataFrame, names: list[str]) -> Floats:
    return np.array([rolled[name] for name in names], float).T


def _any(masks: Iterable[np.ndarray], length: int) -> np.ndarray:
    in_any: np.ndarray = np.logical_or.reduce([np.zeros(length, bool), *masks])
    return in_any
