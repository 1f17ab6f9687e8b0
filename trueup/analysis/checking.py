"""A dry run of the first two steps, in a temporary folder and with no server."""

import logging
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fnmatch import fnmatch
from itertools import chain
from pathlib import Path

from checks.controls.changes import setup_differences
from flows.steps.once import read_and_check
from transforms.errors import Refused
from transforms.periods import Period
from warehouse.book.folder import BookFolder
from warehouse.feeds.reader import Reading
from warehouse.findings import Finding
from warehouse.history.inputs import take_inputs
from warehouse.run import outputs
from warehouse.run.workspace import Workspace
from warehouse.store import closes
from warehouse.tables.reading import TableReading

log = logging.getLogger("trueup")


@dataclass(frozen=True)
class Checked:
    period: Period
    readings: Sequence[Reading]
    tables: Sequence[TableReading]
    passed_over: Sequence[str]
    findings: Sequence[Finding]
    unapproved: Sequence[str]

    @property
    def tested(self) -> list[Finding]:
        """Without the checks of a feed that has no rows, which have not passed anything."""
        with_rows = {reading.file for reading in self.readings if reading.rows}
        return [
            finding
            for finding in self.findings
            if finding.rows or finding.file in with_rows or not fnmatch(finding.file, "feeds/*.*")
        ]

    @property
    def blocks(self) -> bool:
        return any(finding.blocks for finding in self.findings)


def check(book: BookFolder, period: Period | None) -> Iterator[Checked]:
    """Check `period`, or else each unclosed one, or else the latest.

    A period is reconciled to the one before, so unclosed ones before it are checked too. The first that
    is blocked ends the check.
    """
    published = closes.published(book)
    periods = closes.unclosed(book, period) or [period or max(published)]
    with tempfile.TemporaryDirectory(prefix="trueup-check-") as scratch:
        earlier = None
        for current in periods:
            closes.require_feeds(book, current)
            workspace = Workspace(Path(scratch, str(current)), current)
            if current in published:
                workspace.copy_inputs(book)
            else:
                take_inputs_to_check(book, workspace, earlier)
            if earlier:
                workspace.follow(earlier)
            elif prior := published.get(current - 1):
                workspace.restore_prior(book, prior)
            checked = _check(workspace)
            if checked.blocks or period in (None, current):
                yield checked
            if checked.blocks:
                return
            earlier = workspace


def take_inputs_to_check(book: BookFolder, workspace: Workspace, earlier: Workspace | None) -> None:
    """Files must be checked before anyone can approve them, so what would stop a governed close does not stop this."""
    if earlier and not earlier.is_governed:
        workspace.copy_inputs(book)
        return
    try:
        take_inputs(book, workspace, earlier)
    except Refused as refusal:
        log.warning("%s Meanwhile this checks the folder's own files.", refusal)
        workspace.is_governed = False
        workspace.copy_inputs(book)


def _check(workspace: Workspace) -> Checked:
    _, validation = read_and_check(workspace)
    findings = validation.findings
    with workspace.tables() as db:
        readings = list(chain.from_iterable(outputs.read_readings(db).values()))
    read = {reading.file for reading in readings}
    unread = [file for file in workspace.input_hashes if file.startswith("feeds/") and file not in read]
    edits = setup_differences(workspace.approved, workspace.inputs) if workspace.prior_settings else ()
    unapproved = [cause.cause for cause in chain.from_iterable(edits)]
    return Checked(workspace.period, readings, workspace.table_readings, unread, findings, unapproved)
