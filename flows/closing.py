"""One run at one period, without Prefect: it records each step, and reuses what an earlier run has made."""

import csv
import errno
import json
import logging
import shutil
from collections.abc import Callable, Collection
from pathlib import Path

from checks import self_test
from checks.review import restating
from flows.comparing import Restatement
from flows.steps.control import control
from flows.steps.estimate import estimate
from flows.steps.ingest import ingest
from flows.steps.project import project
from flows.steps.validate import validate
from flows.steps.value import value
from transforms.book_estimate import BookEstimate
from transforms.errors import TrueupError
from transforms.periods import Period
from warehouse import sql
from warehouse.book.folder import BookFolder
from warehouse.code_version import code_version
from warehouse.feeds.layouts import BOOKED, LEDGER, OPENING, TAKEOVER, TOTALS, TRANSACTIONS, Layout
from warehouse.feeds.names import layout_of
from warehouse.findings import Finding
from warehouse.history import publishing
from warehouse.history.inputs import take_inputs
from warehouse.history.restating import take_restated_inputs
from warehouse.run.step_outputs import CashFlows, ControlResults, Feeds, KnownFacts, RolledForward, Valuation
from warehouse.run.tables import Table
from warehouse.run.workspace import Workspace
from warehouse.store import access, archive, closes, runs
from warehouse.store.runs import Request, Run, StepRecord

log = logging.getLogger("trueup")


