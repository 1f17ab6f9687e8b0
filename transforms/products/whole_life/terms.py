"""The keys that non-participating whole life adds to its product's file."""

from collections.abc import Iterator

from transforms.cohort import Contract
from transforms.model.plans import Age, Plan, Product, Years
from transforms.model.schedules import YEARS
from transforms.products.kind import Fault
from transforms.products.traditional.terms import FixedPremiums, check_premiums, faults_of_any_policy
from transforms.products.without_a_fund import FUND_TERMS


class WholeLifeTerms(FixedPremiums):
    premium_years: Years | None = None
    premium_end_age: Age | None = None
    endowment_years: Years | None = None
    cash_value_table: str | None = None
    paid_up_value_table: str | None = None


def terms_of(plan: Plan) -> WholeLifeTerms:
    assert isinstance(plan.product, WholeLifeTerms)
    return plan.product


def check_terms(product: Product) -> None:
    assert isinstance(product, WholeLifeTerms)
    product.refuse(FUND_TERMS)
    check_premiums(product)


def contract(plan: Plan) -> Contract:
    """A limited-payment contract has premiums for a shorter time than it has benefits (ASC 944-40-20)."""
    terms = terms_of(plan)
    ends_sooner = (terms.premium_years or YEARS) < (terms.endowment_years or YEARS)
    ends_younger = (terms.premium_end_age or YEARS) < terms.maturity_age
    return "limited_payment" if ends_sooner or ends_younger else "traditional"


def faults(plan: Plan) -> Iterator[Fault]:
    terms = terms_of(plan)
    yield from faults_of_any_policy(plan)
    if terms.premium_years != 1:
        yield Fault(
            "premium_mode = 'single' AND status IS DISTINCT FROM 'paid_up'",
            "'premium_mode is single. Give it status = paid_up, or its product premium_years = 1'",
        )
