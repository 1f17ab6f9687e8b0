"""Turning tables into a page, or one of them into a download."""

import gzip
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

from fastapi import Request, Response
from fastapi.responses import HTMLResponse, StreamingResponse

from transforms.errors import NotFound, TrueupError
from transforms.periods import Period
from trueup import exporting
from trueup.pages.month import Month, closed_month
from trueup.pages.rendering import render
from trueup.pages.tables import Row, Table, link
from trueup.review.navigation import navigation
from warehouse import sql
from warehouse.book.folder import BookFolder
from warehouse.store import archive
from warehouse.store.accounts import User

ROWS_A_PAGE = 50

# What an address carries only to confirm the form that led to it.
_SAID_ONCE = ("saved", "first")


@dataclass(frozen=True)
class Page:
    rows: Sequence[Row]
    first: int
    last: int
    previous: str | None
    next: str | None
    download: str


@dataclass(frozen=True)
class Paging:
    """Each table on a page keeps its own place in the address."""

    request: Request

    def address(self, **changed: object) -> str:
        query = {**self.request.query_params, **dict.fromkeys(_SAID_ONCE), **changed}
        return link(quote(self.request.scope["path"]), **query)

    def of(self, table: Table) -> Page:
        key = f"{table.name}_page"
        pages = max(-(-len(table.rows) // ROWS_A_PAGE), 1)
        number = min(max(whole_number(self.request, key), 1), pages)
        start = (number - 1) * ROWS_A_PAGE

        rows = table.rows[start : start + ROWS_A_PAGE]
        previous, following = (
            f"{self.address(**{key: n})}#{table.name}" if 1 <= n <= pages else None for n in (number - 1, number + 1)
        )
        return Page(rows, start + 1, start + len(rows), previous, following, self.address(download=table.name))


def book_of(request: Request) -> BookFolder:
    book: BookFolder = request.app.state.book
    return book


def user_of(request: Request) -> User:
    user: User = request.state.session.user
    return user


def period_of(request: Request, period: str) -> Period:
    try:
        return book_of(request).period(period)
    except TrueupError as error:
        raise NotFound(str(error)) from None


def month_of(request: Request, db: sql.Connection, period: str) -> Month:
    return closed_month(db, period, request.query_params.get("basis", ""))


def whole_number(request: Request, key: str) -> int:
    given = request.query_params.get(key, "")
    return int(given) if given.isascii() and given.isdigit() and len(given) < 12 else 0


def page(
    request: Request, template: str, title: str, tables: Iterable[Table] = (), status: int = 200, /, **context: object
) -> Response:
    named = {table.name: table for table in tables}
    if (wanted := request.query_params.get("download")) and named:
        if wanted not in named:
            raise NotFound(f"This page has no table {wanted}.")
        keys = [column.key for column in named[wanted].columns]
        text = io.StringIO()
        exporting.write_text(
            exporting.Table(keys, [[row.get(k) for k in keys] for row in named[wanted].rows]), "csv", text
        )
        return Response(
            text.getvalue().encode("utf-8-sig"), media_type="text/csv", headers=as_download(f"{wanted}.csv")
        )
    context = {"title": title, "tables": named, "paging": Paging(request), "period": None, **context}
    return HTMLResponse(render(template, **context | _frame(request, context, may_wait=status < 500)), status)


def _frame(request: Request, context: Mapping[str, Any], may_wait: bool) -> dict[str, object]:
    """What stands around every page. A stranger is shown nothing of the book."""
    session = request.state.session
    if not session:
        return {"session": None}
    month = context.get("month")
    period = month.period if month else context["period"]
    latest = request.app.state.latest_close
    versions = latest.versions(may_wait)
    return {
        "session": session,
        "book_name": request.app.state.name,
        "currency": request.app.state.currency,
        "period": period,
        "navigation": navigation(request.scope["path"], session.user, versions, period, month, latest.with_treaties),
        "saved": whole_number(request, "saved"),
    }


def archived(book: BookFolder, digest: str, name: str) -> Response:
    """Always as a download, so that a browser never runs what a user has attached."""
    if not archive.is_intact(book, digest):
        raise NotFound(f"The archived copy of {name} is missing or damaged. Run `trueup verify`.")

    def chunks() -> Iterator[bytes]:
        with gzip.open(archive.location(book, digest)) as packed:
            yield from iter(lambda: packed.read(1 << 20), b"")

    return StreamingResponse(chunks(), media_type="application/octet-stream", headers=as_download(name))


def as_download(name: str) -> dict[str, str]:
    return {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}"}
