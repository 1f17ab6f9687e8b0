"""The queue of exceptions, and one exception."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from trueup.pages import queries
from trueup.pages.charts import Waterfall, waterfall
from trueup.pages.cohort import bridge_table
from trueup.pages.tables import Column, Heading, Row, Table, link, only_if
from warehouse import sql
from warehouse.store import views
from warehouse.store.exception_details import ExceptionDetails, by_item

FILTERS = ("period", "cohort", "control", "status")


def queue(db: sql.Connection, chosen: Mapping[str, str]) -> Table:
    """Largest first, with those of one cause together. With no status chosen it has all that are not settled."""
    filters = {key: chosen.get(key) or None for key in FILTERS}
    hidden = [] if filters["status"] else [*views.SETTLED, *views.REPLACED]
    if filters["status"] == "all":
        filters["status"] = None
    rows = []
    for parts in by_item(queries.read(db, "queue", **filters, hidden=hidden)):
        for part in parts:
            row = {**part, "age": (datetime.now(UTC) - datetime.fromisoformat(part["raised_at"])).days}
            if len(parts) > 1:
                heading = Heading(part["item_cause"], f"/exceptions/{part['item']}")
                row |= {"is_part": True, "heading": heading if part is parts[0] else None}
            rows.append(row)
    columns = _columns(rows)
    columns.insert(-1, Column("age", "count", "Age, days"))
    return Table("exceptions", "Exceptions", columns, rows, empty="No exception matches.")


def parts_table(parts: Sequence[Row]) -> Table:
    return Table("parts", "Its parts", _columns(parts), parts)


def _columns(rows: Sequence[Row]) -> list[Column]:
    def cohort_page(row: Row) -> str | None:
        return (
            link(f"/periods/{row['period']}/cohort", name=row["cohort"], basis=row["basis"]) if row["cohort"] else None
        )

    return [
        Column("period"),
        Column("cohort", link=cohort_page),
        *only_if(any(row["basis"] not in (None, "fas97") for row in rows), Column("basis", "word")),
        Column("control", "word"),
        Column("cause", link=lambda row: f"/exceptions/{row['id']}"),
        Column("amount", "money"),
        Column("threshold", "money"),
        Column("status", "status"),
    ]


@dataclass(frozen=True)
class Shown:
    details: ExceptionDetails

    @property
    def waterfall(self) -> Waterfall | None:
        return (
            waterfall(self.details.bridge, "The bridge", self.details.exception["threshold"])
            if self.details.bridge
            else None
        )

    @property
    def bridge(self) -> Table:
        return bridge_table(list(self.details.bridge))

    @property
    def causes(self) -> Table:
        measured = any(cause["amount"] is not None for cause in self.details.causes)
        columns = [Column("rank", "count", "No."), Column("cause"), *only_if(measured, Column("amount", "cents"))]
        return Table("causes", "Causes", columns, self.details.causes, summed=["amount"] if measured else [])

    @property
    def items(self) -> Table:
        by_policy = any(item["policy_id"] for item in self.details.items)
        columns = [
            Column("rank", "count", "Cause"),
            *only_if(by_policy, Column("policy_id", heading="Policy")),
            Column("detail"),
            *only_if(by_policy, Column("amount", "cents")),
        ]
        return Table(
            "items", "The policies behind them" if by_policy else "The rows behind it", columns, self.details.items
        )
