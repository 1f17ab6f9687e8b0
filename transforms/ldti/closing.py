"""Value every cohort of a book for one period, on the LDTI basis. __init__.py says where each rule is."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace

import numpy as np

from transforms.accounting.loss_recognition import Loss, recognize_losses
from transforms.accounting.protocols import CohortValuation
from transforms.cohort import CohortFlows
from transforms.ldti import disclosures, movements
from transforms.ldti.averages import averages
from transforms.ldti.cohort import LdtiCarryforward, LdtiCohort, PeriodToDate
from transforms.ldti.constant_level import DEFERRED, ExpectedPeriod
from transforms.ldti.current_rates import at_current_rates
from transforms.ldti.elections import Choices, Reporting, expects_losses, liability_held
from transforms.ldti.funding import Flows, Funding
from transforms.ldti.movements import Movements, updated_opening
from transforms.ldti.opening import first_start
from transforms.ldti.period_start import PeriodStart
from transforms.ldti.position import Elections, LdtiPosition
from transforms.ldti.run_off import RunOff
from transforms.lines import INDEX, amounts

_LIMITS = ("ratio_cap", "mr_floor", "lfpb_floor", "dpl_floor")
"""Items that a roll-forward shows only when they are not zero."""


@dataclass(frozen=True)
class _Period:
    """One cohort's period, from its `start` to its `end`, before the premium deficiency test."""

    flows: CohortFlows
    last_close: LdtiCohort | None
    start: PeriodStart
    end: LdtiCarryforward

    @property
    def opening_funding(self) -> Funding:
        return self.last_close.position.funding if self.last_close else self.end.to_date.opening

    @property
    def earlier_in_reporting_period(self) -> LdtiCarryforward | None:
        if self.last_close and not self.last_close.carryforward.ends_reporting:
            return self.last_close.carryforward
        return None


def close_cohorts(
    flows: Mapping[str, CohortFlows], prior: Mapping[str, LdtiCohort], choices: Mapping[str, Choices], when: Reporting
) -> dict[str, CohortValuation]:
    """Move each cohort through the period, test each group for a premium deficiency, and account for the change."""
    periods = {cohort: _advance(flows[cohort], prior.get(cohort), choices[cohort], when) for cohort in flows}
    losses = recognize_losses(
        {cohort: period.end.position for cohort, period in periods.items()},
        {cohort: LdtiCohort(period.flows.state, period.end).loss_group for cohort, period in periods.items()},
    )
    return {cohort: _account_for(period, losses[cohort], when) for cohort, period in periods.items()}


# Moving a cohort through the period.


def _advance(flows: CohortFlows, last_close: LdtiCohort | None, choices: Choices, when: Reporting) -> _Period:
    terms = flows.terms
    run_off = RunOff(flows.projection, flows.units, terms.constant_level_on, terms.interest)
    future = run_off.future()
    if last_close:
        start = last_close.next_start
        expected_periods = last_close.carryforward.steps
        losses_expected = last_close.carryforward.expects_losses  # The standard makes the test once, at inception.
    else:
        start = first_start(flows, future, choices.earlier)
        expected_periods = ()
        was_established = flows.carried_over.get("mr", 0.0) > 0
        losses_expected = was_established or expects_losses(flows.projection, terms.interest.periods_a_year)

    liability = liability_held(terms, choices.additional_liability, losses_expected)
    elections = Elections(choices.adjustment, liability, choices.deferred_profit_on)
    expected = expected_periods[0] if expected_periods else None
    position = start.advance(terms, elections, expected, flows.actual, future, run_off.load_factor())

    next_run_off = run_off.later()
    end = LdtiCarryforward(
        position,
        next_future=next_run_off.future(),
        next_load_factor=next_run_off.load_factor(),
        steps=_still_expected(expected_periods, run_off, when),
        ends_reporting=not when.periods_left,
        to_date=_reporting_period_to_date(flows, last_close, start, position),
        expects_losses=losses_expected,
    )
    return _Period(flows, last_close, start, end)


