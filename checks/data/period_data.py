"""A period's loaded files, as the reconciliations see them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from warehouse import sql
from warehouse.feeds.reader import Reading
from warehouse.findings import FailingRow, Finding, Severity
from warehouse.run.workspace import Workspace


@dataclass(frozen=True)
class PeriodData:
    workspace: Workspace
    db: sql.Connection
    readings: Mapping[str, Sequence[Reading]]

    def file(self, layout: str) -> str:
        """For a feed in parts, the first. Its findings are shared among the parts afterwards."""
        parts = self.readings.get(layout)
        return parts[0].file if parts else f"{self.workspace.feed_folder}/{layout}.csv"

    def loaded(self, *layouts: str) -> bool:
        """A reconciliation to a file that is missing or unreadable would only repeat that fault."""
        return all(layout in self.readings and self.readings[layout][0].columns for layout in layouts)

    def column(self, query: str) -> list[str]:
        return [cell for (cell,) in self.db.execute(query).fetchall()]

    def rule(
        self, layout: str, rule: str, remedy: str, failing: str | Iterable[FailingRow], severity: Severity = "blocking"
    ) -> Finding:
        """`failing` is the failing rows, or a query for the line and the detail of each."""
        if isinstance(failing, str):
            failing = map(FailingRow._make, self.db.execute(f"FROM ({failing}) ORDER BY ALL").fetchall())
        return Finding(self.file(layout), rule, remedy, list(failing), severity)


def cents(amount: str) -> str:
    """SQL that shows an amount to the cent."""
    return f"format('{{:,.2f}}', ({amount})::DOUBLE)"
