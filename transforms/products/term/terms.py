"""The keys that term insurance adds to its product's file and to its assumptions."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from transforms.model.plans import Age, Multiples, Plan, Product, Share, Shares, Years
from transforms.products.kind import Fault
from transforms.products.traditional.terms import FixedPremiums, check_premiums, faults_of_any_policy
from transforms.products.without_a_fund import FUND_ASSUMPTIONS, FUND_TERMS, SettlementCosts


class TermTerms(FixedPremiums):
    level_years: Years | None = None
    renewable: bool = False
    return_of_premium: Share = 0.0
    return_of_premium_on_surrender: Shares = 0.0
    conversion_years: Years | None = None
    conversion_end_age: Age | None = None
    conversion_credit: Annotated[float, Field(ge=0, le=5)] = 0.0


class TermAssumptions(SettlementCosts):
    shock_lapse: Share = 0.0
    post_level_mortality: Multiples = 1.0
    conversion: Shares = 0.0


def terms_of(plan: Plan) -> TermTerms:
    assert isinstance(plan.product, TermTerms)
    return plan.product


def check_terms(product: Product) -> None:
    assert isinstance(product, TermTerms)
    product.refuse(FUND_TERMS)
    check_premiums(product)
    if product.renewable and not (product.level_years and product.premium_table):
        raise ValueError("a renewable term product needs level_years, and a premium_table for the years after them")
    for key in product.stated(["return_of_premium", "return_of_premium_on_surrender"]):
        if not product.level_years:
            raise ValueError(f"{key} needs level_years")


def idle_keys(plan: Plan) -> list[str]:
    after_the_level_period = [] if terms_of(plan).renewable else ["shock_lapse", "post_level_mortality"]
    return [*FUND_ASSUMPTIONS, *after_the_level_period]


def faults(plan: Plan) -> Iterator[Fault]:
    yield from faults_of_any_policy(plan)
    yield Fault("premium_mode = 'single'", "'premium_mode is single, and term premiums are paid throughout'")
    if not terms_of(plan).premium_table:
        yield Fault("planned_premium = 0", "'planned_premium is 0, and its product has no premium_table'")


def undated_renewals(plan: Plan) -> Iterator[Fault]:
    """Only the paid-to date says whether a policy has met its first higher premium."""
    if plan.keys["shock_lapse"]:
        months_past = f"date_diff('month', issue_date, getvariable('period_end')) - {12 * plan.keys['level_years']}"
        yield Fault(f"paid_to_date IS NULL AND {months_past} BETWEEN 0 AND 1", "'its level period has just ended'")
