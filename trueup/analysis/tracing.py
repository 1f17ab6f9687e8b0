"""The rows behind a closed period's figures: a cohort's line, or a policy's transactions."""

import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from warehouse import sql
from warehouse.book.folder import BookFolder
from warehouse.history import detail
from warehouse.run.tables import Table
from warehouse.run.workspace import Workspace
from warehouse.store import closes, views

_ONE_AT_A_TIME = threading.Lock()


@contextmanager
def rows_behind(book: BookFolder, period: str, run: str) -> Iterator[sql.Connection]:
    """A connection that sees the `detail.TABLES` of the close that this run published."""
    if not detail.is_kept(book, run):
        with _ONE_AT_A_TIME:
            if not detail.is_kept(book, run):
                _read_again(book, period, run)
    with sql.connect() as db:
        for name in detail.TABLES:
            db.execute(f"CREATE VIEW {name} AS {Table(detail.folder_of(book, run), name).query()}")
        yield db


def _read_again(book: BookFolder, period: str, run: str) -> None:
    """From the archive, by the close's own first steps."""
    from flows.steps.ingest import ingest
    from flows.steps.validate import roll_unchecked

    published = closes.published(book)
    close = published[book.period(period)]
    book.cache.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", dir=book.cache) as scratch:
        workspace = Workspace(Path(scratch), close.period)
        workspace.keeps_earlier_defaults = close.keeps_earlier_defaults
        workspace.restore_inputs(book, close.inputs)
        workspace.last_reading = views.extract_reading(book, period)
        if prior := published.get(close.period - 1):
            workspace.restore_prior(book, prior)
        roll_unchecked(workspace, ingest(workspace, workspace.new_output("ingest")), workspace.new_output("validate"))
        if (run,) in views.rows(book, "SELECT run FROM closes"):  # Unless it was restated meanwhile.
            detail.keep(book, run, workspace)
