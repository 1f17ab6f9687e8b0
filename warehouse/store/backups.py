"""Copy a book whole, while others use it."""

import logging
import shutil
from datetime import UTC, datetime
from pathlib import Path

from transforms.errors import TrueupError
from warehouse import platforms
from warehouse.book.folder import BookFolder
from warehouse.store import accounts_file, database

log = logging.getLogger("trueup")


def _is_unreachable(path: Path) -> bool:
    if is_dangling := path.is_symlink() and not path.exists():
        log.warning("Warning: %s links to a place that can't be reached, and is not in the backup.", path.name)
    return is_dangling


def back_up(book: BookFolder, target: Path | None = None) -> Path:
    """The copy is a book. It appears under its name only when it is whole."""
    target = (target or book.backups / f"{datetime.now(UTC):%Y%m%dT%H%M%S}").resolve()
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise TrueupError(f"{target} is not empty. Name a new folder for the backup.")
    if book.root in target.parents and book.backups not in target.parents:
        raise TrueupError(f"{target} is inside the book. Name a folder outside it, or one under backups/.")

    def left_out(folder: str, names: list[str]) -> list[str]:
        here = Path(folder)
        if here == book.root:
            return [
                name
                for name in names
                if name in (book.backups.name, book.cache.name, book.jobs.name)
                or _is_unreachable(here / name)
                or name.lstrip(".").startswith(("warehouse.", "accounts."))
            ]
        if here.parent.parent == book.runs:  # A run's working files can be made again.
            return [name for name in names if not name.endswith((".json", ".csv"))]
        return [name for name in names if name.endswith((".new", ".lock"))]

    draft = target.with_name(f"{target.name}.unfinished")
    draft.mkdir(parents=True)
    try:
        # The warehouse first: the archive only grows, so a later copy of it has all that this one names.
        if book.warehouse.exists():
            database.copy(book, draft / book.warehouse.name)
        accounts_file.copy(book, draft / book.accounts.name)
        shutil.copytree(book.root, draft, ignore=left_out, dirs_exist_ok=True)
        platforms.move(draft, target)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return target
