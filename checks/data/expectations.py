"""Run Great Expectations suites inside DuckDB. Every workaround for that pairing lives here."""

import os

os.environ["GX_ANALYTICS_ENABLED"] = "false"

import re
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import great_expectations as gx
import great_expectations.expectations as expect
from great_expectations.data_context.types.base import ProgressBarsConfig
from great_expectations.expectations import Expectation
from sqlalchemy import URL
from sqlalchemy.dialects import postgresql

from transforms.errors import TrueupError
from warehouse import sql
from warehouse.findings import FailingRow, Finding, Severity
from warehouse.resources import duckdb_limits

__all__ = ["Rule", "Suite", "expect", "run_suites"]

# Great Expectations keeps its current context in a global.
_ONE_AT_A_TIME = threading.Lock()

# Without these, SQLAlchemy's rollback closes DuckDB's result, and every expectation fails with
# "list index out of range".
_ENGINE = {"isolation_level": "AUTOCOMMIT", "pool_reset_on_return": None, "skip_autocommit_rollback": True}


_NO_SQL_FORM = "No provider found"

# Great Expectations takes a value to be in its query if the same digits are anywhere in it, as 1 is in "anon_1".
_LEFT_UNBOUND = re.compile(r"\$\d")


@dataclass(frozen=True)
class Rule:
    rule: str
    remedy: str
    expectation: Expectation
    severity: Severity = "blocking"


@dataclass(frozen=True)
class Suite:
    """The rules for one file. `query` gives its rows, with `file_line` and a `subject` that names each."""

    file: str
    query: str
    rules: Sequence[Rule]


def run_suites(suites: Sequence[Suite], scratch: Path) -> list[Finding]:
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        path = Path(folder, "suites.duckdb")
        tables = {f"feed_{'i' * number}": suite for number, suite in enumerate(suites, 1)}  # See _LEFT_UNBOUND.
        with sql.connect(path) as db:
            for table, suite in tables.items():
                db.execute(f"CREATE VIEW {table} AS {suite.query}")
        with _ONE_AT_A_TIME, _source(path) as source:
            results = {table: _validate(source, table, suite) for table, suite in tables.items()}
        findings = []
        with sql.connect(path) as db:
            for table, suite in tables.items():
                for number, rule in enumerate(suite.rules):
                    findings.append(_finding(db, table, suite, rule, results[table][number]))
        return findings


def _context() -> Any:
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    return context


@contextmanager
def _source(path: Path) -> Iterator[Any]:
    # The path goes in as a driver argument: in a URL, Great Expectations would expand a folder's `$NAME`.
    arguments = {"database": str(path), "config": {**sql.OFFLINE, **duckdb_limits()}}
    source = _context().data_sources.add_sql(
        "feeds",
        connection_string=str(URL.create("duckdb", database=path.name)),
        kwargs={**_ENGINE, "connect_args": arguments},
    )
    try:
        yield source
    finally:
        # The file stays locked until both engines are gone.
        source.get_execution_engine().engine.dispose()
        source.get_engine().dispose()


def _validate(source: Any, table: str, suite: Suite) -> Mapping[int, Any]:
    batch = source.add_table_asset(table, table_name=table).add_batch_definition_whole_table(table).get_batch()
    source.get_execution_engine().dialect_module = postgresql  # Regular expressions need a known dialect.
    expectations = []
    for number, rule in enumerate(suite.rules):
        severity = "critical" if rule.severity == "blocking" else "warning"
        expectations.append(rule.expectation.copy(update={"meta": {"number": number}, "severity": severity}))
    results = _results(batch, table, expectations, "BOOLEAN_ONLY")
    # Finding the rows takes several more passes over the data, so only what failed is asked for them.
    if failed := [expectations[number] for number, result in results.items() if not result.success]:
        report = {"unexpected_index_column_names": ["file_line", "subject"], "return_unexpected_index_query": True}
        results |= _results(batch, table, failed, {"result_format": "COMPLETE", **report})
    return results


