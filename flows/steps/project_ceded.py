"""The project step's work on treaties: each cession's future, from its feed or from its policies."""

from collections.abc import Mapping

from transforms.claims import Unreported
from transforms.lines import Floats, amounts
from transforms.reinsurance.estimate import on_new_terms
from transforms.reinsurance.flows import COLUMNS, RECOVERIES, Ceded
from warehouse import sql
from warehouse.run import ceded_records, cohort_records, outputs, records
from warehouse.run.ceded_records import Key
from warehouse.run.records import LAST_CLOSE
from warehouse.run.setup import Setup
from warehouse.run.step_outputs import CashFlows


def project_ceded(setup: Setup, db: sql.Connection, unreported: Mapping[str, Unreported], out: CashFlows) -> None:
    covered = ceded_records.covered(db)
    flows = dict(ceded_records.projection_sent(db, setup.period, setup.treaties))
    flows |= _carried_forward(setup, db)
    if by_policy := ceded_records.projected_by_policy(covered, setup.treaties, setup.period):
        from flows.steps import project_policies  # It loads the compiler.

        flows |= project_policies.ceded(setup, db, by_policy, unreported)
    rows = [
        {"cohort": cohort, "treaty": treaty, **dict(zip(COLUMNS, of_the_cession.T.tolist(), strict=True))}
        for (cohort, treaty), of_the_cession in sorted(flows.items())
        if len(of_the_cession)
    ]
    outputs.write_rows(db, out.ceded_flows, rows)


def _carried_forward(setup: Setup, db: sql.Connection) -> dict[Key, Floats]:
    """Between revaluations the last projection stands, as the direct one does, on the treaty's present terms."""
    between_revaluations = records.between_revaluations(db)
    if not between_revaluations:
        return {}
    last_states = cohort_records.states(db, setup.settings, LAST_CLOSE)
    actuals = records.actuals(db, setup.period)
    declared = records.declared_changes(db)
    flows = {}
    for (cohort, name), last in ceded_records.flows(db, LAST_CLOSE).items():
        if cohort not in between_revaluations or name not in setup.treaties:
            continue
        growth = 1 + last_states[cohort].volume_growth(actuals[cohort])
        benefits = amounts(last_states[cohort].next_present).cm * growth
        approved = sum(amounts(change.present).cm for change in declared[cohort] if change.approval)
        terms = on_new_terms(Ceded(1.0, 1.0, 1.0), setup.prior_treaties[name].treaty, setup.treaties[name].treaty)
        rows = last[1:] * growth * [terms.premiums, terms.recoveries, terms.allowances, terms.allowances]
        rows[:, RECOVERIES] *= 1 + (approved / benefits if benefits > 0 else 0.0)
        flows[cohort, name] = rows
    return flows
