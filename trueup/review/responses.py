"""Turning tables into a page, or one of them into a download."""

import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from urllib.parse import quote

from fastapi import Request, Response
from fastapi.responses import HTMLResponse

from transforms.errors import NotFound
from trueup import exporting
from trueup.pages.month import Month, closed_month
from trueup.pages.rendering import render
from trueup.pages.tables import Row, Table, link
from warehouse import sql
from warehouse.book.folder import BookFolder

ROWS_A_PAGE = 50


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
        return f"{self.request.url.path}{link('', **{**self.request.query_params, **changed})}"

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


def month_of(request: Request, db: sql.Connection, period: str) -> Month:
    return closed_month(db, period, request.query_params.get("basis", ""))


def whole_number(request: Request, key: str) -> int:
    given = request.query_params.get(key, "")
    return int(given) if given.isascii() and given.isdigit() and len(given) < 12 else 0


def page(
    request: Request, template: str, title: str, tables: Iterable[Table] = (), status: int = 200, **context: object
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
    shared = {"session": request.state.session, "book_name": request.app.state.name, "paging": Paging(request)}
    return HTMLResponse(render(template, title=title, tables=named, **shared, **context), status)


def as_download(name: str) -> dict[str, str]:
    return {"Content-Disposition": f"attachment; filename*=UTF-8''{quote(name, safe='')}"}
