"""The last step: archive what a close read and made, then show it all in one short transaction."""

import getpass
import time
from dataclasses import replace
from datetime import UTC, datetime

from warehouse import archive, database, runs, schema, sql
from warehouse.book import BookFolder
from warehouse.code_version import code_version
from warehouse.runs import Run
from warehouse.workspace import Workspace


def publish(book: BookFolder, run: Run, workspace: Workspace) -> None:
    start, period = time.perf_counter(), str(workspace.period)
    results = workspace.results()
    files = [("input", name, archive.keep(book, workspace.inputs / name)) for name in workspace.input_hashes]
    files += [("result", name, archive.keep(book, path)) for name, path in results.items()]
    failed = [other for other in runs.recorded(book) if other.period == period and other.id != run.id]

    with database.writing(book) as db:
        (version,) = sql.one(db, "SELECT coalesce(max(version), 0) + 1 FROM stored.closes WHERE period = ?", [period])
        now = datetime.now(UTC).replace(tzinfo=None)
        db.execute(
            "INSERT INTO stored.closes VALUES (?, ?, ?, ?, ?, ?, ?)",
            [period, version, run.id, now, _user(), code_version(), None],
        )
        db.executemany("INSERT INTO stored.files VALUES (?, ?, ?, ?, ?)", [(period, version, *file) for file in files])
        for table in schema.published_results():
            db.execute(
                f"INSERT INTO stored.{table} BY NAME "
                f"SELECT ? AS period, ? AS version, * FROM {sql.parquet(results[table])}",
                [period, version],
            )
        done = replace(run.steps[-1], state="completed", seconds=round(time.perf_counter() - start, 3))
        for attempt in [*failed, replace(run, steps=[*run.steps[:-1], done])]:
            runs.store_steps(db, attempt)
    run.clear_working_files()


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        return "unknown"
