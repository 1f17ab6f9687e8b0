"""The fixed deferred annuity. Its month is that of universal life with no insurance: a death pays the fund."""

from typing import TYPE_CHECKING

from transforms.model.plans import Product
from transforms.policies import GRACE
from transforms.products.kind import ProductKind

if TYPE_CHECKING:
    from transforms.products.month import Month

NO_GRACE = {GRACE: "an annuity has no grace period"}


def check_has_no_insurance(product: Product) -> None:
    if product.cost_of_insurance_table or product.corridor_table:
        raise ValueError("an annuity has no cost_of_insurance_table or corridor_table")


def _load_month() -> "Month":
    from transforms.products.universal_life.month import GeneralAccountMonth

    return GeneralAccountMonth(volume_is_fund=True)


FIXED_ANNUITY = ProductKind(
    name="fixed_annuity",
    check_terms=check_has_no_insurance,
    load_month=_load_month,
    refused_statuses=NO_GRACE,
    pays_face_amount=lambda plan: False,
    is_annuity=True,
)
