"""DuckDB connections that stay on this machine, and the quoting that keeps text as text."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path
from typing import Any

import duckdb

from warehouse.resources import duckdb_limits, threads

Connection = duckdb.DuckDBPyConnection

OFFLINE = {"autoinstall_known_extensions": "false", "autoload_known_extensions": "false"}
"""Otherwise DuckDB downloads an extension whenever a query mentions one."""

# Old enough for the DuckDB tools that users already have.
_STORAGE = {"storage_compatibility_version": "v1.0.0"}

_COLUMNS = "trueup_columns"

PARQUET = "FORMAT parquet, WRITE_BLOOM_FILTER false, DICTIONARY_SIZE_LIMIT 1000"
"""Codes are worth a dictionary. Building one of ids or amounts, only to give it up, doubles the time to write."""


def connect(path: Path | None = None, *, read_only: bool = False) -> Connection:
    connection = duckdb.connect(
        str(path or ":memory:"), read_only=read_only, config={**OFFLINE, **_STORAGE, **duckdb_limits()}
    )
    connection.execute("SET enable_progress_bar = false")
    return connection


@contextmanager
def on_one_thread(connection: Connection) -> Iterator[None]:
    connection.execute("SET threads = 1")
    try:
        yield
    finally:
        connection.execute(f"SET threads = {threads()}")


def script(package: str, name: str) -> str:
    """The text of the file NAME.sql in a package, such as `warehouse.rolling`."""
    return (files(package) / f"{name}.sql").read_text(encoding="utf-8")


def text(value: object) -> str:
    """A string literal, for the statements that take no parameters."""
    return "'" + str(value).replace("'", "''") + "'"


def texts(values: Iterable[object]) -> str:
    """A list literal, to stand after IN."""
    return "[" + ", ".join(map(text, values)) + "]::VARCHAR[]"


def name(identifier: str) -> str:
    return '"' + identifier.replace('"', '""') + '"'


def file(path: Path) -> str:
    """A path for DuckDB to read. It would take `*`, `?` and `[` in a folder's name as a pattern."""
    return text("".join(f"[{c}]" if c in "*?[" else c for c in str(path)))


def parquet(path: Path) -> str:
    # A folder named like `year=2026` must not become a column.
    return f"read_parquet({file(path)}, hive_partitioning = false)"


def output(path: Path) -> str:
    """A step's table.

    Some are in parts. A plain feed is kept without its line numbers, which follow from its rows', and without the
    columns that were not sent.
    """
    if path.suffix == ".parts":
        return f"read_parquet([{', '.join(map(file, sorted(path.iterdir())))}], hive_partitioning = false)"
    if path.suffix != ".plain":
        return parquet(path)
    from pyarrow.parquet import read_metadata  # Most commands never need it, and it is slow to import.

    with path.open("rb") as stream:
        columns = (read_metadata(stream).metadata or {}).get(_COLUMNS.encode(), b"*").decode()
    return f"(SELECT file_row_number + 2 AS file_line, {columns} FROM {parquet(path)})"


def with_columns(selected: str) -> str:
    """An option for writing a plain feed, so that `output` selects these from it."""
    return f"KV_METADATA {{{_COLUMNS}: {text(selected)}}}"


def create_table(
    connection: Connection, table: str, columns: Mapping[str, str], rows: Sequence[Sequence[object]]
) -> None:
    """`columns` has each one's type."""
    selected = ", ".join(f"unnest(?::{type}[]) AS {name(column)}" for column, type in columns.items())
    cells = [[row[place] for row in rows] for place in range(len(columns))]
    connection.execute(f"CREATE OR REPLACE TABLE {table} AS SELECT {selected}", cells)


def one(connection: Connection, query: str, parameters: object = None) -> tuple[Any, ...]:
    """The only row of a query."""
    (row,) = connection.execute(query, parameters).fetchall()
    return row


def records(connection: Connection, query: str, parameters: object = None) -> list[dict[str, Any]]:
    """A query's rows, by column name."""
    rows = connection.execute(query, parameters).fetchall()
    names = [column[0] for column in connection.description or ()]
    return [dict(zip(names, row, strict=True)) for row in rows]
