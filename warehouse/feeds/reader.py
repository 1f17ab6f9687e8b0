"""Load one file into a typed table in which every row remembers its line."""

import re
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import duckdb

from transforms.periods import Frequency
from warehouse import sql
from warehouse.feeds import cells, delimited
from warehouse.feeds.delimited import Dialect, Unreadable
from warehouse.feeds.layouts import Column, Layout
from warehouse.findings import FailingRow, Finding, nearest

_NEARLY = 0.8


@dataclass(frozen=True)
class Reading:
    """How a file was read. `columns` are the known ones that it has: none, if it could not be loaded."""

    layout: str
    file: str
    rows: int
    columns: list[str]
    how: str


def read_file(
    db: sql.Connection, path: Path, layout: Layout, shown_as: str, frequency: Frequency
) -> tuple[Reading, list[Finding]]:
    """Create the table named for the layout. A cell that can't be read is NULL there, and is reported.

    `empty_cells` says which of a row's cells are empty and may not be.
    """
    known = {column.name: column for column in layout.columns}
    shape = "the file is a table with the columns it needs"
    try:
        dialect = delimited.settle(path, lambda heading: _plain(heading) in known)
        places = _places(dialect, known)
        _load(db, path, dialect, {known[name]: place for name, place in places.items()}, frequency)
    except Unreadable as error:
        create_empty(db, layout)
        remedy = "Correct the file. docs/files.md lists its columns."
        return Reading(layout.name, shown_as, 0, [], "not read"), [Finding(shown_as, shape, remedy, error.rows)]

    findings = [Finding(shown_as, shape, "")]
    for name in places:
        if known[name].type not in ("text", "word", "letter"):
            findings.append(_unread_cells(db, known[name], shown_as, frequency))
    values = [f"{sql.name(c.name) if c.name in places else c.absent}" for c in layout.columns]
    typed = [
        f"({v})::{cells.SQL_TYPES[c.type]} AS {sql.name(c.name)}" for v, c in zip(values, layout.columns, strict=True)
    ]
    empty = [
        f"CASE WHEN {sql.name(name)} IS NULL AND unread_{name} IS NULL THEN '{name} is empty' END"
        for name in places
        if not known[name].may_be_empty
    ]
    db.execute(
        f"CREATE OR REPLACE TABLE {layout.name} AS SELECT file_line, {', '.join(typed)}, "
        f"nullif(concat_ws(', ', {', '.join(empty)}), '') AS empty_cells FROM numbered"
    )
    db.execute("DROP VIEW numbered; DROP TABLE loaded")

    ignored = [heading for place, heading in enumerate(dialect.header) if place not in places.values()]
    how = f"{dialect}; ignored {', '.join(map(repr, ignored))}" if ignored else str(dialect)
    (rows,) = sql.one(db, f"SELECT count(*) FROM {layout.name}")
    return Reading(layout.name, shown_as, rows, list(places), how), findings


def create_empty(db: sql.Connection, layout: Layout) -> None:
    columns = ", ".join(f"{sql.name(column.name)} {cells.SQL_TYPES[column.type]}" for column in layout.columns)
    db.execute(f"CREATE OR REPLACE TABLE {layout.name} (file_line BIGINT, {columns}, empty_cells VARCHAR)")


def _plain(heading: str) -> str:
    return re.sub(r"[\s_-]+", "_", heading.strip().lower())


def _places(dialect: Dialect, known: Mapping[str, Column]) -> dict[str, int]:
    """Where each known column stands. A near miss is refused, or it would become a silent zero."""
    headings = [_plain(heading) for heading in dialect.header]
    places = {name: headings.index(name) for name in known if name in headings}
    absent = [name for name in known if name not in places]
    faults = [f"column {name} appears twice" for name in places if headings.count(name) > 1]
    for given, heading in zip(dialect.header, headings, strict=True):
        if heading not in known and (meant := nearest(heading, absent, _NEARLY)):
            faults.append(f"column '{given}' is not known. Did you mean {meant}?")
            absent.remove(meant)
    faults += [f"column {name} is missing" for name in absent if known[name].absent is None]
    if faults:
        raise Unreadable(*(FailingRow(dialect.header_line, fault) for fault in faults))
    return places


def _load(db: sql.Connection, path: Path, dialect: Dialect, places: Mapping[Column, int], frequency: Frequency) -> None:
    """Fill `loaded`, and lay the view `numbered` over it. DuckDB reads a plain file as it stands."""
    selected = []
    for column, place in places.items():
        cell = f"nullif(trim(c{place}), '')"
        value = cells.converted(cell, column.type, frequency)
        selected += [
            f"{value} AS {sql.name(column.name)}",
            f"CASE WHEN {value} IS NULL THEN {cell} END AS unread_{column.name}",
        ]
    width = len(dialect.header)
    blank = " AND ".join(f"coalesce(trim(c{place}), '') = ''" for place in range(width))
    create = f"CREATE OR REPLACE TABLE loaded AS SELECT {', '.join(selected)}"

    if (rows := delimited.rows_if_plain(path, dialect)) is not None:
        try:
            source = delimited.scan(path, dialect.delimiter, width, dialect.header_line)
            if sql.one(db, f"{create} FROM {source} WHERE NOT ({blank})") == (rows,):
                db.execute(
                    f"CREATE VIEW numbered AS SELECT rowid + {dialect.header_line + 1} AS file_line, * FROM loaded"
                )
                return
        except duckdb.InvalidInputException:
            pass  # The careful reading below finds the line.
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        tidied = Path(folder, "tidied.csv")
        delimited.tidy(path, dialect, tidied)
        db.execute(f"{create}, c{width}::BIGINT AS file_line FROM {delimited.scan(tidied, ',', width + 1, 0)}")
    db.execute("CREATE VIEW numbered AS SELECT * FROM loaded")


def _unread_cells(db: sql.Connection, column: Column, file: str, frequency: Frequency) -> Finding:
    unread = f"unread_{column.name}"
    rows = db.execute(f"SELECT file_line, {unread} FROM numbered WHERE {unread} IS NOT NULL ORDER BY 1").fetchall()
    wanted = cells.expected(column.type, frequency)
    failing = [FailingRow(line, f"{column.name} is '{cell}'") for line, cell in rows]
    return Finding(file, f"{column.name} can be read", f"Write {wanted}.", failing, column=column.name)
