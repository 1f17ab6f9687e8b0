"""Journal entries, in cents, from a cohort's roll-forward."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from transforms.balances import BALANCES, Balance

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
    """An entry for each item.

    The running balance is what is rounded, so the entries take the opening balance in cents to the closing balance in
    cents, and no rounding builds up in the ledger.
    """
    for balance, items in rollforward.items():
        moving = [item for item, amount in items.items() if item not in ("opening", "closing") and amount]
        running = items["opening"]
        posted = _cents(running)
        for item in moving:
            running = items["closing"] if item == moving[-1] else running + items[item]
            if change := _cents(running) - posted:
                yield _entry(BALANCES[balance], item, change)
            posted = _cents(running)


def _entry(balance: Balance, item: str, change: Decimal) -> Entry:
    """A rise in an asset or a fall in a liability is a debit to the balance."""
    amount = abs(change)
    if (change > 0) == balance.is_asset:
        debit = JournalLine(balance.account, amount, _NOTHING, "balance")
        credit = JournalLine(balance.offset_of(item), _NOTHING, amount, "offset")
    else:
        debit = JournalLine(balance.offset_of(item), amount, _NOTHING, "offset")
        credit = JournalLine(balance.account, _NOTHING, amount, "balance")
    return Entry(balance.name, item, (debit, credit))


def _cents(amount: float) -> Decimal:
    return Decimal(f"{amount:.2f}")
