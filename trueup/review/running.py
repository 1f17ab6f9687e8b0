"""The routes that run the close: a period's files, and the jobs that check, close and restate it."""

import json
from typing import Literal

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import FileResponse, HTMLResponse, RedirectResponse

from checks.review import asking, uploading
from transforms.errors import NotFound
from trueup.pages import queries, records
from trueup.pages.rendering import render
from trueup.pages.running import files, progress
from trueup.pages.running.progress import Progress
from trueup.review.forms import Form, field, only_for, uploads
from trueup.review.responses import archived, as_download, book_of, page, period_of, user_of
from warehouse.history import arrival, feed_folder, status
from warehouse.store import closes, database, edits, jobs

router = APIRouter()

_PREPARERS = [Depends(only_for("preparer"))]
_ASKED: tuple[Literal["check", "close", "restate"], ...] = ("check", "close", "restate")


@router.get("/periods/{period}/files")
def files_and_close(request: Request, period: str) -> Response:
    book = book_of(request)
    user = user_of(request)
    due = period_of(request, period)
    with database.reading(book) as db:
        published = closes.published_in(db, book)
        close = published.get(due)
        objections: dict[str, str | None] = {kind: asking.objection(book, db, user, kind, due) for kind in _ASKED}
        edited = edits.edited_feeds(book, {other: each for other, each in published.items() if other >= due})
        missing = [] if close or not book.feed_files(due) else arrival.missing_files(book, due)
        context = {
            "objections": {**objections, "upload": uploading.objection(book, db, user, due)},
            "seen": asking.state(book, db, due),
            "missing": missing and arrival.still_to_come(missing),
            "is_edited": due in edited,
            "later_edits": [edit for other in edited if other > due for edit in edited[other]],
            "later": [str(other) for other in published if other > due],
        }
        tables = [files.in_the_folder(book, due, close), files.changes(db, due)]
        latest = progress.latest_of(book, period, status.unfinished(book))
    job = latest.job if latest else None
    is_stale = bool(job and not job.is_active and job.files != feed_folder.state(book, due))
    if job and is_stale and job.state == "completed":  # What a check or a close made of other files is no news.
        latest = None
    return page(
        request,
        "files.html",
        "Files and close",
        [*tables, *(latest.tables if latest else ())],
        period=period,
        close=close,
        progress=latest,
        is_stale=is_stale,
        reason=job.reason if job and job.state == "failed" else "",
        upload_mb=request.app.state.settings.upload_mb,
        most_files=uploading.MOST_FILES,
        **context,
    )


@router.post("/periods/{period}/files", dependencies=_PREPARERS)
def upload(request: Request, period: str, form: Form) -> Response:
    sent = [(str(file.filename), file.file) for file in uploads(form)]
    uploading.upload(book_of(request), user_of(request), period_of(request, period), sent)
    return _to_the_files(period)


@router.post("/periods/{period}/files/remove", dependencies=_PREPARERS)
def remove(request: Request, period: str, form: Form) -> Response:
    uploading.remove(book_of(request), user_of(request), period_of(request, period), field(form, "name"))
    return _to_the_files(period)


@router.post("/periods/{period}/files/put-back", dependencies=_PREPARERS)
def put_back(request: Request, period: str, form: Form) -> Response:
    uploading.put_back(book_of(request), user_of(request), period_of(request, period))
    return _to_the_files(period)


@router.get("/periods/{period}/files/download")
def download(request: Request, period: str, name: str = "", sha256: str = "") -> Response:
    """The name is only looked up, among the period's files or in its log. It never becomes a path of itself."""
    book = book_of(request)
    if not sha256 and f"feeds/{period}/{name}" in book.feed_files(period_of(request, period)):
        path = book.path_of(f"feeds/{period}/{name}")
        return FileResponse(path, media_type="application/octet-stream", headers=as_download(name))
    with database.reading(book) as db:
        logged = [json.loads(entry["details"]) for entry in queries.read(db, "file_changes", period=period)]
    for said in logged:
        if any((file["name"], file["sha256"]) == (name, sha256) for file in (*said["received"], *said["replaced"])):
            return archived(book, sha256, name)
    raise NotFound(f"{period} has no file {name}.")


@router.post("/periods/{period}/jobs/{kind}", dependencies=_PREPARERS)
def ask(request: Request, period: str, kind: str, form: Form) -> Response:
    if kind not in _ASKED:
        raise NotFound(f"There is no action {kind}.")
    reason = field(form, "comment") if kind == "restate" else ""
    asking.ask(book_of(request), user_of(request), kind, period_of(request, period), field(form, "seen"), reason)
    request.app.state.background.call_worker()
    return _to_the_files(period)


@router.get("/jobs/{id}")
def one_job(request: Request, id: str) -> Response:
    job = jobs.read(book := book_of(request), id)
    if job.kind == "propose" and job.state == "completed":
        return RedirectResponse(f"/assumptions/{job.result['version']}", 303)
    shown = progress.of_a_job(book, job)
    return page(request, "job.html", shown.title, shown.tables, progress=shown)


@router.get("/jobs/{id}/progress")
def progress_of_a_job(request: Request, id: str) -> Response:
    return _while_active(request, progress.of_a_job(book := book_of(request), jobs.read(book, id)))


@router.get("/periods/{period}/files/progress")
def progress_of_a_period(request: Request, period: str) -> Response:
    """For a run that the schedule or a command began."""
    return _while_active(request, progress.latest_of(book := book_of(request), period, status.unfinished(book)))


@router.get("/runs")
def runs(request: Request) -> Response:
    refused = records.refused_rows(status.unfinished(book := book_of(request)))
    with database.reading(book) as db:
        steps = records.steps(book, db)
    note = "Every attempt at a close, with each of its steps."
    return page(
        request, "page.html", "Runs", [refused] * bool(refused.rows) + [progress.jobs_table(book), steps], note=note
    )


def _while_active(request: Request, shown: Progress | None) -> Response:
    """The part of a page that its script keeps up to date. No content tells it to load the whole page again."""
    if not shown or not shown.is_active:
        return Response(status_code=204)
    if shown.job:
        request.app.state.background.call_worker()
    return HTMLResponse(render("steps.html", progress=shown))


def _to_the_files(period: str) -> Response:
    return RedirectResponse(f"/periods/{period}/files", 303)
