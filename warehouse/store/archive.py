"""The exact bytes that closes read and made, compressed and named by their SHA-256."""

import gzip
import hashlib
import os
import secrets
import shutil
import time
from pathlib import Path
from typing import IO, Any

from isal import igzip, isal_zlib

from transforms.errors import TrueupError
from warehouse import platforms
from warehouse.book.folder import BookFolder

_CHUNK = 1 << 20
_SECONDS_A_DRAFT_MAY_TAKE = 24 * 60 * 60
_DAMAGED: tuple[Any, ...] = (FileNotFoundError, gzip.BadGzipFile, EOFError, isal_zlib.error)


def sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def location(book: BookFolder, digest: str) -> Path:
    return book.archive / digest[:2] / f"{digest}.gz"


def copy(source: Path, target: Path) -> str:
    """Gives the SHA-256 of what was copied, so that a large file is read only once."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with source.open("rb") as stream, target.open("wb") as written:
        return _pour(stream, written)


def keep(book: BookFolder, path: Path, digest: str | None = None) -> str:
    """`digest` is the file's, if that is known."""
    digest = digest or sha256(path)
    with path.open("rb") as source:
        _keep(book, source, digest, is_compressed=path.suffix == ".parquet")
    return digest


def keep_stream(book: BookFolder, source: IO[bytes]) -> tuple[str, int]:
    """Gives the SHA-256 and the size of all that it holds."""
    source.seek(0)
    digest = hashlib.file_digest(source, "sha256").hexdigest()  # type: ignore[call-overload]
    size = source.seek(0, os.SEEK_END)
    source.seek(0)
    _keep(book, source, digest, is_compressed=False)
    return digest, size


def _keep(book: BookFolder, source: IO[bytes], digest: str, is_compressed: bool) -> None:
    if is_intact(book, digest):
        return
    target = location(book, digest)
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_suffix(f".{secrets.token_hex(4)}.new")  # Two people may send the same file at once.
    try:
        with draft.open("wb") as raw:
            # Parquet is only wrapped. Text goes through ISA-L, which writes gzip five times as fast as zlib.
            kind, level = (gzip.GzipFile, 0) if is_compressed else (igzip.IGzipFile, 1)
            with kind("", "wb", level, raw, mtime=0) as packed:
                shutil.copyfileobj(source, packed, _CHUNK)
            raw.flush()
            os.fsync(raw.fileno())  # The warehouse is about to say that these bytes exist.
        platforms.move(draft, target)
    finally:
        draft.unlink(missing_ok=True)


def discard_old_drafts(book: BookFolder) -> None:
    """Those that a killed process left. A recent one may be an upload that is still being written."""
    for draft in book.archive.glob("*/*.new"):
        if time.time() - draft.lstat().st_mtime > _SECONDS_A_DRAFT_MAY_TAKE:
            draft.unlink(missing_ok=True)


def is_intact(book: BookFolder, digest: str) -> bool:
    try:
        with igzip.open(location(book, digest)) as packed:
            return hashlib.file_digest(packed, "sha256").hexdigest() == digest
    except _DAMAGED:
        return False


def read(book: BookFolder, digest: str) -> bytes:
    """For a file that is known to be small."""
    if not is_intact(book, digest):
        raise TrueupError(f"The archived file {digest} is missing or damaged. Put it back from a backup.")
    return gzip.decompress(location(book, digest).read_bytes())


def restore(book: BookFolder, digest: str, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with igzip.open(location(book, digest)) as packed, target.open("wb") as written:
            if _pour(packed, written) == digest:
                return
    except _DAMAGED:
        book.root.stat()  # If the whole book has gone, its disk or share may come back.
    raise TrueupError(
        f"The archived copy of {target.name} is missing or damaged ({location(book, digest)}). "
        "Put it back from a backup."
    )


def _pour(source: IO[bytes], target: IO[bytes]) -> str:
    digest = hashlib.sha256()
    while chunk := source.read(_CHUNK):
        digest.update(chunk)
        target.write(chunk)
    return digest.hexdigest()
