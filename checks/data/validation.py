"""The validate step: run every suite and reconciliation, and report all that fails at once."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from checks.data import change_log, claims, cohort_feed, cohorts, completeness, ldti, policy_feed, scenarios, statuses
from checks.data.expectations import run_suites
from checks.data.own_expectations import own_suites
from checks.data.period_data import PeriodData
from checks.data.suites import suite
from warehouse import outputs
from warehouse.feeds.assembly import by_part
from warehouse.findings import Finding
from warehouse.rolling import claim_books, cohort_books, policy_books
from warehouse.workspace import Workspace

RECONCILIATIONS = (
    completeness.files_due,
    completeness.control_totals,
    policy_feed.fresh_extract,
    policy_feed.policy_count,
    policy_feed.account_values,
    policy_feed.dates,
    statuses.funds,
    statuses.optional_fields,
    statuses.early_premiums,
    statuses.premiums_left_out,
    change_log.fields,
    change_log.values,
    claims.within_cover,
    claims.accruals,
    policy_feed.ledger,
    policy_feed.projectable,
    cohort_feed.actual_periods,
    cohort_feed.projected_periods,
    cohort_feed.in_force_between_revaluations,
    cohort_feed.lifetime_signs,
    cohorts.one_feed_each,
    cohorts.not_empty,
    cohorts.terms,
    cohorts.pasts,
    cohorts.names,
    ldti.elections,
    ldti.lines,
    ldti.first_closes,
    ldti.openings,
    ldti.current_curve,
    scenarios.contracts,
    scenarios.elections,
)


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
            policy_books.roll_policies(db, out, workspace.basis, workspace.period, has_cohorts)
            cohort_books.sum_cohorts(db, workspace.settings.revalues(workspace.period), workspace.basis)
            claim_books.roll_claims(db, out, workspace)
            findings += expected.result()
        findings += [finding for reconcile in RECONCILIATIONS for finding in reconcile(data)]
        cohort_books.write(db, out, workspace.period, workspace.basis)
        if workspace.may_use_scenarios and not any(finding.blocks for finding in findings):
            findings += scenarios.make_sets(data, out)

        findings = by_part(findings, {parts[0].file: [part.file for part in parts] for parts in data.readings.values()})
        outputs.write_findings(db, out, findings)
    return findings
