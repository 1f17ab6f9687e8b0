"""The premium deficiency liability from one close to the next (ASC 944-60-25-9 and 35-5).

A group holds the largest of three amounts: today's shortfall in aggregate; what an earlier shortfall has locked in; and
what has been set aside from its profits for the losses that follow them.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from transforms.accounting.later_losses import Profits, for_later_losses
from transforms.accounting.loss_recognition import by_group, shared, shortfalls
from transforms.accounting.outlook import by_year, profit_between, profit_of_the_period, profits_to_come
from transforms.accounting.protocols import ClosedCohort, CohortValuation
from transforms.balances import HALF_A_CENT
from transforms.cohort import CohortFlows
from transforms.lines import INDEX, Floats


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
    last_close: ClosedCohort | None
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

    @property
    def expected_profit(self) -> float:
        """Of the period just closed. A first close expected what it got."""
        last = self.last_close
        if not last:
            return profit_of_the_period(self.valuation)
        flows = last.state.next_flows
        interest = self.cohort.state.terms.interest
        return profit_between(last.position.balances, last.rolled(flows, last.next_future), interest, flows)


def with_deficiencies(
    valuations: Mapping[str, CohortValuation],
    flows: Mapping[str, CohortFlows],
    last_closes: Mapping[str, ClosedCohort],
    last_held: Mapping[str, Held],
    left_in_year: int = 0,
    with_voba_written_down: Collection[str] = (),
) -> tuple[dict[str, CohortValuation], dict[str, Held]]:
    """Each valuation comes with today's shortfall alone, and leaves with its whole liability and its roll-forward.

    The calendar year has `left_in_year` periods after this one.
    """
    last_shortfalls = shortfalls(last_closes)
    last = {cohort: last_held.get(cohort, Held()) for cohort in valuations}
    openings = {
        cohort: last_shortfalls.get(cohort, 0.0) + last[cohort].earlier_shortfall + last[cohort].later_losses
        for cohort in valuations
    }
    held: dict[str, Held] = {}
    for group in by_group({cohort: valued.closed_cohort.loss_group for cohort, valued in valuations.items()}):
        if last_closes.keys().isdisjoint(group):
            openings |= _first_openings({cohort: valuations[cohort] for cohort in group if flows[cohort].is_older})
        members = {}
        for cohort in group:
            valuation = valuations[cohort]
            projection = flows[cohort].projection
            profits = profits_to_come(valuation.closed_cohort, projection)
            members[cohort] = _Member(
                valuation, projection, last_closes.get(cohort), last[cohort], openings[cohort], profits
            )
        has_a_write_down = any(valuations[cohort].write_down or cohort in with_voba_written_down for cohort in group)
        held |= _with_later_losses(members, _with_lock_in(members), left_in_year, has_a_write_down)
    completed = {
        cohort: _completed(valuation, openings[cohort], last[cohort], held.get(cohort, Held()))
        for cohort, valuation in valuations.items()
    }
    return completed, {cohort: amounts for cohort, amounts in held.items() if amounts != Held()}


def _first_openings(group: Mapping[str, CohortValuation]) -> dict[str, float]:
    """A shortfall that older business came with is no loss of its first period, beyond the DAC that it writes down."""
    short = {}
    for cohort, valuation in group.items():
        position = valuation.closed_cohort.position
        margin_before_the_period = position.margin + profit_of_the_period(valuation)
        opening_margin = margin_before_the_period / valuation.state.terms.interest.growth
        dac_to_write_down = position.tested_asset({"dac": valuation.rollforward["dac"]["opening"]})  # None under LDTI.
        short[cohort] = -opening_margin - dac_to_write_down
    shortfall = sum(short.values())
    if shortfall < HALF_A_CENT:
        return {}
    return shared(shortfall, {name: max(amount, 0.0) for name, amount in short.items()})


def _with_lock_in(members: Mapping[str, _Member]) -> dict[str, Held]:
    """After a deficiency the liability runs on the assumptions that gave it (35-5). Good news releases nothing."""
    today = {cohort: member.cohort.premium_deficiency for cohort, member in members.items()}
    locked = {cohort: member.still_locked for cohort, member in members.items()}
    if sum(locked.values()) > sum(today.values()) + HALF_A_CENT:
        return {
            cohort: Held(locked[cohort] - today[cohort], 0.0, member.last.locked[1:], member.last.in_force[1:])
            for cohort, member in members.items()
        }
    # The group's margin at each coming date is the sum of its profits after that date.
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


def _with_later_losses(
    members: Mapping[str, _Member], held: Mapping[str, Held], left_in_year: int, has_a_write_down: bool
) -> dict[str, Held]:
    a_year = next(iter(members.values())).cohort.state.terms.interest.periods_a_year
    periods_gone = np.zeros(a_year - left_in_year)
    years = {
        cohort: by_year(np.concatenate([periods_gone, member.profits]), a_year) for cohort, member in members.items()
    }
    of_the_group = _added(list(years.values()))
    carried = sum(member.opening * member.cohort.state.terms.interest.growth for member in members.values())
    this_period = sum(profit_of_the_period(member.valuation) for member in members.values())
    if has_a_write_down:
        this_period = min(this_period, 0.0)  # A loss may not create future income (35-5).
    expected = sum(member.expected_profit for member in members.values()) if carried else 0.0
    needed = for_later_losses(Profits(this_period, expected, of_the_group), carried)
    already_held = sum(
        member.cohort.premium_deficiency + held[cohort].earlier_shortfall for cohort, member in members.items()
    )
    if needed - already_held < HALF_A_CENT:
        return dict(held)
    is_losing = of_the_group < 0
    losses = {name: max(-float(profits[is_losing[: len(profits)]].sum()), 0.0) for name, profits in years.items()}
    return {
        cohort: replace(held[cohort], later_losses=more)
        for cohort, more in shared(needed - already_held, losses).items()
    }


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
