"""The close pack: one HTML file and one workbook for each version of a period."""

import logging
import os
import zipfile
from itertools import product
from pathlib import Path

from transforms.errors import TrueupError
from trueup.reports import superseded
from trueup.reports.pack import as_html, read_pack
from trueup.reports.workbook import as_workbook
from warehouse.book.folder import BookFolder

log = logging.getLogger("trueup")

_MARKERS = {"html": superseded.marked_html, "xlsx": superseded.marked_workbook}


def write_pack(book: BookFolder, period: str) -> list[Path]:
    """A version's pack is written again as its review moves on. An earlier version's is only marked as superseded."""
    pack = read_pack(book, period)
    book.reports.mkdir(exist_ok=True)
    for version, (ending, marked) in product(range(1, pack.close["version"]), _MARKERS.items()):
        if (path := book.reports / f"{period}-v{version}.{ending}").exists():
            try:
                _write(path, marked(path.read_bytes(), version + 1))
            except (OSError, KeyError, ValueError, zipfile.BadZipFile) as error:
                log.warning("%s could not be marked as superseded: %s", path, error)
    contents = {"html": as_html(pack).encode(), "xlsx": as_workbook(pack)}
    return [_write(book.reports / f"{pack.stem}.{ending}", content) for ending, content in contents.items()]


def _write(path: Path, content: bytes) -> Path:
    draft = path.with_name(f".{path.stem}.{os.getpid()}.new")
    draft.write_bytes(content)
    return draft.replace(path)


def refresh_pack(book: BookFolder, period: str) -> None:
    """After a close, a sign-off or a reopening, which stands whatever becomes of its pack."""
    try:
        write_pack(book, period)
    except (OSError, TrueupError) as error:
        log.warning("The pack of %s was not written: %s. Write it with `trueup report %s`.", period, error, period)
