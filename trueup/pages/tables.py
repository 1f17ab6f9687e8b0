"""A table as an accountant reads it. The same one is shown on a page, printed in the pack and downloaded."""

import calendar
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, Literal
from urllib.parse import urlencode

from checks.figures import money
from transforms.balances import BALANCES
from transforms.lines import NAMES
from transforms.policies import OPTIONAL, RECORD
from transforms.products.vocabulary import KIND_COLUMNS

Row = Mapping[str, Any]
Kind = Literal[
    "text",
    "cause",
    "title",
    "word",
    "status",
    "code",
    "time",
    "money",
    "cents",
    "rate",
    "share",
    "percent",
    "change",
    "count",
]

_OUR_NAMES = rf"(?<![\w./-])({'|'.join([*NAMES, *RECORD, *OPTIONAL, *KIND_COLUMNS])})(?![\w-]|\.\w)"

_MOST_COLUMNS = 30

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
    "actual_to_expected": "Actual to expected",
    "files upload": "Files uploaded",
    "files remove": "File removed",
    "user add": "User added",
    "user passwd": "Password set",
    "user roles": "Roles set",
    "user codes": "One-time codes set",
    "user disable": "User disabled",
    "user recover": "Administrator recovered",
    "assumptions propose": "Assumptions proposed",
    "assumptions approve": "Assumptions approved",
    "assumptions reject": "Assumptions rejected",
}


@lru_cache(maxsize=1024)
def words(name: str) -> str:
    """A column's or an item's name, for people.

    >>> words("mr_floor"), words("death_benefits")
    ('MR floor', 'Death benefits')
    """
    if name in BALANCES:
        return BALANCES[name].title
    spelled = _WORDS.get(name.strip()) or " ".join(_WORDS.get(part, part) for part in name.strip().split("_"))
    return spelled[:1].upper() + spelled[1:]


def cause_in_words(cause: str) -> str:
    """A cause names a line or a field as the feeds do. A key of a file is left as it is typed there.

    >>> cause_in_words("the present value of death_benefits is off. See control.bands.death_benefits")
    'The present value of death benefits is off. See control.bands.death_benefits'
    """
    if re.fullmatch("[a-z_]+", cause):
        return words(cause)
    spelled = re.sub(_OUR_NAMES, lambda line: line[0].replace("_", " "), cause)
    return spelled[:1].upper() + spelled[1:] if re.match("[a-z]+[ ,:]", spelled) else spelled


def title_of(cause: str) -> tuple[str, str]:
    """An exception's or an item's cause as a title, and whatever else it says.

    >>> title_of("2 exceptions in UL; first: 3 policies changed sex. If the change is right, send it")
    ('3 policies changed sex', '2 exceptions in UL. If the change is right, send it.')
    """
    extent, _, of_the_first = cause.rpartition("; first: ")
    title, *advice = re.split(r"(?<=[^A-Z])\. (?=[A-Z])", cause_in_words(of_the_first), maxsplit=1)
    return title, " ".join(f"{sentence.removesuffix('.')}." for sentence in (extent, *advice) if sentence)


def period_in_words(period: str) -> str:
    """
    >>> [period_in_words(period) for period in ("2026-03", "2026-Q1", "2026")]
    ['March 2026', 'Q1 2026', '2026']
    """
    year, _, part = period.partition("-")
    return f"{calendar.month_name[int(part)] if part.isdigit() else part} {year}".strip()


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

    @cached_property
    def is_figure(self) -> bool:
        return self.kind in ("money", "cents", "rate", "share", "percent", "change", "count")

    def kind_in(self, row: Row) -> Kind:
        """A row may have its figures `shown_as` another kind."""
        kind: Kind = row.get("shown_as", self.kind) if self.is_figure else self.kind
        return kind

    def for_reading(self, row: Row) -> str:
        """On a page or in print. A download keeps a cause as it is stored."""
        if self.kind == "share" and (row.get(self.key) or 0) >= 10:
            return "over 999%"
        if self.kind == "title":
            return title_of(self.shown(row))[0]
        return cause_in_words(self.shown(row)) if self.kind == "cause" else self.shown(row)

    def shown(self, row: Row) -> str:
        cell = row.get(self.key)
        if cell is None:
            return ""
        if (kind := self.kind_in(row)) in ("share", "percent"):
            return f"{cell:.0%}" if kind == "share" else f"{cell:.2%}"
        if kind == "change":
            return f"({-cell:.1%})" if cell <= -0.0005 else f"{abs(cell):.1%}"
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

    Rows with `is_part` set stand beneath the `heading` that the first of them has. A table that is too long
    to add up here has a `known_total`. One that is on a single `basis` says so, if it stands among others that are not.
    """

    name: str
    title: str
    columns: Sequence[Column]
    rows: Sequence[Row]
    summed: Sequence[str] = field(default=())
    note: str = ""
    empty: str = "None."
    known_total: Row | None = None
    basis: str | None = None

    def narrowed(self) -> "Table":
        """To be looked at. A disclosure by cohort may have thousands of columns, of which the last is their total."""
        if len(self.columns) <= _MOST_COLUMNS:
            return self
        note = (
            f"Only {_MOST_COLUMNS} of its {len(self.columns):,} columns are shown. A download or the workbook has all."
        )
        return replace(
            self, columns=[*self.columns[: _MOST_COLUMNS - 1], self.columns[-1]], note=f"{note} {self.note}".strip()
        )

    @property
    def total(self) -> Row | None:
        if not self.summed or not self.rows:
            return None
        return self.known_total or {key: sum(row.get(key) or 0 for row in self.rows) for key in self.summed}


def only_if(condition: object, *columns: Column) -> tuple[Column, ...]:
    return columns if condition else ()


def figures(kind: Kind, keys: Iterable[str]) -> list[Column]:
    return [Column(key, kind) for key in keys]
