"""Journal entries, in cents, from a cohort's roll-forward."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

_NOTHING = Decimal("0.00")

# The other side of each balance's entries, unless the item has one of its own.
_OFFSETS = {
    "dac": "dac_amortization",
    "urr": "urr_amortization",
    "mr": "mr_change",
    "premium_deficiency": "loss_recognition",
}
_OWN_OFFSETS = {
    ("dac", "deferrals"): "expenses_deferred",
    ("urr", "deferrals"): "revenue_deferred",
    ("dac", "loss_recognition"): "loss_recognition",
}


class JournalLine(NamedTuple):
    account: str
    debit: Decimal
    credit: Decimal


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
        running = items["opening"]
        posted = _cents(running)
        for item in moving:
            running = items["closing"] if item == moving[-1] else running + items[item]
            change, posted = _cents(running) - posted, _cents(running)
            accounts = [balance, _OWN_OFFSETS.get((balance, item), _OFFSETS[balance])]
            debit, credit = accounts if (change > 0) == (balance == "dac") else reversed(accounts)
            if change:
                lines = JournalLine(debit, abs(change), _NOTHING), JournalLine(credit, _NOTHING, abs(change))
                yield Entry(balance, item, lines)


def _cents(amount: float) -> Decimal:
    return Decimal(f"{amount:.2f}")
