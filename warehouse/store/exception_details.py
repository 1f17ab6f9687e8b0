"""All that the warehouse holds on one exception."""

import json
from collections import defaultdict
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
    (details,) = details_of(db, [exception(db, id)])
    return details


def details_of(db: sql.Connection, exceptions: Sequence[Row]) -> list[ExceptionDetails]:
    """Each has its `version`. However many they are, it takes only a few queries."""
    keys = {"ids": [raised["id"] for raised in exceptions], "versions": [raised["version"] for raised in exceptions]}
    causes = _by(named_sql.records(db, _SQL["causes"], **keys), "id")
    items = _by(named_sql.records(db, _SQL["cause_items"], **keys), "id")
    actions = _by(history(db, ids=keys["ids"]), "id")
    item_of = dict(named_sql.rows(db, _SQL["items_of_exceptions"], **keys))
    marginal = [raised for raised in exceptions if raised["control"] == "marginal"]
    bridge_of = {raised["id"]: steps for raised, steps in zip(marginal, bridges(db, marginal), strict=True)}
    return [
        ExceptionDetails(raised, bridge_of.get(id, []), causes[id], items[id], actions[id], item_of.get(id, id))
        for id, raised in zip(keys["ids"], exceptions, strict=True)
    ]


def _by(rows: Iterable[Row], key: str) -> defaultdict[Any, list[Row]]:
    grouped = defaultdict(list)
    for row in rows:
        grouped[row[key]].append(row)
    return grouped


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


def bridges(db: sql.Connection, of: Sequence[Row]) -> list[list[BridgeStep]]:
    """From expected to actual net amortization, for each period, version, cohort and basis."""
    keys = {name: [row[name] for row in of] for name in ("period", "version", "cohort", "basis")}
    controls = named_sql.records(db, _SQL["marginal_control"], **keys)
    variances = _by(named_sql.records(db, _SQL["variances"], **keys), "place")
    return [_bridge(control, variances[control["place"]]) for control in controls]


def _bridge(control: Row, variances: Iterable[Row]) -> list[BridgeStep]:
    return [
        BridgeStep("Expected", control["expected_amortization"], is_total=True),
        *map(_as_a_step, variances),
        BridgeStep("Estimated", control["estimated_amortization"], is_total=True),
        BridgeStep("  deviation", control["actual_amortization"] - control["estimated_amortization"]),
        BridgeStep("Actual", control["actual_amortization"], is_total=True),
    ]


def _as_a_step(row: Row) -> BridgeStep:
    variance = row["variance"] if row["line"] in _OWN_VARIANCE else row["p_gp"]
    return BridgeStep(f"  {row['line']}", row["amortization"], variance=variance, rate=row["marginal_rate"])
