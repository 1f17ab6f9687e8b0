"""Doing one job. Each can be done again after an interruption, and never takes effect twice."""

import json
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from checks.review import asking
from checks.review.acting import require_on_record
from checks.review.attachments import Attachment
from flows import launch
from flows.runtime.server import Server
from transforms.errors import TrueupError, in_words
from trueup.analysis import checking, proposing
from trueup.reports import catch_up_packs
from warehouse import sql
from warehouse.book.folder import BookFolder
from warehouse.findings import in_order
from warehouse.history import approved_inputs, feed_folder, governance, setup_folder
from warehouse.store import access, accounts, closes, database, jobs
from warehouse.store.accounts import User
from warehouse.store.jobs import Job

log = logging.getLogger("trueup")

# A job that has stopped its worker this often, as by running out of memory, would only do so again.
_MOST_STARTS = 4

_LOGGED = "SELECT count(*) FROM audit_log WHERE json_extract_string(details, '$.job') = ?"


def do(book: BookFolder, job: Job, prefect: Callable[[], Server]) -> None:
    job.state = "running"
    job.starts += 1
    jobs.save(book, job)
    try:
        with _noting_warnings(job):
            if job.starts > 1 and _took_effect(book, job):
                _finish(book, job)
            elif job.starts > _MOST_STARTS:
                raise TrueupError(f"It was cut short {_MOST_STARTS} times. Ask the operator whether memory ran out.")
            else:
                _work(book, job, prefect)
        job.state = "completed"
    except Exception as error:
        job.state = "failed"
        job.error = in_words(error)
        if not isinstance(error, TrueupError | OSError):
            log.exception("The job %s failed in a way that was not foreseen.", job.id)
    jobs.save(book, job)


def _work(book: BookFolder, job: Job, prefect: Callable[[], Server]) -> None:
    user = _still_a_preparer(book, job.by)
    period = book.period(job.period)
    if job.kind == "check":
        _check(book, job)
    elif job.kind == "propose":
        _propose(book, job, user)
    elif job.kind == "restate":
        launch.restate(book, asking.request_of(job), prefect())
    elif period in closes.published(book) or not launch.close_through(book, period, asking.request_of(job), prefect()):
        log.warning("Another run closed %s first, so this one published nothing.", period)


def _still_a_preparer(book: BookFolder, name: str) -> User:
    for user in accounts.users(book):
        if user.name == name and user.enabled and "preparer" in user.roles:
            with database.reading(book) as db:
                if access.is_governed(db):
                    require_on_record(db, user)
            return user
    raise TrueupError(f"{name} asked for this, and is no longer a preparer.")


def _took_effect(book: BookFolder, job: Job) -> bool:
    with database.reading(book) as db:
        return sql.one(db, _LOGGED, [job.id]) != (0,)


def _finish(book: BookFolder, job: Job) -> None:
    """What comes after the entry in the log."""
    if job.publishes:
        catch_up_packs(book)
        return
    with database.reading(book) as db:
        known = governance.versions(db)
    (version,) = [version for version in known if version.details.get("job") == job.id]
    job.result = {"version": version.version}
    if version is known[-1]:
        setup_folder.take_plans(book, version)


def _check(book: BookFolder, job: Job) -> None:
    """If an earlier period that is not closed is blocked, the result is that period's."""
    period = book.period(job.period)
    job.files = feed_folder.state(book, period)
    *_, checked = checking.check(book, period)
    failed = in_order(checked.findings)
    with database.reading(book) as db:
        lacks_settings = approved_inputs.lacks_first_settings(book, db, book.feed_periods()[0])
        awaits_restatement = governance.awaiting_restatement(governance.versions(db))
    job.result = {
        "is_held_up": bool(lacks_settings or awaits_restatement),
        "period": str(checked.period),
        "blocks": checked.blocks,
        "tested": len(checked.tested),
        "failed": sum(finding.severity != "note" for finding in failed),
    }
    found = {
        "readings": [
            {**vars(reading), "totals": {name: str(total) for name, total in reading.totals.items()}}
            for reading in checked.readings
        ],
        "passed_over": checked.passed_over,
        "unapproved": checked.unapproved,
        "findings": [vars(finding) for finding in failed],
    }
    folder = jobs.folder_of(book, job)
    folder.mkdir(exist_ok=True)
    (folder / jobs.CHECKED).write_text(json.dumps(found), encoding="utf-8")


def _propose(book: BookFolder, job: Job, user: User) -> None:
    folder = jobs.folder_of(book, job)
    sent = {path.relative_to(folder / jobs.SENT).as_posix(): path for path in _files_under(folder / jobs.SENT)}
    study = [Attachment(name, (folder / jobs.STUDY / str(n)).read_bytes()) for n, name in enumerate(job.attached)]
    proposing.propose(book, user, book.period(job.period), job.reason, study, proposing.Sent(sent, job.id))
    _finish(book, job)


def _files_under(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if path.is_file())


class _Notices(logging.Handler):
    def __init__(self, job: Job) -> None:
        super().__init__(logging.WARNING)
        self.job = job

    def emit(self, record: logging.LogRecord) -> None:
        notice = record.getMessage().removeprefix("Warning: ")
        if notice not in self.job.notices:
            self.job.notices.append(notice)


@contextmanager
def _noting_warnings(job: Job) -> Iterator[None]:
    """What a command would have printed beside its result."""
    log.addHandler(handler := _Notices(job))
    try:
        yield
    finally:
        log.removeHandler(handler)
