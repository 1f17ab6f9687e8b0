"""The evidence that is attached to an explanation, a review or a proposal."""

import re
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from transforms.errors import TrueupError
from warehouse.book.folder import BookFolder
from warehouse.store import archive

MOST_FILES = 5
MOST_BYTES = 10 * 2**20


@dataclass(frozen=True)
class Attachment:
    name: str
    content: bytes

    def __post_init__(self) -> None:
        if (
            re.search(r"[/\\:\x00-\x1f\x7f\u202a-\u202e\u2066-\u2069]", self.name)
            or not self.name.strip(". ")
            or len(self.name) > 200
        ):
            raise TrueupError(f"{self.name!r} is not a plain file name. Rename the file.")
        if len(self.content) > MOST_BYTES:
            raise TrueupError(f"{self.name} is larger than {MOST_BYTES >> 20} MB, the most that can be attached.")


def require_few_enough(attachments: Sequence[Attachment]) -> None:
    if len(attachments) > MOST_FILES:
        raise TrueupError(f"At most {MOST_FILES} files can be attached at once.")


def keep(book: BookFolder, attachments: Sequence[Attachment]) -> list[dict[str, object]]:
    """Archive each under its hash. Its name is only ever a label."""
    require_few_enough(attachments)
    kept: list[dict[str, object]] = []
    with tempfile.TemporaryDirectory() as scratch:
        for attachment in attachments:
            (path := Path(scratch, "attachment")).write_bytes(attachment.content)
            kept.append({"name": attachment.name, "bytes": len(attachment.content), "sha256": archive.keep(book, path)})
    return kept
