"""Value every cohort of a book for one period, on the LDTI basis."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Literal

from transforms.accounting.loss_recognition import Loss, deficiency_items, recognize_losses
from transforms.accounting.protocols import CohortValuation
from transforms.cohort import CohortFlows, CohortState
from transforms.interest import Curve
from transforms.ldti import rollforward
from transforms.ldti.cohort import LdtiCarryforward, LdtiCohort, Start, ToDate
from transforms.ldti.current_rates import at_current_rates
from transforms.ldti.funding import Flows, Funding, Kind
from transforms.ldti.level import DEFERRED, Adjustment, RunOff
from transforms.ldti.opening import expects_losses, first_start
from transforms.ldti.position import Elections, LdtiPosition, ProfitBase
from transforms.ldti.rollforward import Movements
from transforms.lines import INDEX, amounts

Holding = Literal["always", "if_losses", "never"]
_CONSTRAINTS = ("ratio_cap", "mr_floor", "lfpb_floor", "dpl_floor")


@dataclass(frozen=True)
class Choices:
    """A cohort's settings. `earlier` is its last close on any basis."""

    adjustment: Adjustment
    additional_liability: Holding
    deferred_profit_on: ProfitBase
    earlier: CohortState | None = None


@dataclass(frozen=True)
class Reporting:
    """Where the period falls: how many more its reporting period has, and how many a whole one has."""

    periods_left: int
    periods: int
    current_curve: Curve | None = None


def close_cohorts(
    flows: Mapping[str, CohortFlows], prior: Mapping[str, LdtiCohort], choices: Mapping[str, Choices], when: Reporting
) -> dict[str, CohortValuation]:
    begun = {cohort: _begin(own, prior.get(cohort), choices[cohort], when) for cohort, own in flows.items()}
    losses = recognize_losses(
        {cohort: kept.position for cohort, (_, kept) in begun.items()},
        {cohort: own.terms.loss_group for cohort, own in flows.items()},
    )
    return {c: _close(flows[c], prior.get(c), start, kept, losses[c], when) for c, (start, kept) in begun.items()}


def _begin(
    flows: CohortFlows, prior: LdtiCohort | None, choices: Choices, when: Reporting
) -> tuple[Start, LdtiCarryforward]:
    terms, interest = flows.terms, flows.terms.interest
    run_off = RunOff(flows.projection, flows.units, terms.constant_level_on, interest)
    future = run_off.future()
    # The standard makes this test once, at inception.
    losses = prior.kept.expects_losses if prior else expects_losses(flows.projection, interest.periods_a_year)
    held = choices.additional_liability == "always" or (choices.additional_liability == "if_losses" and losses)
    kind: Kind = terms.contract if terms.contract != "universal_life" else "additional" if held else "none"
    elections = Elections(choices.adjustment, kind, choices.deferred_profit_on)

    start, steps = (prior.start, prior.kept.steps) if prior else (first_start(flows, future, choices.earlier), ())
    at = start.advance(terms, elections, next(iter(steps), None), flows.actual, future, run_off.load_factor())
    if prior:
        before = prior.position.funding
        so_far = ToDate(before) if prior.kept.ends_reporting else prior.kept.to_date
    else:
        before = _before_a_first_close(flows, start, at)
        so_far = ToDate(before)
    period = at.funding.past.plus(_past(start, at), -interest.growth).times(1 / interest.profit_growth)
    so_far = ToDate(so_far.opening, so_far.growth * interest.growth, so_far.flows.plus(period))

    if not when.periods_left:
        steps = run_off.steps(when.periods)
    else:
        steps = steps[1:] if steps else run_off.steps(when.periods_left)
    later = run_off.later()
    return start, LdtiCarryforward(
        at, later.future(), later.load_factor(), steps, not when.periods_left, so_far, losses
    )


def _past(start: Start, at: LdtiPosition) -> Flows:
    return start.past._replace(base=start.paid) if at.elections.deferred_profit_on == "benefits" else start.past


def _before_a_first_close(flows: CohortFlows, start: Start, at: LdtiPosition) -> Funding:
    """An older cohort is seen with today's ratios.

    A new one starts from nothing, so a loss at issue is the period's.
    """
    nothing = Funding(at.funding.kind, _past(start, at), Flows(), start.carried_profit)
    return at.funding.seen_from(nothing, flows.terms.interest.growth) if flows.is_older else nothing


