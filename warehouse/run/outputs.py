"""Writing a step's tables, and reading back the findings and readings among them."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import nullcontext
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from transforms.errors import TrueupError
from warehouse import sql
from warehouse.feeds.reader import Reading
from warehouse.findings import FailingRow, Finding
from warehouse.named_sql import queries
from warehouse.run.step_outputs import Feeds, RolledForward
from warehouse.run.tables import Table
from warehouse.store import schema

if TYPE_CHECKING:
    import pandas as pd

_SQL = queries("warehouse.run", "outputs")
_MANY_ROWS = 250_000


def write_query(db: sql.Connection, table: Table, query: str, parameters: object = None) -> None:
    db.execute(f"COPY ({query}) TO {sql.text(table.path)} ({sql.PARQUET})", parameters)


def require_finite(table: Table, columns: Mapping[str, Any]) -> None:
    """DuckDB would turn a NaN into NULL without a word, so none is let through."""
    for column, values in columns.items():
        if not np.isfinite(values).all():
            raise _not_finite(table, column)


def write_frame(db: sql.Connection, table: Table, frame: "pd.DataFrame", joined: str = "") -> None:
    """Write a large result. `joined` is more SQL, which knows the frame as `frame`."""
    require_finite(table, {str(column): values for column, values in frame.select_dtypes("float").items()})
    typed = ", ".join(f"{column}::{type} AS {column}" for column, type in _columns(table).items())
    db.register("frame", frame)
    write_query(db, table, f"SELECT {typed} FROM frame {joined}")
    db.unregister("frame")


def write_rows(db: sql.Connection, table: Table, rows: Iterable[Mapping[str, object]], also: str = "") -> None:
    """Write a result from rows that have at least its columns, and `also` a query's. No NaN gets through."""
    listed = list(rows)
    columns = {column: _as_an_array([row[column] for row in listed], type) for column, type in _columns(table).items()}
    write_table(db, table, pa.table(columns), also)


def write_table(db: sql.Connection, table: Table, columns: pa.Table, also: str = "") -> None:
    """The same, from its columns."""
    selected = []
    for column, type in _columns(table).items():
        cells = columns[column]
        numbers = pc.list_flatten(cells) if pa.types.is_list(cells.type) else cells
        if pa.types.is_floating(numbers.type) and pc.all(pc.is_finite(numbers)).as_py() is False:
            raise _not_finite(table, column)
        never_minus_zero = " + 0" if pa.types.is_floating(cells.type) else ""
        selected.append(f"({sql.name(column)}{never_minus_zero})::{type} AS {sql.name(column)}")
    query = f"SELECT {', '.join(selected)} FROM columns_to_write"
    db.register("columns_to_write", columns)
    # To keep the rows in order, a second thread holds its share in memory. For millions that costs more than it saves.
    with sql.on_one_thread(db) if also or len(columns) > _MANY_ROWS else nullcontext():
        write_query(db, table, f"{query} UNION ALL {also}" if also else query)
    db.unregister("columns_to_write")


def _columns(table: Table) -> dict[str, str]:
    return schema.archived_results()[table.name]


def _as_an_array(cells: Sequence[Any], type: str) -> pa.Array:
    if type == "DOUBLE" or (type.startswith("DECIMAL") and not all(isinstance(cell, Decimal | None) for cell in cells)):
        return pa.array([None if cell is None else float(cell) for cell in cells], pa.float64())
    return pa.array(cells, pa.list_(pa.float64()) if type == "DOUBLE[]" else None)


def _not_finite(table: Table, column: str) -> TrueupError:
    return TrueupError(f"{column} in {table.name} is not a finite number. Look for an enormous figure in the inputs.")


def write_findings(db: sql.Connection, out: Feeds | RolledForward, findings: Sequence[Finding]) -> None:
    checks = []
    failing_rows = []
    for number, finding in enumerate(findings, 1):
        checks.append({**vars(finding), "number": number, "failures": len(finding.rows)})
        failing_rows += [{"number": number, **row._asdict()} for row in finding.rows]
    write_rows(db, out.data_checks, checks)
    write_rows(db, out.failing_rows, failing_rows)


def read_findings(db: sql.Connection) -> list[Finding]:
    rows = defaultdict(list)
    for number, line, detail in db.execute(_SQL["failing_rows"]).fetchall():
        rows[number].append(FailingRow(line, detail))
    return [
        Finding(file, rule, remedy, rows[number], severity, column)
        for number, file, rule, remedy, severity, column in db.execute(_SQL["data_checks"]).fetchall()
    ]


def write_readings(db: sql.Connection, out: Feeds, readings: Iterable[Reading]) -> None:
    def stored(reading: Reading) -> dict[str, object]:
        totals = json.dumps({column: f"{total.normalize():f}" for column, total in reading.totals.items()})
        return {**vars(reading), "columns": " ".join(reading.columns), "totals": totals}

    write_rows(db, out.readings, map(stored, readings))


def read_readings(db: sql.Connection) -> dict[str, list[Reading]]:
    """The files that the period has, by layout. A feed in parts has several."""
    readings: dict[str, list[Reading]] = {}
    for layout, file, rows, columns, how, totals in db.execute(_SQL["readings"]).fetchall():
        sums = {column: Decimal(total) for column, total in json.loads(totals).items()}
        readings.setdefault(layout, []).append(Reading(layout, file, rows, columns.split(), how, sums))
    return readings
