"""What every request passes through first. A route is private unless it is listed here."""

from collections.abc import Awaitable, Callable, Collection
from dataclasses import dataclass
from urllib.parse import urlsplit

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import PlainTextResponse, RedirectResponse

from checks.review.attachments import MOST_BYTES, MOST_FILES
from warehouse.book.folder import BookFolder
from warehouse.store import logins

PUBLIC = ("/login", "/style.css")
SESSION_COOKIE = "trueup_session"

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; form-action 'self'; "
    "base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_FORM_BYTES = 256 * 1024


@dataclass(frozen=True)
class Guard:
    """`hosts` are the names that we answer to: any other is a page elsewhere that has been pointed at our address."""

    book: BookFolder
    hosts: Collection[str]

    async def __call__(self, request: Request, call_next: Callable[[Request], Awaitable[Response]]) -> Response:
        request.state.session = None
        response = await self._refusal(request) or await call_next(request)
        response.headers.update(_HEADERS)
        return response

    async def _refusal(self, request: Request) -> Response | None:
        host = request.headers.get("host", "").lower()
        path = request.scope["path"]
        if (host if host.endswith("]") else host.rsplit(":", 1)[0]) not in self.hosts:
            return PlainTextResponse("This server does not answer to that name. See --public-url.", 400)
        if token := request.cookies.get(SESSION_COOKIE):
            request.state.session = await run_in_threadpool(logins.session, self.book, token)
        if not request.state.session and path not in PUBLIC:
            return RedirectResponse("/login", 303)
        if request.method in ("GET", "HEAD"):
            return None
        if "origin" in request.headers and urlsplit(request.headers["origin"]).netloc.lower() != host:
            return PlainTextResponse("That form was not sent from these pages.", 403)
        # Before any of the body is read. The server holds a request to the length that it declares.
        most = _FORM_BYTES + MOST_FILES * MOST_BYTES * path.endswith("/explain")
        length = request.headers.get("content-length", "")
        if not length.isdigit() or int(length) > most or "transfer-encoding" in request.headers:
            return PlainTextResponse(
                f"Too large. Attach at most {MOST_FILES} files of {MOST_BYTES >> 20} MB each.", 413
            )
        return None
