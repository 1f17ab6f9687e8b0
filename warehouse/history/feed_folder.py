"""Changing a period's files for someone who can't reach the folder. Whatever is replaced goes to the archive first."""

import hashlib
import os
import re
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import IO

from transforms.errors import TrueupError
from transforms.periods import Period
from warehouse import platforms
from warehouse.book.folder import BookFolder
from warehouse.store import archive, edits

# Windows can't hold these characters or names, and a book may move there.
_PLAIN_NAME = re.compile(r"[^\W_][\w .,()+&#=@-]{0,149}")
_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\.|$)", re.IGNORECASE)


@dataclass(frozen=True)
class Kept:
    """A file that is in the archive. Its name is without any folder."""

    name: str
    bytes: int
    sha256: str


def require_plain_name(name: str) -> None:
    """It can then only be a file of the folder that it is put in, and one that a close will see."""
    if not _PLAIN_NAME.fullmatch(name) or _DEVICE.match(name) or name.endswith((".", " ")) or len(name.encode()) > 200:
        raise TrueupError(
            f"{name!r} is not a plain file name. Start it with a letter or a digit, and use only those, spaces, "
            "dots, hyphens and underscores, up to 150 in all."
        )


def folder_of(book: BookFolder, period: Period) -> Path:
    return book.feeds / str(period)


def state(book: BookFolder, *periods: Period) -> str:
    """Changes whenever one of their files does."""
    stats = {name: book.path_of(name).stat() for name in chain.from_iterable(map(book.feed_files, periods))}
    seen = [(name, stat.st_size, stat.st_mtime_ns, platforms.changed_at(stat)) for name, stat in stats.items()]
    return hashlib.sha256(repr(seen).encode()).hexdigest()[:16]


def keep(book: BookFolder, path: Path) -> Kept:
    return Kept(path.name, path.stat().st_size, archive.keep(book, path))


def keep_sent(book: BookFolder, name: str, stream: IO[bytes]) -> Kept:
    require_plain_name(name)
    digest, size = archive.keep_stream(book, stream)
    if not size:
        raise TrueupError(f"{name} is empty. A file with no rows still has its headings.")
    return Kept(name, size, digest)


def drafted(book: BookFolder, period: Period, digests: Mapping[str, str]) -> dict[str, Path]:
    """Each archived file, in the period's folder under a hidden name. Only a rename then remains to be done."""
    folder = folder_of(book, period)
    drafts = {name: folder / f".{secrets.token_hex(8)}.new" for name in digests}
    try:
        for name, draft in drafts.items():
            archive.restore(book, digests[name], draft)
            with draft.open("rb+") as written:
                os.fsync(written.fileno())
    except BaseException:
        discard(book, period, drafts)
        raise
    return drafts


def put_in_place(book: BookFolder, period: Period, drafts: Mapping[str, Path], digests: Mapping[str, str]) -> None:
    stamps = {}
    for name, draft in drafts.items():
        path = platforms.move(draft, folder_of(book, period) / name)
        stamps[f"feeds/{period}/{name}"] = [edits.stamp(path), digests[name]]
    book.runs.mkdir(exist_ok=True)
    edits.remember_hashes(book, stamps)


def discard(book: BookFolder, period: Period, drafts: Mapping[str, Path]) -> None:
    """An empty folder would stand for a period whose feeds have come."""
    for draft in drafts.values():
        draft.unlink(missing_ok=True)
    folder = folder_of(book, period)
    if folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()
