"""The validate step: run every suite and reconciliation, and report all that fails at once."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from checks.data import scenarios
from checks.data.expectations import run_suites
from checks.data.own_expectations import own_suites
from checks.data.period_data import PeriodData
from checks.data.reconciliations import RECONCILIATIONS
from checks.data.suites import suite
from warehouse.feeds.assembly import by_part
from warehouse.findings import Finding
from warehouse.rolling import cohort_totals, policy_records, reported_claims
from warehouse.run import outputs
from warehouse.run.workspace import Workspace


def validate(workspace: Workspace, out: Path) -> list[Finding]:
    """Write the findings, and the books that the extract was reconciled to."""
    with workspace.tables() as db:
        data, tables = PeriodData(workspace, db, outputs.read_readings(db)), workspace.outputs()
        findings = outputs.read_findings(db)
        suites = [
            suite(workspace, parts[0], tables[layout]) for layout, parts in data.readings.items() if data.loaded(layout)
        ]
        suites += own_suites(data, tables)
        with ThreadPoolExecutor(1) as beside:  # Much of the suites' time is Python's, which leaves DuckDB a core.
            expected = beside.submit(run_suites, suites, out)
            has_cohorts = any("cohort" in part.columns for part in data.readings.get("inforce", ()))
            policy_records.roll_policies(db, out, workspace.plans, workspace.period, has_cohorts)
            cohort_totals.sum_cohorts(db, workspace.settings.revalues(workspace.period), workspace.plans)
            reported_claims.roll_claims(db, out, workspace)
            findings += expected.result()
        findings += [finding for reconcile in RECONCILIATIONS for finding in reconcile(data)]
        cohort_totals.write(db, out, workspace.period, workspace.plans)
        if workspace.may_use_scenarios and not any(finding.blocks for finding in findings):
            findings += scenarios.make_sets(data, out)

        findings = by_part(findings, {parts[0].file: [part.file for part in parts] for parts in data.readings.values()})
        outputs.write_findings(db, out, findings)
    return findings
