"""What the product kinds that have no fund share: the keys that they need, and those that they have no use for."""

from typing import Annotated

from pydantic import Field

from transforms.model.plans import Assumptions, BestEstimate, Product

FUND_TERMS = [key for key in Product.model_fields if key not in ("kind", "maturity_age", "waiver_end_age")]

FUND_ASSUMPTIONS = [
    "premium_persistency", "withdrawal", "earned_rate", "default_rate",
    *(key for key in Assumptions.model_fields if key not in BestEstimate.model_fields),
]  # fmt: skip


class SettlementCosts(BestEstimate):
    """They are part of the benefits (ASC 944-40-30-15)."""

    claim_expense: Annotated[float, Field(ge=0, le=1e6)] = 0.0
