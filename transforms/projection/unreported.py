"""Claims incurred but not reported: so many months of the claims that the policies in force are expected to bring."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from transforms.claims import Unreported
from transforms.model.layout import COUNT
from transforms.model.plans import MOST_REPORTING_MONTHS, Plans
from transforms.model.status import dead_unreported, recent_death_rates
from transforms.products.listed import kind_of
from transforms.projection.accounts import at_stake
from transforms.projection.projector import Projector


@dataclass(frozen=True)
class ExpectedClaims:
    """The claims of one month, and of the products' `claim_reporting_months`. Those of several batches add up."""

    a_month: float = 0.0
    unreported: float = 0.0

    def __add__(self, other: "ExpectedClaims") -> "ExpectedClaims":
        return ExpectedClaims(self.a_month + other.a_month, self.unreported + other.unreported)


def expected_claims(policies: pd.DataFrame, projector: Projector, plans: Plans) -> dict[str, ExpectedClaims]:
    """Each cohort's net amount at risk, times the chance of death."""
    layout = projector.lay_out(policies, plans)
    by_cohort: dict[str, ExpectedClaims] = {}
    for group in layout.groups:
        if not kind_of(group.plan).has_fund and not kind_of(group.plan).pays_face_amount(group.plan):
            continue  # A payout annuity's death is a gain.
        each_at_risk = at_stake(layout, group, layout.fund[group.order]).net_amount_at_risk
        at_risk = each_at_risk * layout.weights[COUNT, group.order]
        life = layout.life[group.order]
        elapsed = layout.elapsed[group.order]
        delay = group.plan.assumptions.claim_reporting_months
        claims = ExpectedClaims(
            a_month=float((at_risk * recent_death_rates(group.rates, life, elapsed)).sum()),
            unreported=float((at_risk * dead_unreported(group.rates, life, elapsed, delay)).sum()),
        )
        by_cohort[group.cohort] = by_cohort.get(group.cohort, ExpectedClaims()) + claims
    return by_cohort


def liabilities(expected: Mapping[str, ExpectedClaims], in_the_ledger: Mapping[str, float]) -> dict[str, Unreported]:
    """Each cohort's liability. Where the ledger gives one, it takes the assumption's place and implies a delay."""
    by_cohort = {cohort: Unreported(claims.unreported) for cohort, claims in expected.items() if claims.unreported}
    for cohort, amount in in_the_ledger.items():
        a_month = expected.get(cohort, ExpectedClaims()).a_month
        implied_delay = min(amount / a_month, MOST_REPORTING_MONTHS) if a_month else 0.0
        by_cohort[cohort] = Unreported(amount, implied_delay)
    return by_cohort
