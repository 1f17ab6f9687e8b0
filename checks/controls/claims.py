"""Claims that have been reported, and have gone unpaid for too long or been settled for too little."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

from checks.controls.evidence import SQL, Evidence
from checks.controls.exceptions import Cause, Item, Raised
from checks.figures import money
from transforms.periods import Period
from warehouse.findings import counted

UNPAID = SQL["unpaid_claims"]

# The sender's claim may be on the fund of another day than the one that the death released.
_ORDINARY_SHORTFALL = 0.02


def stale_claims(evidence: Evidence) -> Iterator[Raised]:
    """Each is raised at every close until it is settled. Its accrual stands meanwhile."""
    period = evidence.workspace.period
    limit = evidence.limits.stale_claim_months
    for cohort, claims in groupby(evidence.rows("unpaid_claims"), key=_cohort):
        stale = [
            Item(policy_id, f"reported in {reported}", unpaid)
            for policy_id, _, reported, _, _, unpaid in claims
            if period.last_month - Period.parse(reported, period.frequency).last_month >= limit
        ]
        if stale:
            amount = round(sum(item.amount or 0.0 for item in stale), 2)
            cause = (
                f"{counted(len(stale), 'death claim is', 'death claims are')} still unpaid "
                f"{counted(limit, 'month')} or more after the death was reported"
            )
            advice = "If one has been settled, send its death_claim or claim_denied"
            yield Raised("claims", cohort, [Cause("stale_claim", cause, amount, stale)], amount, advice=advice)


def short_claims(evidence: Evidence) -> Iterator[Raised]:
    """Most of a benefit settles its claim, and the rest is released. But that may be another beneficiary's part."""
    settled_short = evidence.rows("claims_settled_short", ordinary_shortfall=_ORDINARY_SHORTFALL)
    for cohort, claims in groupby(settled_short, key=_cohort):
        short = [
            Item(policy_id, f"paid {money(paid)} of {money(owed)}", round(owed - paid, 2))
            for policy_id, _, owed, paid in claims
        ]
        amount = round(sum(item.amount or 0.0 for item in short), 2)
        valued = evidence.valued.get(cohort)
        if valued and amount > valued.threshold:
            settled = counted(len(short), "death claim is", "death claims are")
            cause = f"{settled} taken as settled for {money(amount)} less than the policy's benefit"
            advice = "If more is still to be paid, send the whole claim as claim_due"
            causes = [Cause("short_claim", cause, amount, short)]
            yield Raised("claims", cohort, causes, amount, valued.threshold, advice=advice)


def _cohort(claim: tuple[Any, ...]) -> str:
    _, cohort, *_ = claim
    return str(cohort)
