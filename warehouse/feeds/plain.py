"""The quick way in: DuckDB types a plain CSV file as it reads it.

DuckDB's casts are looser than our rules, so the result is kept only if nothing in it calls for them.
Anything else, right or wrong, goes the careful way.
"""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import duckdb

from transforms.periods import PATTERNS, Frequency
from warehouse import sql
from warehouse.feeds.cells.conversion import NOTHING, decoded
from warehouse.feeds.grids import is_a_row_a_line
from warehouse.feeds.header import Header
from warehouse.feeds.layouts import SQL_TYPES, Column, Layout
from warehouse.feeds.options import FileOptions
from warehouse.feeds.sources.text_files import TextFile
from warehouse.feeds.totals_row import LABEL, PERHAPS

_NO_BEARING_ON_CELLS = {
    "name", "member", "encoding", "delimiter", "decimal", "columns", "ignore", "long", "negate", "premium_per",
    "par_yields", "spread",
}  # fmt: skip


def load_plain(
    db: sql.Connection,
    source: TextFile,
    header: Header,
    layout: Layout,
    options: FileOptions,
    frequency: Frequency,
    into: Path | None,
) -> bool:
    """Create the view `loaded`. False if the file can't be trusted to this way.

    Given a Parquet file to go `into`, the rows stream to it and need little memory. It reads with all the layout's
    columns, though it holds only those that were sent.
    """
    if options.decimal == "," or set(options.given(*FileOptions.model_fields)) - _NO_BEARING_ON_CELLS:
        return False
    if not (source.unmarked and source.delimiter == "," and is_a_row_a_line(source, header)):
        return False
    if len(set(header.places.values())) < len(header.places):  # One heading fills two columns, perhaps of two types.
        return False
    if 0 not in header.places.values():  # A totals row's label could be there.
        return False
    types = ["VARCHAR"] * len(header.cells)
    for column, place in header.places.items():
        # As an integer DuckDB would round 35.5.
        types[place] = "DOUBLE" if column.type == "integer" else SQL_TYPES[column.type]
    named = ", ".join(f"c{place} AS {sql.name(column.name)}" for column, place in header.places.items())
    doubts = " OR ".join(chain.from_iterable(map(_doubts, header.places)))
    typed = {
        c: f"({sql.name(c.name) if c in header.places else c.absent})::{SQL_TYPES[c.type]} AS {sql.name(c.name)}"
        for c in layout.columns
    }
    every_column = sql.with_columns(", ".join([*typed.values(), "empty_cells"]))
    sent = ", ".join(typed[column] for column in header.places)
    query = f"""
        SELECT {sent}, if({doubts}, error('doubt'), NULL)::VARCHAR AS empty_cells
        FROM (SELECT {named} FROM {source.scan(types, 1)})"""
    try:
        (rows,) = sql.one(
            db,
            f"COPY ({query}) TO {sql.text(into)} ({sql.PARQUET}, {every_column})"
            if into
            else f"CREATE OR REPLACE TABLE part AS {query}",
        )
    except (duckdb.InvalidInputException, duckdb.ConversionException):
        return False
    columns = ", ".join(sql.name(column.name) for column in header.places)
    lines = sql.output(into) if into else "(SELECT rowid + 2 AS file_line, * FROM part)"
    db.execute(f"CREATE OR REPLACE VIEW loaded AS SELECT file_line, {columns}, empty_cells FROM {lines}")
    first = next(sql.name(column.name) for column, place in header.places.items() if place == 0)
    last = db.execute(f"SELECT {first}::VARCHAR FROM loaded WHERE file_line = {rows + 1}").fetchall()
    if rows != source.lines - 1 or any(re.fullmatch(PERHAPS, cell or "") for (cell,) in last):
        return False
    return all(
        _is_plain_code(db, column, frequency) for column in header.places if column.type in ("word", "letter", "period")
    )


def _doubts(column: Column) -> Iterator[str]:
    name = sql.name(column.name)
    if not column.may_be_empty:
        yield f"{name} IS NULL"
    if column.type == "date":
        # DuckDB reads the word "epoch" as the first day of 1970.
        yield f"{name} NOT BETWEEN '1900-01-01' AND '2199-12-31' OR {name} = '1970-01-01'"
    elif column.type in ("integer", "rate"):
        yield f"NOT abs({name}) < 1e9"
        if column.type == "integer":
            yield f"{name} <> trunc({name})"
    elif column.type == "text":
        yield f"starts_with({name}, ' ') OR ends_with({name}, ' ')"
        # A regular expression on every id would take a fifth of the time. A totals label starts with G, S or T.
        yield f"if(ascii({name}) | 32 IN (103, 115, 116), regexp_full_match({name}, {sql.text(LABEL)}), false)"
    if column.may_be_empty and SQL_TYPES[column.type] == "VARCHAR":
        yield f"lower({name}) IN {sql.texts(NOTHING)}"


def _is_plain_code(db: sql.Connection, column: Column, frequency: Frequency) -> bool:
    found = [
        text
        for (text,) in db.execute(f"SELECT DISTINCT {sql.name(column.name)} FROM loaded").fetchall()
        if text is not None
    ]
    if column.type == "period":
        return all(re.fullmatch(PATTERNS[frequency], text) for text in found)
    return all(text == decoded(column, text, {}) and not re.fullmatch(LABEL, text) for text in found)
