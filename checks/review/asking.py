"""Who may ask the server for a check, a close, a restatement or a proposal, and when."""

import shutil
from collections.abc import Mapping, Sequence
from typing import IO

from checks.review import assumptions, attachments, restating
from checks.review.acting import Acting, require_on_record, signer
from checks.review.attachments import Attachment
from transforms.errors import Refused
from transforms.periods import Period
from warehouse import sql
from warehouse.book.folder import BookFolder
from warehouse.history import approved_inputs, feed_folder, governance
from warehouse.store import access, closes, database, jobs
from warehouse.store.accounts import User
from warehouse.store.jobs import Job
from warehouse.store.runs import Request


def state(book: BookFolder, db: sql.Connection, period: Period) -> str:
    """Changes with the period's files and its version, and with the files of each later one that is closed.

    A restatement publishes those again too.
    """
    published = closes.published_in(db, book)
    periods = [period, *(later for later in published if later > period)]
    version = published[period].version if period in published else 0
    return f"{version}.{feed_folder.state(book, *periods)}"


def objection(book: BookFolder, db: sql.Connection, user: User, kind: jobs.Kind, period: Period) -> str | None:
    if "preparer" not in user.roles:
        return f"Only a preparer can {kind} a period, and {user.name} is not one."
    published = closes.published_in(db, book)
    if kind == "restate":
        if period not in published:
            return f"{period} is not closed, so it can't be restated."
        if signer(db, str(period)):
            return f"{period} is signed off, and so is locked. A reviewer must reopen it first."
        return None
    if not book.feed_files(period):
        return f"{period} has no files yet."
    if kind == "check":
        return None
    if period in published:
        return f"{period} is closed already."
    due = max(published) + 1 if published else book.feed_periods()[0]
    if period != due:
        return f"Periods close in order, and {due} is next."
    if approved_inputs.lacks_first_settings(book, db, period):
        return f"{approved_inputs.NONE_APPROVED} Propose them on the page Assumptions, for a reviewer to approve."
    if pending := governance.awaiting_restatement(governance.versions(db)):
        return governance.restatement_due(pending)
    return None


def ask(book: BookFolder, user: User, kind: jobs.Kind, period: Period, seen: str, reason: str = "") -> Job:
    """`seen` is the `state` that the user was shown. Whoever asks for what is under way is given that same job."""
    with jobs.sole_asker(book), database.reading(book) as db:
        if access.is_governed(db):
            require_on_record(db, user)
        job = Job(kind, str(period), user.name, reason.strip(), feed_folder.state(book, period))
        under_way = jobs.active(book)
        for other in under_way if "preparer" in user.roles else ():
            if (other.kind, other.period, other.files, other.reason) == (kind, job.period, job.files, job.reason):
                return other
        if why := objection(book, db, user, kind, period):
            raise Refused(why)
        if job.publishes and (others := [other for other in under_way if other.publishes]):
            raise Refused(f"{others[0].by} has already asked to {others[0].kind} {others[0].period}. Wait for that.")
        if job.publishes and seen != state(book, db, period):
            raise Refused(
                f"{period}, its files or a later period's have changed since you were shown them. Look at them again."
            )
        if kind == "restate":
            Acting(db, user).comment(reason)
            restating.require_allowed(db, request_of(job))
        jobs.save(book, job)
    return job


def objection_to_proposer(book: BookFolder, db: sql.Connection, user: User, effective: Period) -> str | None:
    try:
        assumptions.require_room(db, user, str(effective))
    except Refused as refusal:
        return str(refusal)
    measuring = [job for job in jobs.active(book) if job.kind == "propose"]
    return f"A proposal by {measuring[0].by} is being measured. Wait for that." if measuring else None


def ask_to_propose(
    book: BookFolder,
    user: User,
    effective: Period,
    reason: str,
    files: Mapping[str, IO[bytes]],
    study: Sequence[Attachment],
) -> Job:
    """`files` are by their names within the book, which must be plain ones."""
    attachments.require_few_enough(study)
    job = Job("propose", str(effective), user.name, reason, attached=[file.name for file in study])
    folder = jobs.folder_of(book, job)
    try:
        for part in jobs.SENT, jobs.STUDY:
            (folder / part).mkdir(parents=True)
        for name, stream in files.items():
            (folder / jobs.SENT / name).parent.mkdir(exist_ok=True)
            with (folder / jobs.SENT / name).open("wb") as written:
                shutil.copyfileobj(stream, written)
        for number, file in enumerate(study):
            (folder / jobs.STUDY / str(number)).write_bytes(file.content)
        with jobs.sole_asker(book), database.reading(book) as db:
            if why := objection_to_proposer(book, db, user, effective):
                raise Refused(why)
            Acting(db, user).comment(reason)
            jobs.save(book, job)
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    return job


def request_of(job: Job) -> Request:
    """A restatement from the pages is of the files alone. It takes no edit that someone has left in the folder."""
    if job.kind == "restate":
        return Request(restate=job.period, reason=job.reason, basis="archived", by=job.by, job=job.id)
    return Request(through=job.period, by=job.by, job=job.id)
