"""The routes that show the book."""

import gzip
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import PurePosixPath
from typing import get_args

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse, StreamingResponse

from checks.review import acting, attachments, rules, signing
from transforms.errors import NotFound
from trueup.pages import annuities, queries, records, restatement
from trueup.pages.cohort import Cohort
from trueup.pages.controls import TITLES, controls_table
from trueup.pages.exceptions import Shown, parts_table, queue
from trueup.pages.month import closed_month
from trueup.pages.signing import for_the_signer
from trueup.pages.tables import Column, Row, Table, figures, link, words
from trueup.reports.pack import as_html, read_pack
from trueup.reports.workbook import as_workbook
from trueup.review.responses import ROWS_A_PAGE, as_download, book_of, month_of, page, whole_number
from warehouse import sql
from warehouse.book.folder import BookFolder
from warehouse.history import status
from warehouse.store import access, archive, audit, database, exception_details, views
from warehouse.store.exception_details import read_exception, read_item

router = APIRouter()

_STATUSES = ("all", "open", "explained", "returned", *views.SETTLED, *views.REPLACED)


@router.get("/")
def latest(request: Request) -> Response:
    with database.reading(book_of(request)) as db:
        (period,) = queries.read_column(db, "latest_period")
    return RedirectResponse(f"/periods/{period}" if period else "/periods", 303)


@router.get("/periods")
def periods(request: Request) -> Response:
    book = book_of(request)
    sums = ["dac", "urr", "mr", "net_asset"]
    with database.reading(book) as db:
        totals = queries.read(db, "period_totals")
    closed: dict[str, list[dict[str, object]]] = {}
    for row in totals:
        closed.setdefault(row["period"], []).append(row)
    rows = []
    for state in reversed(status.statuses(book)):
        on_each_basis = closed.get(str(state.period), [{}])
        rows += [{**vars(state), "period": str(state.period), **balances} for balances in on_each_basis]
    period = Column("period", link=lambda row: f"/periods/{row['period']}" if row["period"] in closed else None)
    basis = Column("basis", "word", link=lambda row: link(f"/periods/{row['period']}", basis=row.get("basis")))
    columns = [period, Column("state", "status"), Column("detail"), *figures("money", sums)]
    if any(row["basis"] != "fas97" for row in totals):
        columns.append(basis)
    return page(request, "page.html", "Periods", [Table("periods", "Latest first", columns, rows)])


@router.get("/periods/{period}")
def at_a_glance(request: Request, period: str) -> Response:
    with database.reading(book := book_of(request)) as db:
        month = month_of(request, db, period)
        tables = [
            month.movement(),
            controls_table(month),
            month.cohorts(),
            *annuities.tables(month),
            replace(queue(db, {"period": period}), title="Open exceptions"),
        ]
        user = request.state.session.user
        signer = for_the_signer(book, db, period)
        context = {
            "signer": signer,
            "objections": {
                "certify": signing.objection_to_certifier(db, user, period),
                "signoff": signing.objection_to_signer(db, user, period),
                "reopen": signing.objection_to_reopener(db, user, period),
            },
            "seen": acting.state(db, period),
            "sign_offs": month.sign_offs(),
        }
    return page(request, "month.html", period, [*tables, *signer.tables], 200, month=month, by_basis=True, **context)


@router.get("/periods/{period}/restatement")
def restated(request: Request, period: str) -> Response:
    with database.reading(book_of(request)) as db:
        month = month_of(request, db, period)
        tables = restatement.all_tables(db, period)
    if not tables:
        raise NotFound(f"{period} has not been restated.")
    return page(request, "page.html", f"Restatements of {period}", tables, month=month)


@router.get("/periods/{period}/balances/{balance}")
def balance_by_cohort(request: Request, period: str, balance: str) -> Response:
    with database.reading(book_of(request)) as db:
        month = month_of(request, db, period)
        table = month.rollforward(balance)
    if not table.rows:
        raise NotFound(f"{period} has no balance {balance}.")
    return page(request, "page.html", f"{words(balance)}, {period}", [table], month=month, by_basis=True)