def _results(batch: Any, table: str, expectations: list[Expectation], report: object) -> dict[int, Any]:
    suite = gx.ExpectationSuite(table, expectations=[expectation.copy() for expectation in expectations])
    results = batch.validate(suite, result_format=report).results
    return {result.expectation_config.meta["number"]: result for result in results}


def _crash(result: Any) -> str | None:
    """An expectation that crashed looks like one that failed, at its own severity."""
    crashes = [result.exception_info, *(part for part in result.exception_info.values() if hasattr(part, "get"))]
    reasons = (str(crash.get("exception_message")) for crash in crashes if crash.get("raised_exception"))
    return next((reason.partition("\n")[0] for reason in reasons), None)


def _columns(rule: Rule) -> list[str]:
    return [column for key in ("column", "column_A", "column_B") if (column := getattr(rule.expectation, key, None))]


def _in_memory(db: sql.Connection, table: str, rule: Rule) -> list[FailingRow]:
    """The failures of an expectation with no SQL for them. Only its columns are loaded, in the file's order."""
    columns = _columns(rule)
    cells = ", ".join(map(sql.name, dict.fromkeys(["file_line", "subject", *columns])))
    frame = db.execute(f"SELECT {cells} FROM {table} ORDER BY file_line").df()
    with _ONE_AT_A_TIME:
        asset = _context().data_sources.add_pandas("in_memory").add_dataframe_asset(table)
        batch = asset.add_batch_definition_whole_dataframe(table).get_batch({"dataframe": frame})
        result = batch.validate(rule.expectation.copy(), result_format="COMPLETE")
    if reason := _crash(result):
        return [FailingRow(None, f"it could not be run: {reason}")]
    if result.success:
        return []
    failing = frame.loc[result.result.get("unexpected_index_list") or []].to_dict("records")
    rows = [
        FailingRow(row["file_line"], _detail(row["subject"], {name: str(row[name]) for name in columns}))
        for row in failing
    ]
    return rows or [FailingRow(None, f"found {result.result.get('observed_value')}")]


def _finding(db: sql.Connection, table: str, suite: Suite, rule: Rule, result: Any) -> Finding:
    columns = _columns(rule)
    if reason := _crash(result):
        if not reason.startswith(_NO_SQL_FORM):  # It must not pass as a warning.
            raise TrueupError(f"{suite.file}: the expectation that {rule.rule} could not be run: {reason}")
        return Finding(
            suite.file, rule.rule, rule.remedy, _in_memory(db, table, rule), rule.severity, next(iter(columns), None)
        )

    rows: list[FailingRow] = []
    if not result.success:
        # The result itself lists at most 200 rows; its query gives them all. Values laid across share a line.
        query = result.result.get("unexpected_index_query") if columns else None
        if query and _LEFT_UNBOUND.search(query):
            rows = _in_memory(db, table, rule)
        elif query:
            values = ", ".join(f"{sql.name(column)}::VARCHAR" for column in columns)
            failing = db.execute(
                f"SELECT file_line, subject, {values} FROM {table} "
                f"SEMI JOIN ({query.rstrip('; ')}) AS failed ON {table}.file_line = failed.file_line "
                f"AND {table}.subject IS NOT DISTINCT FROM failed.subject ORDER BY file_line, subject"
            ).fetchall()
            rows = [
                FailingRow(line, _detail(subject, dict(zip(columns, cells, strict=True))))
                for line, subject, *cells in failing
            ]
        rows = rows or [FailingRow(None, f"found {result.result.get('observed_value')}")]
    return Finding(suite.file, rule.rule, rule.remedy, rows, rule.severity, next(iter(columns), None))


def _detail(subject: str | None, cells: Mapping[str, str | None]) -> str:
    def shown(cell: str | None) -> str:
        if cell is None:
            return "empty"
        is_a_decimal = "." in cell and cell.lstrip("-").replace(".", "", 1).isdigit()
        return cell.rstrip("0").rstrip(".") if is_a_decimal else cell

    about = [
        str(cell) if column.startswith(("empty_", "negative_")) else f"{column} is {shown(cell)}"
        for column, cell in cells.items()
        if column != "subject" and not (subject or "").startswith(f"{column} ")
    ]
    return ": ".join(filter(None, [subject, ", ".join(about)]))
