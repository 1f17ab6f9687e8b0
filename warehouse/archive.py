"""The exact bytes that closes read and made, compressed and named by their SHA-256."""

import gzip
import hashlib
import os
import shutil
import zlib
from pathlib import Path

from transforms.errors import TrueupError
from warehouse.book import BookFolder


def sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def location(book: BookFolder, digest: str) -> Path:
    return book.archive / digest[:2] / f"{digest}.gz"


def keep(book: BookFolder, path: Path) -> str:
    digest = sha256(path)
    if not is_intact(book, digest):
        target = location(book, digest)
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_suffix(".new")
        level = 0 if path.suffix == ".parquet" else 1  # Parquet is compressed already.
        with path.open("rb") as source, draft.open("wb") as raw:
            with gzip.GzipFile("", "wb", level, raw, mtime=0) as packed:
                shutil.copyfileobj(source, packed, 1 << 20)
            raw.flush()
            os.fsync(raw.fileno())  # The warehouse is about to say that these bytes exist.
        draft.replace(target)
    return digest


def is_intact(book: BookFolder, digest: str) -> bool:
    try:
        with gzip.open(location(book, digest)) as packed:
            return hashlib.file_digest(packed, "sha256").hexdigest() == digest
    except (FileNotFoundError, gzip.BadGzipFile, EOFError, zlib.error):
        return False


def restore(book: BookFolder, digest: str, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with gzip.open(location(book, digest)) as packed, target.open("wb") as copy:
            shutil.copyfileobj(packed, copy, 1 << 20)
        if sha256(target) == digest:
            return
    except (FileNotFoundError, gzip.BadGzipFile, EOFError, zlib.error):
        pass
    raise TrueupError(
        f"The archived copy of {target.name} is missing or damaged ({location(book, digest)}). "
        "Put it back from a backup."
    )