def _still_expected(
    expected_periods: tuple[ExpectedPeriod, ...], run_off: RunOff, when: Reporting
) -> tuple[ExpectedPeriod, ...]:
    """A reporting period keeps the projection that it began with. The next one begins with today's."""
    if not when.periods_left:
        return run_off.expected_periods(when.periods)
    if expected_periods:
        return expected_periods[1:]
    return run_off.expected_periods(when.periods_left)


def _reporting_period_to_date(
    flows: CohortFlows, last_close: LdtiCohort | None, start: PeriodStart, position: LdtiPosition
) -> PeriodToDate:
    interest = flows.terms.interest
    opening_past = start.past._replace(base=start.paid) if position.releases_profit_on_benefits else start.past
    if not last_close:
        so_far = PeriodToDate(_before_a_first_close(flows, opening_past, start.carried_profit, position.funding))
    elif last_close.carryforward.ends_reporting:
        so_far = PeriodToDate(last_close.position.funding)
    else:
        so_far = last_close.carryforward.to_date
    with_interest = position.funding.past.plus(opening_past, -interest.growth)
    base_growth = interest.benefit_growth if position.releases_profit_on_benefits else interest.profit_growth
    as_they_fell = Flows(
        with_interest.income / interest.premium_growth,
        with_interest.benefits / interest.benefit_growth,
        with_interest.base / base_growth,
    )
    return so_far.a_period_on(interest.growth, as_they_fell)


def _before_a_first_close(flows: CohortFlows, past: Flows, carried_profit: float, closing: Funding) -> Funding:
    """An older cohort opens at today's ratios. A new one opens with nothing, so a loss at issue is the period's."""
    with_no_future = Funding(closing.kind, past, Flows(), carried_profit)
    return closing.seen_from(with_no_future, flows.terms.interest.growth) if flows.is_older else with_no_future


# Accounting for the change.


def _account_for(period: _Period, loss: Loss, when: Reporting) -> CohortValuation:
    end = replace(period.end, premium_deficiency=loss.premium_deficiency)
    rollforward = _roll_forward(period)
    figures = _ratios(period) | _averages(period, when)
    if end.position.funding.is_net_premium:
        effect, at_both_rates = _at_current_rates(period, when)
        opening = _opening_effect_of_rates(period, when)
        rollforward["discount_rate_effect"] = {"opening": opening, "current_rates": effect - opening, "closing": effect}
        figures |= at_both_rates
        end = replace(end, discount_rate_effect=effect)
    trued_up = _before_new_assumptions(period)
    return CohortValuation(
        LdtiCohort(period.flows.state, end),
        rollforward,
        trued_up=trued_up,
        unlocked=end.position,
        figures=figures,
        disclosures=_disclosures(period, rollforward, trued_up),
    )


def _opening_balances(period: _Period) -> dict[str, float]:
    """What today's code makes of the last close. At a first close, what the cohort's past gives (ASC 944-40-65-2)."""
    funding = period.opening_funding
    if period.last_close:
        return period.last_close.position.balances | {"dpl": funding.deferred_profit}
    liabilities = {movements.liability_name(funding): funding.liability, "dpl": funding.deferred_profit}
    return period.start.level.costs | liabilities


def _roll_forward(period: _Period) -> Movements:
    opening = _opening_balances(period)
    rollforward = {}
    for balance, moved in movements.of_the_period(period.end, period.earlier_in_reporting_period).items():
        items = {"opening": opening[balance]}
        if balance in DEFERRED:
            items["deferrals"] = float(period.flows.actual[INDEX[DEFERRED[balance]]])
        items |= {item: amount for item, amount in moved.items() if amount or item not in _LIMITS}
        items["closing"] = period.end.position.balances[balance]
        rollforward[balance] = items
    return rollforward


