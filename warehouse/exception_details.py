"""All that the warehouse holds on one exception."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from transforms.errors import TrueupError
from warehouse import database, sql
from warehouse.book import BookFolder

Row = Mapping[str, Any]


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
    """Only an exception of the marginal control has a bridge."""

    exception: Row
    bridge: Sequence[BridgeStep]
    causes: Sequence[Row]
    items: Sequence[Row]


def read_exception(book: BookFolder, id: str) -> ExceptionDetails:
    own = f"id = {sql.text(id)}"
    with database.reading(book) as db:
        found = sql.records(db, f"FROM exceptions WHERE {own}")
        if not found:
            raise TrueupError(f"There is no exception {id}. `trueup exceptions list --all` lists them.")
        steps = bridge(db, found[0]) if found[0]["control"] == "marginal" else []
        return ExceptionDetails(
            found[0],
            steps,
            sql.records(db, f"FROM causes WHERE {own}"),
            sql.records(db, f"FROM cause_items WHERE {own}"),
        )


def bridge(db: sql.Connection, of: Row) -> list[BridgeStep]:
    """From expected to actual net amortization, for a period, cohort and basis."""
    own = " AND ".join(f"{key} = {sql.text(of[key])}" for key in ("period", "cohort", "basis"))
    (control,) = sql.records(db, f"FROM marginal_control WHERE {own}")
    variances = sql.records(
        db, f"FROM variances WHERE {own} AND (abs(amortization) >= 0.005 OR abs(variance) >= 0.005)"
    )
    return [
        BridgeStep("Expected", control["expected_amortization"], is_total=True),
        *(BridgeStep(f"  {v['line']}", v["amortization"], False, v["variance"], v["marginal_rate"]) for v in variances),
        BridgeStep("Estimated", control["estimated_amortization"], is_total=True),
        BridgeStep("  deviation", control["deviation"]),
        BridgeStep("Actual", control["actual_amortization"], is_total=True),
    ]
