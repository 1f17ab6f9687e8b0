"""The quick way in: DuckDB types a plain CSV file as it reads it.

DuckDB's casts are looser than our rules, so the result is kept only if nothing in it calls for them.
Anything else, right or wrong, goes the careful way.
"""

import re
from collections.abc import Iterator

import duckdb

from transforms.periods import PATTERNS, Frequency
from warehouse import sql
from warehouse.feeds.conversion import NOTHING, decoded
from warehouse.feeds.grids import Source, is_a_row_a_line
from warehouse.feeds.header import Header
from warehouse.feeds.layouts import SQL_TYPES, Column
from warehouse.feeds.options import FileOptions
from warehouse.feeds.text_files import TextFile
from warehouse.feeds.totals_row import LABEL, PERHAPS


def load_plain(db: sql.Connection, source: Source, header: Header, options: FileOptions, frequency: Frequency) -> bool:
    """Create the table `part`, without line numbers: a row's line is its rowid plus 2. False if it can't be trusted."""
    careful = options.decimal == "," or options.date_format or options.skip_last or options.codes or options.scale
    if careful or not (
        isinstance(source, TextFile) and source.unmarked and source.delimiter == "," and is_a_row_a_line(source, header)
    ):
        return False
    if 0 not in header.places.values():  # A totals row's label could be there.
        return False
    types = ["VARCHAR"] * len(header.cells)
    for column, place in header.places.items():
        # As an integer DuckDB would round 35.5.
        types[place] = "DOUBLE" if column.type == "integer" else SQL_TYPES[column.type]
    selected = ", ".join(f"c{place} AS {sql.name(column.name)}" for column, place in header.places.items())
    try:
        (rows,) = sql.one(db, f"CREATE OR REPLACE TABLE part AS SELECT {selected} FROM {source.scan(types, 1)}")
    except (duckdb.InvalidInputException, duckdb.ConversionException):
        return False
    doubts = " OR ".join(doubt for column in header.places for doubt in _doubts(column))
    first = next(sql.name(column.name) for column, place in header.places.items() if place == 0)
    if db.execute(
        f"FROM part WHERE rowid = {rows - 1} AND regexp_full_match({first}::VARCHAR, '{PERHAPS}')"
    ).fetchall():
        return False
    if rows != source.lines - 1 or db.execute(f"FROM part WHERE {doubts} LIMIT 1").fetchall():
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
        yield f"NOT abs({name}) < 1e9" + f" OR {name} <> trunc({name})" * (column.type == "integer")
    elif column.type == "text":
        yield f"regexp_matches({name}, {sql.text(f'^ | $|[[:cntrl:]]|^({LABEL})$')})"
    if column.may_be_empty and SQL_TYPES[column.type] == "VARCHAR":
        yield f"lower({name}) IN {sql.texts(NOTHING)}"


def _is_plain_code(db: sql.Connection, column: Column, frequency: Frequency) -> bool:
    found = [
        text
        for (text,) in db.execute(f"SELECT DISTINCT {sql.name(column.name)} FROM part").fetchall()
        if text is not None
    ]
    if column.type == "period":
        return all(re.fullmatch(PATTERNS[frequency], text) for text in found)
    return all(text == decoded(column, text, {}) and not re.fullmatch(LABEL, text) for text in found)
