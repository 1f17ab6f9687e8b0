"""The project step: every cohort's future cash flows, from its policies or from its feed."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa

from flows.steps.project_ceded import project_ceded
from transforms.accounting.interim import carried_forward
from transforms.lines import NAMES, Floats
from transforms.periods import Period
from transforms.products.listed import indexed_products
from warehouse import by_period, sql
from warehouse.run import cohort_records, outputs, records
from warehouse.run.records import LAST_CLOSE
from warehouse.run.setup import Setup
from warehouse.run.step_outputs import CashFlows, Feeds, RolledForward
from warehouse.run.tables import connect


def project(setup: Setup, feeds: Feeds, rolled: RolledForward, folder: Path) -> CashFlows:
    out = CashFlows.at(folder)
    with connect(setup.prior_results, [*feeds, *rolled]) as db:
        flows = _from_cohort_feeds(setup, db)
        has_policies = bool(records.policy_fed_in_force(db))
        holds_unreported = records.holds_unreported_claims(db, setup.plans)
        unreported = {}
        had_indexed_products = bool(indexed_products(setup.prior_plans))
        if has_policies or holds_unreported or had_indexed_products:
            from flows.steps import project_policies  # A book of cohort feeds never loads the compiler.

            unreported = project_policies.unreported(setup, db, out) if holds_unreported else {}
            if has_policies:
                flows |= project_policies.project(setup, db, unreported, out)
            elif had_indexed_products:
                project_policies.run_off(setup, db, out)
        if not has_policies:
            outputs.write_rows(db, out.policy_values, [])
            outputs.write_rows(db, out.basis_changes, [])
        if setup.treaties:
            project_ceded(setup, db, unreported, out)
        _write_cash_flows(db, dict(sorted(flows.items())), setup.period, out)
    return out


def _from_cohort_feeds(setup: Setup, db: sql.Connection) -> dict[str, Floats]:
    """The projections that were sent. A cohort between revaluations carries its last one forward."""
    flows = dict(records.projection_sent(db))
    if between_revaluations := records.between_revaluations(db):
        last_states = cohort_records.states(db, setup.settings, LAST_CLOSE)
        last_flows = records.cash_flows(db, LAST_CLOSE)
        actuals = records.actuals(db, setup.period)
        declared = records.declared_changes(db)
        for cohort in between_revaluations:
            flows[cohort] = carried_forward(last_states[cohort], last_flows[cohort], actuals[cohort], declared[cohort])
    return flows


def _write_cash_flows(db: sql.Connection, flows: Mapping[str, Floats], period: Period, out: CashFlows) -> None:
    sent = records.earned_rates_sent(db, period)
    earned = [np.zeros(0)]
    for cohort, rows in flows.items():
        rates = sent[cohort][: len(rows), 0]
        earned += [rates, np.full(len(rows) - len(rates), np.nan)]
    earned_rates = pa.array(np.concatenate(earned), from_pandas=True)  # An empty cell for each NaN.
    table = by_period.as_a_table(flows, NAMES, period + 1).append_column("earned_rate", earned_rates)
    outputs.write_table(db, out.cash_flows, table)
