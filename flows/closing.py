"""The steps of a close, without Prefect: what each does, and what its output depends on."""

import csv
import errno
import logging
import shutil
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

from checks.review import rules
from flows.steps.control import run_controls
from flows.steps.ingest import ingest
from flows.steps.project import project
from flows.steps.validate import validate
from flows.steps.value import value
from transforms.errors import TrueupError
from transforms.periods import Period
from warehouse import sql
from warehouse.book.folder import BookFolder
from warehouse.code_version import code_version
from warehouse.feeds.names import layout_of
from warehouse.findings import Finding, listed
from warehouse.history import governance, publishing
from warehouse.history.restating import take_restated_inputs
from warehouse.run.workspace import Workspace
from warehouse.store import archive, closes, runs
from warehouse.store.runs import Request, Run

log = logging.getLogger("trueup")


class DataRefused(TrueupError):
    """A blocking check failed."""

    def __init__(self, period: Period, findings: Collection[Finding]) -> None:
        super().__init__(f"{period} can't be closed, and nothing was published.\n\n{listed(findings)}")
        self.findings = findings


def _validate(workspace: Workspace, out: Path) -> None:
    findings = validate(workspace, out)
    if any(finding.blocks for finding in findings):
        raise DataRefused(workspace.period, findings)


@dataclass(frozen=True)
class Step:
    """Besides the settings, the basis and the prior close, a step depends on all feeds but those it `ignores`.

    Work over scenarios needs the period's actuals, so in a book that may have any, nothing is ignored.
    Of what it ignores, it may yet depend on a part: the `tables` that an earlier step has made of that.
    """

    work: Callable[[Workspace, Path], None]
    ignores: Collection[str] = ()
    tables: Collection[str] = ()


STEPS = {
    "ingest": Step(ingest),
    "validate": Step(_validate),
    "project": Step(
        project, ignores=("transactions", "ledger", "totals", "opening", "booked"), tables=("unreported_in_ledger",)
    ),
    "value": Step(value, ignores=("totals", "booked")),
    "control": Step(run_controls),
}


class Closing:
    """One run at one period. It holds only paths, so it passes lightly between tasks.

    In a restatement, it follows `earlier`: the run at the period before, which is not published yet.
    """

    def __init__(
        self, book: BookFolder, period: Period, request: Request | None = None, earlier: "Closing | None" = None
    ) -> None:
        self.book, self.earlier, self.run = book, earlier, Run.start(book, period, request or Request())
        self.workspace = Workspace(self.run.folder, period)

    @property
    def chain(self) -> list["Closing"]:
        return [*(self.earlier.chain if self.earlier else ()), self]

    def ingest(self) -> None:
        self.do("ingest", prepare=self._take_inputs)

    def do(self, name: str, prepare: Callable[[], None] = lambda: None) -> None:
        with self.run.step(name) as record:
            prepare()
            workspace, step = self.workspace, STEPS[name]
            ignored = step.ignores if step.ignores and not workspace.may_use_scenarios else ()
            inputs = {
                file: digest
                for file, digest in workspace.input_hashes.items()
                if not (file.startswith("feeds/") and layout_of(file, workspace.settings.files) in ignored)
            }
            depends_on = [str(workspace.period), code_version(), inputs, workspace.prior_hashes]
            depends_on += [archive.sha256(workspace.outputs()[table]) for table in step.tables]
            try:
                record.reused = self.run.produce(name, depends_on, lambda out: step.work(workspace, out))
            except DataRefused as error:
                raise TrueupError(f"{error}\n\nEvery failing row is in {self._keep(error.findings)}") from None
        log.info("%s  %-8s  %s", workspace.period, name, "reused" if record.reused else f"{record.seconds:.1f} s")

    def work_out(self) -> None:
        """Every step but publishing, for a caller that has no use for Prefect."""
        self.ingest()
        for name in list(STEPS)[1:]:
            self.do(name)

    def publish(self) -> None:
        """With every earlier run that it follows, so that a restatement appears all at once."""
        chain, request = self.chain, self.run.request

        def reopen(db: sql.Connection) -> None:
            if request.restate:
                rules.withdraw_after_restatement(db, [closing.run.period for closing in chain], request)

        with self.run.step("publish") as record:
            publishing.publish(self.book, [(closing.run, closing.workspace) for closing in chain], reopen)
        log.info("%s  %-8s  %.1f s", self.workspace.period, "publish", record.seconds)

    def _take_inputs(self) -> None:
        period, published = self.workspace.period, closes.published(self.book)
        for folder in self.workspace.inputs, self.workspace.prior:  # A retry starts clean.
            shutil.rmtree(folder, ignore_errors=True)
        self.workspace = workspace = Workspace(self.run.folder, period)
        if self.run.request.restate:
            take_restated_inputs(self.book, workspace, published, self.run.request)
        elif period in self.book.feed_periods():
            governance.take_inputs(self.book, workspace)
        else:
            raise FileNotFoundError(errno.ENOENT, "The period's folder is not there", workspace.feed_folder)
        if self.earlier:
            workspace.follow(self.earlier.workspace)
        elif prior := published.get(period - 1):
            workspace.restore_prior(self.book, prior)

    def _keep(self, findings: Collection[Finding]) -> Path:
        path = self.run.folder / runs.FAILING_ROWS
        with path.open("w", encoding="utf-8", newline="") as stream:
            writer = csv.writer(stream)
            writer.writerow(["file", "line", "severity", "rule", "detail"])
            writer.writerows([f.file, row.line, f.severity, f.rule, row.detail] for f in findings for row in f.rows)
        return path
