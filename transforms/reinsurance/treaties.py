"""A treaty's terms: the keys of [treaties."NAME"] in book.toml. docs/reinsurance.md describes each."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from transforms.lines import Floats
from transforms.model.plans import TableMultiples
from transforms.model.schedules import RateTable
from transforms.user_keys import Rate, Strict

Kind = Literal["yrt", "coinsurance", "modco", "funds_withheld"]
Method = Literal["net_cost", "standalone"]

_Share = Annotated[float, Field(ge=0, le=1)]

_ONLY_OF_YRT = ("retention", "limit", "rate_table", "rate_multiplier", "net_gross_profits", "spread_recoveries")
_NEVER_OF_YRT = ("allowance", "credit_spread")


def matches(pattern: str, cohort: str) -> bool:
    """Only * stands for other text.

    >>> matches("UL-*", "UL-2024"), matches("UL-202?", "UL-2024"), matches("UL [old]", "UL [old]")
    (True, False, True)
    """
    return bool(re.fullmatch(".*".join(map(re.escape, pattern.split("*"))), cohort, re.DOTALL))


class Opening(Strict):
    """How a treaty begins on one cohort: with a `consideration`, or with the `net_asset` of an earlier system."""

    consideration: float | None = None
    ceding_commission: Annotated[float, Field(ge=0)] = 0.0
    net_asset: float | None = None
    fas97_net_asset: float | None = None
    ceded_dac: Annotated[float, Field(ge=0)] | None = None
    fas97_ceded_dac: Annotated[float, Field(ge=0)] | None = None

    @property
    def is_taken_over(self) -> bool:
        return bool(self.model_fields_set - {"consideration", "ceding_commission"})

    @model_validator(mode="after")
    def _is_one_or_the_other(self) -> Self:
        if self.is_taken_over and self.model_fields_set & {"consideration", "ceding_commission"}:
            raise ValueError("give what was paid when the treaty began, or the balances taken over, and not both")
        return self

    def taken_over(self, balance: str, basis: str) -> float | None:
        """FAS 97's own amount comes before the one for both bases."""
        on_fas97 = getattr(self, f"fas97_{balance}") if basis == "fas97" else None
        amount: float | None = getattr(self, balance) if on_fas97 is None else on_fas97
        return amount


class Treaty(Strict):
    kind: Kind
    method: Method = "net_cost"
    cohorts: Annotated[list[str], Field(min_length=1)] | None = None
    share: Annotated[float, Field(gt=0, le=1)] | None = None
    effective: str | None = None
    rate: Rate | None = None
    opening: dict[str, Opening] = Field(default_factory=dict)
    recaptured: str | None = None
    recapture_payment: dict[str, float] = Field(default_factory=dict)
    credit_loss_rate: _Share = 0.0
    deferred_share: _Share = 1.0

    retention: Annotated[float, Field(ge=0)] = 0.0
    limit: Annotated[float, Field(gt=0)] | None = None
    rate_table: str | None = None
    rate_multiplier: TableMultiples = 1.0
    net_gross_profits: bool = False
    spread_recoveries: bool = True

    allowance: Annotated[float, Field(ge=0, le=2)] = 1.0
    credit_spread: Rate | None = None
    market_to_book: Annotated[float, Field(gt=0.2, lt=5)] = 1.0

    @model_validator(mode="after")
    def _has_the_keys_of_its_kind(self) -> Self:
        for key in _NEVER_OF_YRT if self.is_yrt else _ONLY_OF_YRT:
            if key in self.model_fields_set:
                raise ValueError(f"a {self.kind} treaty has no {key}")
        if "market_to_book" in self.model_fields_set and not self.withholds_assets:
            raise ValueError(f"a {self.kind} treaty withholds no assets, so it has no market_to_book")
        is_ceded_in_force = any(opening.consideration is not None for opening in self.opening.values())
        if self.withholds_assets and is_ceded_in_force and "market_to_book" not in self.model_fields_set:
            raise ValueError("give market_to_book: the assets' market value over their book value as the treaty began")
        if self.limit is not None and self.limit <= self.retention:
            raise ValueError("limit is the top of the layer that is ceded, so it must be above retention")
        if self.recapture_payment and not self.recaptured:
            raise ValueError("recapture_payment needs recaptured, the treaty's last period")
        if self.effective and self.recaptured and self.recaptured <= self.effective:
            raise ValueError("recaptured must be later than effective")
        return self

    @property
    def is_yrt(self) -> bool:
        return self.kind == "yrt"

    @property
    def share_or_all(self) -> float:
        return self.share or 1.0

    @property
    def withholds_assets(self) -> bool:
        return self.kind in ("modco", "funds_withheld")

    def names(self, cohort: str) -> bool:
        """Whether `cohorts` has it, by its name or by a pattern with * in it."""
        return any(matches(name, cohort) for name in self.cohorts or ())

    def has_ended_by(self, period: str) -> bool:
        """Whether it is recaptured at this period's end, or was before."""
        return self.recaptured is not None and self.recaptured <= period

    def ceded_shares(self, faces: Floats) -> Floats:
        """Of each policy's amount at risk: the share of the face amount that lies in the treaty's layer.

        >>> Treaty(kind="yrt", share=0.5, retention=100.0, limit=500.0).ceded_shares(np.array([80.0, 200.0, 1000.0]))
        array([0.  , 0.25, 0.2 ])
        """
        share = self.share_or_all
        if not self.retention and self.limit is None:
            return np.full(len(faces), share)
        layer = np.maximum(np.minimum(faces, self.limit or np.inf) - self.retention, 0.0)
        shares: Floats = share * np.divide(layer, faces, out=np.zeros(len(faces)), where=faces > 0)
        return shares


@dataclass(frozen=True)
class TreatyTerms:
    """A treaty with the rate table that it names."""

    treaty: Treaty
    table: RateTable | None = None

    def differences(self, other: "TreatyTerms") -> list[str]:
        """The keys that differ, of those that move the ceded flows. A table is compared by its rates."""
        keys = ["share", "retention", "limit", "rate_multiplier", "allowance", "deferred_share", "credit_spread"]
        keys += ["recaptured", "net_gross_profits"]
        differing = [key for key in keys if getattr(self.treaty, key) != getattr(other.treaty, key)]
        return differing + ["rate_table"] * (self.table != other.table)


Treaties = Mapping[str, TreatyTerms]