def _close(
    flows: CohortFlows, prior: LdtiCohort | None, start: Start, kept: LdtiCarryforward, loss: Loss, when: Reporting
) -> CohortValuation:
    at, funding, so_far = kept.position, kept.position.funding, kept.to_date
    earlier = prior.kept if prior and not prior.kept.ends_reporting else None
    moved = rollforward.less(
        rollforward.to_date(at, so_far), rollforward.to_date(earlier.position, earlier.to_date) if earlier else {}
    )
    before = prior.position.funding if prior else so_far.opening
    opening = {name: getattr(start.level, name) for name in DEFERRED}
    opening = prior.position.balances if prior else opening | dict.fromkeys(("mr", "lfpb"), before.liability)
    opening = {**opening, "dpl": before.deferred_profit}
    for name, line in DEFERRED.items():
        moved[name] = {"deferrals": float(flows.actual[INDEX[line]]), **moved[name]}
    items: Movements = {
        name: {
            "opening": opening[name],
            **{item: amount for item, amount in own.items() if amount or item not in _CONSTRAINTS},
            "closing": at.balances[name],
        }
        for name, own in moved.items()
    }
    items |= deficiency_items(prior.premium_deficiency if prior else 0.0, loss)

    per_unit = {
        name: getattr(at.level, name) / at.shares.all_units if at.shares.all_units > 0 else 0.0 for name in DEFERRED
    }
    figures: dict[str, object] = {
        "expense_ratio": per_unit["dac"] + per_unit["sia"],
        "revenue_ratio": per_unit["urr"],
        "net_ratio": per_unit["dac"] + per_unit["sia"] - per_unit["urr"],
        "benefit_ratio": funding.ratio,
        "amortized_on": flows.terms.constant_level_on if at.shares.all_units > 0 else "nothing",
        "expects_losses": None if funding.is_net_premium else kept.expects_losses,
    }
    trued_up = prior.rolled(flows.actual, at.future - flows.unlocking) if prior else at
    trued_up = replace(trued_up, load_factor=at.load_factor)
    restated, unchanged = (p.funding.seen_from(so_far.opening, so_far.growth) for p in (at, trued_up))
    disclosures: Movements = {}
    if funding.is_net_premium:
        current = at_current_rates(
            flows.projection, funding.ratio, funding.deferred_profit, flows.terms.interest, when.current_curve
        )
        effect = current.current_lfpb - funding.liability if when.current_curve else 0.0
        was = prior.kept.discount_rate_effect if prior else 0.0
        items["discount_rate_effect"] = {"opening": was, "current_rates": effect - was, "closing": effect}
        kept, undiscounted = replace(kept, discount_rate_effect=effect), amounts(flows.projection.sum(axis=0))
        figures |= asdict(current) | {
            "net_premium_ratio": funding.ratio,
            "discount_rate_effect": effect,
            "benefits": funding.future.benefits,
            "gross_premiums": funding.future.income,
            "undiscounted_benefits": undiscounted.cm,
            "undiscounted_gross_premiums": undiscounted.ta,
        }
        disclosures = _present_values(flows, kept, earlier, before, restated, unchanged)
    else:
        disclosures["mr"] = _split_remeasurement(items["mr"], restated.liability - unchanged.liability)
    carried = LdtiCohort(flows.state, replace(kept, premium_deficiency=loss.premium_deficiency))
    return CohortValuation(carried, items, trued_up, at, figures, disclosures=disclosures)


def _split_remeasurement(items: Mapping[str, float], assumptions: float) -> dict[str, float]:
    parts = {"assumption_changes": assumptions, "variances": items["remeasurement"] - assumptions}
    return {"opening": items["opening"], **parts} | {k: v for k, v in items.items() if k != "remeasurement"}


def _present_values(
    flows: CohortFlows,
    kept: LdtiCarryforward,
    earlier: LdtiCarryforward | None,
    before: Funding,
    restated: Funding,
    unchanged: Funding,
) -> Movements:
    """`restated` is the reporting period's start as it is seen now, and `unchanged` is that without new assumptions."""
    moved = rollforward.less(
        rollforward.present_values_to_date(kept.position, kept.to_date),
        rollforward.present_values_to_date(earlier.position, earlier.to_date) if earlier else {},
    )
    opening, new, old, closing = map(rollforward.present_values, (before, restated, unchanged, kept.position.funding))
    # At issue a contract's net premiums are worth just its benefits, so the two sides' other items leave remeasurement.
    issued = dict.fromkeys(moved, flows.issued.cm / kept.to_date.growth)
    if not any(before.total):  # All of a new cohort is new business.
        issued = {side: items["variances"] for side, items in moved.items()}
    return {
        side: {
            "opening": opening[side],
            "assumption_changes": new[side] - old[side],
            "variances": items.pop("variances") - (new[side] - old[side]) - issued[side],
            "issuances": issued[side],
            **items,
            "closing": closing[side],
        }
        for side, items in moved.items()
    }
