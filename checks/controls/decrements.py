"""The period's deaths and lapses, actual and expected, for the experience study."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from checks.controls.evidence import Evidence
from transforms.lines import INDEX
from warehouse.run import records

_ONLY_OF_POLICIES = ("policy_year", "actual_count", "expected_count", "amount_variance")


def decrements(evidence: Evidence) -> Iterator[dict[str, Any]]:
    yield from _of_cohort_feeds(evidence)
    policies = evidence.independent.policies
    if policies and policies.by_policy.decrements:
        sums = pd.concat(policies.by_policy.decrements).groupby(["product", "decrement", "policy_year"]).sum()
        for row in sums.reset_index().to_dict("records"):
            yield {str(column): cell for column, cell in row.items()}


def _of_cohort_feeds(evidence: Evidence) -> Iterator[dict[str, Any]]:
    """A cohort feed has only amounts, and so no measure of chance."""
    products = records.products(evidence.db, evidence.workspace.settings)
    for cohort, prior in evidence.independent.prior.items():
        if prior.terms.feed != "cohort":
            continue
        for line in "deaths", "lapses":
            actual = evidence.independent.actuals[cohort][INDEX[line]]
            expected = prior.next_flows[INDEX[line]]
            if actual or expected:
                amounts = {"actual_amount": actual, "expected_amount": expected}
                yield {"product": products[cohort], "decrement": line, **amounts, **dict.fromkeys(_ONLY_OF_POLICIES)}
