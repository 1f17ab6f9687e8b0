"""The effect of several assumption changes made at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from transforms.accounting.protocols import AccountingPosition, ClosedCohort
from transforms.balances import HALF_A_CENT
from transforms.cohort import DeclaredChange
from transforms.measures import NOTHING, Measures

RESIDUAL = "(residual)"


@dataclass(frozen=True)
class Change:
    """What an assumption's change adds to P() `alone`, and when made `in_order`, after those before it."""

    name: str
    alone: Measures
    in_order: Measures


@dataclass(frozen=True)
class Effect:
    change: str
    alone: float
    in_order: float


def declared_assumptions(
    last_close: ClosedCohort, declared: Sequence[DeclaredChange], *, is_revalued: bool
) -> list[Change]:
    """A cohort feed's own account of its new assumptions. Between revaluations only the approved ones are applied."""
    changes = []
    for change in declared:
        if change.kind == "assumption" and (change.approval or is_revalued):
            measured = last_close.measure(change)
            changes.append(Change(change.name, alone=measured, in_order=measured))
    return changes


def declared_new_business(last_close: ClosedCohort, declared: Sequence[DeclaredChange]) -> Measures:
    return sum((last_close.measure(change) for change in declared if change.kind == "new_business"), NOTHING)


def together(changes: Sequence[Change]) -> Measures:
    """What all the changes add to P()."""
    return sum((change.in_order for change in changes), NOTHING)


def effects(start: AccountingPosition, changes: Sequence[Change], end: AccountingPosition) -> Iterator[Effect]:
    """On the net asset. Measured alone, their order can't matter, and the last row has what they do together."""
    sum_of_alone = 0.0
    position = start
    for change in changes:
        alone = start.moved(future=change.alone).net_asset - start.net_asset
        moved = position.moved(future=change.in_order)
        yield Effect(change.name, alone, in_order=moved.net_asset - position.net_asset)
        sum_of_alone += alone
        position = moved
    total = end.net_asset - start.net_asset
    if changes or abs(total) >= HALF_A_CENT:
        yield Effect(RESIDUAL, total - sum_of_alone, in_order=end.net_asset - position.net_asset)
