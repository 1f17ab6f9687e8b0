"""The period's deaths and lapses, actual and expected, for the experience study."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from checks.controls.evidence import Evidence
from transforms.lines import INDEX
from warehouse.run import records


def decrements(evidence: Evidence) -> Iterator[dict[str, Any]]:
    """A policy feed's by product and policy year. A cohort feed has only amounts, and so no measure of chance."""
    known, products = evidence.known, records.products(evidence.db, evidence.workspace.settings)
    unknown = dict.fromkeys(("policy_year", "actual_count", "expected_count", "amount_variance"))
    for cohort, prior in known.prior.items():
        for line in ("deaths", "lapses") if prior.terms.feed == "cohort" else ():
            actual, expected = known.actuals[cohort][INDEX[line]], prior.next_flows[INDEX[line]]
            if actual or expected:
                yield {
                    "product": products[cohort],
                    "decrement": line,
                    "actual_amount": actual,
                    "expected_amount": expected,
                    **unknown,
                }
    if known.has_policies and known.by_policy.decrements:
        table = (
            pd.concat(known.by_policy.decrements).groupby(["product", "decrement", "policy_year"]).sum().reset_index()
        )
        yield from ({str(key): cell for key, cell in row.items()} for row in table.to_dict("records"))
