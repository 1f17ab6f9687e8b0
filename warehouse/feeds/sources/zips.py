"""A file that was sent in a zip."""

import shutil
import zipfile
import zlib
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath

from warehouse.feeds import limits
from warehouse.feeds.faults import Unreadable, as_remedy, too_large

# The fourth is how zipfile reports a method of compression that it cannot unpack, such as Deflate64.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError)


def is_an_archive(path: Path) -> bool:
    """A workbook is a zip too. One that can't be opened is taken for whichever its name says."""
    with path.open("rb") as stream:
        if stream.read(4) not in (b"PK\x03\x04", b"PK\x05\x06"):
            return False
    try:
        with zipfile.ZipFile(path) as packed:
            names = packed.namelist()
    except _DAMAGE:
        return path.suffix.lower() == ".zip"
    if "xl/workbook.bin" in names or {"mimetype", "content.xml"} <= set(names):
        raise Unreadable("Save it as .xlsx or as CSV.", "it is a binary Excel or an OpenDocument workbook")
    return "[Content_Types].xml" not in names


def unpacked(path: Path, wanted: str | None, scratch: Path) -> Path:
    """The only file in it, or the only one whose name fits `wanted`. No name in the zip is ever used as a path."""
    into = scratch / "unzipped"
    try:
        with zipfile.ZipFile(path) as packed:
            member = _the_member(packed, wanted)
            if member.flag_bits & 1:
                raise Unreadable("Ask for it without a password, or unzip it.", "the zip is encrypted")
            if member.file_size > limits.FILE_BYTES or limits.expands_too_far(path.stat().st_size, member.file_size):
                raise too_large(f"it unpacks to {member.file_size >> 20:,} MB")
            with packed.open(member) as source, into.open("wb") as target:
                shutil.copyfileobj(source, target)
    except _DAMAGE as error:
        raise Unreadable("Ask for it again, or unzip it.", f"the zip is cut off or damaged ({error})") from None
    if is_an_archive(into):
        raise Unreadable("Unzip it.", "the zip has another zip in it")
    return into


def _the_member(packed: zipfile.ZipFile, wanted: str | None) -> zipfile.ZipInfo:
    """macOS adds hidden files to a zip."""
    files = [member for member in packed.infolist() if not member.is_dir() and not _name(member).startswith(".")]
    fitting = [member for member in files if fnmatchcase(_name(member).lower(), (wanted or "*").lower())]
    if len(fitting) == 1:
        return fitting[0]
    if not files:
        raise Unreadable("Ask for it again.", "the zip is empty")
    listed = as_remedy(", ".join(map(_name, files[:20])))
    raise Unreadable(
        f'Unzip it, or choose one with member = "NAME" under {{section}}. It has: {listed}.',
        f"the zip has {len(fitting)} files" + (f" named like {wanted}" if wanted else ""),
    )


def _name(member: zipfile.ZipInfo) -> str:
    return PurePosixPath(member.filename).name
