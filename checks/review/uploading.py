"""Who may change a period's files from the pages, and when. Each change is logged, with the files before and after."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import PurePosixPath
from typing import IO

from checks.review.acting import acting, signer
from transforms.errors import NotFound, Refused, TrueupError
from transforms.periods import Period
from warehouse import sql
from warehouse.book.folder import BookFolder
from warehouse.feeds import names
from warehouse.history import feed_folder
from warehouse.history.feed_folder import Kept
from warehouse.store import closes, database, jobs, runs
from warehouse.store.accounts import User

MOST_FILES = 100


def objection(book: BookFolder, db: sql.Connection, user: User, period: Period) -> str | None:
    if "preparer" not in user.roles:
        return f"Only a preparer can change a period's files, and {user.name} is not one."
    if signer(db, str(period)):
        return f"{period} is signed off, and so is locked. A reviewer must reopen it first."
    known = sorted({*closes.published_in(db, book), *book.feed_periods()})
    if known and period not in known and not known[0] < period <= known[-1] + 1:
        return (
            f"Periods close in order, and this book's run from {known[0]}. The next to have files is {known[-1] + 1}."
        )
    if runs.is_closing(book) or any(job.publishes for job in jobs.active(book)):
        return "A close is running, and its files must stay as they are. Try again when it has ended."
    return None


def upload(book: BookFolder, user: User, period: Period, sent: Sequence[tuple[str, IO[bytes]]]) -> None:
    """Each takes the place of any file of its name, in any letter case."""
    _require_allowed(book, user, period)
    _require_feed_names(book, [name for name, _ in sent])
    received = [feed_folder.keep_sent(book, name, stream) for name, stream in sent]
    new_names = {file.name.casefold() for file in received}
    with _turn(book, user, period):
        # A restatement reads the folder alone, so one that was cleared away needs all of its files again.
        others = {} if book.feed_files(period) else _as_closed(book, period)
        incoming = {name: digest for name, digest in others.items() if name.casefold() not in new_names}
        incoming |= {file.name: file.sha256 for file in received}
        outgoing = [name for name in _names(book, period) if name.casefold() in new_names]
        _change(book, user, period, "files upload", incoming, outgoing, received)


def remove(book: BookFolder, user: User, period: Period, name: str) -> None:
    with _turn(book, user, period):
        if name not in _names(book, period):
            raise NotFound(f"{period} has no file {name}.")
        if _names(book, period) == [name] and _as_closed(book, period):
            raise Refused(f"With no files, {period} would be restated on its archived ones. Upload the new ones first.")
        _change(book, user, period, "files remove", {}, [name])


def put_back(book: BookFolder, user: User, period: Period) -> None:
    """Make the folder what the period was closed on."""
    with _turn(book, user, period):
        if not (as_closed := _as_closed(book, period)):
            raise Refused(f"{period} is not closed, so there are no files to put back.")
        _change(book, user, period, "files put back", as_closed, _names(book, period))


def _require_allowed(book: BookFolder, user: User, period: Period) -> None:
    with database.reading(book) as db:
        if reason := objection(book, db, user, period):
            raise Refused(reason)
    book.require_feeds_mounted()


def _require_feed_names(book: BookFolder, sent: Sequence[str]) -> None:
    if not sent:
        raise TrueupError("Choose at least one file.")
    if len({name.casefold() for name in sent}) < len(sent):
        raise TrueupError("Two of the files have the same name, so none was taken.")
    for name in sent:
        feed_folder.require_plain_name(name)
        if not names.stem(name) and not names.layout_of(name, book.settings().files):
            raise TrueupError(f"{name} is not a kind of file that a close reads, so none of the files was taken.")


@contextmanager
def _turn(book: BookFolder, user: User, period: Period) -> Iterator[None]:
    """No close can start, and copy half of a change."""
    with jobs.sole_asker(book):
        _require_allowed(book, user, period)
        with runs.sole_closer(book):
            yield


def _change(
    book: BookFolder,
    user: User,
    period: Period,
    action: str,
    incoming: Mapping[str, str],
    outgoing: Collection[str],
    received: Sequence[Kept] = (),
) -> None:
    """It is logged before it is done, so that a fault can leave no change that the log lacks."""
    folder = feed_folder.folder_of(book, period)
    replaced = [feed_folder.keep(book, folder / name) for name in outgoing]
    drafts = feed_folder.drafted(book, period, incoming)
    try:
        with acting(book, user) as review:
            if signer(review.db, str(period)):
                raise Refused(f"{period} has just been signed off, and so is locked.")
            files = {"received": list(map(asdict, received)), "replaced": list(map(asdict, replaced))}
            restored = sorted(set(incoming) - {file.name for file in received})
            review.log(action, str(period), {**files, "restored": restored})
        for name in set(outgoing) - set(incoming):
            (folder / name).unlink()
        feed_folder.put_in_place(book, period, drafts, incoming)
    finally:
        feed_folder.discard(book, period, drafts)


def _names(book: BookFolder, period: Period) -> list[str]:
    return [PurePosixPath(name).name for name in book.feed_files(period)]


def _as_closed(book: BookFolder, period: Period) -> dict[str, str]:
    close = closes.published(book).get(period)
    return {PurePosixPath(name).name: digest for name, digest in close.feeds.items()} if close else {}