class Closing:
    """In a restatement, it follows `earlier`: the run at the period before, which is not published yet."""

    def __init__(
        self, book: BookFolder, period: Period, request: Request | None = None, earlier: "Closing | None" = None
    ) -> None:
        self.book = book
        self.earlier = earlier
        self.run = Run.start(book, period, request or Request())
        self.workspace = Workspace(self.run.folder, period)
        self.restatement: Restatement | None = None

    @property
    def chain(self) -> list["Closing"]:
        return [*(self.earlier.chain if self.earlier else ()), self]

    def work_out(self) -> BookEstimate | None:
        """Every step but publishing, for a caller that has no use for Prefect. flows/close.py has them as tasks."""
        feeds = self.ingest()
        rolled = self.validate(feeds)
        cash_flows = self.project(feeds, rolled)
        valuation = self.value(feeds, rolled, cash_flows)
        independent = self.estimate(KnownFacts.of(feeds, rolled))
        self.control(feeds, rolled, cash_flows, valuation, independent)
        return independent

    def ingest(self) -> Feeds:
        with self.run.step("ingest") as record:
            self._take_inputs()
            self._test_the_mathematics()
            folder = self.run.produce(record, self._depends_on(), lambda draft: ingest(self.workspace, draft))
        self._log(record)
        return Feeds.at(folder)

    def validate(self, feeds: Feeds) -> RolledForward:
        def work(draft: Path) -> None:
            validation = validate(self.workspace, feeds, draft)
            if validation.blocks:
                refusal = validation.refusal(self.workspace.period)
                raise TrueupError(f"{refusal}\n\nEvery failing row is in {self._keep(validation.findings)}")

        return RolledForward.at(self._step("validate", work))

    def project(self, feeds: Feeds, rolled: RolledForward) -> CashFlows:
        folder = self._step(
            "project",
            lambda draft: project(self.workspace.setup, feeds, rolled, draft),
            ignores=(TRANSACTIONS, LEDGER, TOTALS, OPENING, BOOKED, TAKEOVER),
            but_for=[rolled.unreported_in_ledger],
        )
        return CashFlows.at(folder)

    def value(self, feeds: Feeds, rolled: RolledForward, cash_flows: CashFlows) -> Valuation:
        folder = self._step(
            "value",
            lambda draft: value(self.workspace.setup, feeds, rolled, cash_flows, draft),
            ignores=(TOTALS, BOOKED, TAKEOVER),
        )
        return Valuation.at(folder)

    def estimate(self, facts: KnownFacts) -> BookEstimate | None:
        """It is recorded as the first part of the step `control`. None if an earlier run has finished that step."""
        with self.run.step("control", ends=False) as record:
            if self.run.earlier_output(record, self._depends_on()):
                return None
            return estimate(self.workspace.setup, facts)

    def control(
        self,
        feeds: Feeds,
        rolled: RolledForward,
        cash_flows: CashFlows,
        valuation: Valuation,
        independent: BookEstimate | None,
    ) -> ControlResults:
        def work(draft: Path) -> None:
            assert independent, "the estimate is left out only when this step is reused"
            results = control(self.workspace, feeds, rolled, cash_flows, valuation, independent, draft)
            if self.restatement:
                self.restatement.write(results)

        return ControlResults.at(self._step("control", work))

    def publish(self) -> None:
        """With every earlier run that it follows, so that a restatement appears all at once."""
        chain = self.chain
        request = self.run.request

        def still_allowed(db: sql.Connection) -> None:
            if access.is_governed(db) and not all(closing.workspace.is_governed for closing in chain):
                raise TrueupError("The book became governed while this ran, so nothing was published. Run it again.")
            if request.restate:
                restating.require_allowed(db, request)

        def withdraw(db: sql.Connection) -> None:
            if request.restate:
                restating.withdraw_approvals(db, [closing.run.period for closing in chain], request)

        with self.run.step("publish") as record:
            publishing.publish(
                self.book, [(closing.run, closing.workspace) for closing in chain], still_allowed, withdraw
            )
        self._log(record)

    def _step(
        self,
        name: str,
        work: Callable[[Path], object],
        ignores: Collection[Layout] = (),
        but_for: Collection[Table] = (),
    ) -> Path:
        """The folder of the step's output, which `work` fills unless an earlier run has."""
        with self.run.step(name) as record:
            folder = self.run.produce(record, self._depends_on(ignores, but_for), work)
        self._log(record)
        return folder

    def _depends_on(self, ignores: Collection[Layout] = (), but_for: Collection[Table] = ()) -> list[object]:
        """The code, the setup, the last close, and all the feeds but those that a step `ignores`.

        It may yet depend on a part of those, `but_for` some tables that an earlier step made of them. Work over
        scenarios needs the period's actuals, so in a book that may have any, nothing is ignored.
        """
        workspace = self.workspace
        ignored = [layout.name for layout in ignores if not workspace.may_use_scenarios]
        inputs = {
            file: digest
            for file, digest in workspace.input_hashes.items()
            if not (file.startswith("feeds/") and layout_of(file, workspace.settings.files) in ignored)
        }
        parts = [archive.sha256(table.path) for table in but_for]
        if self.restatement:
            parts.append(f"replacing version {self.restatement.replaced.version}")
        return [str(workspace.period), code_version(), inputs, workspace.prior_hashes, *parts]

    def _log(self, record: StepRecord) -> None:
        outcome = "reused" if record.reused else f"{record.seconds:.1f} s"
        log.info("%s  %-8s  %s", self.workspace.period, record.step, outcome)

    def _take_inputs(self) -> None:
        period = self.workspace.period
        published = closes.published(self.book)
        for folder in self.workspace.inputs, self.workspace.prior, self.workspace.original:  # A retry starts clean.
            shutil.rmtree(folder, ignore_errors=True)
        self.workspace = workspace = Workspace(self.run.folder, period)
        if self.run.request.restate:
            take_restated_inputs(self.book, workspace, published, self.run.request)
            self.restatement = Restatement(self.book, workspace, published[period], published.get(period - 1))
        elif period in self.book.feed_periods():
            take_inputs(self.book, workspace)
        else:
            raise FileNotFoundError(errno.ENOENT, "The period's folder is not there", workspace.feed_folder)
        if self.earlier:
            workspace.follow(self.earlier.workspace)
        elif prior := published.get(period - 1):
            workspace.restore_prior(self.book, prior)

    def _test_the_mathematics(self) -> None:
        """A governed book stops. In any other the close goes on, and the control `self_test` raises the failure."""
        if failed := self_test.failures():
            fault = f"Release {code_version()} fails its self-test: {failed[0]}."
            if self.workspace.is_governed:
                raise TrueupError(f"{fault} Nothing was published. Install trueup afresh.")
            log.warning("%s", fault)

    def _keep(self, findings: Collection[Finding]) -> Path:
        """Keep every failing row beside the run's record, and what to do about each kind."""
        path = self.run.folder / runs.FAILING_ROWS
        with path.open("w", encoding="utf-8", newline="") as stream:
            writer = csv.writer(stream)
            writer.writerow(["file", "line", "severity", "rule", "detail"])
            for finding in findings:
                writer.writerows(
                    [finding.file, row.line, finding.severity, finding.rule, row.detail] for row in finding.rows
                )
        remedies = [[finding.file, finding.rule, finding.remedy] for finding in findings if finding.rows]
        path.with_name(runs.REMEDIES).write_text(json.dumps(remedies), encoding="utf-8")
        return path
