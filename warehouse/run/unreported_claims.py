"""Claims incurred but not reported, from a run's policies and its ledger.

The valuation works them out from the extract. The control's estimate works them out again from the rolled policies.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import pandas as pd

from transforms.claims import Unreported
from transforms.model.plans import Plans
from transforms.projection.projector import Projector
from transforms.projection.unreported import ExpectedClaims, expected_claims, liabilities
from warehouse import sql
from warehouse.run import records, workers


def work_out(
    db: sql.Connection, batches: Iterable[pd.DataFrame], projector: Projector, plans: Plans
) -> dict[str, Unreported]:
    expected: dict[str, ExpectedClaims] = {}
    for batch in workers.in_order(expected_claims, batches, projector, plans):
        for cohort, claims in batch.items():
            expected[cohort] = expected.get(cohort, ExpectedClaims()) + claims
    return liabilities(expected, records.unreported_in_ledger(db))


def with_delays(projector: Projector, unreported: Mapping[str, Unreported]) -> Projector:
    """The projector, with the delays in reporting that this period's ledger implies."""
    delays = {cohort: claims.reporting_months for cohort, claims in unreported.items()}
    terms = {cohort: replace(terms, reporting_months=delays.get(cohort)) for cohort, terms in projector.terms.items()}
    return replace(projector, terms=terms)
