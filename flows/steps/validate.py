"""The validate step: roll the last close forward, run every suite and reconciliation, and report all that fails."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from checks.data import scenarios
from checks.data.expectations import Suite, run_suites
from checks.data.period_data import PeriodData
from checks.data.reconciliations import RECONCILIATIONS
from checks.data.suites import suite
from checks.data.user_expectations import user_suites
from transforms.errors import TrueupError
from transforms.periods import Period
from warehouse.feeds.assembly import by_part
from warehouse.feeds.layouts import FEEDS, INFORCE
from warehouse.findings import Finding, listed
from warehouse.rolling import cohort_totals, policy_records, reported_claims
from warehouse.run import outputs
from warehouse.run.step_outputs import Feeds, RolledForward
from warehouse.run.tables import connect
from warehouse.run.workspace import Workspace


class Validation(NamedTuple):
    rolled: RolledForward
    findings: list[Finding]

    @property
    def blocks(self) -> bool:
        return any(finding.blocks for finding in self.findings)

    def refusal(self, period: Period) -> TrueupError:
        return TrueupError(f"{period} can't be closed, and nothing was published.\n\n{listed(self.findings)}")


def validate(workspace: Workspace, feeds: Feeds, folder: Path) -> Validation:
    out = RolledForward.at(folder)
    with connect(workspace.prior_results, feeds) as db:
        data = PeriodData(workspace, db, outputs.read_readings(db))
        findings = outputs.read_findings(db)
        with ThreadPoolExecutor(1) as beside:  # Much of the suites' time is Python's, which leaves DuckDB a core.
            of_the_suites = beside.submit(run_suites, _suites(data, feeds), folder)
            _roll_forward(data, out)
            findings += of_the_suites.result()
        for reconcile in RECONCILIATIONS:
            findings += reconcile(data)
        cohort_totals.write(db, out, workspace.period, workspace.plans)
        if workspace.may_use_scenarios and not Validation(out, findings).blocks:
            findings += scenarios.make_sets(data, out)

        parts_of_feed = {parts[0].file: [part.file for part in parts] for parts in data.readings.values()}
        findings = by_part(findings, parts_of_feed)
        outputs.write_findings(db, out, findings)
    return Validation(out, findings)


def _suites(data: PeriodData, feeds: Feeds) -> list[Suite]:
    """Great Expectations suites: ours for each file that was read, and those that book.toml adds."""
    paths = {name: feeds.sent(FEEDS[name]).location() for name in data.readings if data.loaded(name)}
    ours = [suite(data.workspace, data.readings[name][0], path) for name, path in paths.items()]
    return ours + user_suites(data, paths)


def _roll_forward(data: PeriodData, out: RolledForward) -> None:
    workspace = data.workspace
    has_cohorts = any("cohort" in part.columns for part in data.readings.get(INFORCE.name, ()))
    policy_records.roll_policies(data.db, out, workspace.plans, workspace.period, has_cohorts)
    cohort_totals.sum_cohorts(data.db, workspace.settings.revalues(workspace.period), workspace.plans)
    reported_claims.roll_claims(data.db, out, workspace)
