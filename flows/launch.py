"""Start flows from outside Prefect. Nothing slow is imported until there is work, and a server is starting."""

import logging
from contextlib import nullcontext

from checks.review import restating
from flows.runtime.server import Server, prefect_server
from transforms.errors import TrueupError
from transforms.periods import Period
from warehouse import progress
from warehouse.book.folder import BookFolder
from warehouse.store import closes, database, edits
from warehouse.store.runs import Request

log = logging.getLogger("trueup")

_STARTING = "Starting up"


def close_through(
    book: BookFolder, last: Period | None, request: Request | None = None, running: Server | None = None
) -> list[Period]:
    """Close, in order, each unclosed period up to `last`. The first failure stops the rest.

    A Prefect server that is `running` already saves starting one.
    """
    request = request or Request(through=str(last) if last else None)
    periods = closes.unclosed(book, last)
    closed = []
    database.warn_if_on_a_share(book)
    report_edits(book)
    if not periods:
        return []
    closes.require_feeds(book, periods[0])
    with nullcontext(running) if running else prefect_server() as server:
        with progress.doing(_STARTING):
            from flows.close import close_period
            from flows.runtime.session import session

        with session(server) as prefect:
            for period in periods:
                closes.require_feeds(book, period)
                asked = request.through, request.by, request.job
                if prefect.result(close_period(str(book.root), str(period), *asked, return_state=True)):
                    closed.append(period)
    return closed


def restate(book: BookFolder, request: Request, running: Server | None = None) -> None:
    period = book.period(str(request.restate))
    if period not in closes.published(book):
        raise TrueupError(f"{period} is not closed, so it can't be restated. Close it with `trueup close`.")
    if not (request.reason or "").strip():
        raise TrueupError("A restatement needs a reason: it goes into the audit log.")
    with database.reading(book) as db:
        restating.require_allowed(db, request)
    database.warn_if_on_a_share(book)
    report_edits(book, before=period)
    with nullcontext(running) if running else prefect_server() as server:
        with progress.doing(_STARTING):
            from flows.close import restate_from
            from flows.runtime.session import session

        with session(server) as prefect:
            prefect.result(restate_from(str(book.root), request, return_state=True))


def report_edits(book: BookFolder, before: Period | None = None) -> list[Period]:
    edited = edits.edited_feeds(
        book, {p: close for p, close in closes.published(book).items() if not before or p < before}
    )
    for period, differences in edited.items():
        log.warning("Warning: %s", edits.notice(period, differences))
    return list(edited)
