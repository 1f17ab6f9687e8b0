"""What the simulated system does about earlier months: late claims, reversals, and months undone and done again."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from trueup.sample.contracts import Policies, cents
from trueup.sample.entries import Entries, date_of, last_day
from trueup.sample.tables import Whole

# The chances that a claim is paid in the month of its report, or one or two later; and that a late one is denied.
_PAYMENT_DELAYS = (0.4, 0.45, 0.15)
_DENIAL = 0.04
_CLAIM_INTEREST = 0.03

# Monthly chances for a policy.
_BOUNCE = 0.002
_REDO = 0.0005

_WITH_A_PREMIUM = (
    "premium",
    "premium_load",
    "front_end_load",
    "sales_inducement",
    "commission",
    "deferrable_commission",
)


class Diary:
    """Entries that are to be posted in a later month, and that move none of a policy's amounts."""

    def __init__(self, random: np.random.Generator) -> None:
        self.random = random
        self.waiting = defaultdict[int, list[Entries]](list)

    def take(self, month: int) -> list[Entries]:
        return self.waiting.pop(month, [])

    def settle_claims(self, dead: Policies, claims: Whole, died: Whole, month: int) -> None:
        """Each is paid or denied in this month or a later one. A late one bears interest, as does the fund."""
        delays = self.random.choice(len(_PAYMENT_DELAYS), len(dead), p=_PAYMENT_DELAYS)
        denied = (delays > 0) & (claims > 0) & (self.random.random(len(dead)) < _DENIAL)
        for delay in range(len(_PAYMENT_DELAYS)):
            day = last_day(month + delay)
            now = delays == delay
            interest = cents((claims + np.maximum(dead.fund, 0)) * _CLAIM_INTEREST * (day - died) / 365)
            self.waiting[month + delay] += [
                Entries.of(dead, "death_claim", now & ~denied & (claims > 0), day, claims),
                Entries.of(dead, "claim_denied", now & denied, day, claims),
                Entries.of(dead, "claim_interest", now & ~denied & (interest > 0) & (delay > 0), day, interest),
            ]

    def charge_back(self, ended: Policies, month: int) -> None:
        """An agent gives back half of the commission on a policy that ends in its first year, a month later."""
        months = month - ended.issued
        commission = cents(ended.planned * np.minimum(months + 1, 12) / 12 * 0.45)
        chosen = (months < 12) & (ended.mode > 0)
        self.waiting[month + 1].append(
            Entries.of(ended, "deferrable_commission", chosen, date_of(month + 1, 15), -commission)
        )


class Recent:
    """The last months' entries of the few policies that may need them undone."""

    def __init__(self, nothing: Entries) -> None:
        self.entries = nothing

    def keep(self, posted: Entries, numbers: Whole) -> None:
        self.entries = self.entries.of_policies(numbers) + posted.of_policies(numbers)

    def undo(self, numbers: Whole, after: Any = 0) -> Entries:
        """The reversal of those policies' entries, or of those dated `after` a day for each. `numbers` are in order."""
        entries = self.entries.of_policies(numbers)
        return entries[
            entries.date > np.broadcast_to(after, len(numbers))[np.searchsorted(numbers, entries.number)]
        ].reversed()


def bouncing(posted: Entries, policies: Policies, month: int, random: np.random.Generator) -> Entries:
    """Next month's reversal of some premiums of this one, under their own dates."""
    on_time = (policies.mode == 12) & (policies.next_due == month + 1) & (policies.fate == 0)
    entries = posted.of_policies(policies.number[on_time & (random.random(len(policies)) < _BOUNCE)])
    return entries[entries.are(*_WITH_A_PREMIUM)].reversed()


def to_be_redone(policies: Policies, random: np.random.Generator) -> Any:
    return (random.random(len(policies)) < _REDO) & (policies.fate == 0)


def redone(undone: Entries, random: np.random.Generator) -> Entries:
    """The same months again, with interest a few cents different."""
    again = undone.reversed()
    return replace(again, amount=again.amount + random.integers(0, 9, len(again)) * again.are("interest_credited"))
