"""All that the warehouse holds on one exception."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from transforms.errors import NotFound
from transforms.lines import MONEY_LINES
from warehouse import sql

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
    found, own = exception(db, id), f"id = {sql.text(id)}"
    steps = bridge(db, found) if found["control"] == "marginal" else []
    causes, items = (sql.records(db, f"FROM {view} WHERE {own}") for view in ("causes", "cause_items"))
    (item,) = sql.one(db, "SELECT item FROM review_item_parts WHERE id = ?", [id])
    return ExceptionDetails(found, steps, causes, items, history(db, own), item)


@dataclass(frozen=True)
class ItemDetails:
    """Several exceptions with one cause. An action that was taken on them together is in `history` once."""

    item: Row
    parts: Sequence[Row]
    history: Sequence[Row]


def read_item(db: sql.Connection, id: str) -> ItemDetails | None:
    """None unless `id` is that of an item with several parts."""
    for item in sql.records(db, f"FROM review_items WHERE item = {sql.text(id)} AND parts > 1"):
        parts = sql.records(db, f"FROM review_item_parts WHERE item = {sql.text(id)}")
        actions = history(db, f"id IN {sql.texts(part['id'] for part in parts)}")
        alike = groupby(actions, key=lambda action: (action["action"], action["actor"], action["comment"]))
        return ItemDetails(item, parts, [next(together) for _, together in alike])
    return None


def by_item(parts: Iterable[Row]) -> list[list[Row]]:
    """Rows of `review_item_parts`, with each item's together, in the order of its first."""
    items: dict[str, list[Row]] = {}
    for part in parts:
        items.setdefault(part["item"], []).append(part)
    return list(items.values())


def exception(db: sql.Connection, id: str) -> Row:
    for found in sql.records(db, f"FROM exceptions WHERE id = {sql.text(id)}"):
        return found
    if db.execute(
        "SELECT id FROM stored.exceptions WHERE id = $1 UNION SELECT id FROM stored.shared_causes WHERE item = $1", [id]
    ).fetchall():
        raise NotFound(f"Exception {id} belongs to a version that a restatement has replaced.")
    raise NotFound(f"There is no exception {id}. `trueup exceptions list --all` lists them.")


def history(db: sql.Connection, where: str) -> list[Row]:
    """Review actions, oldest first, each with a list of its attachments."""
    actions = sql.records(db, f"FROM reviews WHERE {where}")
    return [{**action, "attachments": json.loads(action["attachments"] or "[]")} for action in actions]


def bridge(db: sql.Connection, of: Row) -> list[BridgeStep]:
    """From expected to actual net amortization, for a period, cohort and basis."""
    own = " AND ".join(f"{key} = {sql.text(of[key])}" for key in ("period", "cohort", "basis"))
    (control,) = sql.records(db, f"FROM marginal_control WHERE {own}")
    variances = sql.records(
        db, f"FROM variances WHERE {own} AND (abs(amortization) >= 0.005 OR abs(variance) >= 0.005)"
    )
    return [
        BridgeStep("Expected", control["expected_amortization"], is_total=True),
        *(
            BridgeStep(
                f"  {v['line']}",
                v["amortization"],
                False,
                v["variance" if v["line"] in _OWN_VARIANCE else "p_gp"],
                v["marginal_rate"],
            )
            for v in variances
        ),
        BridgeStep("Estimated", control["estimated_amortization"], is_total=True),
        BridgeStep("  deviation", control["actual_amortization"] - control["estimated_amortization"]),
        BridgeStep("Actual", control["actual_amortization"], is_total=True),
    ]
