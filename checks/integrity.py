"""Are the warehouse and the accounts what the audit log says they are?"""

import json
import os
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import duckdb

from checks import tying
from transforms.errors import TrueupError
from warehouse import sql
from warehouse.book.folder import BookFolder
from warehouse.store import access, accounts_file, archive, audit, database, schema
from warehouse.store.audit import Entry

_SHOWN = 10
_KEYS = (
    "period",
    "version",
    "run",
    "step",
    "cohort",
    "basis",
    "balance",
    "disclosure",
    "item",
    "line",
    "id",
    "rank",
    "name",
    "entry",
    "account",
    "number",
)


@dataclass(frozen=True)
class Verified:
    entries: int
    versions: int
    head: str
    faults: Sequence[str]


def verify(book: BookFolder, kept_head: str | None = None) -> Verified:
    """Works on a copy, so that no close waits for it. `kept_head` is a hash that the log must still hold."""
    with database.reading(book):
        pass  # Refuses a newer format, and upgrades an older one.
    if not book.warehouse.exists():
        raise TrueupError("There is no warehouse.duckdb to verify: the book has published nothing, or has lost it.")
    with tempfile.TemporaryDirectory(prefix="trueup-verify-") as scratch:
        database.copy(book, copy := Path(scratch, "copy.duckdb"))
        with sql.connect(copy) as db:
            if faults := list(_definitions(db)):
                return Verified(0, 0, "", faults)
            entries = audit.entries(db)
            faults = list(_chain(entries))
            if kept_head and kept_head not in {entry.hash for entry in entries}:
                faults.append(
                    f"The audit log has no entry with the hash {kept_head}: it has been cut short or rewritten."
                )
            closes = [entry for entry in entries if entry.action in ("close", "restate")]
            try:
                faults += _records(db, entries, closes)
                faults += _attachments(book, entries)
                faults += _results(db, book, closes, Path(scratch))
                faults += _accounts(db, book)
                if not faults:  # Otherwise it would only repeat them.
                    faults += tying.faults(db)
            except (ValueError, KeyError, TypeError, AttributeError, duckdb.Error) as error:
                faults.append(f"The warehouse can't be held against the audit log: {error!r}")
            return Verified(len(entries), len(closes), audit.head(db), faults)


def _definitions(db: sql.Connection) -> Iterator[str]:
    """A redefined view could show other figures over untouched rows.

    DuckDB rewords a definition as it stores it, so each view is judged by what it shows, beside a fresh one.
    """
    columns = """SELECT schema_name || '.' || table_name, list((column_name, data_type) ORDER BY column_index)
        FROM duckdb_columns() WHERE NOT internal GROUP BY 1"""
    with sql.connect() as fresh:
        schema.migrate(fresh)
        shapes = fresh.execute(columns).fetchall()
        views = fresh.execute(
            "SELECT view_name, sql FROM duckdb_views() WHERE NOT internal ORDER BY view_oid"
        ).fetchall()
    found = dict(db.execute(columns).fetchall())
    if reshaped := [name for name, shape in shapes if found.get(name) != shape]:
        yield from (f"{name.removeprefix('main.')} has been dropped or redefined." for name in sorted(reshaped))
        return
    for name, definition in views:
        try:
            db.execute(f"CREATE OR REPLACE TEMP TABLE shown AS FROM {name}")
            db.execute(definition.replace("CREATE VIEW", "CREATE OR REPLACE VIEW", 1))
            if db.execute(
                f"(FROM shown EXCEPT ALL FROM {name}) UNION ALL (FROM {name} EXCEPT ALL FROM shown) LIMIT 1"
            ).fetchall():
                yield f"The view {name} has been redefined."
        except duckdb.Error as error:
            yield f"The view {name} can't be read: {str(error).splitlines()[0]}"


def _chain(entries: Sequence[Entry]) -> Iterator[str]:
    previous = ""
    due = 1
    for entry in entries:
        if entry.sequence != due:
            yield f"Audit entry {due} is missing or out of place: entry {entry.sequence} comes in its stead."
        elif entry.hash != entry.hash_after(previous):
            yield f"Audit entry {entry.sequence} ({entry.action} {entry.period or ''}) does not match its hash."
        previous = entry.hash
        due = entry.sequence + 1


def _records(db: sql.Connection, entries: Sequence[Entry], closes: Sequence[Entry]) -> Iterator[str]:
    logged: dict[str, list[tuple[Any, ...]]] = {"closes": [], "files": [], "steps": []}
    for entry in entries:
        said = json.loads(entry.details)
        if entry.action == "run":
            fields = ("step", "state", "seconds", "reused", "error")
            logged["steps"] += [(entry.period, said["run"], *(step[f] for f in fields)) for step in said["steps"]]
        elif entry in closes:
            key = (entry.period, said["version"])
            logged["closes"].append(
                (*key, said["run"], entry.logged_at, entry.actor, said["code_version"], said["reason"])
            )
            for role, files in said["files"].items():
                logged["files"] += [(*key, role, name, digest) for name, digest in files.items()]
    for table, rows in logged.items():
        stored = db.execute(f"FROM stored.{table}").fetchall()
        yield from _differences(table, [column[0] for column in db.description or ()], rows, stored)


