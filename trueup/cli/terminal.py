"""Plain text for the terminal."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import click

from transforms.errors import TrueupError
from transforms.periods import Period
from trueup.pages.tables import Table
from warehouse import progress
from warehouse.book.folder import BookFolder
from warehouse.store import closes

OPEN_EXCEPTIONS = 3


def plain(text: str) -> str:
    """A name from a user's file must not carry control codes to the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def say(text: str = "") -> None:
    with progress.paused():  # A pager may keep it waiting.
        click.echo(plain(text))


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A heading that starts with `>` marks a column of figures, whose digits line up. Nothing is cut short."""
    columns = [_aligned(heading, cells) for heading, *cells in zip(header, *rows, strict=True)]
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def _aligned(heading: str, cells: Sequence[str]) -> list[str]:
    cells = [heading.removeprefix(">"), *cells]
    if not heading.startswith(">"):
        width = max(map(len, cells))
        return [cell.ljust(width) for cell in cells]
    # A negative figure's closing parenthesis stands clear of the digits.
    cells = [cell if cell.endswith(")") else f"{cell} " for cell in cells]
    width = max(map(len, cells))
    return [cell.rjust(width) for cell in cells]


def show(*tables: Table) -> None:
    """Print the tables that the pages show."""
    for shown in tables:
        rows = [[column.shown(row) for column in shown.columns] for row in shown.rows]
        if total := shown.total:
            rows.append(["Total", *(column.shown(total) for column in shown.columns[1:])])
        header = [f">{column.title}" if column.is_figure else column.title for column in shown.columns]
        say("\n".join(filter(None, [shown.title, table(header, rows) if rows else shown.empty, shown.note])) + "\n")


def current_book() -> BookFolder:
    folder: Path = click.get_current_context().obj
    return BookFolder.at(folder)


def closed_period(book: BookFolder, period: str | None) -> Period:
    published = closes.published(book)
    wanted = book.period(period) if period else max(published, default=None)
    if wanted is None or wanted not in published:
        raise TrueupError(
            f"{period} is not a closed period of this book." if period else "Nothing has been closed yet."
        )
    return wanted
