"""The routes for the queue of exceptions, for one of them, and for acting on one or several."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import cast, get_args

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse
from starlette.datastructures import FormData

from checks.review import acting, assigning, attachments, rules, settling
from transforms.errors import NotFound, Refused, TrueupError
from trueup.pages import queries
from trueup.pages.controls import TITLES
from trueup.pages.exceptions import NO_OWNER, SORTS, Shown, parts_table, queue
from trueup.pages.month import closed_month
from trueup.pages.tables import Row, period_in_words, title_of, words
from trueup.review.forms import Form, attached, field, fields
from trueup.review.logging_in import within_these_pages
from trueup.review.responses import ROWS_A_PAGE, archived, book_of, page, user_of
from warehouse import sql
from warehouse.store import access, database, exception_details, views
from warehouse.store.exception_details import read_exception, read_item

router = APIRouter()

_STATUSES = ("all", "open", "explained", "returned", *views.SETTLED, *views.REPLACED)


@router.get("/exceptions")
def exceptions(request: Request) -> Response:
    chosen = request.query_params
    with database.reading(book_of(request)) as db:
        table = queue(db, chosen)
        periods = queries.read_column(db, "periods")
        context = _of_any_form(db)
        choices = {
            "period": {"": "All", **{period: period_in_words(period) for period in reversed(periods)}},
            "status": {"": "Not settled", **{status: words(status) for status in _STATUSES}},
            "owner": {"": "Anyone", **{name: name for name in (NO_OWNER, *assigning.people(db))}},
            "control": {"": "All", **{control: words(control) for control in TITLES}},
            "cohort": {"": "All", **{name: name for name in queries.read_column(db, "cohort_names")}},
        }
    table = replace(table, title=f"{len(table.rows):,} found")
    period = chosen["period"] if chosen.get("period") in periods else None
    return page(
        request,
        "queue.html",
        "Exceptions",
        [table],
        period=period,
        choices=choices,
        chosen=chosen,
        sorts=SORTS,
        **context,
    )


@router.post("/exceptions")
def review_several(request: Request, form: Form) -> Response:
    """Each that was ticked comes with the state in which it was shown."""
    ticked = [each.partition(" ") for each in fields(form, "chosen")]
    if not 1 <= len(ticked) <= ROWS_A_PAGE:
        raise TrueupError(f"Tick from 1 to {ROWS_A_PAGE} exceptions first.")
    needs_another = _act(request, field(form, "action"), {id: seen for id, _, seen in ticked}, form)
    back = within_these_pages(field(form, "back") or "/exceptions")
    return RedirectResponse(f"{back}{'&' if '?' in back else '?'}saved={len(ticked)}{'&first=1' * needs_another}", 303)


@router.get("/exceptions/{id}")
def one_exception(request: Request, id: str) -> Response:
    with database.reading(book_of(request)) as db:
        if item := read_item(db, id):
            about = item.item
            context = {**_for_the_forms(request, db, id, item.parts), "item": about, "history": item.history}
            tables = [parts_table(item.parts)]
        else:
            shown = Shown(read_exception(db, id))
            about = shown.details.exception
            context = {**_for_the_forms(request, db, id, [about]), "shown": shown, "control": TITLES[about["control"]]}
            tables = [shown.causes, shown.items, shown.bridge]
    title, advice = title_of(about["cause"])
    return page(request, "item.html" if item else "exception.html", title, tables, 200, advice=advice, **context)


@router.post("/exceptions/{id}/{action}")
def review(request: Request, id: str, action: str, form: Form) -> Response:
    _act(request, action, {id: field(form, "seen")}, form)
    return RedirectResponse(f"/exceptions/{id}#discussion", 303)


@router.get("/attachments/{sequence:int}/{number:int}")
def attachment(request: Request, sequence: int, number: int) -> Response:
    with database.reading(book := book_of(request)) as db:
        files = exception_details.attachments(db, sequence)
    if not 1 <= number <= len(files):
        raise NotFound("There is no such attachment.")
    return archived(book, files[number - 1]["sha256"], files[number - 1]["name"])


def _act(request: Request, action: str, seen: dict[str, str], form: FormData) -> bool:
    """Whether any approval was only the first of two."""
    book = book_of(request)
    if action == "assign":
        assigning.assign(book, user_of(request), seen, field(form, "to") or None)
        return False
    if action in get_args(rules.Action):
        said = field(form, "comment"), attached(form), _settlement(form)
        return bool(rules.act_on_several(book, user_of(request), cast(rules.Action, action), seen, *said))
    raise NotFound(f"There is no action {action}.")


def _settlement(form: FormData) -> settling.Settlement | None:
    kind = next((kind for kind in settling.KINDS if kind == field(form, "settled_as")), None)
    amount = field(form, "amount").strip()
    if amount and not re.fullmatch(r"-?(\d+|\d{1,3}(,\d{3})+)(\.\d+)?", amount):
        raise Refused("Write the amount like 35,015.20.")
    return settling.Settlement(kind, float(amount.replace(",", "")) if amount else None) if kind else None


def _of_any_form(db: sql.Connection) -> dict[str, object]:
    return {
        "is_governed": access.is_governed(db),
        "people": list(assigning.people(db)),
        "most_files": attachments.MOST_FILES,
        "most_megabytes": attachments.MOST_BYTES >> 20,
    }


def _for_the_forms(request: Request, db: sql.Connection, id: str, parts: Sequence[Row]) -> dict[str, object]:
    period = parts[0]["period"]
    user = user_of(request)
    assignees = assigning.assignees(db)
    is_open = any(part["status"] not in (*views.SETTLED, *views.REPLACED) for part in parts)
    return {
        **_of_any_form(db),
        "id": id,
        "month": closed_month(db, period, "" if parts[0]["status"] in views.REPLACED else parts[0]["basis"] or ""),
        "seen": acting.state(db, period, id),
        "owners": sorted({assignees[part["id"]] for part in parts if part["id"] in assignees}),
        "may_assign": is_open and bool(user.roles & assigning.WORKING_ROLES),
        "objections": {action: rules.objection_to_all(db, user, action, parts) for action in get_args(rules.Action)},
    }