def _ratios(period: _Period) -> dict[str, object]:
    """The columns of the balances view. The ratios of the deferred balances are their cost for each unit."""
    position = period.end.position
    units = position.shares.all_units
    per_unit = {name: cost / units if units > 0 else 0.0 for name, cost in position.level.costs.items()}
    return {
        "expense_ratio": per_unit["dac"] + per_unit["sia"],
        "revenue_ratio": per_unit["urr"],
        "net_ratio": per_unit["dac"] + per_unit["sia"] - per_unit["urr"],
        "benefit_ratio": position.funding.ratio,
        "amortized_on": period.flows.terms.constant_level_on if units > 0 else "nothing",
        "expects_losses": None if position.funding.is_net_premium else period.end.expects_losses,
    }


def _averages(period: _Period, when: Reporting) -> dict[str, object]:
    """The columns of `liability_averages`, if the cohort holds a liability."""
    funding = period.end.position.funding
    if not funding.liability:
        return {}
    figures = averages(period.flows.projection, funding, period.flows.terms.interest, when.current_curve)
    return {"balance": movements.liability_name(funding), "liability": funding.liability, **figures._asdict()}


def _at_current_rates(period: _Period, when: Reporting) -> tuple[float, dict[str, object]]:
    """What goes to other comprehensive income (ASC 944-40-35-6A(b)), and the columns of `future_benefits`."""
    flows = period.flows
    funding = period.end.position.funding
    current = at_current_rates(
        flows.projection, funding.ratio, funding.deferred_profit, flows.terms.interest, when.current_curve
    )
    effect = current.current_lfpb - funding.liability if when.current_curve else 0.0
    undiscounted = amounts(flows.projection.sum(axis=0))
    return effect, {
        **asdict(current),
        "net_premium_ratio": funding.ratio,
        "discount_rate_effect": effect,
        "benefits": funding.future.benefits,
        "gross_premiums": funding.future.income,
        "undiscounted_benefits": undiscounted.cm,
        "undiscounted_gross_premiums": undiscounted.ta,
    }


def _opening_effect_of_rates(period: _Period, when: Reporting) -> float:
    """The last close's, on its own projection and curve. A first close's is in opening AOCI (ASC 944-40-65-2(d)(4))."""
    flows = period.flows
    if period.last_close:
        projection = flows.last_projection
        locked = period.last_close.state.terms.interest
        curve = when.last_close_curve
    elif "discount_rate_effect" in flows.carried_over:
        return flows.carried_over["discount_rate_effect"]
    else:
        projection = np.vstack([flows.actual, flows.projection])
        locked = flows.terms.interest.later(-1)
        curve = (when.opening_curve or when.current_curve) if flows.is_older else None
    funding = period.opening_funding
    return (
        at_current_rates(projection, funding.ratio, 0.0, locked, curve).current_lfpb - funding.liability
        if curve
        else 0.0
    )


def _before_new_assumptions(period: _Period) -> LdtiPosition:
    """The closing position with the period's experience in it, on the last close's assumptions and elections."""
    position = period.end.position
    if not period.last_close:
        return position
    rolled = period.last_close.rolled(period.flows.actual, position.future - period.flows.unlocking)
    return replace(rolled, load_factor=position.load_factor)


def _disclosures(period: _Period, rollforward: Movements, trued_up: LdtiPosition) -> Movements:
    end = period.end
    updated = updated_opening(end.position.funding, end.to_date)
    before_assumptions = updated_opening(trued_up.funding, end.to_date)
    if not end.position.funding.is_net_premium:
        return {"mr": disclosures.additional_liability(rollforward["mr"], updated, before_assumptions)}
    return disclosures.future_policy_benefits(
        period.opening_funding,
        end,
        period.earlier_in_reporting_period,
        updated,
        before_assumptions,
        benefits_issued=period.flows.issued.cm,
    )
