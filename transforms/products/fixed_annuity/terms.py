"""The keys of a fixed annuity's guarantee period and surrender terms, and what they need of the extract."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from transforms.model.plans import Assumptions, BestEstimate, Plan, Product, Share, Shares, Years
from transforms.policies import PREMIUMS_PAID
from transforms.products.kind import Fault
from transforms.user_keys import Rate


class FixedAnnuityTerms(Product):
    guarantee_years: Years | None = None
    renews: bool = False
    renewal_surrender_charge_share: Shares | None = None
    free_withdrawal: Share | None = None
    surrender_charge_on: Literal["fund", "premiums"] = "fund"
    market_value_adjustment: Literal["none", "unlimited", "within_surrender_charge"] = "none"
    market_value_spread: Rate = 0.0
    nonforfeiture_rate: Rate | None = None
    nonforfeiture_share: Share = 0.875


class FixedAnnuityAssumptions(BestEstimate):
    window_lapse: Share = 0.0
    market_rate: Rate | None = None
    rate_lapse_multiple: Annotated[float, Field(ge=0, le=100)] = 0.0
    rate_lapse_threshold: Rate = 0.0
    expense_share_of_fund: Rate = 0.0


_OWN_TERMS = [key for key in FixedAnnuityTerms.model_fields if key not in Product.model_fields]
_OWN_ASSUMPTIONS = [key for key in FixedAnnuityAssumptions.model_fields if key not in Assumptions.model_fields]


def terms_of(plan: Plan) -> FixedAnnuityTerms:
    assert isinstance(plan.product, FixedAnnuityTerms)
    return plan.product


def has_more_than_a_fund(plan: Plan) -> bool:
    return bool(plan.product.stated(_OWN_TERMS) or plan.assumptions.stated(_OWN_ASSUMPTIONS))


def check_has_no_insurance(product: Product) -> None:
    if product.cost_of_insurance_table or product.corridor_table:
        raise ValueError("an annuity has no cost_of_insurance_table or corridor_table")


def check_terms(product: Product) -> None:
    assert isinstance(product, FixedAnnuityTerms)
    check_has_no_insurance(product)
    for key in product.stated(["renews", "market_value_adjustment"]):
        if not product.guarantee_years:
            raise ValueError(f"{key} needs guarantee_years")
    if product.renews and product.surrender_charge_runoff == "monthly":
        raise ValueError("the surrender charges of a product that renews run off yearly")


def idle_keys(plan: Plan) -> Iterator[str]:
    """Loans and no-lapse years are not projected beside these terms."""
    terms = terms_of(plan)
    needs = {
        "window_lapse": terms.guarantee_years,
        "renewal_surrender_charge_share": terms.renews,
        "market_value_spread": terms.market_value_adjustment != "none",
        "nonforfeiture_share": terms.nonforfeiture_rate is not None,
        "market_rate": plan.keys["rate_lapse_multiple"],
        "rate_lapse_threshold": plan.keys["rate_lapse_multiple"],
    }
    yield from (key for key, is_met in needs.items() if not is_met)
    yield from ("loan_rate", "no_lapse_years", "waiver_end_age")


def faults(plan: Plan) -> Iterator[Fault]:
    terms = terms_of(plan)
    if terms.nonforfeiture_rate is not None:
        yield Fault("minimum_value IS NULL", "'minimum_value is missing'")
        yield Fault("minimum_value > 2 * account_value + 1", "'minimum_value is more than twice its account_value'")
    else:
        yield Fault("minimum_value <> 0", "'it has a minimum_value, and its product has no nonforfeiture_rate'")
    if terms.surrender_charge_on == "premiums":
        yield Fault(f"{PREMIUMS_PAID} IS NULL", f"'{PREMIUMS_PAID} is missing'")
    if terms.guarantee_years:
        months_on = "date_diff('month', issue_date, getvariable('period_end'))"
        within_a_period = "true" if terms.renews else f"{months_on} + 1 < {12 * terms.guarantee_years}"
        yield Fault(
            f"{within_a_period} AND (credited_rate IS NULL OR rate_guaranteed_until IS NULL)",
            "'it is in a guarantee period, and needs its credited_rate and rate_guaranteed_until'",
        )
        yield Fault(
            f"date_diff('month', getvariable('period_end'), rate_guaranteed_until) > {12 * terms.guarantee_years + 1}",
            "'rate_guaranteed_until is ' || rate_guaranteed_until || ', which is beyond a guarantee period'",
        )
