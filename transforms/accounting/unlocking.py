"""The effect of several assumption changes made at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from transforms.accounting.protocols import AccountingPosition
from transforms.measures import Measures

RESIDUAL = "(residual)"


@dataclass(frozen=True)
class Change:
    """What it adds to P() `alone`, and when made `in_order`, after those before it."""

    name: str
    alone: Measures
    in_order: Measures


@dataclass(frozen=True)
class Effect:
    change: str
    alone: float
    in_order: float


def effects(start: AccountingPosition, changes: Sequence[Change], end: AccountingPosition) -> Iterator[Effect]:
    """On the net asset. Measured alone, their order can't matter, and the last row has what they do together."""
    total, alone, position = end.net_asset - start.net_asset, 0.0, start
    for change in changes:
        moved = position.moved(future=change.in_order)
        own = start.moved(future=change.alone).net_asset - start.net_asset
        yield Effect(change.name, own, moved.net_asset - position.net_asset)
        alone, position = alone + own, moved
    if changes or abs(total) >= 0.005:
        yield Effect(RESIDUAL, total - alone, end.net_asset - position.net_asset)
