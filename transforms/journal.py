"""Journal entries, in cents, from a cohort's roll-forward."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from transforms.balances import BALANCES

_NOTHING = Decimal("0.00")


class JournalLine(NamedTuple):
    account: str
    debit: Decimal
    credit: Decimal
    side: str


@dataclass(frozen=True)
class Entry:
    balance: str
    item: str
    lines: tuple[JournalLine, JournalLine]


def journal_entries(rollforward: Mapping[str, Mapping[str, float]]) -> Iterator[Entry]:
    """An entry for each item. The running balance is what is rounded, so the entries take the opening
    balance in cents to the closing balance in cents, and no rounding builds up in the ledger."""
    for balance, items in rollforward.items():
        moving = [item for item, amount in items.items() if item not in ("opening", "closing") and amount]
        own, running = BALANCES[balance], items["opening"]
        posted = _cents(running)
        for item in moving:
            running = items["closing"] if item == moving[-1] else running + items[item]
            change, posted = _cents(running) - posted, _cents(running)
            sides = [(own.posted_to or balance, "balance"), (own.own_offsets.get(item, own.offset), "offset")]
            debit, credit = sides if (change > 0) == own.is_asset else reversed(sides)
            if change:
                lines = (
                    JournalLine(debit[0], abs(change), _NOTHING, debit[1]),
                    JournalLine(credit[0], _NOTHING, abs(change), credit[1]),
                )
                yield Entry(balance, item, lines)


def _cents(amount: float) -> Decimal:
    return Decimal(f"{amount:.2f}")
