"""The routes for earnings, what-if, assumptions and experience."""

from typing import get_args

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from checks.review import assumptions as rules
from transforms.errors import NotFound
from transforms.what_if import SHOCKS, Shock, When
from trueup.analysis.subjects import subjects
from trueup.pages import assumptions, disclosures
from trueup.pages.bridge import bridge
from trueup.pages.earnings import GROUPS, SPANS, Earnings
from trueup.pages.notes import notes
from trueup.pages.sensitivities import WhatIf
from trueup.review.acting import Form, field
from trueup.review.responses import book_of, month_of, page
from warehouse.history import governance
from warehouse.store import database

router = APIRouter()


@router.get("/periods/{period}/earnings")
def earnings(request: Request, period: str, span: str = "period", by: str = "product", only: str = "") -> Response:
    with database.reading(book := book_of(request)) as db:
        month = month_of(request, db, period)
        found = Earnings(db, book.period(period), month.basis, span, by, only)
        tables = [
            found.by_source(),
            found.table(),
            *assumptions.unlocking(month.read("unlocking")),
            month.revaluations(),
        ]
        chart = found.waterfall()
    choices = {"span": list(SPANS), "by": list(GROUPS)}
    title = f"Earnings{f' of {only}' if only else ''}, {period}"
    return page(
        request,
        "earnings.html",
        title,
        tables,
        month=month,
        by_basis=True,
        chart=chart,
        choices=choices,
        chosen={"span": span, "by": by},
    )


@router.get("/periods/{period}/disclosures")
def disclosed(request: Request, period: str, span: str = "quarter", by: str = "segment") -> Response:
    with database.reading(book := book_of(request)) as db:
        month = month_of(request, db, period)
        closed = book.period(period)
        tables = notes(db, closed, month.basis, span, by) + bridge(db, closed, span)
    choices = {"span": list(SPANS), "by": disclosures.GROUPS}
    chosen = {"span": span, "by": by}
    title = f"Disclosures, {period}"
    return page(request, "disclosures.html", title, tables, month=month, by_basis=True, choices=choices, chosen=chosen)


@router.get("/periods/{period}/what-if")
def what_if(request: Request, period: str, cohort: str = "", when: str = "assumption") -> Response:
    with database.reading(book := book_of(request)) as db:
        month = month_of(request, db, period)
        model = WhatIf(subjects(book, db, period, month.basis))
    given = {kind: request.query_params.get(kind, "").strip() for kind in SHOCKS}
    shocks = [Shock.parse(kind, text) for kind, text in given.items() if text]
    timing: When = "variance" if when == "variance" else "assumption"
    tables = [model.table(shocks, timing, cohort)] if shocks else [model.standard()]
    choices = {"cohort": ["", *model.subjects], "when": get_args(When)}
    chosen = {"cohort": cohort, "when": when}
    charts = model.charts(book.period(period), cohort)
    return page(
        request,
        "what_if.html",
        f"What if, {period}",
        tables,
        month=month,
        by_basis=True,
        given=given,
        charts=charts,
        choices=choices,
        chosen=chosen,
    )


@router.get("/periods/{period}/experience")
def experience(request: Request, period: str) -> Response:
    with database.reading(book_of(request)) as db:
        month = month_of(request, db, period)
        tables = [assumptions.experience(db, "", period, by_duration) for by_duration in (False, True)]
    return page(request, "page.html", f"Deaths and lapses, up to {period}", tables, month=month)


@router.get("/assumptions")
def versions(request: Request) -> Response:
    with database.reading(book_of(request)) as db:
        tables = [assumptions.versions(db), assumptions.declared(db)]
    return page(request, "page.html", "Assumptions", tables)


@router.get("/assumptions/{number:int}")
def one_version(request: Request, number: int) -> Response:
    with database.reading(book_of(request)) as db:
        version = governance.version(db, number)
        objections = {
            action: rules.objection(db, request.state.session.user, action, version) for action in ("approve", "reject")
        }
    tables = [assumptions.differences(version), *assumptions.impact(version)]
    return page(
        request, "version.html", f"Assumptions, version {number}", tables, version=version, objections=objections
    )


@router.post("/assumptions/{number:int}/{action}")
def decide(request: Request, number: int, action: str, form: Form) -> Response:
    if action not in ("approve", "reject"):
        raise NotFound(f"There is no action {action}.")
    rules.decide(
        book_of(request),
        request.state.session.user,
        "approve" if action == "approve" else "reject",
        number,
        field(form, "comment"),
    )
    return RedirectResponse(f"/assumptions/{number}", 303)
