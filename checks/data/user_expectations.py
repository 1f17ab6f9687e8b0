"""The expectations that users add in book.toml."""

from collections.abc import Mapping
from pathlib import Path

from checks.data.expectations import Rule, Suite, expect
from checks.data.period_data import PeriodData
from checks.data.suites import named_rows
from transforms.errors import TrueupError
from warehouse import sql
from warehouse.book.settings import ExpectationSettings
from warehouse.feeds.layouts import FEEDS
from warehouse.findings import did_you_mean

# Only those that look at one file's columns: the others take SQL, or name other tables.
_TYPES = {
    expectation.expectation_type: expectation
    for name, expectation in vars(expect).items()
    if name.startswith("ExpectColumn") or name in ("ExpectTableRowCountToBeBetween", "ExpectTableRowCountToEqual")
}
_NOT_ARGUMENTS = ("row_condition", "condition_parser", "result_format", "catch_exceptions", "meta", "severity")


def user_suites(data: PeriodData, tables: Mapping[str, Path]) -> list[Suite]:
    suites = []
    for number, given in enumerate(data.workspace.settings.expectations, 1):
        try:
            layout, rule = _rule(given)
        except ValueError as error:
            raise TrueupError(f"book.toml, expectation {number}: {' '.join(str(error).split())}") from None
        if data.loaded(layout):
            where = [f"{sql.name(column)}::VARCHAR = {sql.text(value)}" for column, value in given.where.items()]
            query = f"{named_rows(layout, tables[layout])} WHERE {' AND '.join(where) or 'true'}"
            suites.append(Suite(data.file(layout), query, [rule]))
    return suites


def _rule(given: ExpectationSettings) -> tuple[str, Rule]:
    layout = given.file.lower().removesuffix(".csv")
    if layout not in FEEDS:
        raise ValueError(f"{given.file} is not a feed file.{did_you_mean(layout, FEEDS)}")
    if given.type not in _TYPES:
        raise ValueError(f"{given.type} is not an expectation on columns.{did_you_mean(given.type, _TYPES)}")
    known = [name for name in _TYPES[given.type].__fields__ if name not in _NOT_ARGUMENTS]
    for name in given.arguments:
        if name not in known:
            raise ValueError(f"{given.type} takes no argument {name}.{did_you_mean(name, known)}")
    columns = [column.name for column in FEEDS[layout].columns]
    named = [given.arguments[key] for key in ("column", "column_A", "column_B") if key in given.arguments]
    for column in [*named, *given.where]:
        if column not in columns:
            raise ValueError(f"{given.file} has no column {column}.{did_you_mean(str(column), columns)}")
    arguments = ", ".join(f"{name} = {value}" for name, value in given.arguments.items())
    rule = given.description or f"{given.type} ({arguments})"
    remedy = "This expectation is the book's own, from book.toml."
    return layout, Rule(rule, remedy, _TYPES[given.type](**given.arguments), given.severity)
