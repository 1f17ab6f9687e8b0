"""The pages as an application."""

import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from urllib.parse import urlsplit

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from transforms.errors import NotFound, Refused, TrueupError, in_words
from trueup.pages.rendering import SCRIPT, STYLE
from trueup.review import (
    acting,
    analysis,
    exceptions,
    home,
    logging_in,
    proposing,
    reading,
    running,
    tracing,
    users,
)
from trueup.review.guard import Guard
from trueup.review.navigation import LatestClose
from trueup.review.responses import page
from trueup.review.single_sign_on import Provider
from trueup.serving.background import Background
from trueup.serving.reminding import check_addresses
from warehouse.book.folder import BookFolder
from warehouse.book.server_settings import read_server_settings
from warehouse.store.database import WarehouseBusy

ROUTERS = [
    module.router
    for module in (home, logging_in, users, running, reading, tracing, exceptions, acting, proposing, analysis)
]

_LOOPBACK = ("127.0.0.1", "localhost", "[::1]")
_PROBLEMS: dict[type, tuple[int, str]] = {
    NotFound: (404, "Not found"),
    Refused: (403, "Not allowed"),
    WarehouseBusy: (503, "The warehouse is in use"),
    OSError: (503, "The server could not read or write a file"),
}


def create_app(book: BookFolder, public_url: str | None = None) -> FastAPI:
    """`public_url` is the address that people type, where that is not loopback."""
    public = urlsplit(public_url or "")
    if public_url and (public.scheme not in ("http", "https") or not public.hostname or public.path.strip("/")):
        raise TrueupError(f"{public_url} is not an address like https://close.example.com")
    settings = read_server_settings(book)
    check_addresses(settings)
    app = FastAPI(docs_url=None, redoc_url=None, openapi_url=None, redirect_slashes=False, lifespan=_while_serving)
    app.state.book = book
    app.state.name = book.settings().name
    app.state.currency = book.settings().currency
    app.state.settings = settings
    app.state.public_url = public_url and public_url.rstrip("/")
    app.state.secure = public.scheme == "https"
    app.state.provider = settings.sso and Provider(settings.sso)
    app.state.background = Background(book, settings, public_url)
    app.state.latest_close = LatestClose(book)
    app.middleware("http")(Guard(book, [*_LOOPBACK, *filter(None, [public.hostname])], settings.upload_mb))
    for router in ROUTERS:
        app.include_router(router)
    app.get("/style.css")(lambda: Response(STYLE, media_type="text/css"))
    app.get("/pages.js")(lambda: Response(SCRIPT, media_type="text/javascript"))
    for problem in TrueupError, HTTPException, RequestValidationError, ClientDisconnect, OSError:
        app.add_exception_handler(problem, _problem)
    return app


@asynccontextmanager
async def _while_serving(app: FastAPI) -> AsyncIterator[None]:
    app.state.background.start()
    threading.Thread(target=tracing.warm_up, args=[app.state.book], daemon=True).start()
    try:
        yield
    finally:
        app.state.background.stop()


def _problem(request: Request, error: Exception) -> Response:
    """Whatever the user had typed is shown back, so that a refusal does not lose it."""
    status, title = next(
        (found for kind, found in _PROBLEMS.items() if isinstance(error, kind)), (400, "That could not be done")
    )
    problem = in_words(error)
    if isinstance(error, HTTPException):
        status = error.status_code
        title = error.detail.capitalize() if status != 400 else title
        problem = "There is no such page." if status == 404 else f"{error.detail.removesuffix('.')}."
    came_from = urlsplit(request.headers.get("referer", ""))
    back = logging_in.within_these_pages(came_from._replace(scheme="", netloc="").geturl())
    typed = getattr(request.state, "comment", "")
    return page(request, "problem.html", title, (), status, problem=problem, back=back, comment=typed)
