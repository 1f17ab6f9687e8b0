"""A table as an accountant reads it. The same one is shown on a page, printed in the pack and downloaded."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal
from urllib.parse import urlencode

from checks.figures import money
from transforms.balances import BALANCES

Row = Mapping[str, Any]
Kind = Literal["text", "word", "status", "code", "time", "money", "cents", "rate", "share", "percent", "count"]

_WORDS = {
    **{name: balance.title for name, balance in BALANCES.items() if balance.title.isupper()},
    "ldti": "LDTI",
    "guarantee_top_ups": "Guarantee top-ups",
    "run_off": "Run-off",
    "true_up": "True-up",
    "gaap": "GAAP",
    "catch_up": "Catch-up",
    "catch_up_interest": "Interest on catch-up",
    "fas97": "FAS 97",
    "signoff": "Sign-off",
    "login": "Log-in",
    "login failed": "Log-in failed",
    "logout": "Log-out",
    "self_test": "Self-test",
}


def words(name: str) -> str:
    """A column's or an item's name, for people.

    >>> words("mr_floor"), words("death_benefits")
    ('MR floor', 'Death benefits')
    """
    if name in BALANCES:
        return BALANCES[name].title
    spelled = _WORDS.get(name.strip()) or " ".join(_WORDS.get(part, part) for part in name.strip().split("_"))
    return spelled[:1].upper() + spelled[1:]


def to_the_minute(logged_at: str) -> str:
    return f"{logged_at[:10]} {logged_at[11:16]} UTC"


def link(path: str, /, **query: object) -> str:
    given = {key: value for key, value in query.items() if value not in (None, "")}
    return f"{path}?{urlencode(given)}" if given else path


@dataclass(frozen=True)
class Column:
    key: str
    kind: Kind = "text"
    heading: str | None = None
    link: Callable[[Row], str | None] | None = None

    @property
    def title(self) -> str:
        return words(self.key) if self.heading is None else self.heading

    @property
    def is_figure(self) -> bool:
        return self.kind in ("money", "cents", "rate", "share", "percent", "count")

    def kind_in(self, row: Row) -> Kind:
        """A row may have its figures `shown_as` another kind."""
        kind: Kind = row.get("shown_as", self.kind) if self.is_figure else self.kind
        return kind

    def shown(self, row: Row) -> str:
        cell = row.get(self.key)
        if cell is None:
            return ""
        if (kind := self.kind_in(row)) in ("share", "percent"):
            return f"{cell:.0%}" if kind == "share" else f"{cell:.2%}"
        if self.is_figure:
            return money(float(cell), {"cents": 2, "rate": 4}.get(kind, 0))
        if self.kind == "time":
            return to_the_minute(cell)
        return words(cell) if self.kind in ("word", "status") else str(cell)


@dataclass(frozen=True)
class Heading:
    text: str
    link: str


@dataclass(frozen=True)
class Table:
    """A row with `is_total` set stands out. `summed` names the columns that a last row adds up.

    Rows with `is_part` set stand beneath the `heading` that the first of them has.
    """

    name: str
    title: str
    columns: Sequence[Column]
    rows: Sequence[Row]
    summed: Sequence[str] = field(default=())
    note: str = ""
    empty: str = "None."

    @property
    def total(self) -> Row | None:
        if not self.summed or not self.rows:
            return None
        return {key: sum(row.get(key) or 0 for row in self.rows) for key in self.summed}


def only_if(condition: object, *columns: Column) -> tuple[Column, ...]:
    return columns if condition else ()


def figures(kind: Kind, keys: Iterable[str]) -> list[Column]:
    return [Column(key, kind) for key in keys]
