"""The routes of the home page and the timetable."""

import re
from datetime import date

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from checks.review import assigning, timetable
from checks.review.timetable import STEPS, Timetable
from transforms.errors import TrueupError
from trueup.pages import queries
from trueup.pages.home.headlines import headlines
from trueup.pages.home.overview import overview
from trueup.pages.home.waiting import tasks_of
from trueup.pages.month import closed_month
from trueup.review.forms import Form, field
from trueup.review.responses import book_of, page, user_of
from warehouse.store import database

router = APIRouter()


@router.get("/")
def home(request: Request, period: str = "") -> Response:
    with database.reading(book := book_of(request)) as db:
        now = overview(book, db)
        tasks = tasks_of(user_of(request), now, db)
        (latest,) = queries.read_column(db, "latest_period")
        figures = [headlines(on_a_basis) for on_a_basis in closed_month(db, latest).each()] if latest else []
    checklists = {str(checklist.period): checklist for checklist in now.checklists}
    shown = checklists.get(period) or checklists.get(str(now.in_hand))
    return page(
        request,
        "home.html",
        "Home",
        [*([shown.table()] if shown else []), *figures],
        alerts=now.alerts,
        tasks=tasks,
        today=now.today,
        in_hand=list(checklists),
        shown=shown and str(shown.period),
        latest=latest,
        figures=figures,
    )


@router.get("/timetable")
def show_timetable(request: Request) -> Response:
    with database.reading(book_of(request)) as db:
        current = timetable.current(db)
        people = assigning.people(db)
    context = {"steps": STEPS, "objection": timetable.objection(user_of(request)), "latest_day": timetable.LATEST_DAY}
    return page(request, "timetable.html", "Timetable", timetable=current, people=people, **context)


@router.post("/timetable")
def change_timetable(request: Request, form: Form) -> Response:
    owners = {step: name for step in STEPS if (name := field(form, f"{step}_owner"))}
    typed_days = {step: field(form, f"{step}_day").strip() for step in STEPS}
    days = {step: int(day) if re.fullmatch("[0-9]{1,3}", day) else 0 for step, day in typed_days.items()}
    request.state.comment = field(form, "holidays")
    holidays = [_day(typed) for typed in field(form, "holidays").replace(",", " ").split()]
    timetable.change(book_of(request), user_of(request), Timetable(owners, days, holidays))
    return RedirectResponse("/timetable?saved=1", 303)


def _day(typed: str) -> date:
    try:
        return date.fromisoformat(typed)
    except ValueError:
        raise TrueupError(f"Write each holiday like 2026-12-25, and not {typed}.") from None
