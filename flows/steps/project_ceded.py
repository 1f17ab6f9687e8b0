"""The project step's work on treaties: each cession's future, from its feed or from its policies."""

from collections.abc import Mapping

from transforms.claims import Unreported
from transforms.lines import amounts
from transforms.reinsurance.flows import COLUMNS, RECOVERIES
from warehouse import sql
from warehouse.run import ceded_records, cohort_records, outputs, records
from warehouse.run.records import LAST_CLOSE
from warehouse.run.setup import Setup
from warehouse.run.step_outputs import CashFlows


def project_ceded(setup: Setup, db: sql.Connection, unreported: Mapping[str, Unreported], out: CashFlows) -> None:
    covered = ceded_records.covered(db)
    flows = dict(ceded_records.projection_sent(db, setup.period, setup.treaties))
    if between_revaluations := records.between_revaluations(db):
        last_states = cohort_records.states(db, setup.settings, LAST_CLOSE)
        actuals = records.actuals(db, setup.period)
        declared = records.declared_changes(db)
        for (cohort, treaty), last in ceded_records.flows(db, LAST_CLOSE).items():
            if cohort in between_revaluations:  # As the direct projection is, it is carried forward.
                growth = 1 + last_states[cohort].volume_growth(actuals[cohort])
                flows[cohort, treaty] = last[1:] * growth
                benefits = amounts(last_states[cohort].next_present).cm * growth
                approved = sum(amounts(change.present).cm for change in declared[cohort] if change.approval)
                flows[cohort, treaty][:, RECOVERIES] *= 1 + (approved / benefits if benefits > 0 else 0.0)
    if by_policy := ceded_records.projected_by_policy(covered, setup.treaties, setup.period):
        from flows.steps import project_policies  # It loads the compiler.

        flows |= project_policies.ceded(setup, db, by_policy, unreported)
    rows = [
        {"cohort": cohort, "treaty": treaty, **dict(zip(COLUMNS, of_the_cession.T.tolist(), strict=True))}
        for (cohort, treaty), of_the_cession in sorted(flows.items())
        if len(of_the_cession)
    ]
    outputs.write_rows(db, out.ceded_flows, rows)
