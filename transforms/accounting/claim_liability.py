"""The liability for claims incurred and not paid (ASC 944-40-25-1), which is the same on every basis."""

from collections.abc import Mapping

from transforms.accounting.protocols import CohortValuation
from transforms.claims import liability_items


def with_claim_liability(
    valuations: Mapping[str, CohortValuation],
    reported: Mapping[str, Mapping[str, float]],
    last_unreported: Mapping[str, float],
    unreported: Mapping[str, float],
) -> dict[str, CohortValuation]:
    """Add it to each cohort that has one. `reported` is the roll-forward of each cohort's reported claims."""
    completed = {}
    for cohort, valuation in valuations.items():
        items = liability_items(reported.get(cohort, {}), last_unreported.get(cohort, 0.0), unreported.get(cohort, 0.0))
        completed[cohort] = valuation.with_balance("claim_liability", items) if any(items.values()) else valuation
    return completed
