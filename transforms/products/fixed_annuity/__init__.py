"""The fixed deferred annuity. At its plainest, its month is that of universal life with no insurance."""

from dataclasses import replace
from typing import TYPE_CHECKING

from transforms.policies import GRACE, WAIVER, TransactionType
from transforms.products.fixed_annuity import terms
from transforms.products.kind import PAID_SO_FAR, Amount, ExtractRule, ProductKind

if TYPE_CHECKING:
    from transforms.model.rates import KindRates
    from transforms.products.month import Month

NO_GRACE = {GRACE: "an annuity has no grace period"}

_TRANSACTION_TYPES = (
    TransactionType(
        "market_value_adjustment", account_value=-1, line="surrender_charges", disclosed_as="policy_charges"
    ),
    TransactionType("minimum_value_change", kind_amounts={"minimum_value": 1}),
)


def _load_month() -> "Month":
    from transforms.products.universal_life.month import GeneralAccountMonth

    return GeneralAccountMonth(volume_is_fund=True)


def _load_surrender_rates() -> "KindRates":
    from transforms.products.fixed_annuity.rates import SurrenderRates

    return SurrenderRates()


def _load_surrender_month() -> "Month":
    from transforms.products.fixed_annuity.month import SurrenderTermsMonth

    return SurrenderTermsMonth(FIXED_ANNUITY_AS_SOLD.name)


FIXED_ANNUITY = ProductKind(
    name="fixed_annuity",
    terms=terms.FixedAnnuityTerms,
    assumptions=terms.FixedAnnuityAssumptions,
    check_terms=terms.check_terms,
    load_month=_load_month,
    refused_statuses=NO_GRACE,
    pays_face_amount=lambda plan: False,
    is_annuity=True,
)

FIXED_ANNUITY_AS_SOLD = replace(
    FIXED_ANNUITY,
    name="fixed_annuity_as_sold",
    variant_of=FIXED_ANNUITY.name,
    applies_to=terms.has_more_than_a_fund,
    idle_keys=terms.idle_keys,
    amounts=(Amount("minimum_value", "minimum_value_change", expected_change="next_minimum_change"), PAID_SO_FAR),
    keeps_premiums_paid=lambda plan: terms.terms_of(plan).surrender_charge_on == "premiums",
    templates_folder="fixed_annuities",
    transaction_types=_TRANSACTION_TYPES,
    transaction_sums={"withdrawn": "withdrawal"},
    load_rates=_load_surrender_rates,
    load_month=_load_surrender_month,
    outlook_columns=("next_minimum_change", "next_paid_change"),
    extract_rules=(
        ExtractRule(
            "each fixed annuity has what its surrender terms need",
            "Give the contract what its product's terms need, or correct the product.",
            terms.faults,
        ),
    ),
    refused_statuses={**NO_GRACE, WAIVER: "an annuity with these terms can not be projected on waiver"},
)
