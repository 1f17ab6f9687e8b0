"""A cohort's terms, what a period brings to it, and what a close carries to the next one."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from transforms.interest import Interest
from transforms.lines import Floats, amounts
from transforms.position import ZERO, Amounts, Base, Position

Feed = Literal["policy", "cohort"]


@dataclass(frozen=True)
class Terms:
    """How a cohort is valued. `loss_group` is None for investment contracts."""

    feed: Feed
    interest: Interest
    mortality_reserve: bool
    amortize_on: Base
    loss_group: str | None

    def position(self, accumulated: Floats, present: Floats, written_off: Amounts = ZERO) -> Position:
        return Position(amounts(accumulated), amounts(present), self.mortality_reserve, self.amortize_on, written_off)


@dataclass(frozen=True, eq=False)
class CohortFlows:
    """A cohort's period, by line, whichever feed it came from.

    `opening` is the accumulated past at the period's start, `projection` has a row for each future
    period, and `unlocking` is the part of its present value that new assumptions brought.
    """

    terms: Terms
    opening: Floats
    actual: Floats
    projection: Floats
    unlocking: Floats


@dataclass(frozen=True, eq=False)
class CohortState:
    """A closed cohort, by line. The `next_` vectors are what it expects of the coming period and its end."""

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

    def rolled_forward(self, flows: Floats, present: Floats) -> Position:
        """The position one period on, on this close's terms."""
        interest = self.terms.interest
        accumulated = interest.accumulate(self.accumulated, flows[None])
        return self.terms.position(accumulated, present, self.written_off * interest.growth)


@dataclass(frozen=True, eq=False)
class DeclaredChange:
    """A row of changes.csv: a change in each line's present value."""

    name: str
    kind: Literal["assumption", "new_business"]
    approval: str | None
    present: Floats
