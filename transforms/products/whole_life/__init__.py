"""Non-participating whole life and endowment insurance, with premiums for life or for a limited time."""

from typing import TYPE_CHECKING

from transforms.products.kind import ExtractRule, ProductKind
from transforms.products.whole_life import terms
from transforms.products.without_a_fund import FUND_ASSUMPTIONS, SettlementCosts

if TYPE_CHECKING:
    from transforms.products.month import Month
    from transforms.products.whole_life.schedule import WholeLifeSchedule


def _load_rates() -> "WholeLifeSchedule":
    from transforms.products.whole_life.schedule import WholeLifeSchedule

    return WholeLifeSchedule()


def _load_month() -> "Month":
    from transforms.products.traditional.month import TraditionalMonth

    return TraditionalMonth(WHOLE_LIFE.name, _load_rates())


WHOLE_LIFE = ProductKind(
    name="whole_life",
    terms=terms.WholeLifeTerms,
    assumptions=SettlementCosts,
    required=lambda product: ("maturity_age", "cash_value_table", "mortality_table", "lapse"),
    check_terms=terms.check_terms,
    idle_keys=lambda plan: FUND_ASSUMPTIONS,
    load_rates=_load_rates,
    load_month=_load_month,
    extract_rules=(
        ExtractRule(
            "each whole life policy has a face amount and a premium", "Correct the policy's row.", terms.faults
        ),
    ),
    pays_face_amount=lambda plan: True,
    is_annuity=False,
    has_fund=False,
    contract=terms.contract,
)
