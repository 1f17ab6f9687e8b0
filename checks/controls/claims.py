"""Claims that have been reported, and have gone unpaid for too long or been settled for too little."""

from collections.abc import Iterator
from itertools import groupby

from checks.controls.evidence import Evidence
from checks.controls.exceptions import Cause, Item, Raised
from checks.figures import money
from transforms.periods import Period
from warehouse import sql
from warehouse.findings import counted

UNPAID = (
    "SELECT policy_id, cohort, reported, owed, paid, unpaid FROM claims WHERE unpaid <> 0 ORDER BY cohort, policy_id"
)

# The sender's claim may be on the fund of another day than the one that the death released.
_ORDINARY_SHORTFALL = 0.02

_SETTLED_SHORT = f"""
    SELECT policy_id, claims.cohort, claims.owed, claims.paid
    FROM claims LEFT JOIN ({sql.renumbered("prior.claims")}) last USING (policy_id)
    WHERE claims.unpaid = 0 AND NOT claims.denied AND claims.paid <> coalesce(last.paid, 0)
        AND claims.owed - claims.paid > {_ORDINARY_SHORTFALL} * (claims.owed + greatest(claims.fund, 0))
    ORDER BY claims.cohort, policy_id"""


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


def short_claims(evidence: Evidence) -> Iterator[Raised]:
    """Most of a benefit settles its claim, and the rest is released. But that may be another beneficiary's part."""
    for cohort, claims in groupby(evidence.db.execute(_SETTLED_SHORT).fetchall(), key=lambda claim: claim[1]):
        short = [
            Item(policy_id, f"paid {money(paid)} of {money(owed)}", round(owed - paid, 2))
            for policy_id, _, owed, paid in claims
        ]
        amount, valued = round(sum(item.amount or 0.0 for item in short), 2), evidence.valued.get(cohort)
        if valued and amount > valued.threshold:
            settled = counted(len(short), "death claim is", "death claims are")
            cause = f"{settled} taken as settled for {money(amount)} less than the policy's benefit"
            advice = "If more is still to be paid, send the whole claim as claim_due"
            causes = [Cause("short_claim", cause, amount, short)]
            yield Raised("claims", cohort, causes, amount, valued.threshold, advice=advice)
