"""Payout annuities: an income for one or two lives, or for a certain time. The face amount is the first year's.

A contract with no life contingency is a deposit. Its DAC follows the interest method, on the pattern that the assumed
commission and `acquisition_expense` give. Its cohort's `deposits` are that pattern's units, and its earnings take the
assets to earn the cohort's `rate`.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

from transforms.policies import GRACE, WAIVER, TransactionType
from transforms.products.kind import ExtractRule, ProductKind
from transforms.products.payout_annuity import terms

if TYPE_CHECKING:
    from transforms.products.month import Month
    from transforms.products.schedule import Schedule

_PAYMENT = TransactionType("annuity_payment", line="policy_benefits")
_DEATHS = tuple(TransactionType(count.corrected_by, kind_amounts={count.name: 1}) for count in terms.DEATHS)
_REMEDY = "Correct the contract's row. docs/products.md describes its columns."


def _load_rates() -> "Schedule":
    from transforms.products.payout_annuity.schedule import LifeIncomeSchedule

    return LifeIncomeSchedule()


def _load_month() -> "Month":
    from transforms.products.payout_annuity.month import LifeIncomeMonth

    return LifeIncomeMonth(PAYOUT_ANNUITY.name)


def _load_certain_rates() -> "Schedule":
    from transforms.products.payout_annuity.interest_method import CertainSchedule

    return CertainSchedule()


def _load_certain_month() -> "Month":
    from transforms.products.payout_annuity.certain_month import CertainMonth

    return CertainMonth(ANNUITY_CERTAIN.name)


PAYOUT_ANNUITY = ProductKind(
    name="payout_annuity",
    terms=terms.PayoutTerms,
    required=terms.required,
    check_terms=terms.check_terms,
    idle_keys=terms.idle_keys,
    amounts=terms.DEATHS,
    fields=(*terms.INCOME_FIELDS, *terms.LIFE_FIELDS),
    templates_folder="payout_annuities",
    transaction_types=(_PAYMENT, *_DEATHS),
    transaction_sums={"annuity_payments": _PAYMENT.name},
    load_rates=_load_rates,
    load_month=_load_month,
    outlook_columns=("next_annuitant_death", "next_second_life_death"),
    extract_rules=(
        ExtractRule("each payout annuity has its income and its lives", _REMEDY, terms.faults_for_life),
        ExtractRule(
            "a life annuity has a plausible income, and more than a nominal mortality risk",
            "Check its row. An investment contract needs a product with life_contingent = false.",
            terms.doubts,
            severity="warning",
        ),
    ),
    refused_statuses=dict.fromkeys((GRACE, WAIVER), "a payout annuity has no more premiums"),
    pays_face_amount=lambda plan: False,
    is_annuity=False,
    has_fund=False,
    contract=lambda plan: "limited_payment",
    deferred_profit_on="benefits",
)

ANNUITY_CERTAIN = replace(
    PAYOUT_ANNUITY,
    name="annuity_certain",
    variant_of=PAYOUT_ANNUITY.name,
    applies_to=lambda plan: not terms.terms_of(plan).life_contingent,
    amounts=(),
    fields=terms.INCOME_FIELDS,
    templates_folder=None,
    transaction_types=(_PAYMENT,),
    load_rates=_load_certain_rates,
    load_month=_load_certain_month,
    outlook_columns=(),
    extract_rules=(
        ExtractRule("each annuity certain has its income and its term", _REMEDY, terms.faults_for_a_certain_time),
    ),
    contract=lambda plan: "interest_method",
    deferred_profit_on="in_force",
)
