"""The effect of several assumption changes made at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from transforms.fas97.estimate import valuable
from transforms.fas97.valuation import value
from transforms.position import Amounts, Position

RESIDUAL = "(residual)"


@dataclass(frozen=True)
class Change:
    """What it adds to P() `alone`, and when made `in_order`, after those before it."""

    name: str
    alone: Amounts
    in_order: Amounts


@dataclass(frozen=True)
class Effect:
    change: str
    alone: float
    in_order: float


def effects(start: Position, changes: Sequence[Change], end: Position) -> Iterator[Effect]:
    """On the net asset. Measured alone, their order can't matter, and the last row has what they do together."""

    def net_asset(position: Position) -> float:
        return value(valuable(position)).net_asset

    total, alone, position = net_asset(end) - net_asset(start), 0.0, start
    for change in changes:
        moved = position.moved(present=change.in_order)
        own = net_asset(start.moved(present=change.alone)) - net_asset(start)
        yield Effect(change.name, own, net_asset(moved) - net_asset(position))
        alone, position = alone + own, moved
    if changes or abs(total) >= 0.005:
        yield Effect(RESIDUAL, total - alone, net_asset(end) - net_asset(position))
