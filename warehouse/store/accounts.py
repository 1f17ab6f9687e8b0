"""Users, their passwords and their sessions. They are in a file of their own, so no view or export can show a hash."""

import hashlib
import os
import re
import secrets
import sqlite3
import time
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from argon2 import PasswordHasher
from argon2.exceptions import InvalidHashError, VerificationError

from transforms.errors import NotFound, TrueupError
from warehouse.book.folder import BookFolder
from warehouse.store import audit, database

ROLES = ("preparer", "reviewer", "auditor")
SHORTEST_PASSWORD = 12

_TRIES = 5
_THROTTLE_SECONDS = 15 * 60
_IDLE_SECONDS = 60 * 60
_SESSION_SECONDS = 12 * 60 * 60

_FORMAT = 1
_SCHEMA = f"""
CREATE TABLE IF NOT EXISTS users (name TEXT PRIMARY KEY, roles TEXT, hash TEXT, enabled INTEGER);
CREATE TABLE IF NOT EXISTS sessions (token_hash TEXT PRIMARY KEY, name TEXT, csrf TEXT, started REAL, used REAL);
CREATE TABLE IF NOT EXISTS tries (name TEXT, at REAL);
PRAGMA user_version = {_FORMAT};
"""

_HASHER = PasswordHasher()


class NotAdmitted(TrueupError):
    """The log-in failed."""


@dataclass(frozen=True)
class User:
    name: str
    roles: frozenset[str]
    enabled: bool = True


@dataclass(frozen=True)
class Session:
    user: User
    csrf: str


def add(book: BookFolder, name: str, roles: Collection[str], password: str) -> None:
    if not re.fullmatch(r"[a-z0-9][a-z0-9._@-]{0,63}", name := name.lower()):
        raise TrueupError("A user's name has up to 64 letters, digits and . _ @ -, and starts with a letter or digit.")
    if "auditor" in roles and len(set(roles)) > 1:
        raise TrueupError("An auditor only reads, and so can have no other role.")
    if name in {user.name for user in users(book)}:
        raise TrueupError(f"There is a user {name} already. A name is never used twice.")
    with _change(book, "user add", name, roles=sorted(set(roles))) as db:
        db.execute("INSERT INTO users VALUES (?, ?, ?, 1)", [name, " ".join(sorted(set(roles))), _hashed(password)])


def set_password(book: BookFolder, name: str, password: str) -> None:
    with _change(book, "user passwd", name := _known(book, name)) as db:
        db.execute("UPDATE users SET hash = ? WHERE name = ?", [_hashed(password), name])


def disable(book: BookFolder, name: str) -> None:
    with _change(book, "user disable", name := _known(book, name)) as db:
        db.execute("UPDATE users SET enabled = 0 WHERE name = ?", [name])


def users(book: BookFolder) -> list[User]:
    if not book.accounts.exists():
        return []
    with _open(book) as db:
        rows = db.execute("SELECT name, roles, enabled FROM users ORDER BY name").fetchall()
    return [User(name, frozenset(roles.split()), bool(enabled)) for name, roles, enabled in rows]


def authenticate(book: BookFolder, name: str, password: str) -> User:
    """A name that does not exist is throttled, timed and refused just like one that does."""
    name = name.strip().lower()[:64]
    with _open(book) as db:
        # The try is counted first, so that tries made at the same moment can't slip past the limit.
        db.execute("DELETE FROM tries WHERE at < ?", [_now() - _THROTTLE_SECONDS])
        if db.execute("SELECT count(*) FROM tries WHERE name = ?", [name]).fetchone()[0] >= _TRIES:
            raise NotAdmitted(f"Too many failed log-ins. Try again in {_THROTTLE_SECONDS // 60} minutes.")
        db.execute("INSERT INTO tries VALUES (?, ?)", [name, _now()])
        found = db.execute("SELECT hash, roles FROM users WHERE name = ? AND enabled", [name]).fetchone()
    try:
        admitted = _HASHER.verify(found[0], password) if found else not _HASHER.hash(password)
    except (VerificationError, InvalidHashError):
        admitted = False
    if not admitted:
        raise NotAdmitted("The name or the password is wrong.")
    with _open(book) as db:
        db.execute("DELETE FROM tries WHERE name = ?", [name])
    return User(name, frozenset(found[1].split()))


def start_session(book: BookFolder, user: User) -> str:
    token = secrets.token_urlsafe(32)
    with _open(book) as db:
        db.execute(
            "INSERT INTO sessions VALUES (?, ?, ?, ?, ?)",
            [_digest(token), user.name, secrets.token_urlsafe(32), _now(), _now()],
        )
    return token


def session(book: BookFolder, token: str) -> Session | None:
    with _open(book) as db:
        db.execute(
            "DELETE FROM sessions WHERE used < ? OR started < ?", [_now() - _IDLE_SECONDS, _now() - _SESSION_SECONDS]
        )
        db.execute("UPDATE sessions SET used = ? WHERE token_hash = ?", [_now(), _digest(token)])
        query = "SELECT name, roles, csrf FROM sessions JOIN users USING (name) WHERE token_hash = ? AND enabled"
        found = db.execute(query, [_digest(token)]).fetchone()
    return Session(User(found[0], frozenset(found[1].split())), found[2]) if found else None


def end_session(book: BookFolder, token: str) -> None:
    with _open(book) as db:
        db.execute("DELETE FROM sessions WHERE token_hash = ?", [_digest(token)])


def copy(book: BookFolder, target: Path) -> None:
    """For a backup. No session comes back to life with it."""
    if book.accounts.exists():
        _create_privately(target)
        with _open(book) as db, closing(sqlite3.connect(target)) as kept, kept:
            db.backup(kept)
            kept.execute("DELETE FROM sessions")


@contextmanager
def _change(book: BookFolder, action: str, name: str, **details: object) -> Iterator[sqlite3.Connection]:
    """A change to a user ends their sessions, and is made only if the audit log takes it."""
    with _open(book) as db:
        yield db
        db.execute("DELETE FROM sessions WHERE name = ?", [name])
        db.execute("DELETE FROM tries WHERE name = ?", [name])
        with database.writing(book) as warehouse:
            audit.append(warehouse, audit.system_user(), action, None, {"user": name, **details})


@contextmanager
def _open(book: BookFolder) -> Iterator[sqlite3.Connection]:
    if not book.accounts.exists():
        _create_privately(book.accounts)
    with closing(sqlite3.connect(book.accounts, timeout=30)) as db, db:
        (found,) = db.execute("PRAGMA user_version").fetchone()
        if found > _FORMAT:
            raise TrueupError(f"{book.accounts.name} is from a newer trueup. Upgrade trueup.")
        if not found:
            db.executescript(_SCHEMA)
        yield db


def _create_privately(path: Path) -> None:
    os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))


def _known(book: BookFolder, name: str) -> str:
    if name.lower() not in {user.name for user in users(book)}:
        raise NotFound(f"There is no user {name}. `trueup user list` lists them.")
    return name.lower()


def _hashed(password: str) -> str:
    if len(password) < SHORTEST_PASSWORD:
        raise TrueupError(f"A password needs at least {SHORTEST_PASSWORD} characters.")
    return _HASHER.hash(password)


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()


def _now() -> float:
    return time.time()
