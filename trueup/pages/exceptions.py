"""The queue of exceptions, and one exception."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import chain
from typing import Any

from checks.review import acting, assigning
from trueup.pages import queries
from trueup.pages.charts import Waterfall, waterfall
from trueup.pages.cohort import bridge_table
from trueup.pages.tables import Column, Heading, Row, Table, link, only_if, title_of
from warehouse import sql
from warehouse.store import views
from warehouse.store.exception_details import ExceptionDetails, by_item

FILTERS = ("period", "cohort", "control", "status")
NO_OWNER = "(no one)"

SORTS = (*FILTERS, "cause", "owner", "amount", "age")


def queue(db: sql.Connection, chosen: Mapping[str, str]) -> Table:
    """Largest first, with those of one cause together. With no status chosen it has all that are not settled.

    A `sort` names a column, with a minus before it for the other way. The parts of an item then stand apart.
    """
    filters = {key: chosen.get(key) or None for key in FILTERS}
    hidden = [] if filters["status"] else [*views.SETTLED, *views.REPLACED]
    if filters["status"] == "all":
        filters["status"] = None
    search = " ".join(chosen.get("search", "").lower().replace("_", " ").split()) or None
    assignees = assigning.assignees(db)
    now = datetime.now(UTC)
    found = [
        {
            **row,
            "version": row["version"] or row["current_version"],
            "owner": assignees.get(row["id"]),
            "age": (now - datetime.fromisoformat(row["raised_at"])).days,
            "seen": acting.state_of(row["current_version"], row["last_action"]),
        }
        for row in queries.read(db, "queue", **filters, hidden=hidden, search=search)
    ]
    if owner := chosen.get("owner"):
        found = [row for row in found if (row["owner"] or NO_OWNER) == owner]
    sort = chosen.get("sort", "")
    if (key := sort.removeprefix("-")) in SORTS:
        rows: list[Row] = sorted(found, key=lambda row: _place(row, key), reverse=sort.startswith("-"))
    else:
        rows = list(chain.from_iterable(map(_under_one_heading, by_item(found))))
    columns = _columns(rows)
    columns.insert(-1, Column("age", "count", "Age, days"))
    columns += only_if(assignees, Column("owner"))
    return Table("exceptions", "Exceptions", columns, rows, empty="No exception matches.")


def _place(row: Row, key: str) -> Any:
    """Amounts and ages come largest first, and words from A."""
    if key in ("amount", "age"):
        return row["raised_at"] if key == "age" else -abs(row["amount"] or 0)
    return not row[key], (row[key] or "").casefold()


def _under_one_heading(parts: Sequence[Row]) -> list[Row]:
    if len(parts) == 1:
        return list(parts)
    heading = Heading(
        f"{len(parts)} with one cause: {title_of(parts[0]['item_cause'])[0]}", f"/exceptions/{parts[0]['item']}"
    )
    return [{**part, "is_part": True, "heading": heading if part is parts[0] else None} for part in parts]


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
        Column("cause", "title", link=lambda row: f"/exceptions/{row['id']}"),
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
            waterfall(
                self.details.bridge, "From expected to actual net amortization", self.details.exception["threshold"]
            )
            if self.details.bridge
            else None
        )

    @property
    def bridge(self) -> Table:
        return bridge_table(list(self.details.bridge))

    @property
    def causes(self) -> Table:
        measured = any(cause["amount"] is not None for cause in self.details.causes)
        columns = [
            Column("rank", "count", "No."),
            Column("cause", "cause"),
            *only_if(measured, Column("amount", "cents")),
        ]
        return Table("causes", "Causes", columns, self.details.causes, summed=["amount"] if measured else [])

    @property
    def items(self) -> Table:
        def policy_page(row: Row) -> str | None:
            return link(f"/periods/{row['period']}/policy", id=row["policy_id"]) if row["policy_id"] else None

        by_policy = any(item["policy_id"] for item in self.details.items)
        columns = [
            Column("rank", "count", "Cause"),
            *only_if(by_policy, Column("policy_id", heading="Policy", link=policy_page)),
            Column("detail", "cause"),
            *only_if(by_policy, Column("amount", "cents")),
        ]
        return Table(
            "items", "The policies behind them" if by_policy else "The rows behind it", columns, self.details.items
        )
