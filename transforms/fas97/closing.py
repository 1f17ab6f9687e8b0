"""Value every cohort of a book for one period."""

from collections.abc import Mapping
from dataclasses import replace

from transforms.accounting.loss_recognition import Loss, deficiency_items, recognize_losses
from transforms.accounting.protocols import CohortValuation
from transforms.cohort import CohortFlows, CohortState
from transforms.errors import TrueupError
from transforms.fas97.cohort import Fas97Cohort, Fas97Position
from transforms.fas97.rollforward import roll_forward
from transforms.fas97.valuation import value
from transforms.lines import amounts
from transforms.measures import NOTHING
from transforms.position import Amounts, Position


def close_cohorts(flows: Mapping[str, CohortFlows], prior: Mapping[str, Fas97Cohort]) -> dict[str, CohortValuation]:
    """Traditional and limited-payment contracts are outside FAS 97's gross-profit method, and are passed over."""
    states = {
        cohort: _state(own, prior.get(cohort))
        for cohort, own in flows.items()
        if own.terms.contract == "universal_life"
    }
    for cohort, state in states.items():
        try:
            value(state.position)
        except TrueupError as error:
            raise TrueupError(f"Cohort {cohort} can't be valued. {error}") from None
    losses = recognize_losses(
        {cohort: Fas97Position(state.position) for cohort, state in states.items()},
        {cohort: state.terms.loss_group for cohort, state in states.items()},
    )
    return {cohort: _close(flows[cohort], prior.get(cohort), state, losses[cohort]) for cohort, state in states.items()}


def looking_back(state: CohortState) -> Position:
    """Where a first close's period started. It has no earlier view, so it looks back with today's ratios."""
    interest = state.terms.interest
    actual = interest.at_end(state.actual)
    return state.terms.position(
        (state.accumulated - actual) / interest.growth, (state.present + actual) / interest.growth
    )


def write_down(position: Position, amount: float) -> Position:
    """Make the written-down DAC a new cost basis, so that no later catch-up can restore the old one."""
    if amount == 0:
        return position
    carried = value(position)
    return replace(position, written_off=position.accumulated - Amounts(gp=carried.mr, de=carried.dac - amount))


def _state(flows: CohortFlows, prior: Fas97Cohort | None) -> CohortState:
    growth = flows.terms.interest.growth
    return replace(flows.state, written_off=prior.state.written_off * growth) if prior else flows.state


def _close(flows: CohortFlows, prior: Fas97Cohort | None, state: CohortState, loss: Loss) -> CohortValuation:
    unlocked, change = Fas97Position(state.position), flows.corridor or NOTHING
    if prior:
        # A change of terms is a change of estimate, so it falls under unlocking with the new assumptions.
        opening, trued_up = (
            prior.state.position,
            prior.rolled(flows.actual, Fas97Cohort(state).future - flows.unlocking),
        )
    else:
        opening = looking_back(state).moved(present=change * (-1 / state.terms.interest.growth))
        trued_up = unlocked.moved(future=change * -1)
    rollforward = roll_forward(
        opening,
        amounts(flows.actual),
        trued_up.position,
        state.position,
        flows.terms.interest,
        flows.corridor is not None,
    )
    written_off = write_down(state.position, loss.write_down).written_off
    closed = Fas97Cohort(replace(state, written_off=written_off, premium_deficiency=loss.premium_deficiency))
    if loss.write_down:
        rollforward["dac"]["loss_recognition"] = -loss.write_down
    for balance, items in rollforward.items():
        items["closing"] = closed.position.balances[balance]
    rollforward |= deficiency_items(prior.premium_deficiency if prior else 0.0, loss)
    ratios = closed.position.valuation.ratios
    figures = {
        "expense_ratio": ratios.expense,
        "revenue_ratio": ratios.revenue,
        "net_ratio": ratios.net,
        "benefit_ratio": ratios.benefit,
        "amortized_on": ratios.base or "nothing",
    }
    return CohortValuation(closed, rollforward, trued_up, unlocked, figures, loss.write_down)
