"""Plain text for the terminal."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import click

from transforms.errors import TrueupError
from transforms.periods import Period
from trueup.pages.tables import Table
from warehouse.book.folder import BookFolder
from warehouse.store import closes

OPEN_EXCEPTIONS = 3


def plain(text: str) -> str:
    """A name from a user's file must not carry control codes to the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def say(text: str = "") -> None:
    click.echo(plain(text))


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A heading that starts with `>` marks a column of figures, whose digits line up. Nothing is cut short."""
    right = [heading.startswith(">") for heading in header]
    lines = [[heading.removeprefix(">") for heading in header], *rows]
    cells = [
        [cell + " " * (r and not cell.endswith(")")) for cell, r in zip(line, right, strict=True)] for line in lines
    ]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join(
            cell.rjust(w) if r else cell.ljust(w) for cell, w, r in zip(line, widths, right, strict=True)
        ).rstrip()
        for line in cells
    )


def show(*tables: Table) -> None:
    """Print the tables that the pages show."""
    for shown in tables:
        rows = [[column.shown(row) for column in shown.columns] for row in shown.rows]
        rows += [["Total", *(column.shown(shown.total) for column in shown.columns[1:])]] if shown.total else []
        header = [">" * column.is_figure + column.title for column in shown.columns]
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
