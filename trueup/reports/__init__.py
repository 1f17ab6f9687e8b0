"""The close pack: a web page and a workbook for each version of a period, and if asked a PDF and an archive."""

import logging
import secrets
import zipfile
from collections.abc import Collection
from contextlib import suppress
from datetime import datetime
from itertools import product
from pathlib import Path

from transforms.errors import TrueupError
from trueup.reports import superseded
from trueup.reports.for_auditors import as_archive
from trueup.reports.pack import read_pack
from trueup.reports.pdf import as_pdf
from trueup.reports.web_page import as_html
from trueup.reports.workbook import as_workbook
from warehouse import platforms, progress
from warehouse.book.folder import BookFolder
from warehouse.store import views

log = logging.getLogger("trueup")

FORMS = {"html": as_html, "xlsx": as_workbook, "pdf": as_pdf, "zip": as_archive}

_ALWAYS = ("html", "xlsx")


def write_pack(book: BookFolder, period: str, also: Collection[str] = ()) -> list[Path]:
    """A version's pack is written again as its review moves on. An earlier version's is only marked as superseded.

    `also` has the endings of the other forms to write. One that is there already is kept up to date too.
    """
    pack = read_pack(book, period)
    book.reports.mkdir(exist_ok=True)
    for version, (ending, marked) in product(range(1, pack.close["version"]), superseded.MARKERS.items()):
        earlier = book.reports / f"{period}-v{version}.{ending}"
        for path in filter(Path.exists, (earlier, _stand_in(earlier))):
            try:
                _write(path, marked(path.read_bytes(), version + 1))
            except (OSError, KeyError, ValueError, zipfile.BadZipFile, TrueupError) as error:
                log.warning("%s could not be marked as superseded: %s", path, error)
    paths = {ending: book.reports / f"{pack.stem}.{ending}" for ending in FORMS}
    wanted = [ending for ending, path in paths.items() if ending in (*_ALWAYS, *also) or path.exists()]
    return [_write_or_stand_in(paths[ending], FORMS[ending](pack)) for ending in wanted]


def _write(path: Path, content: bytes) -> Path:
    draft = path.with_name(f".{path.stem}.{secrets.token_hex(4)}.new")
    try:
        draft.write_bytes(content)
        return platforms.move(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _stand_in(path: Path) -> Path:
    return path.with_suffix(f".latest{path.suffix}")


def _write_or_stand_in(path: Path, content: bytes) -> Path:
    """A pack that is open in Excel can't be replaced. The new one then stands beside it until it can."""
    try:
        _write(path, content)
    except OSError as error:
        if not platforms.is_in_use(error):
            raise
        log.warning("%s is open in another program, and is now out of date. Use %s.", path, _stand_in(path).name)
        return _write(_stand_in(path), content)
    with suppress(OSError):
        _stand_in(path).unlink()
    return path


def catch_up_packs(book: BookFolder) -> None:
    """Write the packs that a fault kept from following their close, sign-off or reopening."""
    last_actions = """
        SELECT period, version, max(logged_at) FROM closes JOIN audit_log USING (period)
        WHERE action IN ('close', 'restate', 'signoff', 'withdraw') GROUP BY ALL ORDER BY period"""
    for period, version, logged_at in views.rows(book, last_actions):
        acted = datetime.fromisoformat(logged_at).timestamp() + 1  # The log keeps whole seconds.
        paths = [book.reports / f"{period}-v{version}.{ending}" for ending in _ALWAYS]
        if not all(path.exists() and path.stat().st_mtime >= acted for path in paths):
            refresh_pack(book, period)


def refresh_pack(book: BookFolder, period: str) -> None:
    """After a close, a sign-off or a reopening, which stands whatever becomes of its pack."""
    try:
        with progress.doing(f"{period}  writing the pack"):
            write_pack(book, period)
    except (OSError, TrueupError) as error:
        log.warning("The pack of %s was not written: %s. Write it with `trueup report %s`.", period, error, period)
