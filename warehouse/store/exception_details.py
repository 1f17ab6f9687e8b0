"""All that the warehouse holds on one exception."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from transforms.errors import NotFound
from transforms.lines import MONEY_LINES
from warehouse import named_sql, sql
from warehouse.store.views import SETTLED

_SQL = named_sql.queries("warehouse.store", "exception_details")

Row = Mapping[str, Any]

HOW_TO_TICK = (
    "A line's amount is its variance times its rate, with interest to the period's end, and negated for a cost. "
    "From in-force on, the variance is a change in the present value of gross profits, and the product is negated."
)
_OWN_VARIANCE = [*(line.name for line in MONEY_LINES), "catch_up"]


@dataclass(frozen=True)
class BridgeStep:
    """A total, or a step from one total to the next."""

    label: str
    amount: float
    is_total: bool = False
    variance: float | None = None
    rate: float | None = None


@dataclass(frozen=True)
class ExceptionDetails:
    """Only an exception of the marginal control has a bridge. `item` is the one that it is reviewed in."""

    exception: Row
    bridge: Sequence[BridgeStep]
    causes: Sequence[Row]
    items: Sequence[Row]
    history: Sequence[Row]
    item: str


def read_exception(db: sql.Connection, id: str) -> ExceptionDetails:
    raised = exception(db, id)
    key = {"id": id, "version": raised["version"]}
    return ExceptionDetails(
        raised,
        bridge=bridge(db, raised) if raised["control"] == "marginal" else [],
        causes=named_sql.records(db, _SQL["causes"], **key),
        items=named_sql.records(db, _SQL["cause_items"], **key),
        history=history(db, ids=[id]),
        item=next(iter(named_sql.column(db, _SQL["item_of_exception"], **key)), id),
    )


@dataclass(frozen=True)
class ItemDetails:
    """Several exceptions with one cause. An action that was taken on them together is in `history` once."""

    item: Row
    parts: Sequence[Row]
    history: Sequence[Row]


def read_item(db: sql.Connection, id: str) -> ItemDetails | None:
    """None unless `id` is that of an item with several parts."""
    parts: Sequence[Row]
    if items := named_sql.records(db, _SQL["item"], id=id):
        parts = named_sql.records(db, _SQL["parts_of_item"], id=id)
    elif items := named_sql.records(db, _SQL["replaced_item"], id=id):
        parts = [exception(db, row["id"]) for row in items]
        items[0]["status"] = "corrected" if {part["status"] for part in parts} == {"corrected"} else "superseded"
    else:
        return None
    actions = history(db, ids=[part["id"] for part in parts])
    alike = groupby(actions, key=lambda action: (action["action"], action["actor"], action["comment"]))
    return ItemDetails(items[0], parts, [next(together) for _, together in alike])


def open_parts(db: sql.Connection, periods: Sequence[str]) -> Sequence[Row]:
    """The rows of `review_item_parts` that are not settled."""
    return named_sql.records(db, _SQL["open_parts"], settled=list(SETTLED), periods=list(periods))


def by_item(parts: Iterable[Row]) -> list[list[Row]]:
    """Rows of `review_item_parts`, with each item's together, in the order of its first."""
    items: dict[str, list[Row]] = {}
    for part in parts:
        items.setdefault(part["item"], []).append(part)
    return list(items.values())


def exception(db: sql.Connection, id: str) -> Row:
    """With its `version`, which a restatement may have replaced."""
    if found := named_sql.records(db, _SQL["exception"], id=id):
        return found[0]
    raise NotFound(f"There is no exception {id}. `trueup exceptions list --all` lists them.")


def history(db: sql.Connection, *, period: str | None = None, ids: list[str] | None = None) -> list[Row]:
    """Review actions, oldest first, each with a list of its attachments."""
    actions = named_sql.records(db, _SQL["history"], period=period, ids=ids)
    return [{**action, "attachments": json.loads(action["attachments"] or "[]")} for action in actions]


def attachments(db: sql.Connection, sequence: int) -> list[Row]:
    """Those of any audit entry."""
    found = named_sql.column(db, _SQL["attachments"], sequence=str(sequence))
    return list(json.loads(found[0] or "[]")) if found else []


def bridge(db: sql.Connection, of: Row) -> list[BridgeStep]:
    """From expected to actual net amortization, for a period, version, cohort and basis."""
    key = {name: of[name] for name in ("period", "version", "cohort", "basis")}
    (control,) = named_sql.records(db, _SQL["marginal_control"], **key)
    return [
        BridgeStep("Expected", control["expected_amortization"], is_total=True),
        *map(_as_a_step, named_sql.records(db, _SQL["variances"], **key)),
        BridgeStep("Estimated", control["estimated_amortization"], is_total=True),
        BridgeStep("  deviation", control["actual_amortization"] - control["estimated_amortization"]),
        BridgeStep("Actual", control["actual_amortization"], is_total=True),
    ]


def _as_a_step(row: Row) -> BridgeStep:
    variance = row["variance"] if row["line"] in _OWN_VARIANCE else row["p_gp"]
    return BridgeStep(f"  {row['line']}", row["amortization"], variance=variance, rate=row["marginal_rate"])
