"""Claims incurred but not reported, from a workspace's policies and its ledger.

The valuation works them out from the extract. The control's estimate works them out again from the books.
What projects policies is imported where it is used, so that a cohort feed never loads the compiler.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import pandas as pd

from transforms.claims import Unreported
from transforms.cohort import Terms
from transforms.model.plans import Plans
from warehouse import sql
from warehouse.run import records
from warehouse.run.workspace import Workspace

if TYPE_CHECKING:
    from transforms.projection.projector import Projector


def are_held(db: sql.Connection, basis: Plans) -> bool:
    return bool(_in_the_ledger(db)) or any(plan.assumptions.claim_reporting_months for plan in basis.values())


def of_the_extract(db: sql.Connection, workspace: Workspace, basis: Plans) -> dict[str, Unreported]:
    from transforms.projection.projector import Projector
    from warehouse.run import policy_batches

    projector = Projector(workspace.period, records.terms(db, workspace.settings), basis)
    return _of(policy_batches.in_force(db), projector, basis, _in_the_ledger(db))


def of_the_books(db: sql.Connection, projector: "Projector", basis: Plans) -> dict[str, Unreported]:
    """For the cohorts that were closed before, which are those that `projector` has terms for."""
    from warehouse.run import policy_batches

    return _of(policy_batches.rolled_in_force(db, projector.terms), projector, basis, _in_the_ledger(db))


def with_delays(terms: Mapping[str, Terms], unreported: Mapping[str, Unreported]) -> dict[str, Terms]:
    """The terms, with the delays in reporting that this period's ledger implies."""
    delays = {cohort: claims.reporting_months for cohort, claims in unreported.items()}
    return {cohort: replace(its, reporting_months=delays.get(cohort)) for cohort, its in terms.items()}


def _in_the_ledger(db: sql.Connection) -> dict[str, float]:
    return dict(db.execute("FROM unreported_in_ledger").fetchall())


def _of(
    batches: Iterable[pd.DataFrame], projector: "Projector", basis: Plans, in_the_ledger: Mapping[str, float]
) -> dict[str, Unreported]:
    from transforms.projection.unreported import ExpectedClaims, expected_claims, liabilities
    from warehouse.run import workers

    expected: dict[str, ExpectedClaims] = {}
    for batch in workers.in_order(expected_claims, batches, projector, basis):
        for cohort, claims in batch.items():
            expected[cohort] = expected.get(cohort, ExpectedClaims()) + claims
    return liabilities(expected, in_the_ledger)
