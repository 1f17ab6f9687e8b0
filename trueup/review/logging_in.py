"""The routes for logging in and out: with a password, or through an identity provider."""

import logging
import re
import secrets
from urllib.parse import quote, unquote

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from transforms.errors import NotFound
from trueup.review.forms import LOGIN_COOKIE, Form, field
from trueup.review.guard import SESSION_COOKIE, WANTED_COOKIE, set_cookie
from trueup.review.responses import book_of, page, user_of
from trueup.review.single_sign_on import Provider
from warehouse.store import logins, provided_accounts
from warehouse.store.access import ADMINISTRATOR
from warehouse.store.accounts import User

log = logging.getLogger("trueup")
router = APIRouter()

_ATTEMPT_COOKIE = "trueup_sso"
_ATTEMPT_SECONDS = 600


def within_these_pages(address: str) -> str:
    """A browser takes //host, /\\host and the like for another site, so any such address becomes the home page."""
    is_ours = re.fullmatch(r"/(?![/\\])[!-~]*", address) and "\\" not in address and not address.startswith("/login")
    return address if is_ours else "/"


@router.get("/login")
def login_form(request: Request, next: str = "") -> Response:
    return _login_page(request, next or unquote(request.cookies.get(WANTED_COOKIE, "")))


@router.post("/login")
def log_in(request: Request, form: Form) -> Response:
    name = field(form, "name")
    try:
        user = logins.authenticate(book_of(request), name, field(form, "password"), "pages", field(form, "code"))
    except logins.NotAdmitted as error:
        return _refused(request, field(form, "next"), error)
    provider = request.app.state.provider
    if provider and provider.settings.required and user.roles != {ADMINISTRATOR}:
        logins.turn_away(book_of(request), user, reason := "This book takes only single sign-on.")
        return _refused(request, field(form, "next"), logins.NotAdmitted(reason))
    return with_a_session(request, user, field(form, "next"))


@router.get("/login/sso")
def go_to_the_provider(request: Request, next: str = "") -> Response:
    """The attempt's secret stays in this browser, so that no other can finish it."""
    secret = secrets.token_urlsafe(32)
    try:
        response = RedirectResponse(_provider(request).address(secret, _callback(request)), 303)
    except logins.NotAdmitted as error:
        return _refused(request, next, error)
    attempt = f"{secret}.{quote(within_these_pages(next), safe='')}"
    return set_cookie(request, response, _ATTEMPT_COOKIE, attempt, _ATTEMPT_SECONDS)


@router.get("/login/sso/callback")
def come_back(request: Request) -> Response:
    secret, _, wanted = request.cookies.get(_ATTEMPT_COOKIE, "").partition(".")
    try:
        identity = _provider(request).identify(secret, _callback(request), request.query_params)
        response = with_a_session(request, provided_accounts.admit(book_of(request), identity), unquote(wanted))
    except logins.NotAdmitted as error:
        response = _refused(request, unquote(wanted), error)
    response.delete_cookie(_ATTEMPT_COOKIE)
    return response


@router.post("/logout")
def log_out(request: Request, form: Form) -> Response:
    logins.end_session(book_of(request), request.cookies[SESSION_COOKIE], user_of(request))
    return RedirectResponse("/login", 303)


def with_a_session(request: Request, user: User, wanted: str) -> Response:
    response = RedirectResponse(within_these_pages(wanted), 303)
    set_cookie(request, response, SESSION_COOKIE, logins.start_session(book_of(request), user))
    response.delete_cookie(WANTED_COOKIE)
    return response


def _provider(request: Request) -> Provider:
    provider: Provider | None = request.app.state.provider
    if not provider:
        raise NotFound("This book has no single sign-on.")
    return provider


def _callback(request: Request) -> str:
    return f"{request.app.state.public_url or str(request.base_url).rstrip('/')}/login/sso/callback"


def _refused(request: Request, wanted: str, error: logins.NotAdmitted) -> Response:
    log.warning("A log-in was refused: %r", str(error))
    return _login_page(request, wanted, str(error), 401)


def _login_page(request: Request, wanted: str, problem: str = "", status: int = 200) -> Response:
    secret = request.cookies.get(LOGIN_COOKIE) or secrets.token_urlsafe(32)
    request.state.session = None  # It is the same page for one who is logged in already.
    context = {"wanted": within_these_pages(wanted), "has_provider": bool(request.app.state.provider)}
    response = page(request, "login.html", "Log in", (), status, csrf=secret, problem=problem, **context)
    return set_cookie(request, response, LOGIN_COOKIE, secret)
