"""How an exception is settled, and the schedule of misstatements that are left uncorrected."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, Literal, get_args

from checks.figures import money
from checks.review.acting import SQL
from transforms.errors import Refused
from warehouse import named_sql, sql
from warehouse.store.exception_details import Row

Kind = Literal["valid", "to_be_corrected", "uncorrected"]
KINDS: tuple[Kind, ...] = get_args(Kind)

IN_WORDS = {
    "valid": "valid: the figures are right",
    "to_be_corrected": "to be corrected, by a restatement before sign-off",
    "uncorrected": "a misstatement, left uncorrected",
}

ASK = "Say how it is to be settled: as valid, to_be_corrected or uncorrected."


@dataclass(frozen=True)
class Settlement:
    """`amount` is a misstatement's, where its exception has none or shows less."""

    kind: Kind
    amount: float | None = None

    def of(self, exception: Row) -> dict[str, Any]:
        """What the audit log keeps."""
        if self.kind != "uncorrected":
            if self.amount is not None:
                raise Refused("Only a misstatement that is left uncorrected takes an amount.")
            return {"settled_as": self.kind}
        if self.amount is not None and not 0 < abs(self.amount) < 1e15:
            raise Refused("The amount of a misstatement must be a number, and not zero.")
        amounts = [amount for amount in (exception["amount"], self.amount) if amount]
        if not amounts:
            raise Refused(f"{exception['id']} shows no amount. Give the amount of the misstatement.")
        return {"settled_as": self.kind, "misstatement": max(amounts, key=abs)}


@dataclass(frozen=True)
class Schedule:
    """A calendar year's uncorrected misstatements, as rows of `settlements`."""

    rows: list[dict[str, Any]]
    bases: list[str]
    materiality: float | None

    @property
    def total(self) -> float:
        """Without netting, on the basis that has most. A misstatement of no basis counts on each."""
        totals: Counter[str] = Counter()
        for basis, row in product(self.bases, self.rows):
            if row["basis"] in (None, basis):
                totals[basis] += abs(row["misstatement"])
        return max(totals.values(), default=0.0)

    @property
    def is_material(self) -> bool:
        """With no materiality stated, any misstatement is."""
        return self.total > (self.materiality or 0.0)

    def __str__(self) -> str:
        limit = "no materiality is stated" if self.materiality is None else f"materiality is {money(self.materiality)}"
        return f"The year's uncorrected misstatements add up to {money(self.total, 2)}, and {limit}."


def schedule(db: sql.Connection, period: str, with_ids: Iterable[str] = ()) -> Schedule:
    """Of the period's whole year: those that are approved, and any others named."""
    rows = named_sql.records(db, SQL["misstatements"], period=period, ids=list(with_ids))
    materiality = settings_at_close(db, period).get("control", {}).get("materiality")
    return Schedule(rows, named_sql.column(db, SQL["bases"]), materiality)


def settings_at_close(db: sql.Connection, period: str) -> Mapping[str, Any]:
    """As the period's current version had them, and not as book.toml is now."""
    (details,) = named_sql.column(db, SQL["settings_at_close"], period=period)
    settings: Mapping[str, Any] = json.loads(details)["settings"]
    return settings


def settled_as(db: sql.Connection, id: str) -> str | None:
    return next(iter(named_sql.column(db, SQL["settled_as"], id=id)), None)


def dropped_though_wrong(db: sql.Connection, period: str) -> list[str]:
    """Exceptions that were agreed to be errors, and that a restatement dropped without correcting."""
    return named_sql.column(db, SQL["dropped_though_wrong"], period=period)