def _attachments(book: BookFolder, entries: Sequence[Entry]) -> Iterator[str]:
    for entry in entries:
        said = json.loads(entry.details)
        kept = [*said.get("attachments", ()), *said.get("received", ()), *said.get("replaced", ())]
        files = [(file["name"], file["sha256"]) for file in kept]
        if entry.action == "assumptions propose":
            files += said["files"].items()
        for name, digest in files:
            if not archive.is_intact(book, digest):
                yield f"The file {name} of audit entry {entry.sequence} is missing or damaged."


def _accounts(db: sql.Connection, book: BookFolder) -> Iterator[str]:
    """Only the owner of accounts.sqlite can read it. For anyone else this is left out, and `verify` says so."""
    if not can_read_accounts(book):
        return
    stored = {}
    if book.accounts.exists():
        with accounts_file.opened(book) as accounts:
            stored = accounts_file.stored(accounts)
    recorded = access.on_record(db)
    is_governed = access.is_governed(db)
    if is_governed or any(access.ADMINISTRATOR in account.roles for account in stored.values()):
        yield from filter(None, (access.discrepancy(name, account, recorded) for name, account in stored.items()))
    if is_governed:
        for name, account in recorded.items():
            if account.enabled and not (name in stored and stored[name].enabled):
                yield f"The account {name} is missing or disabled, and the audit log does not say so."


def can_read_accounts(book: BookFolder) -> bool:
    return not book.accounts.exists() or os.access(book.accounts, os.R_OK)


def _results(db: sql.Connection, book: BookFolder, closes: Sequence[Entry], scratch: Path) -> Iterator[str]:
    tables = schema.published_results()
    damaged = set()
    sources: dict[str, list[str]] = {table: [] for table in tables}
    intact: dict[str, bool] = {}
    for entry in closes:
        said = json.loads(entry.details)
        for role, files in said["files"].items():
            for name, digest in files.items():
                if digest not in intact:
                    intact[digest] = archive.is_intact(book, digest)
                if not intact[digest]:
                    damaged.add(name)
                    yield f"The archived {role} {name} of {entry.period} is missing or damaged: {digest}.gz"
                elif role == "result" and name in tables:
                    archive.restore(book, digest, path := scratch / f"{digest}.parquet")
                    key = f"{sql.text(entry.period)} AS period, {int(said['version'])} AS version"
                    sources[name].append(f"INSERT INTO published BY NAME SELECT {key}, * FROM {sql.parquet(path)}")
    for table in sorted(tables.keys() - damaged):
        db.execute(f"CREATE OR REPLACE TEMP TABLE published AS FROM stored.{table} LIMIT 0")
        for insert in sources[table]:
            db.execute(insert)
        lost = db.execute(f"FROM published EXCEPT ALL FROM stored.{table}").fetchall()
        added = db.execute(f"FROM stored.{table} EXCEPT ALL FROM published").fetchall()
        yield from _differences(table, ["period", "version", *tables[table]], lost, added)


def _differences(
    table: str, columns: Sequence[str], published: list[tuple[Any, ...]], stored: list[tuple[Any, ...]]
) -> Iterator[str]:
    """Name the rows that differ. A lost row and an added one that are mostly alike are one row, edited."""
    lost, added = (
        sorted((Counter(a) - Counter(b)).elements(), key=repr) for a, b in ((published, stored), (stored, published))
    )

    def named(row: tuple[Any, ...]) -> str:
        keys = [
            f"{column} {cell}"
            for column, cell in zip(columns, row, strict=True)
            if column in _KEYS and cell is not None
        ]
        return f"{table}, {', '.join(keys)}"

    for row in lost[:_SHOWN]:
        edited = next((other for other in added if named(other) == named(row)), None)
        if edited is None:
            yield f"{named(row)}: the row has been deleted."
            continue
        added.remove(edited)
        cells = [
            f"{c} is {now!r} and was published as {was!r}"
            for c, was, now in zip(columns, row, edited, strict=True)
            if was != now
        ]
        yield f"{named(row)}: {'; '.join(cells)}."
    if len(lost) > _SHOWN:
        yield f"{table}: {len(lost) - _SHOWN:,} more rows are not as they were published."
    else:
        yield from (f"{named(row)}: no close published this row." for row in added[:_SHOWN])
