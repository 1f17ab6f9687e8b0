"""The routes by which people keep their own accounts, and administrators keep the others."""

from typing import Any

import segno
from fastapi import APIRouter, Depends, Request, Response
from fastapi.responses import RedirectResponse
from starlette.datastructures import FormData

from transforms.errors import NotFound, Refused, TrueupError
from trueup.pages.records import users_table
from trueup.review.forms import Form, field, fields, only_for
from trueup.review.logging_in import with_a_session
from trueup.review.responses import book_of, page, user_of
from warehouse.store import accounts, logins, one_time_codes
from warehouse.store.access import ADMINISTRATOR

router = APIRouter()

_ADMINISTRATORS = [Depends(only_for(ADMINISTRATOR))]
_RULES: dict[str, Any] = {"roles": accounts.ROLES, "shortest": accounts.SHORTEST_PASSWORD}


@router.get("/account")
def own_account(request: Request) -> Response:
    account = _listed(request, user_of(request).name)
    secret = one_time_codes.new_secret()
    code = segno.make(one_time_codes.address_for_an_app(secret, account.name, request.app.state.name))
    squares = [list(row) for row in code.matrix_iter()]
    return page(request, "account.html", "Your account", account=account, secret=secret, squares=squares, **_RULES)


@router.post("/account/password")
def change_own_password(request: Request, form: Form) -> Response:
    password = _new_password(form)
    accounts.set_password(book_of(request), user_of(request).name, password, _proven(request, form))
    return with_a_session(request, user_of(request), "/account?saved=1")


@router.post("/account/codes")
def change_own_codes(request: Request, form: Form) -> Response:
    """It turns them on if it has a secret, and otherwise off."""
    user = _proven(request, form)
    if secret := field(form, "secret"):
        accounts.start_codes(book_of(request), user, secret, field(form, "first_code"))
    else:
        accounts.end_codes(book_of(request), user)
    return with_a_session(request, user, "/account?saved=1")


@router.get("/users", dependencies=_ADMINISTRATORS)
def all_users(request: Request) -> Response:
    return page(request, "users.html", "Users", [users_table(accounts.users(book_of(request)))], **_RULES)


@router.post("/users", dependencies=_ADMINISTRATORS)
def add_user(request: Request, form: Form) -> Response:
    accounts.add(book_of(request), field(form, "name").strip(), _roles(form), _new_password(form), user_of(request))
    return RedirectResponse("/users?saved=1", 303)


@router.get("/users/{name}", dependencies=_ADMINISTRATORS)
def one_user(request: Request, name: str) -> Response:
    return page(request, "user.html", name, account=_listed(request, name), **_RULES)


@router.post("/users/{name}/{action}", dependencies=_ADMINISTRATORS)
def change_user(request: Request, name: str, action: str, form: Form) -> Response:
    book = book_of(request)
    by = user_of(request)
    if name.lower() == by.name:  # There, the present password is asked for.
        raise Refused("Nobody keeps their own account here. Change your password on the page Your account.")
    if action == "roles":
        accounts.set_roles(book, name, _roles(form), by)
    elif action == "password":
        accounts.set_password(book, name, _new_password(form), by)
    elif action != "disable":
        raise NotFound(f"There is no action {action}.")
    elif field(form, "confirm").strip().lower() == name.lower():
        accounts.disable(book, name, by)
    else:
        raise TrueupError(f"Disabling is for good. To confirm it, type the name {name}.")
    return RedirectResponse("/users?saved=1", 303)


def _listed(request: Request, name: str) -> accounts.Listed:
    for account in accounts.users(book_of(request)):
        if account.name == name:
            return account
    raise NotFound(f"There is no user {name}.")


def _proven(request: Request, form: FormData) -> accounts.User:
    """An unattended browser must not be enough to take an account over."""
    name = user_of(request).name
    try:
        return logins.authenticate(book_of(request), name, field(form, "current"), "pages", field(form, "code"))
    except logins.NotAdmitted as error:
        raise Refused(f"Nothing was changed. {error}") from None


def _new_password(form: FormData) -> str:
    if field(form, "password") != field(form, "again"):
        raise TrueupError("The two new passwords differ, so nothing was changed.")
    return field(form, "password")


def _roles(form: FormData) -> list[str]:
    if not (roles := fields(form, "roles")):
        raise TrueupError("Choose at least one role.")
    return roles
