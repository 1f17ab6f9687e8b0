"""Which periods a book has published, and which come next."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from transforms.errors import TrueupError
from transforms.periods import PATTERNS, Period
from warehouse import sql
from warehouse.book.folder import BookFolder
from warehouse.store import database


@dataclass(frozen=True)
class Close:
    """A version of a period, with the SHA-256 of each file that it read and made."""

    period: Period
    version: int
    inputs: Mapping[str, str]
    results: Mapping[str, str]
    code_version: str

    @property
    def keeps_earlier_defaults(self) -> bool:
        """Whether its book was begun by a release of format 4 or earlier, which recorded no `control_runs`."""
        return "earlier_defaults" in self.results or "control_runs" not in self.results

    @property
    def feeds(self) -> dict[str, str]:
        return {name: digest for name, digest in self.inputs.items() if name.startswith("feeds/")}

    @property
    def setup(self) -> dict[str, str]:
        """The settings, products, assumptions and tables."""
        return {name: digest for name, digest in self.inputs.items() if not name.startswith("feeds/")}


def published(book: BookFolder) -> dict[Period, Close]:
    """Each period's current version, in order."""
    if not book.warehouse.exists():
        return {}
    with database.reading(book) as db:
        return published_in(db, book)


def published_in(db: sql.Connection, book: BookFolder) -> dict[Period, Close]:
    return _read(db, book, "closes")


def latest(book: BookFolder) -> Close:
    closed = published(book)
    return closed[max(closed)]


def first_versions(book: BookFolder) -> dict[Period, Close]:
    """Each period as it was first published."""
    with database.reading(book) as db:
        return _read(db, book, "(FROM versions WHERE version = 1)")


def _read(db: sql.Connection, book: BookFolder, chosen: str) -> dict[Period, Close]:
    frequency = book.settings().frequency
    versions = db.execute(f"SELECT period, version, code_version FROM {chosen} ORDER BY period").fetchall()
    files = db.execute(
        f"SELECT period, role, name, sha256 FROM stored.files f SEMI JOIN {chosen} USING (period, version) "
        "ORDER BY f.rowid"
    ).fetchall()
    hashes: dict[tuple[str, str], dict[str, str]] = {}
    for period, role, name, digest in files:
        hashes.setdefault((period, role), {})[name] = digest
    if versions and not re.fullmatch(PATTERNS[frequency], versions[0][0]):
        raise TrueupError(
            f"book.toml says frequency = '{frequency}', but the book has closed {versions[0][0]}. "
            "The frequency is fixed by the first close; put it back."
        )
    closes = [
        Close(
            Period.parse(period, frequency),
            version,
            inputs=hashes.get((period, "input"), {}),
            results=hashes.get((period, "result"), {}),
            code_version=code_version,
        )
        for period, version, code_version in versions
    ]
    return {close.period: close for close in closes}


def unclosed(book: BookFolder, through: Period | None = None) -> list[Period]:
    """The periods from the next one due to the last that has feeds, or to `through`. Some may have none."""
    closed = list(published(book))
    fed = book.feed_periods()
    if closed and fed and fed[0] < closed[0]:
        raise TrueupError(
            f"feeds/{fed[0]} is earlier than the book's first close, {closed[0]}, so it can't be closed. "
            "Move it out of feeds/, or close all the periods in a new book."
        )
    if through and through not in closed and through not in fed:
        raise TrueupError(f"There are no feeds for {through}. Put its files in feeds/{through}/.")
    if not fed:
        if not closed:
            raise TrueupError("There are no feeds. Put a period's files in a folder like feeds/2026-01/.")
        return []
    first = closed[-1] + 1 if closed else fed[0]
    return [first + n for n in range((through or fed[-1]).index - first.index + 1)]


def require_feeds(book: BookFolder, period: Period) -> None:
    if period not in book.feed_periods():
        raise TrueupError(
            f"feeds/{period} is missing, which leaves a gap. Periods close in order: put its files there."
        )
