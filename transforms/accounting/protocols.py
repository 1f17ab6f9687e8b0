"""What an accounting basis must offer, so that the control, earnings and what-if can work on it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol, Self

from transforms.accounting.marginal_rates import MarginalRates
from transforms.balances import net_asset
from transforms.cohort import CohortState, DeclaredChange
from transforms.lines import Floats
from transforms.measures import NOTHING, Measures
from transforms.position import Amounts

Items = Mapping[str, Mapping[str, float]]
"""Roll-forwards: for each balance, its items from `opening` to `closing`."""


@dataclass(frozen=True)
class RateInputs:
    """The numbers behind a position's marginal rates, and whether the plain formulas gave those rates."""

    accumulated: Amounts
    present: Amounts
    mortality_reserve: bool
    by_formula: bool


class AccountingPosition(Protocol):
    """A cohort's position at a date, on one basis. Where a method takes another, it is of the same basis."""

    @property
    def balances(self) -> Mapping[str, float]: ...

    @property
    def net_asset(self) -> float: ...

    @property
    def limits(self) -> frozenset[str]:
        """The floors and caps that bind, and any fall back to another amortization base."""

    @property
    def margin(self) -> float:
        """What the future can pay for, beyond the balances that the premium deficiency test counts."""

    @property
    def tested_lines(self) -> Floats:
        """What 1 of each line adds to that margin."""

    def tested_asset(self, balances: Mapping[str, float]) -> float:
        """Those of some balances that the test counts, with liabilities negative."""

    @property
    def recoverable(self) -> float:
        """The DAC that a shortfall in the margin is written off against."""

    @property
    def unamortizable(self) -> str | None:
        """Why the deferrals can't be amortized as the cohort's terms ask, if they can't."""

    @property
    def rate_inputs(self) -> RateInputs: ...

    def moved(self, past: Measures = NOTHING, future: Measures = NOTHING) -> Self:
        """The position with so much more in its past and its future."""

    def rates(self, toward: Any = None) -> MarginalRates:
        """The net asset's slopes. Where they differ by direction, those on the way `toward` another position."""

    def at_ratios_of(self, other: Any) -> float:
        """The net asset that this past gives at another position's ratios."""

    def on_terms_of(self, other: Any) -> Self:
        """The same past and future, on another position's elections."""


class ClosedCohort(Protocol):
    """A closed cohort on one basis: all that the next close, and its estimate, start from."""

    @property
    def state(self) -> CohortState: ...

    @property
    def position(self) -> AccountingPosition: ...

    @property
    def premium_deficiency(self) -> float: ...

    @property
    def loss_group(self) -> str | None:
        """None if it has no premium deficiency test on this basis."""

    def with_premium_deficiency(self, amount: float) -> "ClosedCohort": ...

    @property
    def future(self) -> Measures: ...

    @property
    def next_future(self) -> Measures:
        """What it expects its future to be a period on."""

    @property
    def deferral_growth(self) -> float:
        """What 1 deferred in the coming period counts for at its end."""

    def rolled(self, flows: Floats, future: Measures) -> AccountingPosition:
        """The position a period on, on this close's terms."""

    def past(self, flows: Floats) -> Measures:
        """What some of the coming period's lines add to the past at its end."""

    def by_volume(self, actual: Floats) -> dict[str, Measures]:
        """Malerich's estimate of how the future has changed a period on: it scales with the business in force."""

    def measure(self, change: DeclaredChange) -> Measures:
        """What a row of changes.csv adds to its future."""

    def future_of(self, projection: Floats) -> Measures:
        """What its future would be with another projection of the same business."""

    def tested_assets_ahead(self, projection: Floats) -> Floats:
        """The present value of the `tested_asset` at the end of each coming period, if all goes as projected."""

    def net_assets_ahead(self, projection: Floats) -> Floats:
        """The net asset at the end of each coming period at today's ratios, if all goes as projected."""

    def ahead(self, projection: Floats) -> Iterator[AccountingPosition]:
        """The position at the end of each coming period, if all goes as projected."""


@dataclass(frozen=True)
class CohortValuation:
    """One cohort's period on one basis.

    On the way to `closed_cohort`, its position was `trued_up` for experience, then `unlocked`, then written down.
    `figures` are the basis's own columns of the balances view, and `disclosures` its further roll-forwards.
    """

    closed_cohort: ClosedCohort
    rollforward: Items
    trued_up: AccountingPosition
    unlocked: AccountingPosition
    figures: Mapping[str, object]
    write_down: float = 0.0
    disclosures: Items = field(default_factory=dict)

    @property
    def state(self) -> CohortState:
        return self.closed_cohort.state

    @property
    def opening(self) -> float:
        """The net asset at the period's start."""
        return net_asset({balance: items["opening"] for balance, items in self.rollforward.items()})

    def with_balance(self, name: str, items: Mapping[str, float]) -> "CohortValuation":
        """With one more balance, outside the net asset, and its roll-forward."""
        return replace(
            self, rollforward={**self.rollforward, name: items}, figures={**self.figures, name: items["closing"]}
        )
