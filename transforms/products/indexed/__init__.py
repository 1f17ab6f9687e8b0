"""Indexed annuities and indexed universal life: a fixed account, and segments that are credited by an index.

An annuity's month:

1. The premium with its bonus, of which `index_allocation` joins the segment. It adds to the minimum value.
2. The policy charge. This and all else that leaves comes from both accounts in proportion.
3. Interest on the fixed account and on the minimum value.
4. On an anniversary the segment is credited, and renews with its credit.
5. Any living benefit. Income comes off the minimum value, down to zero.
6. Deaths, paid the larger of the fund and the minimum value. Then surrenders.
7. Withdrawals, which come off the minimum value too. Then maturity, paid as a death is.

A surrender is free up to `free_withdrawal` of the fund before step 4, less the month's income. The rest bears
`surrender_charge_share`, a recapture of (1 - vested) x bonus / (1 + bonus) at the first year's bonus, and the market
value adjustment. The adjustment, either way, is at most what the other two leave above the minimum value. An empty
fund pays nothing on death or surrender. `market_rate` moves with a scenario's long rate.

Universal life has a segment for each month of the year. After the premium, the segment of twelve months ago is
credited. It renews, with `index_allocation` of the net premium, once the charges are paid. Charges, loans and
withdrawals come from the fixed account, with those two amounts in it, and then from the other segments in proportion.

In both, a twelfth of the option budget comes off each month's investment income. So gross profits have the spread over
the budget, whatever the index does. In scenarios, a new segment has the cap at which it costs the budget, and no less
than `minimum_cap`.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

from transforms.policies import SEGMENT_SHARES, WAIVER, TransactionType
from transforms.products import living_benefits
from transforms.products.fixed_annuity import FIXED_ANNUITY_AS_SOLD, NO_GRACE
from transforms.products.indexed import terms
from transforms.products.kind import Amount, ExtractRule, KindField, ProductKind
from transforms.products.living_benefits.terms import check_plan, has_living_benefit
from transforms.products.universal_life import GUARANTEED_UNIVERSAL_LIFE

if TYPE_CHECKING:
    from transforms.model.rates import KindRates
    from transforms.products.month import Month

_INDEX_CREDIT = TransactionType("index_credit", account_value=1, line="interest_credited", disclosed_as="index_credits")
_TRANSACTION_SUMS = {
    "index_credits": _INDEX_CREDIT.name,
    "premium_loads": "premium_load",
    "front_end_loads": "front_end_load",
    "inducements": "sales_inducement",
    "withdrawn": "withdrawal",
}
_NEXT_SHARES = tuple(f"next_{name}" for name in SEGMENT_SHARES)
_REMEDY = "Give the contract what its product's terms need, or correct the product."


def _load_annuity_rates() -> "KindRates":
    from transforms.products.indexed.annuity_month import IndexedAnnuityRates

    return IndexedAnnuityRates()


def _load_annuity_month() -> "Month":
    from transforms.products.indexed.annuity_month import IndexedAnnuityMonth

    return IndexedAnnuityMonth(INDEXED_ANNUITY.name)


def _load_life_month() -> "Month":
    from transforms.products.indexed.life_month import IndexedLifeMonth

    return IndexedLifeMonth(INDEXED_UNIVERSAL_LIFE.name)


INDEXED_ANNUITY = ProductKind(
    name="indexed_annuity",
    terms=terms.IndexedAnnuityTerms,
    assumptions=terms.IndexedAnnuityAssumptions,
    required=terms.required_of_an_annuity,
    check_terms=terms.check_annuity_terms,
    check_plan=check_plan,
    idle_keys=terms.idle_keys_of_an_annuity,
    amounts=(
        Amount("minimum_value", "minimum_value_change", expected_change="next_minimum_change"),
        *living_benefits.AMOUNTS,
    ),
    fields=(KindField("reference_yield", "rate"),),
    routine_columns=living_benefits.ROUTINE_COLUMNS,
    rate_columns=("attributed_fee", "host_value"),
    templates_folder="indexed_annuities",
    transaction_types=(_INDEX_CREDIT, *FIXED_ANNUITY_AS_SOLD.transaction_types, *living_benefits.TRANSACTION_TYPES),
    transaction_sums=_TRANSACTION_SUMS | living_benefits.TRANSACTION_SUMS,
    load_rates=_load_annuity_rates,
    load_month=_load_annuity_month,
    outlook_columns=(
        *living_benefits.OUTLOOK_COLUMNS, "next_minimum_change", "next_index_growth", "next_index_cap",
        "next_index_credits", _NEXT_SHARES[0],
    ),
    extract_rules=(
        ExtractRule("each indexed annuity has what its terms need", _REMEDY, terms.faults_of_an_annuity),
        living_benefits.extract_rule("indexed annuity"),
    ),
    refused_statuses={**NO_GRACE, WAIVER: "an indexed annuity can not be projected on waiver"},
    pays_face_amount=lambda plan: False,
    is_annuity=True,
    is_indexed=True,
    indices=terms.indices_of,
    has_living_benefit=has_living_benefit,
)  # fmt: skip

_OF_A_GUARANTEE, _OF_THE_FACE = GUARANTEED_UNIVERSAL_LIFE.extract_rules

INDEXED_UNIVERSAL_LIFE = replace(
    GUARANTEED_UNIVERSAL_LIFE,
    name="indexed_universal_life",
    variant_of=None,
    terms=terms.IndexedLifeTerms,
    assumptions=terms.IndexedLifeAssumptions,
    required=terms.required_of_life,
    check_terms=terms.check_life_terms,
    idle_keys=terms.idle_keys_of_life,
    rate_columns=("host_value",),
    templates_folder="indexed_life",
    transaction_types=(_INDEX_CREDIT, *GUARANTEED_UNIVERSAL_LIFE.transaction_types),
    transaction_sums=_TRANSACTION_SUMS,
    load_month=_load_life_month,
    outlook_columns=(*GUARANTEED_UNIVERSAL_LIFE.outlook_columns, *_NEXT_SHARES),
    extract_rules=(
        replace(_OF_A_GUARANTEE, rule="each indexed policy has the balances of any secondary guarantee"),
        replace(_OF_THE_FACE, rule="an indexed universal life policy has a face amount"),
        ExtractRule("an indexed policy's host is like its account value", _REMEDY, terms.faults_of_the_host),
    ),
    is_indexed=True,
    indices=terms.indices_of,
)
