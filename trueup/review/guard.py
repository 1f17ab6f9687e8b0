"""What every request passes through first. A route is private unless it is listed here."""

import re
from collections.abc import Awaitable, Callable, Collection
from dataclasses import dataclass
from urllib.parse import quote, urlsplit

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import PlainTextResponse, RedirectResponse

from checks.review.attachments import MOST_BYTES, MOST_FILES
from warehouse.book.folder import BookFolder
from warehouse.store import logins

PUBLIC = ("/login", "/login/sso", "/login/sso/callback", "/style.css")
SESSION_COOKIE = "trueup_session"
WANTED_COOKIE = "trueup_wanted"

PROPOSAL_MB = 200

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; script-src 'self'; connect-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_FORM_BYTES = 256 * 1024


def set_cookie(request: Request, response: Response, name: str, value: str, seconds: int | None = None) -> Response:
    response.set_cookie(name, value, seconds, httponly=True, samesite="lax", secure=request.app.state.secure)
    return response


@dataclass(frozen=True)
class Guard:
    """`hosts` are the names that we answer to: any other is a page elsewhere that has been pointed at our address."""

    book: BookFolder
    hosts: Collection[str]
    upload_mb: int

    async def __call__(self, request: Request, call_next: Callable[[Request], Awaitable[Response]]) -> Response:
        request.state.session = None
        response = await self._refusal(request) or await call_next(request)
        response.headers.update(_HEADERS)
        if request.method == "POST" and request.state.session:
            request.app.state.background.someone_has_acted()
        return response

    async def _refusal(self, request: Request) -> Response | None:
        host = request.headers.get("host", "").lower()
        path = request.scope["path"]
        if (host if host.endswith("]") else host.rsplit(":", 1)[0]) not in self.hosts:
            return PlainTextResponse("This server does not answer to that name. See --public-url.", 400)
        if token := request.cookies.get(SESSION_COOKIE):
            request.state.session = await run_in_threadpool(logins.session, self.book, token)
        if not request.state.session and path not in PUBLIC:
            return _to_the_login(request)
        if request.method in ("GET", "HEAD"):
            return None
        if "origin" in request.headers and urlsplit(request.headers["origin"]).netloc.lower() != host:
            return PlainTextResponse("That form was not sent from these pages.", 403)
        # Before any of the body is read. The server holds a request to the length that it declares.
        most, limit = self._room_for_files(path)
        length = request.headers.get("content-length", "")
        if not length.isdigit() or int(length) > _FORM_BYTES + most or "transfer-encoding" in request.headers:
            return PlainTextResponse(f"Too large, so nothing was taken. {limit}", 413)
        return None

    def _room_for_files(self, path: str) -> tuple[int, str]:
        """In bytes, and in words."""
        if re.fullmatch(r"/periods/[^/]+/files", path):
            return self.upload_mb << 20, f"Upload at most {self.upload_mb:,} MB at a time."
        if path == "/assumptions/new":
            return PROPOSAL_MB << 20, f"A proposal takes at most {PROPOSAL_MB} MB, with its study."
        if path.startswith("/exceptions"):
            return MOST_FILES * MOST_BYTES, f"Attach at most {MOST_FILES} files of {MOST_BYTES >> 20} MB each."
        return 0, "This form takes no files."


def _to_the_login(request: Request) -> Response:
    """A page that was asked for is remembered. What a browser fetches by itself, such as an icon, is not."""
    response = RedirectResponse("/login", 303)
    is_a_page = request.headers.get("sec-fetch-dest", "document") == "document" and request.url.path != "/favicon.ico"
    if request.method == "GET" and is_a_page:
        wanted = quote(request.scope["path"]) + (f"?{request.url.query}" if request.url.query else "")
        set_cookie(request, response, WANTED_COOKIE, quote(wanted, safe=""), seconds=600)
    return response
