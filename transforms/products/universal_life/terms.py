"""The keys of universal life's secondary guarantees and withdrawals, and what they need of the extract."""

from collections.abc import Iterator
from typing import Annotated

from pydantic import Field

from transforms.model.plans import Age, Assumptions, Money, Plan, Product, Share, Shares, TableMultiples
from transforms.model.schedules import YEARS
from transforms.policies import PREMIUMS_PAID
from transforms.products.kind import Fault
from transforms.products.without_a_fund import SettlementCosts
from transforms.user_keys import Rate

_LapseMultiple = Annotated[float, Field(ge=0, le=20)]


class UniversalLifeTerms(Product):
    shadow_rate: Rate | None = None
    shadow_premium_load: Shares = 0.0
    shadow_policy_charge: Money = 0.0
    shadow_per_thousand_charge: Money = 0.0
    shadow_cost_of_insurance_table: str | None = None
    shadow_cost_of_insurance_multiplier: TableMultiples = 1.0
    shadow_end_age: Age | None = None
    premium_test: bool = False
    grace_months: Annotated[int, Field(ge=0, le=6)] = 0
    premium_refund: Shares = 0.0
    premium_refund_limit: Share = 1.0
    withdrawal_charge: Shares = 0.0
    withdrawals_reduce_face: bool = False


class GuaranteeAssumptions(SettlementCosts):
    lapse_multiple_on_guarantee: _LapseMultiple = 1.0
    lapse_multiple_without_guarantee: _LapseMultiple = 1.0
    least_lapse: Share = 0.0
    refund_election: Shares = 0.0


_OWN_TERMS = [key for key in UniversalLifeTerms.model_fields if key not in Product.model_fields]
_OWN_ASSUMPTIONS = [key for key in GuaranteeAssumptions.model_fields if key not in Assumptions.model_fields]


def terms_of(plan: Plan) -> UniversalLifeTerms:
    assert isinstance(plan.product, UniversalLifeTerms)
    return plan.product


def has_more_than_a_fund(plan: Plan) -> bool:
    return bool(plan.product.stated(_OWN_TERMS) or plan.assumptions.stated(_OWN_ASSUMPTIONS))


def has_shadow(plan: Plan) -> bool:
    return terms_of(plan).shadow_rate is not None


def has_secondary_guarantee(plan: Plan) -> bool:
    return has_shadow(plan) or terms_of(plan).premium_test


def keeps_premiums_paid(plan: Plan) -> bool:
    return terms_of(plan).premium_test or bool(plan.product.stated(["premium_refund"]))


def years_of_guarantee(plan: Plan) -> int:
    return YEARS if has_shadow(plan) else plan.product.no_lapse_years


def check_terms(product: Product) -> None:
    assert isinstance(product, UniversalLifeTerms)
    if not product.cost_of_insurance_table:
        raise ValueError("a universal life product needs a cost_of_insurance_table")
    for key in product.stated(_OWN_TERMS):
        if key.startswith("shadow_") and product.shadow_rate is None:
            raise ValueError(f"{key} needs a shadow_rate, the shadow account's interest")
    if product.premium_test and not product.no_lapse_years:
        raise ValueError("premium_test needs no_lapse_years, the years that it can guarantee")


def idle_keys(plan: Plan) -> Iterator[str]:
    if not years_of_guarantee(plan):
        yield "lapse_multiple_on_guarantee"
    if not has_secondary_guarantee(plan):
        yield "lapse_multiple_without_guarantee"
    if not plan.product.stated(["premium_refund"]):
        yield from ("refund_election", "premium_refund_limit")


def faults(plan: Plan) -> Iterator[Fault]:
    if has_shadow(plan):
        yield Fault("shadow_value IS NULL", "'shadow_value is missing'")
    else:
        yield Fault("shadow_value <> 0", "'it has a shadow_value, and its product has no shadow_rate'")
    if keeps_premiums_paid(plan):
        yield Fault(f"{PREMIUMS_PAID} IS NULL", f"'{PREMIUMS_PAID} is missing'")
    if terms_of(plan).premium_test:
        yield Fault("coalesce(no_lapse_premium, 0) <= 0", "'it has no no_lapse_premium'")
    else:
        yield Fault("no_lapse_premium <> 0", "'it has a no_lapse_premium, and its product has no premium_test'")
