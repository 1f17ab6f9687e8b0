"""A run: one attempt to close one period, in runs/PERIOD/RUN/, with a record of its steps in run.json."""

import hashlib
import json
import logging
import secrets
import shutil
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, astuple, dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from filelock import FileLock, Timeout

from transforms.errors import in_words
from transforms.periods import Period
from warehouse import platforms, progress, sql
from warehouse.book.folder import BookFolder

log = logging.getLogger("trueup")

_RECORD = "run.json"
FAILING_ROWS = "failing_rows.csv"
REMEDIES = "remedies.json"


@dataclass
class StepRecord:
    step: str
    state: Literal["running", "completed", "failed", "interrupted"] = "running"
    seconds: float | None = None
    reused: bool = False
    error: str | None = None


@dataclass(frozen=True)
class Request:
    """What was asked for, so that a rerun can finish it: a close `through` a period, or a restatement."""

    through: str | None = None
    restate: str | None = None
    reason: str | None = None
    basis: Literal["edited", "archived", "current"] = "edited"
    reopen: bool = False
    by: str | None = None
    """The preparer who logged in: to restate a governed book, or on the pages."""
    job: str | None = None
    """The job of the pages that asked."""


@dataclass
class Run:
    folder: Path
    request: Request
    steps: list[StepRecord] = field(default_factory=list)

    @classmethod
    def start(cls, book: BookFolder, period: Period, request: Request) -> "Run":
        name = f"{datetime.now(UTC):%Y%m%dT%H%M%S.%f}"[:-3] + f"-{secrets.token_hex(2)}"
        run = cls(book.runs / str(period) / name, request)
        run.folder.mkdir(parents=True)
        run.save()
        return run

    @property
    def id(self) -> str:
        return self.folder.name

    @property
    def period(self) -> str:
        return self.folder.parent.name

    @contextmanager
    def step(self, name: str, *, ends: bool = True) -> Iterator[StepRecord]:
        """Record a step as it starts and as it ends. A retry takes the place of the earlier attempt.

        A part that does not end its step leaves it running, and its time counts towards the next part's.
        """
        earlier_parts = sum(step.seconds or 0.0 for step in self.steps if (step.step, step.state) == (name, "running"))
        record = StepRecord(name)
        start = time.perf_counter()
        self.steps = [step for step in self.steps if step.step != name] + [record]
        self.save()
        try:
            with progress.doing(f"{self.period}  {name}"):
                yield record
            if ends:
                record.state = "completed"
        except Exception as error:
            record.state = "failed"
            record.error = in_words(error)
            raise
        except KeyboardInterrupt:
            record.state = "interrupted"
            raise
        finally:
            record.seconds = round(earlier_parts + time.perf_counter() - start, 3)
            with suppress(OSError):  # On a full disk the step's own error is the one to show.
                self.save()

    def earlier_output(self, record: StepRecord, depends_on: object) -> Path | None:
        """The step's output, if a run at this period has already made it from the same things."""
        return next(self.folder.parent.glob(f"*/{_output_name(record, depends_on)}"), None)

    def produce(self, record: StepRecord, depends_on: object, work: Callable[[Path], object]) -> Path:
        """The folder STEP-KEY, with the step's output: an earlier run's, or else what `work` puts into a draft."""
        output = self.folder / _output_name(record, depends_on)
        if earlier := self.earlier_output(record, depends_on):
            platforms.move(earlier, output)
            record.reused = True
            return output
        draft = self.folder / f"unfinished-{record.step}"
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir()
        work(draft)
        return platforms.move(draft, output)

    def save(self) -> None:
        record = {"request": asdict(self.request), "steps": [asdict(step) for step in self.steps]}
        draft = self.folder / f"{_RECORD}.new"
        draft.write_text(json.dumps(record, indent=1), encoding="utf-8")
        platforms.move(draft, self.folder / _RECORD)

    def clear_working_files(self) -> None:
        """Once a period is published its inputs and results are in the archive; its runs keep only their records."""
        for path in self.folder.parent.glob("*/*"):
            if path.is_dir():
                shutil.rmtree(path, ignore_errors=True)


def _output_name(record: StepRecord, depends_on: object) -> str:
    key = hashlib.sha256(json.dumps(depends_on, sort_keys=True).encode()).hexdigest()[:24]
    return f"{record.step}-{key}"


def recorded(book: BookFolder) -> list[Run]:
    """Every run that has a record, oldest first. A step that says it is running in a dead run was interrupted."""
    runs = []
    for path in sorted(book.runs.glob(f"*/*/{_RECORD}"), key=lambda path: path.parent.name):
        with suppress(ValueError):  # A power cut can leave a record empty. The run then left nothing to report.
            record = json.loads(platforms.patiently(path.read_bytes))
            runs.append(Run(path.parent, Request(**record["request"]), [StepRecord(**s) for s in record["steps"]]))
    for run in runs:
        for step in run.steps:
            if step.state == "running" and not (run is runs[-1] and is_closing(book)):
                step.state = "interrupted"
    return runs


def store_steps(db: sql.Connection, run: Run, table: str = "stored.steps") -> bool:
    """Copy a run's record. False if it is there already, or empty."""
    if not run.steps or sql.one(db, f"SELECT count(*) FROM {table} WHERE run = ?", [run.id]) != (0,):
        return False
    rows = [(run.period, run.id, *astuple(step)) for step in run.steps]
    db.executemany(f"INSERT INTO {table} VALUES (?, ?, ?, ?, ?, ?, ?)", rows)
    return True


def with_unpublished(db: sql.Connection, runs: Iterable[Run]) -> str:
    """A table of all steps. A failed run leaves the warehouse as it was, so its steps are only in its own folder."""
    db.execute("CREATE TEMP TABLE all_steps AS FROM steps")
    stored = {run for (run,) in db.execute("SELECT DISTINCT run FROM all_steps").fetchall()}
    for run in runs:
        if run.id not in stored:
            store_steps(db, run, "all_steps")
    return "all_steps"


@contextmanager
def sole_closer(book: BookFolder) -> Iterator[None]:
    """Wait until no other close is running on this book. The system frees the lock of a process that dies."""
    book.runs.mkdir(exist_ok=True)
    lock = _lock(book)
    try:
        lock.acquire(timeout=1)
    except Timeout:
        log.warning("Waiting for another close of this book to finish")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def is_closing(book: BookFolder) -> bool:
    try:
        with _lock(book).acquire(timeout=0):
            return False
    except Timeout:
        return True
    except OSError:  # A reader who may not write can't tell.
        return False


def _lock(book: BookFolder) -> FileLock:
    return FileLock(book.runs / "close.lock")
