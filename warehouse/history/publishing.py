"""The last step: archive what a close read and made, then show it all in one short transaction."""

import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from typing import Any

from warehouse import sql
from warehouse.book.folder import BookFolder
from warehouse.code_version import code_version
from warehouse.history import detail
from warehouse.resources import threads
from warehouse.run.workspace import Workspace
from warehouse.store import archive, audit, database, edits, runs, schema
from warehouse.store.runs import Run, StepRecord

InTransaction = Callable[[sql.Connection], None]


def publish(
    book: BookFolder, chain: Sequence[tuple[Run, Workspace]], first: InTransaction, last: InTransaction
) -> None:
    """Publish one period, or all the periods of a restatement, between `first` and `last`."""
    start = time.perf_counter()
    being_published = {run.id for run, _ in chain}
    archived = [_archive(book, workspace) for _, workspace in chain]
    periods = {run.period for run, _ in chain}
    failed = [run for run in runs.recorded(book) if run.id not in being_published and run.period in periods]

    with database.writing(book) as db:
        # A retry may follow a fault that came after the commit.
        if not db.execute("FROM stored.closes WHERE run = ?", [chain[0][0].id]).fetchall():
            first(db)
            for run in failed:
                _log_run(db, run)
            done = StepRecord("publish", "completed", round(time.perf_counter() - start, 3))
            for (run, workspace), files in zip(chain, archived, strict=True):
                _log_run(db, replace(run, steps=[*(step for step in run.steps if step.step != done.step), done]))
                _add_version(db, run, workspace, files)
            last(db)
    for run, workspace in chain:
        with suppress(OSError):  # It can be made again.
            detail.keep(book, run.id, workspace)
        run.clear_working_files()
    with suppress(OSError):  # The next close will try again.
        archive.discard_old_drafts(book)
    read: dict[str, list[str]] = {}
    for _, workspace in chain:
        read |= workspace.read
    edits.remember_hashes(book, read)


def _archive(book: BookFolder, workspace: Workspace) -> dict[str, dict[str, str]]:
    inputs = workspace.input_hashes
    results = workspace.results()
    with ThreadPoolExecutor(threads()) as pool:
        made = dict(zip(results, pool.map(archive.sha256, results.values()), strict=True))
        paths = {digest: results[name] for name, digest in made.items()}
        paths |= {digest: workspace.inputs / name for name, digest in inputs.items()}
        list(pool.map(partial(archive.keep, book), paths.values(), paths))
    return {"input": inputs, "result": made}


def _log_run(db: sql.Connection, run: Run) -> None:
    if runs.store_steps(db, run):
        details = {"run": run.id, "steps": [asdict(step) for step in run.steps]}
        audit.append(db, audit.system_user(), "run", run.period, details)


def _add_version(db: sql.Connection, run: Run, workspace: Workspace, files: Mapping[str, Mapping[str, str]]) -> None:
    period = run.period
    results = workspace.results()
    (version,) = sql.one(db, "SELECT coalesce(max(version), 0) + 1 FROM stored.closes WHERE period = ?", [period])
    details: dict[str, Any] = {
        "version": version,
        "run": run.id,
        "code_version": code_version(),
        "reason": run.request.reason,
    }
    settings = workspace.settings.model_dump(mode="json", exclude_unset=True)
    action = "restate" if run.request.restate else "close"
    said = {**details, "files": files, "settings": settings, "governed": workspace.is_governed}
    if run.request.job:
        said["job"] = run.request.job
    entry = audit.append(db, run.request.by or audit.system_user(), action, period, said)

    db.execute(
        "INSERT INTO stored.closes VALUES ($period, $version, $run, $at, $by, $code_version, $reason)",
        {**details, "period": period, "at": entry.logged_at, "by": entry.actor},
    )
    rows = []
    for role, digests in files.items():
        rows += [(period, version, role, name, digest) for name, digest in digests.items()]
    db.executemany("INSERT INTO stored.files VALUES (?, ?, ?, ?, ?)", rows)
    for table in filter(results.__contains__, schema.published_results()):
        source = f"SELECT ? AS period, ? AS version, * FROM {sql.parquet(results[table])}"
        db.execute(f"INSERT INTO stored.{table} BY NAME {source}", [period, version])
