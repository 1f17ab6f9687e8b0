"""Claims incurred but not reported: so many months of the claims that the policies in force are expected to bring."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from transforms.claims import Unreported
from transforms.model.plans import MOST_REPORTING_MONTHS, Plans
from transforms.model.status import dead_unreported, recent_death_rates
from transforms.projection.accounts import at_stake
from transforms.projection.engine import COUNT
from transforms.projection.projector import Projector


@dataclass(frozen=True)
class ExpectedClaims:
    """Of one month, and of the products' `claim_reporting_months`. Those of several batches of policies add up."""

    a_month: float = 0.0
    unreported: float = 0.0

    def __add__(self, other: "ExpectedClaims") -> "ExpectedClaims":
        return ExpectedClaims(self.a_month + other.a_month, self.unreported + other.unreported)


def expected_claims(policies: pd.DataFrame, projector: Projector, basis: Plans) -> dict[str, ExpectedClaims]:
    layout, found = projector.lay_out(policies, basis), dict[str, ExpectedClaims]()
    for group in layout.groups:
        rows, delay = group.order, group.plan.assumptions.claim_reporting_months
        at_risk, _ = at_stake(layout, group, layout.fund[rows])
        at_risk = at_risk * layout.weights[COUNT, rows]
        lives = group.rates, layout.life[rows], layout.elapsed[rows]
        claims = ExpectedClaims(
            a_month=float((at_risk * recent_death_rates(*lives)).sum()),
            unreported=float((at_risk * dead_unreported(*lives, delay)).sum()),
        )
        found[group.cohort] = found.get(group.cohort, ExpectedClaims()) + claims
    return found


def liabilities(expected: Mapping[str, ExpectedClaims], in_the_ledger: Mapping[str, float]) -> dict[str, Unreported]:
    """Where the ledger gives a cohort's liability, that takes the place of the assumption."""
    found = {cohort: Unreported(claims.unreported) for cohort, claims in expected.items() if claims.unreported}
    for cohort, amount in in_the_ledger.items():
        a_month = expected.get(cohort, ExpectedClaims()).a_month
        found[cohort] = Unreported(amount, min(amount / a_month, MOST_REPORTING_MONTHS) if a_month else 0.0)
    return found
