"""The routes that show the book."""

import gzip
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import PurePosixPath
from typing import get_args

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse, StreamingResponse

from checks.review import attachments, rules
from transforms.errors import NotFound
from trueup.pages import annuities, records
from trueup.pages.cohort import Cohort
from trueup.pages.exceptions import Shown, parts_table, queue
from trueup.pages.month import CONTROLS, closed_month
from trueup.pages.tables import Column, Row, Table, figures, link, words
from trueup.reports.pack import as_html, read_pack
from trueup.reports.workbook import as_workbook
from trueup.review.responses import ROWS_A_PAGE, as_download, book_of, month_of, page, whole_number
from warehouse import sql
from warehouse.book.folder import BookFolder
from warehouse.history import status
from warehouse.store import archive, audit, database
from warehouse.store.exception_details import history, read_exception, read_item

router = APIRouter()

_STATUSES = ("all", "open", "explained", "returned", "approved", "cleared")


@router.get("/")
def latest(request: Request) -> Response:
    with database.reading(book_of(request)) as db:
        (period,) = sql.one(db, "SELECT max(period) FROM closes")
    return RedirectResponse(f"/periods/{period}" if period else "/periods", 303)


@router.get("/periods")
def periods(request: Request) -> Response:
    book, sums = book_of(request), ["dac", "urr", "mr", "net_asset"]
    with database.reading(book) as db:
        totals = sql.records(
            db,
            f"SELECT period, basis, {', '.join(f'sum({s}) AS {s}' for s in sums)} FROM balances GROUP BY 1, 2 "
            "ORDER BY 2",
        )
    closed: dict[str, list[dict[str, object]]] = {}
    for row in totals:
        closed.setdefault(row["period"], []).append(row)
    rows = [
        {**vars(s), "period": str(s.period), **own}
        for s in reversed(status.statuses(book))
        for own in closed.get(str(s.period), [{}])
    ]
    period = Column("period", link=lambda row: f"/periods/{row['period']}" if row["period"] in closed else None)
    basis = Column("basis", "word", link=lambda row: link(f"/periods/{row['period']}", basis=row.get("basis")))
    columns = [period, Column("state", "status"), Column("detail"), *figures("money", sums)]
    columns += [basis] * any(row["basis"] != "fas97" for row in totals)
    return page(request, "page.html", "Periods", [Table("periods", "Latest first", columns, rows)])


@router.get("/periods/{period}")
def at_a_glance(request: Request, period: str) -> Response:
    with database.reading(book := book_of(request)) as db:
        month = month_of(request, db, period)
        tables = [
            month.movement(),
            month.controls(),
            month.cohorts(),
            *annuities.tables(month),
            replace(queue(db, {"period": period}), title="Open exceptions"),
        ]
        context = {
            "obstacles": rules.obstacles(book, db, period),
            "objection": rules.objection_to_signer(db, request.state.session.user, period),
            "seen": rules.state(db, period),
            "sign_offs": month.sign_offs(),
        }
    return page(request, "month.html", period, tables, 200, month=month, by_basis=True, **context)


@router.get("/periods/{period}/balances/{balance}")
def balance_by_cohort(request: Request, period: str, balance: str) -> Response:
    with database.reading(book_of(request)) as db:
        table = (month := month_of(request, db, period)).rollforward(balance)
    if not table.rows:
        raise NotFound(f"{period} has no balance {balance}.")
    return page(request, "page.html", f"{words(balance)}, {period}", [table], month=month, by_basis=True)


@router.get("/periods/{period}/cohort")
def one_cohort(request: Request, period: str, name: str = "") -> Response:
    with database.reading(book_of(request)) as db:
        month = month_of(request, db, period)
        # A traditional cohort is on only one of the period's bases.
        holding = (own for own in month.each() if own.own("balances", f"cohort = {sql.text(name)}"))
        cohort = Cohort(month := closed_month(db, period, next(holding, month).basis), name)
        terms, raised = cohort.terms, queue(db, {"period": period, "cohort": name, "status": "all"})
        tables, charts = [month.movement(name), cohort.variances(), cohort.lines(), raised], cohort.charts()
        tables, distributions = tables + annuities.tables(month, name), annuities.distributions(month, name)
    return page(
        request,
        "cohort.html",
        f"{name}, {period}",
        tables,
        month=month,
        terms=terms,
        charts=charts,
        distributions=distributions,
        by_basis=True,
    )


@router.get("/periods/{period}/checks")
def data_checks(request: Request, period: str) -> Response:
    with database.reading(book_of(request)) as db:
        month = month_of(request, db, period)
        tables = [month.failing_rows(), month.inputs(), month.data_checks()]
    return page(request, "page.html", f"Data checks, {period}", tables, month=month)


@router.get("/periods/{period}/journal")
def journal(request: Request, period: str) -> Response:
    with database.reading(book_of(request)) as db:
        month = month_of(request, db, period)
        tables = [month.journal_by_account(), month.journal()]
    return page(request, "page.html", f"Journal, {period}", tables, month=month, by_basis=True)


