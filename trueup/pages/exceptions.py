"""The queue of exceptions, and one exception."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime

from trueup.pages.charts import Waterfall, waterfall
from trueup.pages.cohort import bridge_table
from trueup.pages.tables import Column, Table, link
from warehouse import sql, views
from warehouse.exception_details import ExceptionDetails

FILTERS = ("period", "cohort", "control", "status")


def queue(db: sql.Connection, chosen: Mapping[str, str]) -> Table:
    """Largest first. With no status chosen it has all that are not settled."""
    where = [
        f"{key} = {sql.text(chosen[key])}"
        for key in FILTERS
        if chosen.get(key) and (key, chosen[key]) != ("status", "all")
    ]
    where += [] if chosen.get("status") else [views.IS_OPEN]
    rows = sql.records(
        db,
        f"""FROM exceptions JOIN (
            SELECT id, min(closed_at) AS raised_at
            FROM stored.exceptions JOIN versions USING (period, version) GROUP BY id
        ) USING (id) WHERE {" AND ".join(where) or "true"} ORDER BY abs(amount) DESC NULLS LAST, id""",
    )
    for row in rows:
        row["age"] = (datetime.now(UTC) - datetime.fromisoformat(row["raised_at"])).days
    columns = [
        Column("period"),
        Column(
            "cohort",
            link=lambda row: (
                row["cohort"] and link(f"/periods/{row['period']}/cohort", name=row["cohort"], basis=row["basis"])
            ),
        ),
        *[Column("basis", "word")] * any(row["basis"] not in (None, "fas97") for row in rows),
        Column("control", "word"),
        Column("cause", link=lambda row: f"/exceptions/{row['id']}"),
        Column("amount", "money"),
        Column("threshold", "money"),
        Column("age", "count", "Age, days"),
        Column("status", "status"),
    ]
    return Table("exceptions", "Exceptions", columns, rows, empty="No exception matches.")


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
        columns = [Column("rank", "count", "No."), Column("cause"), *[Column("amount", "cents")] * measured]
        return Table("causes", "Causes", columns, self.details.causes, summed=["amount"] * measured)

    @property
    def items(self) -> Table:
        by_policy = any(item["policy_id"] for item in self.details.items)
        columns = [
            Column("rank", "count", "Cause"),
            *[Column("policy_id", heading="Policy")] * by_policy,
            Column("detail"),
            *[Column("amount", "cents")] * by_policy,
        ]
        return Table(
            "items", "The policies behind them" if by_policy else "The rows behind it", columns, self.details.items
        )
