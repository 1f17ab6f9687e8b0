"""A cohort's terms, what a period brings to it, and what a close carries to the next one."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from transforms.interest import Interest
from transforms.lines import INDEX, Floats, Unit, amounts
from transforms.measures import NOTHING, Measures
from transforms.position import ZERO, Amounts, Base, Position
from transforms.quick_records import cached_property

Feed = Literal["policy", "cohort"]
Contract = Literal["universal_life", "traditional", "limited_payment", "interest_method"]
"""The last is an investment contract with no account value and no life contingency (ASC 944-30-35-20)."""

NET_PREMIUM_CONTRACTS = ("traditional", "limited_payment")
"""Those that have a liability for future policy benefits."""


@dataclass(frozen=True)
class Terms:
    """How a cohort is valued. `loss_group` is None for contracts that have no premium deficiency test.

    `equity_return` is the level return that a corridor has solved for, in place of the products' own.
    `reporting_months` is the delay in reporting claims that the ledger's liability implies, in place of theirs too.
    """

    feed: Feed
    interest: Interest
    mortality_reserve: bool
    amortize_on: Base
    loss_group: str | None
    contract: Contract = "universal_life"
    constant_level_on: Unit = "face_amount"
    has_separate_account: bool = False
    equity_return: float | None = None
    reporting_months: float | None = None

    locks_deficiency: bool = False
    """Whether a premium deficiency, once recognized, runs on the assumptions that gave it."""

    has_negative_profits: bool = False
    """Whether significant negative gross profits are expected, with no `amortize_on` chosen."""

    has_cost_basis: bool = False
    """Whether its past begins with lines that only stand for the balances that it came with."""

    issue_year: int | None = None
    units_sold: float = 0.0
    """For a traditional or limited-payment cohort that was seen from its issue: when, and the weight of its rate."""

    has_living_benefit: bool = False

    @property
    def has_market_risk(self) -> bool:
        """Whether its guarantees are market risk benefits, under LDTI."""
        return self.has_separate_account or self.has_living_benefit

    def position(self, accumulated: Floats, present: Floats, written_off: Amounts = ZERO) -> Position:
        """The FAS 97 position. `written_off` is a sum of lines, like the others."""
        return Position(
            amounts(accumulated).with_loads,
            amounts(present).with_loads,
            self.mortality_reserve,
            self.amortize_on,
            written_off.with_loads,
            loads_in_base=False,
            has_carried_mr=self.has_cost_basis,
        )


def loss_group(name: str, contract: Contract, is_investment_contract: bool) -> str | None:
    """The group that a cohort is tested in for a premium deficiency, if it is tested.

    An investment contract is not (ASC 944-60-35-6). Nor is a traditional or limited-payment one (944-60-15-5), whose
    net premium ratio is capped.
    """
    return name if contract == "universal_life" and not is_investment_contract else None


def accumulated_history(terms: Terms, opening: Floats, history: Floats) -> Floats:
    """A first close's past at the period's start: the `opening` lines, carried through the periods of its `history`."""
    return terms.interest.later(-len(history)).accumulate(opening, history)


@dataclass(frozen=True, eq=False)
class CohortFlows:
    """A cohort's period, by line, whichever feed it came from.

    `opening` is the accumulated past at the period's start, `projection` has a row for each future
    period, and `unlocking` is the part of its present value that new assumptions brought, and `issued` the part
    that declared new business did. `units` are those of the constant level, as the projection starts from them.

    A first close may have the `history` that `opening` was accumulated from, or balances to carry over.
    A cohort in a `corridor` has there what its new equity return added to the future.
    """

    terms: Terms
    opening: Floats
    actual: Floats
    projection: Floats
    unlocking: Measures = NOTHING
    issued: Measures = NOTHING
    units: float = 0.0
    history: Floats | None = None
    carried_over: Mapping[str, float] = field(default_factory=dict)
    corridor: Measures | None = None
    last_projection: Floats = field(default_factory=lambda: np.zeros((0, len(INDEX))))

    @property
    def has_history(self) -> bool:
        return self.history is not None and len(self.history) > 0

    @property
    def is_older(self) -> bool:
        """Whether the cohort began before this period."""
        return bool(self.opening.any() or self.carried_over)

    @cached_property
    def state(self) -> "CohortState":
        interest = self.terms.interest
        return CohortState(
            terms=self.terms,
            actual=self.actual,
            accumulated=interest.accumulate(self.opening, self.actual[None]),
            present=interest.present_value(self.projection),
            next_flows=self.projection[:1].sum(axis=0),
            next_present=interest.later().present_value(self.projection[1:]),
        )


@dataclass(frozen=True, eq=False)
class CohortState:
    """A closed cohort, by line. The `next_` vectors are what it expects of the coming period and its end.

    `written_off` and `premium_deficiency` are those of the FAS 97 basis.
    """

    terms: Terms
    actual: Floats
    accumulated: Floats
    present: Floats
    next_flows: Floats
    next_present: Floats
    written_off: Amounts = ZERO
    premium_deficiency: float = 0.0

    @cached_property
    def position(self) -> Position:
        return self.terms.position(self.accumulated, self.present, self.written_off)

    @property
    def at_its_start(self) -> tuple[Floats, Floats]:
        """The lines accumulated and discounted to the start of its period, as they look now."""
        interest = self.terms.interest
        actual = interest.at_end(self.actual)
        return (self.accumulated - actual) / interest.growth, (self.present + actual) / interest.growth

    def volume_variance(self, actual: Floats) -> float:
        """How far the old business in force, a period on, exceeds what this close expected of it."""
        return float(actual[INDEX["in_force"]] - actual[INDEX["new_in_force"]] - self.next_flows[INDEX["in_force"]])

    def volume_growth(self, actual: Floats) -> float:
        """The same as a share."""
        expected = self.next_flows[INDEX["in_force"]]
        return float(self.volume_variance(actual) / expected) if expected else 0.0


@dataclass(frozen=True, eq=False)
class DeclaredChange:
    """A row of changes.csv: a change in each line's present value, and perhaps in the constant level's sum."""

    name: str
    kind: Literal["assumption", "new_business"]
    approval: str | None
    present: Floats
    unit_periods: float | None = None
