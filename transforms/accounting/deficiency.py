"""The premium deficiency liability from one close to the next (ASC 944-60-25-9 and 35-5).

A group holds the largest of three amounts: today's shortfall in aggregate; what an earlier shortfall has locked in; and
what has been set aside from its profits for the losses that follow them.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from transforms.accounting.loss_recognition import shared, shortfalls
from transforms.accounting.outlook import by_year, profit_of_the_period, profits_to_come
from transforms.accounting.protocols import ClosedCohort, CohortValuation
from transforms.balances import HALF_A_CENT
from transforms.lines import INDEX, Floats

# Nearly every block loses a little at extreme ages. Losses below this share of earlier profits start no accrual.
_WORTH_ACCRUING = 0.01


@dataclass(frozen=True)
class Held:
    """What a cohort's liability has in it besides today's shortfall, and how its locked-in part is to run off.

    `locked` is that part at the end of each coming period, with so much `in_force`.
    """

    earlier_shortfall: float = 0.0
    later_losses: float = 0.0
    locked: Sequence[float] = ()
    in_force: Sequence[float] = ()

    def still_locked(self, in_force: float) -> float:
        """A period on. It falls with the business in force, where that is less than was expected."""
        if not self.locked:
            return 0.0
        return self.locked[0] * (min(max(in_force, 0.0) / self.in_force[0], 1.0) if self.in_force[0] > 0 else 1.0)


@dataclass(frozen=True)
class _Member:
    valuation: CohortValuation
    projection: Floats
    last: Held
    opening: float
    profits: Floats

    @property
    def cohort(self) -> ClosedCohort:
        return self.valuation.closed_cohort

    @property
    def still_locked(self) -> float:
        state = self.cohort.state
        is_locked = state.terms.locks_deficiency and len(self.projection)
        return self.last.still_locked(float(state.actual[INDEX["in_force"]])) if is_locked else 0.0


def with_deficiencies(
    valuations: Mapping[str, CohortValuation],
    projections: Mapping[str, Floats],
    last_closes: Mapping[str, ClosedCohort],
    last_held: Mapping[str, Held],
) -> tuple[dict[str, CohortValuation], dict[str, Held]]:
    """Each valuation comes with today's shortfall alone, and leaves with its whole liability and its roll-forward."""
    last_shortfalls = shortfalls(last_closes)
    groups: dict[str, dict[str, _Member]] = defaultdict(dict)
    openings = {}
    for cohort, valuation in valuations.items():
        last = last_held.get(cohort, Held())
        openings[cohort] = last_shortfalls.get(cohort, 0.0) + last.earlier_shortfall + last.later_losses
        if (group := valuation.closed_cohort.loss_group) is not None:
            profits = profits_to_come(valuation.closed_cohort, projections[cohort])
            groups[group][cohort] = _Member(valuation, projections[cohort], last, openings[cohort], profits)

    held: dict[str, Held] = {}
    for members in groups.values():
        held |= _with_later_losses(members, _with_lock_in(members))
    completed = {
        cohort: _completed(valuation, openings[cohort], last_held.get(cohort, Held()), held.get(cohort, Held()))
        for cohort, valuation in valuations.items()
    }
    return completed, {cohort: amounts for cohort, amounts in held.items() if amounts != Held()}


def _with_lock_in(members: Mapping[str, _Member]) -> dict[str, Held]:
    """After a deficiency the liability runs on the assumptions that gave it (35-5). Good news releases nothing."""
    today = {cohort: member.cohort.premium_deficiency for cohort, member in members.items()}
    locked = {cohort: member.still_locked for cohort, member in members.items()}
    if sum(locked.values()) > sum(today.values()) + HALF_A_CENT:
        return {
            cohort: Held(locked[cohort] - today[cohort], 0.0, member.last.locked[1:], member.last.in_force[1:])
            for cohort, member in members.items()
        }
    remaining = _added([member.profits for member in members.values()])[::-1].cumsum()[::-1]
    shortfall_later = np.maximum(-np.append(remaining[1:], 0.0), 0.0)
    held = dict.fromkeys(members, Held())
    for cohort, share in shared(1.0, today).items():
        member = members[cohort]
        if share and member.cohort.state.terms.locks_deficiency:
            periods = len(member.projection)
            run_off = share * shortfall_later[:periods] / member.cohort.state.terms.interest.discounts(periods)
            held[cohort] = Held(locked=run_off.tolist(), in_force=member.projection[:, INDEX["in_force"]].tolist())
    return held


def _with_later_losses(members: Mapping[str, _Member], held: Mapping[str, Held]) -> dict[str, Held]:
    a_year = next(iter(members.values())).cohort.state.terms.interest.periods_a_year
    years = {cohort: by_year(member.profits, a_year) for cohort, member in members.items()}
    this_period = sum(profit_of_the_period(member.valuation) for member in members.values())
    carried = sum(member.opening * member.cohort.state.terms.interest.growth for member in members.values())
    needed, losing_years = for_later_losses(this_period, _added(list(years.values())), carried)
    so_far = sum(
        member.cohort.premium_deficiency + held[cohort].earlier_shortfall for cohort, member in members.items()
    )
    if needed - so_far < HALF_A_CENT:
        return dict(held)
    losses = {cohort: max(-float(profits[losing_years].sum()), 0.0) for cohort, profits in years.items()}
    return {
        cohort: replace(held[cohort], later_losses=more) for cohort, more in shared(needed - so_far, losses).items()
    }


def for_later_losses(this_period: float, years: Floats, carried: float) -> tuple[float, slice]:
    """The liability that offsets losses which follow profits (25-9), and which of the coming `years` those are.

    The paragraph gives no method. Here the liability takes the same share of each profit, earns interest, and pays each
    loss. The share is found again at every close, for what the `carried` liability does not already cover. All amounts
    are values at the period's end.

    >>> for_later_losses(100, np.array([100, 100, -60, -60]), carried=0)
    (40.0, slice(2, 4, None))
    >>> for_later_losses(-60, np.array([-60]), carried=120)[0]
    60.0
    """
    earned = np.concatenate([[0.0], np.cumsum(years)])
    trough = int(np.argmax(np.maximum.accumulate(earned) - earned))
    peak = int(np.argmax(earned[: trough + 1]))
    losses = float(earned[peak] - earned[trough])
    profits = this_period + float(earned[peak])
    if not carried and losses <= _WORTH_ACCRUING * profits:
        return 0.0, slice(0)
    share = min(max((losses - carried) / profits, 0.0), 1.0) if profits > 0 else 1.0
    return min(max(carried + share * this_period, 0.0), losses), slice(peak, trough)


def _added(series: Sequence[Floats]) -> Floats:
    total = np.zeros(max(map(len, series)))
    for values in series:
        total[: len(values)] += values
    return total


def _completed(valuation: CohortValuation, opening: float, last: Held, held: Held) -> CohortValuation:
    closing = valuation.closed_cohort.premium_deficiency + held.earlier_shortfall + held.later_losses
    if not opening and not closing:
        return valuation
    set_aside = held.later_losses - last.later_losses
    items = {"opening": opening, "loss_recognition": closing - opening - set_aside}
    if set_aside:
        items["later_losses"] = set_aside
    return replace(
        valuation,
        closed_cohort=valuation.closed_cohort.with_premium_deficiency(closing),
        rollforward={**valuation.rollforward, "premium_deficiency": items | {"closing": closing}},
    )
