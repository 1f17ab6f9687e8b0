"""The keys and the columns that a payout annuity adds, and what its row of the extract must have."""

from collections.abc import Iterator
from typing import Literal

from transforms.model.plans import Plan, Product
from transforms.model.schedules import MAX_AGE
from transforms.products.kind import Amount, Fault, KindField
from transforms.products.without_a_fund import FUND_ASSUMPTIONS, FUND_TERMS

INCOME_FIELDS = (
    KindField("first_payment_date", "date"),
    KindField("payment_mode", "word"),
    KindField("certain_months", "integer", "0"),
    KindField("increase_rate", "rate", "0"),
)
LIFE_FIELDS = (
    KindField("refund", "word", "'none'"),
    KindField("second_age", "integer", "-1"),
    KindField("second_sex", "letter", "'-'"),
    KindField("survivor_share", "rate", "-1"),
)
DEATHS = (
    Amount("annuitant_dead", "annuitant_death", is_a_count=True, outlasts_a_lapse=True),
    Amount("second_life_dead", "second_life_death", is_a_count=True, outlasts_a_lapse=True),
)

_OF_MORTALITY = (
    "mortality_table", "mortality_multiplier", "mortality_class_multipliers", "mortality_improvement",
    "mortality_improvement_table", "reduces_on",
)  # fmt: skip
_AGE_THAT_FEW_REACH = 105
_USUAL_INCOME = 0.015, 0.5
_ALL_DEAD = "annuitant_dead = 1 AND (second_age IS NULL OR second_life_dead = 1)"
_MOST_MONTHS = 1200
_MOST_INCREASE = 0.15


class PayoutTerms(Product):
    life_contingent: bool = True
    reduces_on: Literal["either_death", "annuitant_death"] = "either_death"


def terms_of(plan: Plan) -> PayoutTerms:
    assert isinstance(plan.product, PayoutTerms)
    return plan.product


def required(product: Product) -> tuple[str, ...]:
    assert isinstance(product, PayoutTerms)
    return ("maturity_age", "mortality_table") if product.life_contingent else ()


def check_terms(product: Product) -> None:
    product.refuse([*FUND_TERMS, "waiver_end_age"])


def idle_keys(plan: Plan) -> list[str]:
    """A death that is reported late has been overpaid, and leaves no claim to reserve for."""
    idle = [*FUND_ASSUMPTIONS, "lapse", "grace_recovery", "claim_reporting_months"]
    return idle if terms_of(plan).life_contingent else [*idle, *_OF_MORTALITY]


def _faults_of_the_income() -> Iterator[Fault]:
    yield Fault("face_amount = 0", "'face_amount, its first year''s income, is 0'")
    yield Fault("premium_mode <> 'single'", "'premium_mode is ' || premium_mode || ', and not single'")
    yield Fault("first_payment_date IS NULL OR payment_mode IS NULL", "'first_payment_date or payment_mode is missing'")
    yield Fault(
        "payment_mode NOT IN ('monthly', 'quarterly', 'semiannual', 'annual')",
        "'payment_mode is ' || payment_mode || ', and not monthly, quarterly, semiannual or annual'",
    )
    yield Fault(
        f"date_diff('month', issue_date, first_payment_date) NOT BETWEEN 0 AND {_MOST_MONTHS}",
        "'first_payment_date is ' || first_payment_date || ', and it was issued on ' || issue_date",
    )
    yield Fault(f"certain_months NOT BETWEEN 0 AND {_MOST_MONTHS}", "'certain_months is ' || certain_months")
    yield Fault(
        f"increase_rate NOT BETWEEN 0 AND {_MOST_INCREASE}",
        "'increase_rate is ' || increase_rate || '. Write 3% as 0.03'",
    )
    yield Fault(
        "credited_rate IS NOT NULL OR loan_balance > 0 OR rider_charge > 0",
        "'it has a credited_rate, a loan or a rider_charge, and no fund'",
    )


def faults_for_life(plan: Plan) -> Iterator[Fault]:
    yield from _faults_of_the_income()
    yield Fault(
        "refund NOT IN ('none', 'cash', 'instalment')", "'refund is ' || refund || ', and not none, cash or instalment'"
    )
    yield Fault("refund <> 'none' AND certain_months > 0", "'it has both a refund and certain_months'")
    yield Fault("refund <> 'none' AND planned_premium = 0", "'it has a refund, and no planned_premium to refund'")
    yield Fault(
        "(second_age IS NULL) <> (second_sex IS NULL) OR (second_age IS NOT NULL AND survivor_share IS NULL)",
        "'a second life needs second_age, second_sex and survivor_share'",
    )
    yield Fault(f"second_age NOT BETWEEN 0 AND {MAX_AGE - 1}", "'second_age is ' || second_age")
    yield Fault("second_sex NOT IN ('M', 'F', 'U')", "'second_sex is ' || second_sex || ', and not M, F or U'")
    yield Fault("survivor_share NOT BETWEEN 0 AND 1", "'survivor_share is ' || survivor_share || '. Write 50% as 0.5'")
    yield Fault(
        "second_age IS NULL AND (survivor_share > 0 OR second_life_dead <> 0)",
        "'it has a survivor_share or second_life_dead, and no second_age'",
    )
    yield Fault(
        "annuitant_dead NOT IN (0, 1) OR second_life_dead NOT IN (0, 1)",
        "'annuitant_dead and second_life_dead are 0 or 1'",
    )
    yield Fault(f"{_ALL_DEAD} AND refund = 'cash'", "'no life is left, so its refund is due. End it with a death'")


def doubts(plan: Plan) -> Iterator[Fault]:
    youngest = "least(issue_age, coalesce(second_age, issue_age))"
    age = f"{youngest} + (date_diff('month', issue_date, first_payment_date) + certain_months) // 12"
    yield Fault(f"certain_months > 0 AND {age} >= {_AGE_THAT_FEW_REACH}", f"'it is certain until age ' || ({age})")
    yield Fault(
        f"{_ALL_DEAD} AND coalesce(refund, 'none') = 'none' AND coalesce(certain_months, 0) = 0",
        "'no life is left and nothing is certain, so it is valued at nothing'",
    )
    least, most = _USUAL_INCOME
    is_immediate = "date_diff('month', issue_date, first_payment_date) <= 13 AND issue_age < 95"
    yield Fault(
        f"face_amount < {least} * planned_premium OR ({is_immediate} AND face_amount > {most} * "
        "nullif(planned_premium, 0))",
        "format('a year''s income of {:,.2f} is unlike its premium of {:,.2f}', face_amount::DOUBLE, "
        "planned_premium::DOUBLE)",
    )


def faults_for_a_certain_time(plan: Plan) -> Iterator[Fault]:
    yield from _faults_of_the_income()
    yield Fault("coalesce(certain_months, 0) = 0", "'it has no certain_months, and its product is not life_contingent'")
    yield Fault("planned_premium = 0", "'it has no planned_premium, which its yield is solved from'")
