"""Death claims are costs when they are incurred, and a liability until they are settled.

So the additional liability's past benefits include claims payable, as ASC 944-40-35-10(b) asks.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from transforms.lines import Floats, by_line

SETTLING_SHARE = 0.9
"""A payment of this share of the benefit settles a claim. A smaller one is taken to be one beneficiary's part."""


@dataclass(frozen=True)
class Claim:
    """One policy's claim, for the benefit above its account value. `fund` is what its death released.

    `benefit` is what the policy's terms give, and `due` what the sender says in its place. Either may be unknown.
    """

    reported: str
    fund: float = 0.0
    benefit: float | None = None
    due: float | None = None
    paid: float = 0.0
    denied: bool = False

    @property
    def owed(self) -> float:
        return (self.benefit or 0.0) if self.due is None else self.due

    @property
    def unpaid(self) -> float:
        """Our own figure may be a little out, so most of it settles the claim. The sender's stands to the cent."""
        if self.denied or (self.due is None and self.paid >= SETTLING_SHARE * self.owed):
            return 0.0
        return round(max(self.owed - max(self.paid, 0.0), 0.0), 2)


@dataclass(frozen=True)
class ClaimEvents:
    """What a period brought. `deaths` is 1 for a death, -1 for its reversal, and 0 for both or neither.

    `denials` is counted in the same way.
    `benefit` is given when a death is reported or corrected, and `due` when the sender says what the whole claim is.
    """

    deaths: int
    fund: float
    benefit: float | None
    due: float | None
    paid: float
    denials: int


@dataclass(frozen=True)
class Unreported:
    """A cohort's claims incurred but not reported. If the ledger gave them, they imply a delay: `reporting_months`."""

    amount: float
    reporting_months: float | None = None


def next_claim(last: Claim | None, events: ClaimEvents, period: str) -> Claim:
    claim = last or Claim(period)
    if events.deaths > 0:
        claim = replace(claim, reported=period, denied=False)
    claim = replace(claim, fund=claim.fund + events.fund, paid=round(claim.paid + events.paid, 2))
    if events.deaths < 0:
        return replace(claim, fund=0.0, benefit=None, due=None)
    if events.benefit is not None:
        claim = replace(claim, benefit=events.benefit)
    if events.due is not None:
        claim = replace(claim, due=events.due, denied=False)
    return replace(claim, denied=events.denials > 0) if events.denials else claim


def movement(last: Claim | None, now: Claim) -> dict[str, float]:
    """How the claim moved the liability. One that is paid in the period of its report never enters it."""
    opening = last.unpaid if last else 0.0
    closing = now.unpaid
    if closing >= opening:
        return {"reported": closing - opening, "paid": 0.0, "released": 0.0}
    paid = min(max(now.paid - (last.paid if last else 0.0), 0.0), opening - closing)
    return {"reported": 0.0, "paid": -paid, "released": closing - opening + paid}


def liability_items(reported: Mapping[str, float], opening: float, closing: float) -> dict[str, float]:
    """The roll-forward of `claim_liability`, from that of the `reported` claims and the two ends of the unreported."""
    return {
        "opening": reported.get("opening", 0.0) + opening,
        **{item: reported.get(item, 0.0) for item in ("reported", "paid", "released")},
        "unreported": closing - opening,
        "closing": reported.get("closing", 0.0) + closing,
    }


def incurred_lines(lines: Floats, last_unreported: float, unreported: float) -> Floats:
    """A period's lines with death benefits as incurred: those reported, and the rise in those that are not yet."""
    return lines + by_line(death_benefits=unreported - last_unreported)
