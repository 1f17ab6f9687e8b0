"""The routes that show the book."""

from dataclasses import replace
from pathlib import PurePosixPath

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from checks.review import acting, movements, signing
from transforms.balances import BALANCES
from transforms.errors import NotFound
from transforms.periods import EXAMPLES
from trueup.pages import annuities, queries, records, restatement
from trueup.pages.cohort import Cohort
from trueup.pages.controls import controls_table
from trueup.pages.exceptions import queue
from trueup.pages.home.headlines import large_movements
from trueup.pages.home.overview import alerts
from trueup.pages.net import entities, reinsurance
from trueup.pages.signing import for_the_signer
from trueup.pages.tables import Column, Table, figures, link, words
from trueup.reports import FORMS, pdf
from trueup.reports.pack import read_pack
from trueup.review.responses import ROWS_A_PAGE, archived, as_download, book_of, month_of, page, whole_number
from warehouse.history import status
from warehouse.store import audit, database

router = APIRouter()


@router.get("/periods")
def periods(request: Request, open: str = "") -> Response:
    book = book_of(request)
    if open:
        return RedirectResponse(f"/periods/{book.period(open.strip())}/files", 303)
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
    period = Column("period", link=lambda row: f"/periods/{row['period']}" + "/files" * (row["period"] not in closed))
    basis = Column("basis", "word", link=lambda row: link(f"/periods/{row['period']}", basis=row.get("basis")))
    columns = [period, Column("state", "status"), Column("detail"), *figures("money", sums)]
    if any(row["basis"] != "fas97" for row in totals):
        columns.append(basis)
    table = Table("periods", "Latest first", columns, rows, empty="No period has any files yet.")
    return page(request, "periods.html", "Periods", [table], example=EXAMPLES[book.settings().frequency])


@router.get("/periods/{period}")
def at_a_glance(request: Request, period: str) -> Response:
    with database.reading(book := book_of(request)) as db:
        month = month_of(request, db, period)
        tables = [
            month.movement(),
            controls_table(month),
            large_movements(db, period),
            month.cohorts(),
            *annuities.tables(month),
            *reinsurance.gross_ceded_and_net(month),
            *entities.by_entity(month),
            replace(queue(db, {"period": period}), title="Open exceptions"),
        ]
        user = request.state.session.user
        signer = for_the_signer(book, db, period)
        context = {
            "signer": signer,
            "alerts": list(alerts(book, db, status.statuses(book))),
            "has_policies": month.read("what_the_period_has")[0]["policies"],
            "objections": {
                "comment": movements.objection(db, user, period),
                "certify": signing.objection_to_certifier(db, user, period),
                "signoff": signing.objection_to_signer(db, user, period),
                "reopen": signing.objection_to_reopener(db, user, period),
            },
            "needs_restating": signing.needs_restating(book, db, period),
            "seen": acting.state(db, period),
            "sign_offs": month.sign_offs(),
        }
    return page(request, "month.html", "Summary", [*tables, *signer.tables], 200, month=month, by_basis=True, **context)


@router.get("/periods/{period}/restatement")
def restated(request: Request, period: str) -> Response:
    with database.reading(book_of(request)) as db:
        month = month_of(request, db, period)
        tables = restatement.all_tables(db, period)
    if not tables:
        raise NotFound(f"{period} has not been restated.")
    return page(request, "page.html", "Restatements", tables, month=month)


@router.get("/periods/{period}/balances/{balance}")
def balance_by_cohort(request: Request, period: str, balance: str) -> Response:
    with database.reading(book_of(request)) as db:
        month = month_of(request, db, period)
        table = month.rollforward(balance)
    if not table.rows:
        raise NotFound(f"{period} has no balance {balance}.")
    return page(request, "page.html", BALANCES[balance].heading, [table], month=month, by_basis=True)


@router.get("/periods/{period}/cohort")
def one_cohort(request: Request, period: str, name: str = "") -> Response:
    with database.reading(book_of(request)) as db:
        month = month_of(request, db, period).holding(name)
        cohort = Cohort(month, name)
        terms = cohort.terms
        raised = queue(db, {"period": period, "cohort": name, "status": "all"})
        tables = [month.movement(name), cohort.variances(), cohort.lines(), raised]
        charts = cohort.charts()
        tables += annuities.tables(month, name)
        distributions = annuities.distributions(month, name)
        ceded = [*reinsurance.gross_ceded_and_net(month, name), *month.ceded_movement(name)]
        ceded += [*reinsurance.treaties(month, name), *reinsurance.variances(month, name)]
    return page(
        request,
        "cohort.html",
        name,
        [*tables, *ceded],
        ceded=ceded,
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
    note = "The files that the close read, and each check that they were put to."
    return page(request, "page.html", "Data checks", tables, month=month, note=note)


@router.get("/periods/{period}/journal")
def journal(request: Request, period: str) -> Response:
    with database.reading(book_of(request)) as db:
        month = month_of(request, db, period)
        tables = [month.journal_by_account(), *entities.journals(month), month.journal()]
    note = "The entries to post to the general ledger."
    if month.close["version"] > 1:
        note += " Each earlier version's are here with their reversals, so the net is the current version's."
    return page(request, "page.html", "Journal", tables, note=note, month=month, by_basis=True)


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
        return archived(book, digest, PurePosixPath(name).name)
    lines = records.file_lines(book, name, digest, whole_number(request, "line"), find, ROWS_A_PAGE)
    more = len(lines or ()) > ROWS_A_PAGE
    return page(request, "file.html", name, month=month, digest=digest, lines=lines, find=find, more=more)


@router.get("/periods/{period}/pack")
def forms_of_the_pack(request: Request, period: str) -> Response:
    with database.reading(book_of(request)) as db:
        month = month_of(request, db, period)
    return page(request, "downloads.html", "Close pack", month=month, has_pdf=pdf.is_available())


@router.get("/periods/{period}/pack.{ending}")
def close_pack(request: Request, period: str, ending: str) -> Response:
    if ending not in FORMS:
        raise NotFound(f"The pack comes as {', '.join(FORMS)}.")
    pack = read_pack(book_of(request), period)
    return Response(
        FORMS[ending](pack), media_type="application/octet-stream", headers=as_download(f"{pack.stem}.{ending}")
    )


@router.get("/audit")
def audit_log(request: Request) -> Response:
    chosen = {key: request.query_params.get(key, "") for key in records.AUDIT_FILTERS}
    with database.reading(book_of(request)) as db:
        table = records.audit_log(db, chosen)
        head = audit.head(db)
        (logged,) = queries.read(db, "audit_choices")
        logged["period"] = queries.read_column(db, "periods")
    choices = {
        key: {"": "All", **{option: words(option) if key == "action" else option for option in options or ()}}
        for key, options in logged.items()
    }
    return page(request, "audit.html", "Audit log", [table], head=head, choices=choices, chosen=chosen)


@router.get("/access")
def access_report(request: Request) -> Response:
    with database.reading(book_of(request)) as db:
        table = records.access_report(db)
    return page(request, "page.html", "Access", [table], note="Each account's roles over time, from the audit log.")
