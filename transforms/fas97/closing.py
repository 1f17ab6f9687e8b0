"""Value every cohort of a book for one period, on the FAS 97 basis."""

from collections.abc import Mapping
from dataclasses import replace

from transforms.accounting.loss_recognition import Loss, by_group, recognize_losses, still_set_aside
from transforms.accounting.outlook import profit_between, profits_to_come
from transforms.accounting.protocols import CohortValuation
from transforms.cohort import CohortFlows, CohortState
from transforms.errors import TrueupError
from transforms.fas97.cohort import Fas97Cohort, Fas97Position
from transforms.fas97.rollforward import roll_forward
from transforms.fas97.valuation import Ratios, value
from transforms.lines import amounts
from transforms.measures import NOTHING
from transforms.position import Amounts, Position


def close_cohorts(flows: Mapping[str, CohortFlows], prior: Mapping[str, Fas97Cohort]) -> dict[str, CohortValuation]:
    """Traditional and limited-payment contracts are outside FAS 97's gross-profit method, and are passed over."""
    states = {}
    for cohort in flows:
        if flows[cohort].terms.contract == "universal_life":
            states[cohort] = _with_earlier_write_downs(flows[cohort], prior.get(cohort))
            _require_a_value(cohort, states[cohort])
    positions = {cohort: Fas97Position(state.position) for cohort, state in states.items()}
    groups = {cohort: state.terms.loss_group for cohort, state in states.items()}
    set_aside = still_set_aside(prior, positions, {cohort: state.actual for cohort, state in states.items()})
    for members in by_group(groups):
        if prior.keys().isdisjoint(members):
            set_aside |= _first_set_aside({cohort: flows[cohort] for cohort in members})
    losses = recognize_losses(positions, groups, set_aside)
    return {cohort: _close(flows[cohort], prior.get(cohort), state, losses[cohort]) for cohort, state in states.items()}


def _first_set_aside(group: Mapping[str, CohortFlows]) -> dict[str, float]:
    """A group's first period's profit can go towards later losses, if a profitable year comes before them."""
    cohorts = {name: Fas97Cohort(flows.state) for name, flows in group.items()}
    if sum(cohort.position.margin for cohort in cohorts.values()) >= 0:
        return {}
    next_year = 0.0
    profits = {}
    for name, cohort in cohorts.items():
        state = cohort.state
        interest = state.terms.interest
        next_year += profits_to_come(cohort, group[name].projection)[: interest.periods_a_year].sum()
        opening = Fas97Position(looking_back(state)).balances
        profits[name] = profit_between(opening, cohort.position, interest, state.actual)
    return profits if next_year > 0 else {}


def looking_back(state: CohortState) -> Position:
    """Where a first close's period started. It has no earlier view, so it looks back with today's ratios."""
    return state.terms.position(*state.at_its_start)


def write_down(position: Position, amount: float) -> Position:
    """Make the written-down DAC a new cost basis, so that no later catch-up can restore the old one."""
    if amount == 0:
        return position
    carried = value(position)
    return replace(position, written_off=position.accumulated - Amounts(gp=carried.mr, de=carried.dac - amount))


def _with_earlier_write_downs(flows: CohortFlows, last_close: Fas97Cohort | None) -> CohortState:
    if not last_close:
        return flows.state
    return replace(flows.state, written_off=last_close.state.written_off * flows.terms.interest.growth)


def _require_a_value(cohort: str, state: CohortState) -> None:
    try:
        value(state.position)
    except TrueupError as error:
        raise TrueupError(f"Cohort {cohort} can't be valued. {error}") from None


def _close(flows: CohortFlows, last_close: Fas97Cohort | None, state: CohortState, loss: Loss) -> CohortValuation:
    opening, trued_up = _opening_and_trued_up(flows, last_close, state)
    written_off = (
        write_down(state.position, loss.write_down).written_off.without_loads if loss.write_down else state.written_off
    )
    closed = Fas97Cohort(replace(state, written_off=written_off, premium_deficiency=loss.premium_deficiency))

    rollforward = roll_forward(
        opening,
        amounts(flows.actual),
        trued_up.position,
        state.position,
        flows.terms.interest,
        corridor=flows.corridor is not None,
    )
    if loss.write_down:
        rollforward["dac"]["loss_recognition"] = -loss.write_down
    for balance, items in rollforward.items():
        items["closing"] = closed.position.balances[balance]
    return CohortValuation(
        closed,
        rollforward,
        trued_up=trued_up,
        unlocked=Fas97Position(state.position),
        figures=_figures(closed.position.valuation.ratios),
        write_down=loss.write_down,
    )


def _opening_and_trued_up(
    flows: CohortFlows, last_close: Fas97Cohort | None, state: CohortState
) -> tuple[Position, Fas97Position]:
    """The position at the period's start, and at its end with actual experience and the old assumptions.

    FAS 97 paragraph 25 makes both revisions, for experience and for new estimates. They are shown apart.
    """
    if last_close:
        # A change of terms is a change of estimate, so it falls under unlocking with the new assumptions.
        on_old_assumptions = Fas97Cohort(state).future - flows.unlocking
        return last_close.state.position, last_close.rolled(flows.actual, on_old_assumptions)
    from_corridor = flows.corridor or NOTHING
    opening = looking_back(state).moved(present=from_corridor.with_loads * (-1 / state.terms.interest.growth))
    return opening, Fas97Position(state.position).moved(future=from_corridor * -1)


def _figures(ratios: Ratios) -> dict[str, object]:
    """The columns of the balances view."""
    return {
        "expense_ratio": ratios.expense,
        "revenue_ratio": ratios.revenue,
        "net_ratio": ratios.net,
        "benefit_ratio": ratios.benefit,
        "amortized_on": ratios.base or "nothing",
    }
