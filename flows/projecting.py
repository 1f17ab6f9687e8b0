"""The project step: every cohort's future cash flows, from its policies or from its feed."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from transforms.interim import carried_forward
from transforms.lines import LINES, NAMES, Floats
from transforms.projection.basis import variable_products
from warehouse import outputs, records, sql
from warehouse.workspace import Workspace


def project(workspace: Workspace, out: Path) -> None:
    with workspace.tables() as db:
        flows = _from_cohort_feeds(workspace, db)
        if db.execute("FROM roster WHERE feed = 'policy' AND running").fetchall():
            flows |= _from_policies(workspace, db, out)
        else:
            for name in "policy_values", "basis_changes":
                outputs.write_rows(db, out, name, [])

        periods = [str(workspace.period + 1 + n) for n in range(max(map(len, flows.values()), default=0))]
        table = pd.DataFrame(np.vstack([np.zeros((0, len(LINES))), *flows.values()]), columns=NAMES).assign(
            cohort=[cohort for cohort, rows in flows.items() for _ in rows],
            period=[period for rows in flows.values() for period in periods[: len(rows)]],
        )
        earned = """LEFT JOIN (
            SELECT cohort, period, earned_rate FROM projection UNION ALL SELECT cohort, period, earned_rate
            FROM prior.cash_flows WHERE cohort IN (SELECT cohort FROM roster WHERE estimated)
        ) USING (cohort, period) ORDER BY cohort, period"""
        outputs.write_frame(db, out, "cash_flows", table, earned)


def _from_cohort_feeds(workspace: Workspace, db: sql.Connection) -> dict[str, Floats]:
    flows = dict(records.flows(db, "projection"))
    if estimated := records.estimated(db):
        prior, projections = records.states(db, workspace.settings, "prior"), records.flows(db, "prior.cash_flows")
        actuals, declared = (records.actuals(db, workspace.period), records.declared_changes(db))
        for cohort in estimated:
            flows[cohort] = carried_forward(prior[cohort], projections[cohort], actuals[cohort], declared[cohort])
    return flows


def _from_policies(workspace: Workspace, db: sql.Connection, out: Path) -> dict[str, Floats]:
    # Imported here so that a book of cohort feeds never loads the compiler.
    from flows.projecting_scenarios import over_scenarios, write_outcomes
    from transforms.projection.batches import Projected, project_batch
    from transforms.projection.engine import by_period
    from transforms.projection.projector import Projector
    from transforms.projection.variable_kernel import EXPECTED
    from warehouse import policy_batches, scenario_sets, workers
    from warehouse.stochastic import all_cohorts

    projector = Projector(workspace.period, records.terms(db, workspace.settings), records.current_basis(db, workspace))
    book, last, outcomes = Projected(), records.last_basis(db, workspace), {}
    if all_cohorts(needs := scenario_sets.needs(db, workspace.settings)):
        outcomes = over_scenarios(workspace, db, out, projector, needs)
        solved = {c: replace(projector.terms[c], equity_return=own.equity_return) for c, own in outcomes.items()}
        projector = replace(projector, terms={**projector.terms, **solved})
    with policy_batches.ValuesWriter(out, () if variable_products(projector.current) else EXPECTED) as values:
        for batch, kept in workers.in_order(project_batch, policy_batches.in_force(db), projector, last):
            book.add(batch)
            values.write(kept)
    records.write_basis_changes(db, out, book.measured.changes)
    accounts = pd.concat(book.accounts).groupby(level=0).sum()
    fixed = accounts["account_value"] - accounts["equity_value"]
    rate = (accounts["credited"] / fixed.where(fixed.abs() >= 0.005)).fillna(0.0)
    outputs.write_frame(db, out, "account_balances", accounts.assign(cohort=accounts.index, credited_rate=rate))
    flows = {cohort: by_period(book.monthly[cohort], workspace.period) for cohort in sorted(book.monthly)}
    return flows | (write_outcomes(db, out, flows, outcomes, projector) if outcomes else {})
