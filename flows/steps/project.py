"""The project step: every cohort's future cash flows, from its policies or from its feed."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from transforms.claims import Unreported
from transforms.interim import carried_forward
from transforms.lines import LINES, NAMES, Floats
from transforms.products.listed import kinds_in
from warehouse import sql
from warehouse.run import outputs, records, unreported_claims
from warehouse.run.workspace import Workspace


def project(workspace: Workspace, out: Path) -> None:
    with workspace.tables() as db:
        flows = _from_cohort_feeds(workspace, db)
        unreported = _unreported_claims(workspace, db, out)
        if db.execute("FROM roster WHERE feed = 'policy' AND running").fetchall():
            flows |= _from_policies(workspace, db, out, unreported)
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


def _unreported_claims(workspace: Workspace, db: sql.Connection, out: Path) -> dict[str, Unreported]:
    """The extract's, on this close's assumptions."""
    if not unreported_claims.are_held(db, basis := records.current_plans(db, workspace)):
        return {}
    found = unreported_claims.of_the_extract(db, workspace, basis)
    outputs.write_rows(db, out, "unreported_claims", ({"cohort": c, **vars(found[c])} for c in sorted(found)))
    return found


def _from_policies(
    workspace: Workspace, db: sql.Connection, out: Path, unreported: Mapping[str, Unreported]
) -> dict[str, Floats]:
    # Imported here so that a book of cohort feeds never loads the compiler.
    from flows.steps.project_scenarios import over_scenarios, write_outcomes
    from transforms.model.results import by_period
    from transforms.projection.batches import Projected, project_batch
    from transforms.projection.projector import Projector
    from warehouse.run import policy_batches, scenario_sets, workers
    from warehouse.run.stochastic import all_cohorts

    terms = unreported_claims.with_delays(records.terms(db, workspace.settings), unreported)
    projector = Projector(workspace.period, terms, records.current_plans(db, workspace))
    book, last, outcomes = Projected(), records.last_plans(db, workspace), {}
    if all_cohorts(needs := scenario_sets.needs(db, workspace.settings)):
        actuals = records.incurred(db, workspace.period, {c: claims.amount for c, claims in unreported.items()})
        outcomes = over_scenarios(workspace, db, out, projector, needs, actuals)
        solved = {c: replace(projector.terms[c], equity_return=own.equity_return) for c, own in outcomes.items()}
        projector = replace(projector, terms={**projector.terms, **solved})
    with policy_batches.ValuesWriter(out, kinds_in(projector.current)) as values:
        for batch, kept in workers.in_order(project_batch, policy_batches.in_force(db), projector, last):
            book.add(batch)
            values.write(kept)
    records.write_basis_changes(db, out, book.measured.changes)
    outputs.write_rows(db, out, "starting_units", ({"cohort": c, "units": book.units[c]} for c in sorted(book.units)))
    accounts = pd.concat(book.accounts).groupby(level=0).sum()
    fixed = accounts["account_value"] - accounts["equity_value"]
    rate = (accounts["credited"] / fixed.where(fixed.abs() >= 0.005)).fillna(0.0)
    outputs.write_frame(db, out, "account_balances", accounts.assign(cohort=accounts.index, credited_rate=rate))
    flows = {cohort: by_period(book.monthly[cohort], workspace.period) for cohort in sorted(book.monthly)}
    return flows | (write_outcomes(db, out, flows, outcomes, projector) if outcomes else {})
