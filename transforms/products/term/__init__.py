"""Term insurance: a level premium for some years, and perhaps yearly renewable ones after them.

A policy is exposed to the shock lapse until its paid-to date passes the end of the level period. A rating multiplies
the rate of `premium_table`. With no `modal_factors`, the yearly premium is divided evenly.
"""

from typing import TYPE_CHECKING

from transforms.policies import PAID_UP, PREMIUM_REFUND
from transforms.products.kind import ExtractRule, ProductKind
from transforms.products.term import terms

if TYPE_CHECKING:
    from transforms.products.month import Month
    from transforms.products.term.schedule import TermSchedule


def _load_rates() -> "TermSchedule":
    from transforms.products.term.schedule import TermSchedule

    return TermSchedule()


def _load_month() -> "Month":
    from transforms.products.traditional.month import TraditionalMonth

    return TraditionalMonth(TERM.name, _load_rates())


TERM = ProductKind(
    name="term",
    terms=terms.TermTerms,
    assumptions=terms.TermAssumptions,
    required=lambda product: ("maturity_age", "mortality_table", "lapse"),
    check_terms=terms.check_terms,
    idle_keys=terms.idle_keys,
    transaction_types=(PREMIUM_REFUND,),
    transaction_sums={"premium_refunds": PREMIUM_REFUND.name},
    load_rates=_load_rates,
    load_month=_load_month,
    extract_rules=(
        ExtractRule("each term policy has a face amount and a premium", "Correct the policy's row.", terms.faults),
        ExtractRule(
            "a term policy that has just renewed has a paid_to_date",
            "It is valued as having paid the higher premium, with no shock lapse to come. Send paid_to_date.",
            terms.undated_renewals,
            severity="warning",
        ),
    ),
    refused_statuses={PAID_UP: "a term policy has no paid-up value"},
    pays_face_amount=lambda plan: True,
    is_annuity=False,
    has_fund=False,
    contract=lambda plan: "traditional",
)
