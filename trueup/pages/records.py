"""The book's records: its runs, its audit log, and the lines of an archived file."""

import csv
import gzip
import io
import json
from itertools import islice
from pathlib import Path

from trueup.pages import queries
from trueup.pages.tables import Column, Table
from warehouse import sql
from warehouse.book.folder import BookFolder
from warehouse.store import archive, runs

_LONGEST_SHOWN = 400


def steps(book: BookFolder, db: sql.Connection) -> Table:
    rows = sql.records(db, f"FROM {runs.with_unpublished(db, runs.recorded(book))}")
    for row in rows:
        row |= {"reused": "reused" if row["reused"] else None, "error": (row["error"] or "").partition("\n")[0]}
    columns = [
        Column("period"),
        Column("run", "code"),
        Column("step", "word"),
        Column("state", "status"),
        Column("seconds", "cents"),
        Column("reused", "word", ""),
        Column("error"),
    ]
    return Table("steps", "Steps, latest run first", columns, sorted(rows, key=lambda row: row["run"], reverse=True))


def refused_rows(stopped: list[runs.Run]) -> Table:
    rows: list[dict[str, str]] = []
    for path in (run.folder / runs.FAILING_ROWS for run in stopped):
        if path.exists():
            with path.open(encoding="utf-8", newline="") as stream:
                rows += csv.DictReader(stream)
    columns = [
        Column("file"),
        Column("line"),
        Column("severity", "status"),
        Column("rule", heading="Check that"),
        Column("detail"),
    ]
    return Table("refused", "Rows that stopped the latest run", columns, rows)


def audit_log(db: sql.Connection) -> Table:
    rows = queries.read(db, "audit_log")
    for row in rows:
        said = json.loads(row["details"])
        version = said.get("version") and f"version {said['version']}"
        last = said.get("steps") and f"{said['steps'][-1]['step']} {said['steps'][-1]['state']}"
        row["about"] = ": ".join(
            filter(None, [version, last, *(said.get(key) for key in ("user", "id", "reason", "comment"))])
        )
    columns = [
        Column("sequence", "count", "No."),
        Column("logged_at", "time", "When"),
        Column("actor", heading="Who"),
        Column("action", "word"),
        Column("period"),
        Column("about", heading="What"),
        Column("hash", "code"),
    ]
    return Table("audit_log", "Entries, latest first", columns, rows)


def file_lines(
    book: BookFolder, name: str, digest: str, start: int, find: str, count: int
) -> list[tuple[int, str]] | None:
    """The first line, then `count` lines from `start` on that have what is sought. None if it is not text."""
    if Path(name).suffix.lower() not in (".csv", ".tsv", ".psv", ".txt", ".toml", ".xml"):
        return None
    wanted = find.split(" or ")
    with gzip.open(archive.location(book, digest)) as packed:
        encoding = "utf-16" if packed.peek(2)[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        lines = enumerate(io.TextIOWrapper(packed, encoding, errors="replace"), 1)
        chosen = (
            (n, line.rstrip()[:_LONGEST_SHOWN])
            for n, line in lines
            if n == 1 or (n >= start and any(word in line for word in wanted))
        )
        return list(islice(chosen, count + 1))
