"""Logging in and out, and sessions."""

import hashlib
import secrets
import time
from dataclasses import dataclass
from typing import Literal

from argon2.exceptions import InvalidHashError, VerificationError

from transforms.errors import TrueupError
from warehouse.book.folder import BookFolder
from warehouse.store import access, accounts_file, audit, database, one_time_codes
from warehouse.store.accounts import HASHER, User

Way = Literal["command", "pages"]

_TRIES = 5
_THROTTLE_SECONDS = 15 * 60
_IDLE_SECONDS = 60 * 60
_SESSION_SECONDS = 12 * 60 * 60

# Anyone can try any name, so only so many tries at names that don't exist are logged in each span of the throttle.
_STRANGERS_LOGGED = 20


class NotAdmitted(TrueupError):
    """The log-in failed."""


@dataclass(frozen=True)
class Session:
    user: User
    csrf: str
    has_administrator: bool


def authenticate(book: BookFolder, name: str, password: str, way: Way = "command", code: str = "") -> User:
    """A name that does not exist is throttled and refused just like one that does."""
    name = name.strip().lower()[:64]
    with accounts_file.opened(book) as db:
        # The try is counted first, so that tries made at the same moment can't slip past the limit.
        db.execute("DELETE FROM tries WHERE at < ?", [_now() - _THROTTLE_SECONDS])
        if db.execute("SELECT count(*) FROM tries WHERE name = ?", [name]).fetchone()[0] >= _TRIES:
            raise NotAdmitted(f"Too many failed log-ins. Try again in {_THROTTLE_SECONDS // 60} minutes.")
        db.execute("INSERT INTO tries VALUES (?, ?)", [name, _now()])
        found = db.execute("SELECT hash FROM users WHERE name = ? AND enabled", [name]).fetchone()
        account = accounts_file.stored(db).get(name)
        (strangers,) = db.execute("SELECT count(*) FROM tries WHERE name NOT IN (SELECT name FROM users)").fetchone()
    where = {"way": way, "system_user": audit.system_user()}
    if not _matches(found and found[0], password) or not account:
        if account or strangers <= _STRANGERS_LOGGED:  # An unknown name is not kept: it may be a mistyped password.
            accounts_file.log_soon(book, name if account else "(unknown)", "login failed", **where)
        raise NotAdmitted("The name or the password is wrong.")
    if account.code:
        with accounts_file.opened(book) as db:
            is_right = one_time_codes.spend(db, name, code)
        if not is_right:
            accounts_file.log_soon(book, name, "login failed", reason="no valid one-time code", **where)
            raise NotAdmitted("This account needs a one-time code too, and one that has not been used. Give the next.")
    with database.reading(book) as warehouse:
        fault = access.is_governed(warehouse) and access.discrepancy(name, account, access.on_record(warehouse))
    if fault:
        accounts_file.log_soon(book, name, "login failed", reason=fault, **where)
        raise NotAdmitted(f"{fault} An administrator must disable it, or set its password again.")
    with accounts_file.opened(book) as db:
        db.execute("DELETE FROM tries WHERE name = ?", [name])
    accounts_file.log_soon(book, name, "login", roles=sorted(account.roles), **where)
    return User(name, account.roles)


def turn_away(book: BookFolder, user: User, reason: str) -> None:
    """The password was right, and no session is given all the same."""
    accounts_file.log_soon(book, user.name, "login failed", way="pages", reason=reason)


def _matches(hashed: str | None, password: str) -> bool:
    """With no hash it takes as long."""
    try:
        return HASHER.verify(hashed, password) if hashed else not HASHER.hash(password)
    except (VerificationError, InvalidHashError):
        return False


def start_session(book: BookFolder, user: User) -> str:
    token = secrets.token_urlsafe(32)
    with accounts_file.opened(book) as db:
        db.execute(
            "INSERT INTO sessions VALUES (?, ?, ?, ?, ?)",
            [_digest(token), user.name, secrets.token_urlsafe(32), _now(), _now()],
        )
    return token


def session(book: BookFolder, token: str) -> Session | None:
    with accounts_file.opened(book) as db:
        db.execute(
            "DELETE FROM sessions WHERE used < ? OR started < ?", [_now() - _IDLE_SECONDS, _now() - _SESSION_SECONDS]
        )
        db.execute("UPDATE sessions SET used = ? WHERE token_hash = ?", [_now(), _digest(token)])
        query = "SELECT name, roles, csrf FROM sessions JOIN users USING (name) WHERE token_hash = ? AND enabled"
        found = db.execute(query, [_digest(token)]).fetchone()
        has_administrator = any(access.ADMINISTRATOR in account.roles for account in accounts_file.stored(db).values())
    return Session(User(found[0], frozenset(found[1].split())), found[2], has_administrator) if found else None


def end_session(book: BookFolder, token: str, user: User) -> None:
    with accounts_file.opened(book) as db:
        db.execute("DELETE FROM sessions WHERE token_hash = ?", [_digest(token)])
    accounts_file.log_soon(book, user.name, "logout")


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()


def _now() -> float:
    return time.time()
