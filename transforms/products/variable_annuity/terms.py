"""The keys that a variable annuity adds to its product's file and to its assumptions."""

from typing import Annotated, Literal

from pydantic import Field

from transforms.model.plans import Assumptions, BestEstimate, Plan, Product
from transforms.model.schedules import MAX_AGE
from transforms.products.fixed_annuity.terms import check_has_no_insurance
from transforms.user_keys import Rate

_NOT_OFFERED = ("loan_rate", "no_lapse_years", "per_thousand_charge", "surrender_charge_per_thousand")


class VariableAnnuityTerms(Product):
    asset_charge: Rate = 0.0
    guarantee_charge: Rate = 0.0
    death_benefit: Literal["account_value", "return_of_premium", "roll_up", "ratchet"] = "account_value"
    roll_up_rate: Rate = 0.0
    guarantee_stop_age: Annotated[int, Field(ge=1, le=MAX_AGE)] = MAX_AGE
    accumulation_years: Annotated[int, Field(ge=0, le=100)] = 0
    attributed_fees: Literal["asset_charges", "all"] | None = None


class DynamicLapses(BestEstimate):
    """Fewer contracts lapse when their guarantees are in the money."""

    lapse_sensitivity: Annotated[float, Field(ge=0, le=100)] = 0.0
    lapse_threshold: Annotated[float, Field(ge=0, le=10)] = 1.1
    lapse_floor: Annotated[float, Field(ge=0, le=1)] = 0.5


def terms_of(plan: Plan) -> VariableAnnuityTerms:
    assert isinstance(plan.product, VariableAnnuityTerms)
    return plan.product


def dynamic_lapses_of(plan: Plan) -> DynamicLapses:
    assert isinstance(plan.assumptions, DynamicLapses)
    return plan.assumptions


def has_death_guarantee(plan: Plan) -> bool:
    return terms_of(plan).death_benefit != "account_value"


def fund_charges(plan: Plan) -> dict[str, float]:
    return {"equity_value": terms_of(plan).asset_charge, "account_value": terms_of(plan).guarantee_charge}


def check_terms(product: Product) -> None:
    assert isinstance(product, VariableAnnuityTerms)
    check_has_no_insurance(product)
    product.refuse(_NOT_OFFERED)
    if bool(product.roll_up_rate) != (product.death_benefit == "roll_up"):
        raise ValueError('give both death_benefit = "roll_up" and a roll_up_rate, or neither')


def check_assumptions(assumptions: Assumptions) -> None:
    if assumptions.equity_return is None:
        raise ValueError("a variable annuity needs an equity_return, like 0.07")
