"""The work that people ask for on the pages. Each job is a file in jobs/, so that it outlasts the server."""

import json
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

from filelock import FileLock

from transforms.errors import NotFound
from warehouse import platforms
from warehouse.book.folder import BookFolder
from warehouse.store import audit

Kind = Literal["check", "close", "restate", "propose"]

# Within a job's folder: the result of a check; and a proposal's files by their names, and its study by number.
CHECKED = "checked.json"
SENT = "sent"
STUDY = "study"

_ID = r"\d{8}T\d{12}-[0-9a-f]{6}"
_KEPT = 200


def _new_id() -> str:
    return f"{datetime.now(UTC):%Y%m%dT%H%M%S%f}-{secrets.token_hex(3)}"


@dataclass
class Job:
    """`files` stands for the period's files when it was asked for. `notices` are the warnings of its run."""

    kind: Kind
    period: str
    by: str
    reason: str = ""
    files: str = ""
    attached: list[str] = field(default_factory=list)
    id: str = field(default_factory=_new_id)
    asked_at: str = field(default_factory=audit.now)
    state: Literal["waiting", "running", "completed", "failed"] = "waiting"
    starts: int = 0
    error: str | None = None
    notices: list[str] = field(default_factory=list)
    result: dict[str, Any] = field(default_factory=dict)

    @property
    def is_active(self) -> bool:
        return self.state in ("waiting", "running")

    @property
    def publishes(self) -> bool:
        return self.kind in ("close", "restate")


def folder_of(book: BookFolder, job: Job) -> Path:
    """For what was sent with it, and for any result too long for its record."""
    return book.jobs / job.id


def save(book: BookFolder, job: Job) -> None:
    book.jobs.mkdir(exist_ok=True)
    draft = book.jobs / f"{job.id}.new"
    with draft.open("w", encoding="utf-8") as stream:
        json.dump(asdict(job), stream, indent=1)
        stream.flush()
        os.fsync(stream.fileno())
    platforms.move(draft, book.jobs / f"{job.id}.json")


def read(book: BookFolder, id: str) -> Job:
    if re.fullmatch(_ID, id):
        with suppress(FileNotFoundError, ValueError):
            return Job(**json.loads(platforms.patiently((book.jobs / f"{id}.json").read_bytes)))
    raise NotFound("There is no such job. Only the latest are kept, and the page Runs lists them.")


def recorded(book: BookFolder) -> list[Job]:
    """Oldest first."""
    jobs = []
    for path in sorted(book.jobs.glob("*.json")):
        with suppress(NotFound):
            jobs.append(read(book, path.stem))
    return jobs


def active(book: BookFolder) -> list[Job]:
    return [job for job in recorded(book) if job.is_active]


@contextmanager
def sole_asker(book: BookFolder) -> Iterator[None]:
    """Held while a job is added or a period's files change, so that each sees what the other has done."""
    book.jobs.mkdir(exist_ok=True)
    with FileLock(book.jobs / "asking.lock"):
        yield


def forget_old(book: BookFolder) -> None:
    """What a job did is in the audit log."""
    for job in recorded(book)[:-_KEPT]:
        if not job.is_active:
            shutil.rmtree(folder_of(book, job), ignore_errors=True)
            (book.jobs / f"{job.id}.json").unlink(missing_ok=True)