@router.get("/periods/{period}/file")
def source_file(request: Request, period: str, name: str = "", find: str = "") -> Response:
    """The name is only looked up among the close's inputs. It never becomes a path."""
    with database.reading(book := book_of(request)) as db:
        found = (month := month_of(request, db, period)).rows("files", f"role = 'input' AND name = {sql.text(name)}")
    if not found:
        raise NotFound(f"The close of {period} read no file {name}.")
    digest = str(found[0]["sha256"])
    if request.query_params.get("download"):
        return _archived(book, digest, PurePosixPath(name).name)
    lines = records.file_lines(book, name, digest, whole_number(request, "line"), find, ROWS_A_PAGE)
    more = len(lines or ()) > ROWS_A_PAGE
    return page(request, "file.html", name, month=month, digest=digest, lines=lines, find=find, more=more)


@router.get("/periods/{period}/pack.{ending}")
def close_pack(request: Request, period: str, ending: str) -> Response:
    if ending not in ("html", "xlsx"):
        raise NotFound("The pack comes as html or xlsx.")
    pack = read_pack(book_of(request), period)
    content = as_html(pack).encode() if ending == "html" else as_workbook(pack)
    return Response(content, media_type="application/octet-stream", headers=as_download(f"{pack.stem}.{ending}"))


@router.get("/exceptions")
def exceptions(request: Request) -> Response:
    with database.reading(book_of(request)) as db:
        table = replace(queue(db, request.query_params), title="Largest first")
        choices = {
            key: [cell for (cell,) in db.execute(f"SELECT DISTINCT {key} FROM {view} ORDER BY 1").fetchall()]
            for key, view in (("period", "closes"), ("cohort", "stored.cohorts"))
        }
    choices |= {"control": list(CONTROLS), "status": list(_STATUSES)}
    return page(request, "queue.html", "Exceptions", [table], choices=choices, chosen=request.query_params)


@router.get("/exceptions/{id}")
def one_exception(request: Request, id: str) -> Response:
    with database.reading(book_of(request)) as db:
        if item := read_item(db, id):
            context = {**_for_the_forms(request, db, id, item.parts), "item": item.item, "history": item.history}
            template, title, tables = "item.html", f"Item {id}", [parts_table(item.parts)]
        else:
            shown = Shown(read_exception(db, id))
            about = shown.details.exception
            context = {
                **_for_the_forms(request, db, id, [about]),
                "shown": shown,
                "control": CONTROLS[about["control"]],
            }
            template, title, tables = "exception.html", f"Exception {id}", [shown.causes, shown.items, shown.bridge]
    return page(request, template, title, tables, 200, **context)


def _for_the_forms(request: Request, db: sql.Connection, id: str, parts: Sequence[Row]) -> dict[str, object]:
    period, user = parts[0]["period"], request.state.session.user
    return {
        "month": closed_month(db, period, parts[0]["basis"] or ""),
        "seen": rules.state(db, period, id),
        "objections": {action: rules.objection_to_all(db, user, action, parts) for action in get_args(rules.Action)},
        "most_files": attachments.MOST_FILES,
        "most_megabytes": attachments.MOST_BYTES >> 20,
    }


@router.get("/attachments/{sequence:int}/{number:int}")
def attachment(request: Request, sequence: int, number: int) -> Response:
    with database.reading(book := book_of(request)) as db:
        files = [file for entry in history(db, f"sequence::VARCHAR = '{sequence:d}'") for file in entry["attachments"]]
    if not 1 <= number <= len(files):
        raise NotFound("There is no such attachment.")
    return _archived(book, files[number - 1]["sha256"], files[number - 1]["name"])


@router.get("/runs")
def runs(request: Request) -> Response:
    refused = records.refused_rows(status.unfinished(book := book_of(request)))
    with database.reading(book) as db:
        steps = records.steps(book, db)
    return page(request, "page.html", "Runs", [refused, steps] if refused.rows else [steps])


@router.get("/audit")
def audit_log(request: Request) -> Response:
    with database.reading(book_of(request)) as db:
        table, head = records.audit_log(db), audit.head(db)
    return page(
        request, "page.html", "Audit log", [table], note=f"The head hash is {head}. trueup verify checks the chain."
    )


def _archived(book: BookFolder, digest: str, name: str) -> Response:
    """Always as a download, so that a browser never runs what a user has attached."""
    if not archive.is_intact(book, digest):
        raise NotFound(f"The archived copy of {name} is missing or damaged. Run `trueup verify`.")

    def chunks() -> Iterator[bytes]:
        with gzip.open(archive.location(book, digest)) as packed:
            yield from iter(lambda: packed.read(1 << 20), b"")

    return StreamingResponse(chunks(), media_type="application/octet-stream", headers=as_download(name))
