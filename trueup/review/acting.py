"""The routes that finish a period: commenting on its movements, certifying, signing off and reopening."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from checks.review import movements, signing
from trueup.reports import refresh_pack
from trueup.review.forms import Form, field
from trueup.review.responses import book_of, user_of

router = APIRouter()


@router.post("/periods/{period}/comment")
def comment(request: Request, period: str, form: Form) -> Response:
    balance = field(form, "balance")
    basis = field(form, "basis") or None
    text = field(form, "comment")
    movements.comment(book_of(request), user_of(request), period, balance, basis, text, field(form, "version"))
    return RedirectResponse(f"/periods/{period}#movements", 303)


@router.post("/periods/{period}/certify")
def certify(request: Request, period: str, form: Form) -> Response:
    signing.certify(book_of(request), user_of(request), period, field(form, "comment"), field(form, "seen"))
    return RedirectResponse(f"/periods/{period}", 303)


@router.post("/periods/{period}/signoff")
def sign_off(request: Request, period: str, form: Form) -> Response:
    book = book_of(request)
    comment = field(form, "comment")
    signing.sign_off(book, user_of(request), period, comment, field(form, "seen"), field(form, "no_tie_out"))
    refresh_pack(book, period)
    return RedirectResponse(f"/periods/{period}", 303)


@router.post("/periods/{period}/reopen")
def reopen(request: Request, period: str, form: Form) -> Response:
    book = book_of(request)
    for reopened in signing.reopen(book, user_of(request), period, field(form, "comment"), field(form, "seen")):
        refresh_pack(book, reopened)
    return RedirectResponse(f"/periods/{period}", 303)
