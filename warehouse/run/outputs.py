"""Writing a step's tables, and reading back the ones that hold records."""

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from transforms.errors import TrueupError
from warehouse import sql
from warehouse.feeds.reader import Reading
from warehouse.findings import FailingRow, Finding
from warehouse.store import schema

if TYPE_CHECKING:
    import pandas as pd


def write_query(db: sql.Connection, folder: Path, table: str, query: str, parameters: object = None) -> None:
    db.execute(f"COPY ({query}) TO {sql.text(folder / f'{table}.parquet')} ({sql.PARQUET})", parameters)


def require_finite(table: str, columns: Mapping[str, Any]) -> None:
    """DuckDB would turn a NaN into NULL without a word, so none is let through."""
    for column, values in columns.items():
        if not np.isfinite(values).all():
            raise _not_finite(table, column)


def write_frame(db: sql.Connection, folder: Path, table: str, frame: "pd.DataFrame", joined: str = "") -> None:
    """Write a large result."""
    require_finite(table, {str(column): values for column, values in frame.select_dtypes("float").items()})
    columns = schema.archived_results()[table]
    db.register("frame", frame)
    write_query(
        db, folder, table, f"SELECT {', '.join(f'{c}::{t} AS {c}' for c, t in columns.items())} FROM frame {joined}"
    )
    db.unregister("frame")


def write_rows(
    db: sql.Connection, folder: Path, table: str, rows: Iterable[Mapping[str, object]], also: str = ""
) -> None:
    """Write a result from rows that have at least its columns, and `also` a query's. No NaN gets through."""
    columns, listed = schema.archived_results()[table], list(rows)
    values = [[_checked(row[column], table, column) for row in listed] for column in columns]
    selected = ", ".join(f"unnest(?::{type}[]) AS {sql.name(column)}" for column, type in columns.items())
    write_query(db, folder, table, f"SELECT {selected}" + f" UNION ALL {also}" * bool(also), values)


def _checked(cell: object, table: str, column: str) -> object:
    if not isinstance(cell, float):
        return cell
    if not math.isfinite(cell):
        raise _not_finite(table, column)
    return float(cell) + 0.0  # Never -0.0.


def _not_finite(table: str, column: str) -> TrueupError:
    return TrueupError(f"{column} in {table} is not a finite number. Look for an enormous figure in the inputs.")


def write_findings(db: sql.Connection, folder: Path, findings: Sequence[Finding]) -> None:
    numbered = list(enumerate(findings, 1))
    write_rows(db, folder, "data_checks", ({**vars(f), "number": n, "failures": len(f.rows)} for n, f in numbered))
    write_rows(db, folder, "failing_rows", ({"number": n, **row._asdict()} for n, f in numbered for row in f.rows))


def read_findings(db: sql.Connection) -> list[Finding]:
    rows = defaultdict(list)
    for number, line, detail in db.execute("SELECT number, line, detail FROM failing_rows").fetchall():
        rows[number].append(FailingRow(line, detail))
    checks = db.execute('SELECT number, file, rule, remedy, severity, "column" FROM data_checks').fetchall()
    return [
        Finding(file, rule, remedy, rows[n], severity, column) for n, file, rule, remedy, severity, column in checks
    ]


def write_readings(db: sql.Connection, folder: Path, readings: Iterable[Reading]) -> None:
    def stored(reading: Reading) -> dict[str, object]:
        totals = json.dumps({column: f"{total.normalize():f}" for column, total in reading.totals.items()})
        return {**vars(reading), "columns": " ".join(reading.columns), "totals": totals}

    write_rows(db, folder, "readings", map(stored, readings))


def read_readings(db: sql.Connection) -> dict[str, list[Reading]]:
    """The files that the period has, by layout. A feed in parts has several."""
    found: dict[str, list[Reading]] = {}
    for layout, file, rows, columns, how, totals in db.execute("FROM readings").fetchall():
        sums = {column: Decimal(total) for column, total in json.loads(totals).items()}
        found.setdefault(layout, []).append(Reading(layout, file, rows, columns.split(), how, sums))
    return found
