"""The routes that change something: logging in and out, reviewing, certifying, signing off and reopening."""

import logging
import re
import secrets
from typing import Annotated, cast, get_args

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import RedirectResponse
from starlette.datastructures import FormData, UploadFile

from checks.review import rules, settling, signing
from checks.review.attachments import MOST_BYTES, Attachment
from transforms.errors import NotFound, Refused
from trueup.reports import refresh_pack
from trueup.review.guard import SESSION_COOKIE
from trueup.review.responses import book_of, page
from warehouse.store import logins

log = logging.getLogger("trueup")
router = APIRouter()

_LOGIN_COOKIE = "trueup_login"


async def _genuine_form(request: Request) -> FormData:
    """A form must return the secret that its page was given: the session's, or before that, a cookie's."""
    form = await request.form()
    logging_in = request.scope["path"] == "/login"
    secret = request.cookies.get(_LOGIN_COOKIE, "") if logging_in else request.state.session.csrf
    if not secret or not secrets.compare_digest(str(form.get("csrf", "")).encode(), secret.encode()):
        raise Refused("That form did not come from these pages, or is too old. Load the page again.")
    request.state.comment = field(form, "comment")
    return form


Form = Annotated[FormData, Depends(_genuine_form)]


@router.get("/login")
def login_form(request: Request) -> Response:
    return _login_page(request, "", 200)


@router.post("/login")
def log_in(request: Request, form: Form) -> Response:
    try:
        user = logins.authenticate(book_of(request), field(form, "name"), field(form, "password"), "pages")
    except logins.NotAdmitted as error:
        log.warning("A log-in was refused: %s", error)
        return _login_page(request, str(error), 401)
    return _with_cookie(
        request, RedirectResponse("/", 303), SESSION_COOKIE, logins.start_session(book_of(request), user)
    )


@router.post("/logout")
def log_out(request: Request, form: Form) -> Response:
    logins.end_session(book_of(request), request.cookies[SESSION_COOKIE], request.state.session.user)
    return RedirectResponse("/login", 303)


@router.post("/exceptions/{id}/{action}")
def review(request: Request, id: str, action: str, form: Form) -> Response:
    if action not in get_args(rules.Action):
        raise NotFound(f"There is no action {action}.")
    uploads = [file for file in form.getlist("files") if isinstance(file, UploadFile) and file.filename]
    files = [Attachment(str(file.filename), file.file.read(MOST_BYTES + 1)) for file in uploads]
    user = request.state.session.user
    comment = field(form, "comment")
    rules.act(
        book_of(request), user, cast(rules.Action, action), id, comment, files, field(form, "seen"), _settlement(form)
    )
    return RedirectResponse(f"/exceptions/{id}#discussion", 303)


def _settlement(form: FormData) -> settling.Settlement | None:
    kind = next((kind for kind in settling.KINDS if kind == field(form, "settled_as")), None)
    amount = field(form, "amount").strip()
    if amount and not re.fullmatch(r"-?(\d+|\d{1,3}(,\d{3})+)(\.\d+)?", amount):
        raise Refused("Write the amount like 35,015.20.")
    return settling.Settlement(kind, float(amount.replace(",", "")) if amount else None) if kind else None


@router.post("/periods/{period}/certify")
def certify(request: Request, period: str, form: Form) -> Response:
    signing.certify(book_of(request), request.state.session.user, period, field(form, "comment"), field(form, "seen"))
    return RedirectResponse(f"/periods/{period}", 303)


@router.post("/periods/{period}/signoff")
def sign_off(request: Request, period: str, form: Form) -> Response:
    book = book_of(request)
    comment = field(form, "comment")
    signing.sign_off(book, request.state.session.user, period, comment, field(form, "seen"), field(form, "no_tie_out"))
    refresh_pack(book, period)
    return RedirectResponse(f"/periods/{period}", 303)


@router.post("/periods/{period}/reopen")
def reopen(request: Request, period: str, form: Form) -> Response:
    book = book_of(request)
    for reopened in signing.reopen(
        book, request.state.session.user, period, field(form, "comment"), field(form, "seen")
    ):
        refresh_pack(book, reopened)
    return RedirectResponse(f"/periods/{period}", 303)


def _login_page(request: Request, problem: str, status: int) -> Response:
    secret = request.cookies.get(_LOGIN_COOKIE) or secrets.token_urlsafe(32)
    return _with_cookie(
        request, page(request, "login.html", "Log in", (), status, csrf=secret, problem=problem), _LOGIN_COOKIE, secret
    )


def _with_cookie(request: Request, response: Response, name: str, value: str) -> Response:
    response.set_cookie(name, value, httponly=True, samesite="lax", secure=request.app.state.secure)
    return response


def field(form: FormData, key: str) -> str:
    return value if isinstance(value := form.get(key), str) else ""
