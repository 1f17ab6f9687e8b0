"""A book, from Python."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from warehouse.book.folder import BookFolder
from warehouse.store import closes, views

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class CloseSummary:
    """The periods that a close published, and their open exceptions.

    When there was nothing to close, the exceptions are those of the period asked for, or of the latest.
    """

    periods: tuple[str, ...]
    open_exceptions: int


class Book:
    """Get one from `open_book`. It holds nothing open, so it never stands in a close's way."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self._folder = BookFolder.at(Path(path))

    @property
    def path(self) -> Path:
        return self._folder.root

    def close(self, period: str | None = None) -> CloseSummary:
        """Close, in order, every unclosed period that has feeds, up to `period`. Bad data raises TrueupError."""
        from flows.launch import close_through

        last = self._folder.period(period) if period else None
        closed = tuple(map(str, close_through(self._folder, last)))
        about = closed or (str(last or max(closes.published(self._folder))),)
        return CloseSummary(closed, sum(views.open_exceptions(self._folder).get(p, 0) for p in about))

    def view(self, name: str, period: str | None = None, version: int | None = None) -> "pd.DataFrame":
        """A view of the warehouse, such as `balances`, for one period or for all.

        With a period, `version` asks for one that a restatement has replaced.
        """
        with views.query(self._folder, name, period, version) as db:
            return db.execute("FROM chosen").df()


def open_book(path: str | PathLike[str] = ".") -> Book:
    """The book in a folder: the one that holds book.toml."""
    return Book(path)
