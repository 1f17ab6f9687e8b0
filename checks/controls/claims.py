"""Claims that have been reported, and have gone unpaid for too long."""

from collections.abc import Iterator
from itertools import groupby

from checks.controls.evidence import Evidence
from checks.controls.exceptions import Cause, Item, Raised
from transforms.periods import Period
from warehouse.findings import counted

UNPAID = (
    "SELECT policy_id, cohort, reported, owed, paid, unpaid FROM claims WHERE unpaid <> 0 ORDER BY cohort, policy_id"
)


def stale_claims(evidence: Evidence) -> Iterator[Raised]:
    """Each is raised at every close until it is settled. Its accrual stands meanwhile."""
    period, limit = evidence.workspace.period, evidence.workspace.settings.control.stale_claim_months
    for cohort, claims in groupby(evidence.db.execute(UNPAID).fetchall(), key=lambda claim: claim[1]):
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
