"""The variable annuity: equity funds and a fixed account, with guaranteed death and accumulation benefits.

Its face amount is its guaranteed death benefit. docs/annuities.md describes it.

With several funds or a living benefit, the charges in arrears come from all of the account value in proportion, and a
fund that can't pay them all pays the same share of each. With a living benefit, the death benefit ratchets on its
anniversaries. Where income reduces it dollar for dollar and it rolls up on the `anniversary`, `income_drawn` of the
year's income comes off just before the roll-up. A corridor moves only the returns that `index_returns` does not give.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

from transforms.policies import WAIVER, TransactionType
from transforms.products import living_benefits
from transforms.products.fixed_annuity import NO_GRACE
from transforms.products.kind import Amount, ProductKind
from transforms.products.living_benefits.terms import DynamicLapses, has_living_benefit
from transforms.products.variable_annuity import terms
from transforms.products.variable_annuity.data_checks import HAS_EACH_FUND, HAS_FUNDS_AND_GUARANTEES

if TYPE_CHECKING:
    from transforms.model.rates import KindRates
    from transforms.products.month import Month

_TRANSACTION_TYPES = (
    TransactionType("fund_return", account_value=1, kind_amounts={"equity_value": 1}, disclosed_as="fund_returns"),
    TransactionType("equity_flow", kind_amounts={"equity_value": 1}),
    TransactionType(
        "asset_charge", account_value=-1, line="policy_charges", disclosed_as="policy_charges", accrues=True
    ),
    TransactionType("guarantee_change", kind_amounts={"guaranteed_value": 1}),
    TransactionType("accumulation_benefit", account_value=1, line="policy_benefits", disclosed_as="guarantee_top_ups"),
)


def _load_month() -> "Month":
    from transforms.products.variable_annuity.month import VariableAnnuityMonth

    return VariableAnnuityMonth()


def _load_longer_rates() -> "KindRates":
    from transforms.products.living_benefits.rates import LivingBenefitRates

    return LivingBenefitRates()


def _load_longer_month() -> "Month":
    from transforms.products.variable_annuity.longer_month import LongerMonth

    return LongerMonth(VARIABLE_ANNUITY_AS_SOLD.name)


VARIABLE_ANNUITY = ProductKind(
    name="variable_annuity",
    terms=terms.VariableAnnuityTerms,
    assumptions=DynamicLapses,
    required=terms.required,
    check_terms=terms.check_terms,
    check_assumptions=terms.check_assumptions,
    amounts=(
        Amount("equity_value", corrected_by="equity_flow"),
        Amount("guaranteed_value", corrected_by="guarantee_change"),
    ),
    rate_columns=("attributed_fee",),
    templates_folder="annuities",
    transaction_types=_TRANSACTION_TYPES,
    transaction_sums={"fund_returns": "fund_return", "asset_charges": "asset_charge"},
    load_month=_load_month,
    outlook_columns=("next_face_change", "next_equity", "next_guaranteed", "next_return"),
    extract_rules=(HAS_FUNDS_AND_GUARANTEES,),
    refused_statuses={**NO_GRACE, WAIVER: "a variable annuity on waiver can not be projected"},
    fund_charges=terms.fund_charges,
    pays_face_amount=terms.has_death_guarantee,
    is_annuity=True,
    has_separate_account=True,
    indices=terms.indices_of,
)

_FUNDS = tuple(Amount(name, name.replace("value", "change")) for name in terms.LATER_FUNDS)

VARIABLE_ANNUITY_AS_SOLD = replace(
    VARIABLE_ANNUITY,
    name="variable_annuity_as_sold",
    variant_of=VARIABLE_ANNUITY.name,
    applies_to=terms.has_a_longer_month,
    assumptions=terms.VariableAnnuityAssumptions,
    check_plan=terms.check_plan,
    idle_keys=terms.idle_keys,
    amounts=(*VARIABLE_ANNUITY.amounts, *living_benefits.AMOUNTS, *_FUNDS),
    routine_columns=living_benefits.ROUTINE_COLUMNS,
    templates_folder="living_benefits",
    transaction_types=(
        *_TRANSACTION_TYPES,
        *living_benefits.TRANSACTION_TYPES,
        *(TransactionType(fund.corrected_by, kind_amounts={fund.name: 1}) for fund in _FUNDS),
    ),
    transaction_sums={**VARIABLE_ANNUITY.transaction_sums, **living_benefits.TRANSACTION_SUMS},
    load_rates=_load_longer_rates,
    load_month=_load_longer_month,
    outlook_columns=(
        *VARIABLE_ANNUITY.outlook_columns,
        *living_benefits.OUTLOOK_COLUMNS,
        *(f"next_{name}" for name in terms.LATER_FUNDS),
    ),
    extract_rules=(HAS_EACH_FUND, living_benefits.extract_rule("variable annuity")),
    has_living_benefit=has_living_benefit,
)
