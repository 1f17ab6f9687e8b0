"""The routes for proposing assumptions: the files in use, and a form for new ones."""

import io
from pathlib import PurePosixPath
from typing import IO

from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import RedirectResponse
from starlette.datastructures import FormData

from checks.review import asking, attachments
from transforms.errors import NotFound, TrueupError
from trueup.pages.assumptions import files_in_use
from trueup.review.forms import Form, attached, field, only_for, uploads
from trueup.review.guard import PROPOSAL_MB
from trueup.review.responses import archived, as_download, book_of, page, user_of
from warehouse import sql
from warehouse.book.folder import PLAN_FOLDERS, BookFolder
from warehouse.book.settings import FILE
from warehouse.history import feed_folder, governance
from warehouse.store import access, archive, closes, database, jobs
from warehouse.toml_file import decoded

router = APIRouter()

_PREPARERS = [Depends(only_for("preparer"))]


@router.get("/assumptions/new", dependencies=_PREPARERS)
def proposal_form(request: Request, edit: str = "", again: str = "") -> Response:
    """`again` is a proposal that failed. What was typed for it comes back."""
    with database.reading(book := book_of(request)) as db:
        in_use = _in_use(book, db)
        closed = list(closes.published_in(db, book))
        is_governed = access.is_governed(db)
        following = closed[-1] + 1 if closed else next(iter(book.feed_periods()), None)
        objection = following and asking.objection_to_proposer(book, db, user_of(request), following)
    editable = [name for name in in_use if name.endswith(".toml") and (is_governed or name != FILE)]
    if edit and edit not in editable:
        raise NotFound(f"There is no file {edit} to edit here.")
    text = decoded(_content(book, edit, in_use[edit])) if edit else ""
    reason = ""
    if again:
        failed = jobs.read(book, again)
        reason = failed.reason
        sent = jobs.folder_of(book, failed) / jobs.SENT
        if edit := next((name for name in editable if (sent / name).is_file()), ""):
            text = decoded((sent / edit).read_bytes())
    periods = [following + ahead for ahead in range(4)] + closed[::-1] * is_governed if following else []
    return page(
        request,
        "proposal.html",
        "Propose a change",
        [files_in_use(in_use, editable)],
        objection=objection if following else "Upload the first period's files first. A version takes effect in one.",
        periods=[(str(period), period in closed) for period in periods],
        edit=edit,
        text=text,
        reason=reason,
        edited=in_use.get(edit, ""),
        folders=PLAN_FOLDERS,
        is_governed=is_governed,
        most_mb=PROPOSAL_MB,
        most_files=attachments.MOST_FILES,
        most_megabytes=attachments.MOST_BYTES >> 20,
    )


@router.post("/assumptions/new", dependencies=_PREPARERS)
def propose(request: Request, form: Form) -> Response:
    book = book_of(request)
    edit = field(form, "edit")
    if edit:
        request.state.comment = f"{field(form, 'comment')}\n\n{field(form, 'text')}"
    with database.reading(book) as db:
        in_use = _in_use(book, db)
    sent = _sent(form, in_use)
    if edit:
        if in_use.get(edit) != field(form, "edited") or edit in sent:
            raise TrueupError(f"{edit} has changed since you opened it, or was uploaded too. Open it again.")
        sent[edit] = io.BytesIO(field(form, "text").replace("\r\n", "\n").encode())
    effective = book.period(field(form, "effective"))
    job = asking.ask_to_propose(book, user_of(request), effective, field(form, "comment"), sent, attached(form))
    request.app.state.background.call_worker()
    return RedirectResponse(f"/jobs/{job.id}", 303)


@router.get("/assumptions/file")
def file_in_use(request: Request, name: str = "", version: int | None = None) -> Response:
    """As a version has it, or else as the next version would find it."""
    with database.reading(book := book_of(request)) as db:
        files = _in_use(book, db) if version is None else governance.version(db, version).details["files"]
    if name not in files:
        raise NotFound(f"There is no file {name}.")
    plain_name = PurePosixPath(name).name
    if version is not None:
        return archived(book, files[name], plain_name)
    content = _content(book, name, files[name])
    return Response(content, media_type="application/octet-stream", headers=as_download(plain_name))


def _in_use(book: BookFolder, db: sql.Connection) -> governance.Files:
    published = closes.published_in(db, book)
    last = published[max(published)] if published else None
    return governance.baseline(governance.versions(db), last) or governance.in_the_folder(book)


def _content(book: BookFolder, name: str, digest: str) -> bytes:
    """Before a first close, nothing is in the archive."""
    path = book.root / name
    return path.read_bytes() if path.is_file() and archive.sha256(path) == digest else archive.read(book, digest)


def _sent(form: FormData, in_use: governance.Files) -> dict[str, IO[bytes]]:
    """By their names within the book. One that differs from a file in use only in letter case is that file."""
    spelt = {name.casefold(): name for name in in_use}
    sent: dict[str, IO[bytes]] = {}
    for file in uploads(form, "settings"):
        sent[FILE] = file.file
    for folder in PLAN_FOLDERS:
        for file in uploads(form, folder):
            feed_folder.require_plain_name(str(file.filename))
            name = f"{folder}/{file.filename}"
            name = spelt.setdefault(name.casefold(), name)
            if name in sent:
                raise TrueupError(f"Two of the files are named {name}, so nothing was proposed.")
            sent[name] = file.file
    return sent
