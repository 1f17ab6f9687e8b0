"""Universal life: a fund that pays the cost of insurance on a face amount, with level or increasing cover."""

from typing import TYPE_CHECKING

from transforms.model.plans import Plan, Product
from transforms.products.kind import ExtractRule, Fault, ProductKind

if TYPE_CHECKING:
    from transforms.products.month import Month


def _check_terms(product: Product) -> None:
    if not product.cost_of_insurance_table:
        raise ValueError("a universal life product needs a cost_of_insurance_table")


def _without_a_face_amount(plan: Plan) -> list[Fault]:
    return [Fault("face_amount = 0", "'face_amount is 0'")]


def _load_month() -> "Month":
    from transforms.products.universal_life.month import GeneralAccountMonth

    return GeneralAccountMonth(volume_is_fund=False)


UNIVERSAL_LIFE = ProductKind(
    name="universal_life",
    check_terms=_check_terms,
    load_month=_load_month,
    extract_rules=(
        ExtractRule(
            "a universal life policy has a face amount",
            "It is valued with a face amount of zero.",
            _without_a_face_amount,
            severity="warning",
        ),
    ),
    pays_face_amount=lambda plan: True,
    is_annuity=False,
)
