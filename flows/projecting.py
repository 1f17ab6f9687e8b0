"""The project step: every cohort's future cash flows, from its policies or from its feed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from transforms.accounting.unlocking import Change
from transforms.cohort import Terms
from transforms.interim import carried_forward
from transforms.lines import LINES, NAMES, Floats, by_line
from warehouse import outputs, records, sql
from warehouse.workspace import Workspace


@dataclass
class _Future:
    """By cohort: the flows, what new assumptions added to each line's present value, and those changes one by one."""

    flows: dict[str, Floats]
    unlocking: dict[str, Floats] = field(default_factory=dict)
    changes: dict[str, list[Change]] = field(default_factory=dict)


def project(workspace: Workspace, out: Path) -> None:
    with workspace.tables() as db:
        future = _from_cohort_feeds(workspace, db)
        policies = records.policies(db, "register WHERE in_force")
        if len(policies):
            _add_policies(future, workspace, db, policies, records.terms(db, workspace.settings), out)
        else:
            outputs.write_rows(db, out, "policy_values", [])

        flows = future.flows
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
        rows = (
            {"cohort": cohort, **dict(zip(NAMES, lines, strict=True))} for cohort, lines in future.unlocking.items()
        )
        outputs.write_rows(db, out, "unlocked_lines", rows)
        records.write_basis_changes(db, out, future.changes)


def _from_cohort_feeds(workspace: Workspace, db: sql.Connection) -> _Future:
    future, declared = _Future(dict(records.flows(db, "projection"))), records.declared_changes(db)
    if estimated := records.estimated(db):
        prior, projections = records.states(db, workspace.settings, "prior"), records.flows(db, "prior.cash_flows")
        actuals = records.vectors(db, f"cohort_actuals WHERE period = '{workspace.period}'")
        for cohort in estimated:
            declared[cohort] = [change for change in declared[cohort] if change.approval]
            future.flows[cohort] = carried_forward(
                prior[cohort], projections[cohort], actuals[cohort], declared[cohort]
            )
    for cohort in future.flows:
        if own := [change for change in declared[cohort] if change.kind == "assumption"]:
            future.unlocking[cohort] = sum((change.present for change in own), by_line())
    return future


def _add_policies(
    future: _Future,
    workspace: Workspace,
    db: sql.Connection,
    policies: pd.DataFrame,
    terms: Mapping[str, Terms],
    out: Path,
) -> None:
    # Imported here so that a book of cohort feeds never loads the compiler.
    from transforms.projection.accounts import account_figures
    from transforms.projection.basis_changes import measure_changes
    from transforms.projection.outlook import outlook
    from transforms.projection.projector import Projector

    basis = records.current_basis(db, workspace)
    projector = Projector(workspace.period, terms, basis)
    projection = projector.project(policies, basis)
    outputs.write_frame(db, out, "policy_values", outlook(policies, projection, basis, terms))
    accounts = account_figures(policies, basis, workspace.period.last_month)
    accounts = accounts.assign(
        cohort=accounts.index, credited_rate=(accounts["credited"] / accounts["account_value"]).fillna(0)
    )
    outputs.write_frame(db, out, "account_balances", accounts)
    future.flows |= {cohort: projection.by_period(cohort) for cohort in sorted(projection.monthly)}

    before = records.last_basis(db, workspace)
    if changes := measure_changes(policies, before, projector):
        future.changes |= changes
        future.unlocking |= projection.gain_over(projector.project(policies, before), terms)
