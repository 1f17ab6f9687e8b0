"""accounts.sqlite. Passwords and sessions are in a file of their own, so no view or export can show a hash."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from transforms.errors import TrueupError
from warehouse import platforms, sql
from warehouse.book.folder import BookFolder
from warehouse.store import access, audit, database
from warehouse.store.access import Account

PROVIDED = "provided:"
"""How an account that logs in through an identity provider starts what would be its password's hash."""

_FORMAT = 2
_SCHEMA = f"""
CREATE TABLE IF NOT EXISTS users (name TEXT PRIMARY KEY, roles TEXT, hash TEXT, enabled INTEGER);
CREATE TABLE IF NOT EXISTS sessions (token_hash TEXT PRIMARY KEY, name TEXT, csrf TEXT, started REAL, used REAL);
CREATE TABLE IF NOT EXISTS tries (name TEXT, at REAL);
CREATE TABLE IF NOT EXISTS codes (name TEXT PRIMARY KEY, secret TEXT, last_step INTEGER);
PRAGMA user_version = {_FORMAT};
"""
_UNLOGGED = "CREATE TABLE IF NOT EXISTS unlogged (actor TEXT, action TEXT, details TEXT)"


@contextmanager
def opened(book: BookFolder) -> Iterator[sqlite3.Connection]:
    if not book.accounts.exists():
        platforms.create_privately(book.accounts)
    with closing(sqlite3.connect(book.accounts, timeout=30)) as db, db:
        (found,) = db.execute("PRAGMA user_version").fetchone()
        if found > _FORMAT:
            raise TrueupError(f"{book.accounts.name} is from a newer trueup. Upgrade trueup.")
        if found < _FORMAT:
            db.executescript(_SCHEMA)
        yield db


def stored(db: sqlite3.Connection) -> dict[str, Account]:
    query = "SELECT name, roles, hash, enabled, secret FROM users LEFT JOIN codes USING (name) ORDER BY name"
    return {
        name: Account(
            frozenset(roles.split()), bool(enabled), access.fingerprint(hashed), secret and access.fingerprint(secret)
        )
        for name, roles, hashed, enabled, secret in db.execute(query).fetchall()
    }


def provided(db: sqlite3.Connection) -> set[str]:
    """The accounts that log in through an identity provider."""
    return {name for name, hashed in db.execute("SELECT name, hash FROM users") if hashed.startswith(PROVIDED)}


def log_soon(book: BookFolder, actor: str, action: str, **details: object) -> None:
    """Log a log-in. While another program holds the warehouse, the entry waits here for the next action."""
    with opened(book) as db:
        db.execute(_UNLOGGED)
        db.execute("INSERT INTO unlogged VALUES (?, ?, ?)", [actor, action, json.dumps({**details, "at": audit.now()})])
    with suppress(database.WarehouseBusy), opened(book) as db, database.writing(book, patience=1) as warehouse:
        log_waiting(db, warehouse)


def log_waiting(db: sqlite3.Connection, warehouse: sql.Connection) -> None:
    db.execute(_UNLOGGED)
    for row, actor, action, details in db.execute("SELECT rowid, * FROM unlogged ORDER BY rowid").fetchall():
        if action in ("login", "login failed", "logout"):
            audit.append(warehouse, actor, action, None, json.loads(details))
        db.execute("DELETE FROM unlogged WHERE rowid = ?", [row])


def copy(book: BookFolder, target: Path) -> None:
    """For a backup. No session comes back to life with it."""
    if book.accounts.exists():
        platforms.create_privately(target)
        with opened(book) as db, closing(sqlite3.connect(target)) as kept, kept:
            db.backup(kept)
            kept.execute("DELETE FROM sessions")
