"""The keys that set a fixed premium, and what a row of the extract needs for one."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field, field_validator

from transforms.model.plans import Plan, Product
from transforms.policies import PREMIUMS_A_YEAR
from transforms.products.kind import Fault

Mode = Literal["monthly", "quarterly", "semiannual", "annual"]

# Paying by instalments costs a few percent more in a year, and never half as much again.
_MOST_IN_A_YEAR = 1.5


class FixedPremiums(Product):
    premium_table: str | None = None
    policy_fee: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    modal_factors: dict[Mode, float] | None = None

    @field_validator("modal_factors")
    @classmethod
    def _are_instalments(cls, factors: dict[Mode, float]) -> dict[Mode, float]:
        for mode, factor in factors.items():
            if not 0.99 <= factor * PREMIUMS_A_YEAR[mode] <= _MOST_IN_A_YEAR:
                usual = 1 / PREMIUMS_A_YEAR[mode]
                raise ValueError(
                    f"{mode} is {factor}. Give one instalment's share of the yearly premium, near {usual:.3g}"
                )
        return factors

    @property
    def instalments(self) -> dict[str, float]:
        """Each mode's instalment, as a share of the yearly premium."""
        shares = {mode: 1 / max(count, 1) for mode, count in PREMIUMS_A_YEAR.items()}
        return shares | {str(mode): factor for mode, factor in (self.modal_factors or {}).items()}


def premiums_of(plan: Plan) -> FixedPremiums:
    assert isinstance(plan.product, FixedPremiums)
    return plan.product


def check_premiums(product: FixedPremiums) -> None:
    if product.policy_fee and not product.premium_table:
        raise ValueError("a policy_fee is added to a premium_table's rates. A planned_premium has its fee in it")


def faults_of_any_policy(plan: Plan) -> Iterator[Fault]:
    yield Fault("face_amount = 0", "'face_amount is 0'")
    yield Fault("death_benefit_option = 'B'", "'it has death_benefit_option B, and no fund'")
    yield Fault("credited_rate IS NOT NULL", "'it has a credited_rate, and no fund'")
    yield Fault("rider_charge > 0", "'it has a rider_charge, and no fund to take that from'")
