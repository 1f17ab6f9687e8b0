"""The project step: every cohort's future cash flows, from its policies or from its feed."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from transforms.interest import Interest
from transforms.lines import LINES, NAMES, Floats, by_line
from transforms.projection.basis import with_credited_rates
from warehouse import outputs, records, sql
from warehouse.workspace import Workspace


def project(workspace: Workspace, out: Path) -> None:
    with workspace.tables() as db:
        interest = {cohort: terms.interest for cohort, terms in records.terms(db, workspace.settings).items()}
        flows = dict(records.flows(db, "projection"))
        unlocking = {
            cohort: sum((change.present for change in changes if change.kind == "assumption"), by_line())
            for cohort, changes in records.declared_changes(db).items()
            if cohort in flows
        }
        policies = records.policies(db, "register WHERE in_force")
        if len(policies):
            projected, unlocked = _project_policies(workspace, db, policies, interest, out)
            flows, unlocking = flows | projected, unlocking | unlocked
        else:
            outputs.write_rows(db, out, "policy_values", [])

        periods = [str(workspace.period + 1 + n) for n in range(max(map(len, flows.values()), default=0))]
        table = pd.DataFrame(np.vstack([np.zeros((0, len(LINES))), *flows.values()]), columns=NAMES).assign(
            cohort=[cohort for cohort, rows in flows.items() for _ in rows],
            period=[period for rows in flows.values() for period in periods[: len(rows)]],
        )
        outputs.write_frame(db, out, "cash_flows", table)
        rows = ({"cohort": cohort, **dict(zip(NAMES, lines, strict=True))} for cohort, lines in unlocking.items())
        outputs.write_rows(db, out, "unlocking", rows)


def _project_policies(
    workspace: Workspace, db: sql.Connection, policies: pd.DataFrame, interest: Mapping[str, Interest], out: Path
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The cohorts' flows, and what the basis has added to their present values since the last close."""
    # Imported here so that a book of cohort feeds never loads the compiler.
    from transforms.projection.outlook import outlook
    from transforms.projection.projector import Projector

    basis = with_credited_rates(workspace.basis, records.credited_rates(db))
    projector = Projector(workspace.period, interest, basis)
    projection = projector.project(policies, basis)
    outputs.write_frame(db, out, "policy_values", outlook(policies, projection, basis, interest))
    flows = {cohort: projection.by_period(cohort) for cohort in sorted(projection.monthly)}

    before = with_credited_rates(workspace.prior_basis, records.credited_rates(db, "prior.credited_rates"))
    if not any(plan.differences(basis[name]) for name, plan in before.items() if name in basis):
        return flows, {}
    return flows, projection.gain_over(projector.project(policies, before), interest)
