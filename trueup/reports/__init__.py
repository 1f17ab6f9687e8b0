"""The close pack: one HTML file and one workbook for each version of a period."""

import logging
import os
from pathlib import Path

from transforms.errors import TrueupError
from trueup.reports.pack import as_html, read_pack
from trueup.reports.workbook import as_workbook
from warehouse.book.folder import BookFolder

log = logging.getLogger("trueup")


def write_pack(book: BookFolder, period: str) -> list[Path]:
    """A version's pack is written again as its review moves on. An earlier version's is left as it was."""
    pack = read_pack(book, period)
    written = []
    book.reports.mkdir(exist_ok=True)
    for ending, content in ("html", as_html(pack).encode()), ("xlsx", as_workbook(pack)):
        draft = book.reports / f".{pack.stem}.{os.getpid()}.new"
        draft.write_bytes(content)
        written.append(draft.replace(book.reports / f"{pack.stem}.{ending}"))
    return written


def refresh_pack(book: BookFolder, period: str) -> None:
    """After a close or a sign-off, which stands whatever becomes of its pack."""
    try:
        write_pack(book, period)
    except (OSError, TrueupError) as error:
        log.warning("The pack of %s was not written: %s. Write it with `trueup report %s`.", period, error, period)
