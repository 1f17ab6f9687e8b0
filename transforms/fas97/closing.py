"""Value every cohort of a book for one period."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from transforms.cohort import CohortFlows, CohortState
from transforms.errors import TrueupError
from transforms.fas97.loss_recognition import Loss, recognize_losses, write_down
from transforms.fas97.rollforward import roll_forward
from transforms.fas97.valuation import value
from transforms.lines import amounts
from transforms.position import ZERO, Position


@dataclass(frozen=True)
class ClosedCohort:
    """On the way to `state`, the position was `trued_up` for experience, then `unlocked`, then written down."""

    state: CohortState
    rollforward: Mapping[str, Mapping[str, float]]
    trued_up: Position
    unlocked: Position
    write_down: float


def close_cohorts(flows: Mapping[str, CohortFlows], prior: Mapping[str, CohortState]) -> dict[str, ClosedCohort]:
    states = {cohort: _state(flows[cohort], prior.get(cohort)) for cohort in flows}
    for cohort, state in states.items():
        try:
            value(state.position)
        except TrueupError as error:
            raise TrueupError(f"Cohort {cohort} can't be valued. {error}") from None
    losses = recognize_losses(
        {cohort: state.position for cohort, state in states.items()},
        {cohort: state.terms.loss_group for cohort, state in states.items()},
    )
    return {cohort: _close(flows[cohort], prior.get(cohort), states[cohort], losses[cohort]) for cohort in flows}


def opening_position(state: CohortState, prior: CohortState | None) -> Position:
    """Where the period started. A first close has no earlier view, so it looks back with today's ratios."""
    if prior:
        return prior.position
    interest = state.terms.interest
    actual = interest.at_end(state.actual)
    return state.terms.position(
        (state.accumulated - actual) / interest.growth, (state.present + actual) / interest.growth
    )


def _state(flows: CohortFlows, prior: CohortState | None) -> CohortState:
    interest = flows.terms.interest
    return CohortState(
        terms=flows.terms,
        actual=flows.actual,
        accumulated=interest.accumulate(flows.opening, flows.actual[None]),
        present=interest.present_value(flows.projection),
        next_flows=flows.projection[:1].sum(axis=0),
        next_present=interest.present_value(flows.projection[1:]),
        written_off=prior.written_off * interest.growth if prior else ZERO,
    )


def _close(flows: CohortFlows, prior: CohortState | None, state: CohortState, loss: Loss) -> ClosedCohort:
    # A change of terms is a change of estimate, so it falls under unlocking with the new assumptions.
    trued_up = prior.rolled_forward(flows.actual, state.present - flows.unlocking) if prior else state.position
    rollforward = roll_forward(
        opening_position(state, prior), amounts(flows.actual), trued_up, state.position, flows.terms.interest
    )
    closed = replace(
        state,
        written_off=write_down(state.position, loss.write_down).written_off,
        premium_deficiency=loss.premium_deficiency,
    )
    if loss.write_down:
        rollforward["dac"]["loss_recognition"] = -loss.write_down
    carried = value(closed.position)
    for balance, items in rollforward.items():
        items["closing"] = getattr(carried, balance)
    deficiency = prior.premium_deficiency if prior else 0.0
    if deficiency or loss.premium_deficiency:
        rollforward["premium_deficiency"] = {
            "opening": deficiency,
            "loss_recognition": loss.premium_deficiency - deficiency,
            "closing": loss.premium_deficiency,
        }
    return ClosedCohort(closed, rollforward, trued_up, state.position, loss.write_down)
