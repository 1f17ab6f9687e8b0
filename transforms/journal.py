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


def inducements_apart(opening: float, closing: float) -> Iterator[Entry]:
    """FAS 97's DAC holds the sales inducements, which are an asset of their own. Move the change in them there."""
    return _transfer("dac", "inducements", ("sia", "dac"), _cents(closing) - _cents(opening), "balance")


def inducement_expenses_apart(deferred: float, amortized: float) -> Iterator[Entry]:
    """They are a benefit to policyholders and not a cost of acquisition, both when deferred and when amortized."""
    yield from _transfer("dac", "inducements_deferred", ("expenses_deferred", "inducements_deferred"), _cents(deferred))
    yield from _transfer("dac", "inducement_amortization", ("sia_amortization", "dac_amortization"), _cents(amortized))


def market_risk_assets_apart(opening: float, closing: float) -> Iterator[Entry]:
    """Contracts in an asset position are not netted against the others (ASC 944-40-50-7B(c))."""
    return _transfer("mrb", "asset_position", ("mrb_asset", "mrb"), _cents(closing) - _cents(opening), "balance")


def _transfer(
    balance: str, item: str, accounts: tuple[str, str], amount: Decimal, side: str = "offset"
) -> Iterator[Entry]:
    """A debit to the first of the `accounts`. Both lines are on one `side`, so the balance as a whole does not move."""
    if amount:
        debited, credited = accounts if amount > 0 else accounts[::-1]
        lines = JournalLine(debited, abs(amount), _NOTHING, side), JournalLine(credited, _NOTHING, abs(amount), side)
        yield Entry(balance, item, lines)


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
