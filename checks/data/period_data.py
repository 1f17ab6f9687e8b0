"""A period's loaded files, as the reconciliations see them. Each module's queries are in the .sql file of its name."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from transforms.policies import PREMIUMS_A_YEAR
from warehouse import sql
from warehouse.feeds.reader import Reading
from warehouse.findings import FailingRow, Finding, Severity
from warehouse.named_sql import queries
from warehouse.run.workspace import Workspace

_SQL = queries("checks.data", "period_data")


@dataclass(frozen=True)
class PeriodData:
    """A query may use `$period`, `$period_start` and `$period_end` without being given them."""

    workspace: Workspace
    db: sql.Connection
    readings: Mapping[str, Sequence[Reading]]

    def __post_init__(self) -> None:
        self.db.execute(_SQL["macros"])
        instalments = " ".join(f"WHEN '{mode}' THEN {count}" for mode, count in PREMIUMS_A_YEAR.items() if count)
        self.db.execute(f"CREATE MACRO instalments_a_year(mode) AS CASE mode {instalments} END")

    def file(self, layout: str) -> str:
        """The feed's file. For a feed in parts it is the first, and findings are shared among the parts afterwards."""
        parts = self.readings.get(layout)
        return parts[0].file if parts else f"{self.workspace.feed_folder}/{layout}.csv"

    def loaded(self, *layouts: str) -> bool:
        """Whether these files were read. A reconciliation to one that was not would only repeat that fault."""
        return all(layout in self.readings and self.readings[layout][0].columns for layout in layouts)

    def run(self, query: str, **parameters: object) -> sql.Connection:
        period = self.workspace.period
        of_the_period = {"period": str(period), "period_start": period.start, "period_end": period.end}
        used = set(re.findall(r"\$(\w+)", query))
        return self.db.execute(query, parameters | {name: of_the_period[name] for name in used & of_the_period.keys()})

    def rows(self, query: str, **parameters: object) -> list[tuple[Any, ...]]:
        return self.run(query, **parameters).fetchall()

    def records(self, query: str, **parameters: object) -> list[dict[str, Any]]:
        """A query's rows, by column name."""
        rows = self.rows(query, **parameters)
        names = [name for name, *_ in self.db.description or ()]
        return [dict(zip(names, row, strict=True)) for row in rows]

    def column(self, query: str, **parameters: object) -> list[str]:
        return [cell for (cell,) in self.rows(query, **parameters)]

    def failing(self, query: str, **parameters: object) -> list[FailingRow]:
        """The rows of a query that gives the line and the detail of each failure, in the order of their lines."""
        return [FailingRow(line, detail) for line, detail in self.rows(f"FROM ({query}) ORDER BY ALL", **parameters)]

    def cohorts(self) -> list[str]:
        """Every cohort that the book has, or gets in this period."""
        return self.column(_SQL["cohorts"])

    def rule(
        self, layout: str, rule: str, remedy: str, failing: Iterable[FailingRow], severity: Severity = "blocking"
    ) -> Finding:
        return Finding(self.file(layout), rule, remedy, list(failing), severity)