@router.get("/periods/{period}/cohort")
def one_cohort(request: Request, period: str, name: str = "") -> Response:
    with database.reading(book_of(request)) as db:
        month = month_of(request, db, period)
        # A traditional cohort is on only one of the period's bases.
        holding = (on_one_basis for on_one_basis in month.each() if on_one_basis.read("balances", name))
        month = closed_month(db, period, next(holding, month).basis)
        cohort = Cohort(month, name)
        terms = cohort.terms
        raised = queue(db, {"period": period, "cohort": name, "status": "all"})
        tables = [month.movement(name), cohort.variances(), cohort.lines(), raised]
        charts = cohort.charts()
        tables += annuities.tables(month, name)
        distributions = annuities.distributions(month, name)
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
        month = month_of(request, db, period)
        digests = {file["name"]: file["sha256"] for file in month.read("inputs")}
    if name not in digests:
        raise NotFound(f"The close of {period} read no file {name}.")
    digest = digests[name]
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
        choices = {"period": queries.read_column(db, "periods"), "cohort": queries.read_column(db, "cohort_names")}
    choices |= {"control": list(TITLES), "status": list(_STATUSES)}
    return page(request, "queue.html", "Exceptions", [table], choices=choices, chosen=request.query_params)


@router.get("/exceptions/{id}")
def one_exception(request: Request, id: str) -> Response:
    with database.reading(book_of(request)) as db:
        if item := read_item(db, id):
            context = {**_for_the_forms(request, db, id, item.parts), "item": item.item, "history": item.history}
            template = "item.html"
            title = f"Item {id}"
            tables = [parts_table(item.parts)]
        else:
            shown = Shown(read_exception(db, id))
            about = shown.details.exception
            context = {
                **_for_the_forms(request, db, id, [about]),
                "shown": shown,
                "control": TITLES[about["control"]],
            }
            template = "exception.html"
            title = f"Exception {id}"
            tables = [shown.causes, shown.items, shown.bridge]
    return page(request, template, title, tables, 200, **context)


def _for_the_forms(request: Request, db: sql.Connection, id: str, parts: Sequence[Row]) -> dict[str, object]:
    period = parts[0]["period"]
    user = request.state.session.user
    return {
        "month": closed_month(db, period, "" if parts[0]["status"] in views.REPLACED else parts[0]["basis"] or ""),
        "seen": acting.state(db, period, id),
        "is_governed": access.is_governed(db),
        "objections": {action: rules.objection_to_all(db, user, action, parts) for action in get_args(rules.Action)},
        "most_files": attachments.MOST_FILES,
        "most_megabytes": attachments.MOST_BYTES >> 20,
    }


@router.get("/attachments/{sequence:int}/{number:int}")
def attachment(request: Request, sequence: int, number: int) -> Response:
    with database.reading(book := book_of(request)) as db:
        files = exception_details.attachments(db, sequence)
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
    chosen = {key: request.query_params.get(key, "") for key in records.AUDIT_FILTERS}
    with database.reading(book_of(request)) as db:
        table = records.audit_log(db, chosen)
        head = audit.head(db)
        (logged,) = queries.read(db, "audit_choices")
        logged["period"] = queries.read_column(db, "periods")
    choices = {key: ["", *(options or ())] for key, options in logged.items()}
    return page(request, "audit.html", "Audit log", [table], head=head, choices=choices, chosen=chosen)


@router.get("/access")
def access_report(request: Request) -> Response:
    with database.reading(book_of(request)) as db:
        table = records.access_report(db)
    return page(request, "page.html", "Access", [table])


def _archived(book: BookFolder, digest: str, name: str) -> Response:
    """Always as a download, so that a browser never runs what a user has attached."""
    if not archive.is_intact(book, digest):
        raise NotFound(f"The archived copy of {name} is missing or damaged. Run `trueup verify`.")

    def chunks() -> Iterator[bytes]:
        with gzip.open(archive.location(book, digest)) as packed:
            yield from iter(lambda: packed.read(1 << 20), b"")

    return StreamingResponse(chunks(), media_type="application/octet-stream", headers=as_download(name))
