"""The one navigation that every page has, with the place where the reader is."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from transforms.errors import TrueupError
from trueup.pages import queries
from trueup.pages.month import Month
from trueup.pages.tables import link, period_in_words
from warehouse.book.folder import BookFolder
from warehouse.store import access, database
from warehouse.store.accounts import User

_OF_A_CLOSE = {
    "earnings": "Earnings",
    "reinsurance": "Reinsurance",
    "disclosures": "Disclosures",
    "journal": "Journal",
    "what-if": "What if",
    "experience": "Experience",
    "checks": "Data checks",
    "restatement": "Restatement",
    "pack": "Close pack",
}
_OF_THE_BOOK = {
    "/periods": "All periods",
    "/exceptions": "All exceptions",
    "/assumptions": "Assumptions",
    "/timetable": "Timetable",
    "/runs": "Runs",
    "/audit": "Audit log",
    "/access": "Access",
    "/users": "Users",
}


class Place(NamedTuple):
    title: str
    link: str
    is_current: bool


class Group(NamedTuple):
    title: str
    places: Sequence[Place]


@dataclass
class LatestClose:
    """Each closed period's version. It is read again only when the warehouse has changed."""

    book: BookFolder
    _versions: dict[str, int] | None = None
    _stamp: object = None
    with_treaties: Collection[str] = ()

    def versions(self, may_wait: bool) -> dict[str, int]:
        """A page that says the warehouse can't be had must not wait for it again."""
        with suppress(OSError, TrueupError):
            stat = self.book.warehouse.stat()
            if may_wait and (stamp := (stat.st_size, stat.st_mtime_ns)) != self._stamp:
                with database.reading(self.book) as db:
                    self._versions = {row["period"]: row["version"] for row in queries.read(db, "current_versions")}
                    self.with_treaties = queries.read_column(db, "periods_with_treaties")
                self._stamp = stamp
        return self._versions or {}


def navigation(
    path: str,
    user: User,
    versions: dict[str, int],
    period: str | None,
    month: Month | None,
    with_treaties: Collection[str],
) -> list[Group]:
    """`period` is the one that the page is about. A page that is about none leads to the latest that is closed."""
    current = _current(path, period)
    groups = [Group("", [Place("Home", "/", path == "/")])]
    if shown := period or max(versions, default=None):
        base = f"/periods/{shown}"
        basis = month.basis if month and month.basis != month.bases[0] else None
        places = {"files": ("Files and close", f"{base}/files")}
        if shown in versions:
            places[""] = "Summary", link(base, basis=basis)
            places["exceptions"] = "Exceptions", link("/exceptions", period=shown, status="all")
            for name, title in _OF_A_CLOSE.items():
                if {"restatement": versions[shown] > 1, "reinsurance": shown in with_treaties}.get(name, True):
                    places[name] = title, link(f"{base}/{name}", basis=basis)
        groups.append(Group(period_in_words(shown), [Place(*place, name == current) for name, place in places.items()]))
    allowed = [to for to in _OF_THE_BOOK if to != "/users" or access.ADMINISTRATOR in user.roles]
    return [*groups, Group("The book", [Place(_OF_THE_BOOK[to], to, to == current) for to in allowed])]


def _current(path: str, period: str | None) -> str:
    """A page that is not in the navigation stands under the one that it is reached from."""
    _, first, *rest = path.split("/")
    if first == "exceptions" and period:
        return "exceptions"
    if first == "periods" and rest:
        page = rest[1] if len(rest) > 1 else ""
        return page if page in (*_OF_A_CLOSE, "files") else "checks" if page == "file" else ""
    return "/runs" if first == "jobs" else f"/{first}"
