"""The review pages as an application."""

from urllib.parse import urlsplit

from fastapi import FastAPI, Request, Response
from starlette.exceptions import HTTPException

from transforms.errors import NotFound, Refused, TrueupError
from trueup.pages.rendering import STYLE
from trueup.review import acting, analysis, reading
from trueup.review.guard import Guard
from trueup.review.responses import page
from warehouse.book.folder import BookFolder
from warehouse.store.database import WarehouseBusy

_LOOPBACK = ("127.0.0.1", "localhost", "[::1]")
_PROBLEMS: dict[type, tuple[int, str]] = {
    NotFound: (404, "Not found"),
    Refused: (403, "Not allowed"),
    WarehouseBusy: (503, "The warehouse is in use"),
}


def create_app(book: BookFolder, public_url: str | None = None) -> FastAPI:
    """`public_url` is the address that people type, where that is not loopback."""
    public = urlsplit(public_url or "")
    if public_url and (public.scheme not in ("http", "https") or not public.hostname or public.path.strip("/")):
        raise TrueupError(f"{public_url} is not an address like https://close.example.com")
    app = FastAPI(docs_url=None, redoc_url=None, openapi_url=None, redirect_slashes=False)
    app.state.book = book
    app.state.name = book.settings().name
    app.state.secure = public.scheme == "https"
    app.middleware("http")(Guard(book, [*_LOOPBACK, *filter(None, [public.hostname])]))
    app.include_router(reading.router)
    app.include_router(acting.router)
    app.include_router(analysis.router)
    app.get("/style.css")(_style)
    for problem in TrueupError, HTTPException:
        app.add_exception_handler(problem, _problem)
    return app


def _style() -> Response:
    return Response(STYLE, media_type="text/css")


def _problem(request: Request, error: Exception) -> Response:
    """Whatever the user had typed is shown back, so that a refusal does not lose it."""
    status, title = _PROBLEMS.get(type(error), (400, "That could not be done"))
    if isinstance(error, HTTPException):
        status = error.status_code
        title = error.detail
    path = request.scope["path"]
    back = (
        path.rpartition("/")[0]
        if request.method == "POST" and path.startswith(("/exceptions/", "/periods/", "/assumptions/"))
        else "/"
    )
    return page(
        request,
        "problem.html",
        title,
        (),
        status,
        problem=str(error),
        back=back,
        comment=getattr(request.state, "comment", ""),
    )
