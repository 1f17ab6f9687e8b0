"""Keeping the users. In a governed book only an administrator does, and never their own roles."""

import re
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from argon2 import PasswordHasher

from transforms.errors import NotFound, Refused, TrueupError
from warehouse import sql
from warehouse.book.folder import BookFolder
from warehouse.store import access, accounts_file, audit, database, one_time_codes
from warehouse.store.access import ADMINISTRATOR, Account

ROLES = ("preparer", "reviewer", "auditor", ADMINISTRATOR)
SHORTEST_PASSWORD = 12

HASHER = PasswordHasher()


@dataclass(frozen=True)
class User:
    name: str
    roles: frozenset[str]
    enabled: bool = True


@dataclass(frozen=True)
class Listed(User):
    """A user, with how they log in."""

    is_provided: bool = False
    has_codes: bool = False


@dataclass
class Change:
    """A change to one account, which is made only if the audit log takes its `details`."""

    db: sqlite3.Connection
    warehouse: sql.Connection
    name: str
    details: dict[str, Any]

    @property
    def recorded(self) -> Account | None:
        return access.on_record(self.warehouse).get(self.name)

    def require_known(self) -> Account:
        """As the log has it. So an account that has been lost or tampered with is put right by a new password."""
        is_governed = access.is_governed(self.warehouse)
        account = self.recorded if is_governed else accounts_file.stored(self.db).get(self.name)
        if not account:
            raise NotFound(f"There is no user {self.name}. `trueup user list` lists them.")
        if not account.enabled:
            raise TrueupError(f"{self.name} has been disabled, which is for good.")
        return account

    def require_new(self) -> None:
        if not re.fullmatch(r"[a-z0-9][a-z0-9._@-]{0,63}", self.name):
            raise TrueupError(
                "A user's name has up to 64 letters, digits and . _ @ -, and starts with a letter or digit."
            )
        is_taken = self.recorded and access.is_governed(self.warehouse)
        if is_taken or self.name in accounts_file.stored(self.db):
            raise TrueupError(f"There is a user {self.name} already. A name is never used twice.")

    def store(self, roles: Collection[str], password: str) -> None:
        if len(password) < SHORTEST_PASSWORD:
            raise TrueupError(f"A password needs at least {SHORTEST_PASSWORD} characters.")
        self.store_hash(roles, HASHER.hash(password))

    def store_hash(self, roles: Collection[str], hashed: str) -> None:
        self.db.execute(
            "INSERT OR REPLACE INTO users VALUES (?, ?, ?, 1)", [self.name, " ".join(sorted(roles)), hashed]
        )
        self.details["fingerprint"] = access.fingerprint(hashed)

    def grant(self, roles: Collection[str]) -> None:
        require_compatible(roles)
        self.details["roles"] = sorted(set(roles))
        if ADMINISTRATOR in roles and not access.is_governed(self.warehouse):
            # From here on every password is on record.
            stored = accounts_file.stored(self.db)
            self.details["other_fingerprints"] = {name: account.fingerprint for name, account in stored.items()}

    def replace_roles(self, roles: Collection[str]) -> None:
        self.grant(roles)
        self.db.execute("UPDATE users SET roles = ? WHERE name = ?", [" ".join(sorted(set(roles))), self.name])

    def require_local(self) -> None:
        """With a password for it, an administrator could act as someone whom the provider has never let in."""
        if self.name in accounts_file.provided(self.db):
            raise Refused(
                f"{self.name} logs in by single sign-on. The provider keeps that account's password and roles."
            )

    def end_codes(self) -> None:
        self.db.execute("DELETE FROM codes WHERE name = ?", [self.name])
        self.details["code"] = None


def require_compatible(roles: Collection[str]) -> None:
    if unknown := set(roles) - set(ROLES):
        raise TrueupError(f"There is no role {min(unknown)}.")
    if "auditor" in roles and len(set(roles)) > 1:
        raise TrueupError("An auditor only reads, and so can have no other role.")
    if {ADMINISTRATOR, "reviewer"} <= set(roles):
        raise TrueupError("An administrator keeps the users, and so may not review.")


def add(book: BookFolder, name: str, roles: Collection[str], password: str, by: User | None = None) -> None:
    with _change(book, "user add", name, by) as change:
        change.require_new()
        change.grant(roles)
        change.store(set(roles), password)


def set_password(book: BookFolder, name: str, password: str, by: User | None = None) -> None:
    """Anyone who has logged in may set their own. One that someone else sets also ends the user's one-time codes."""
    with _change(book, "user passwd", name, by) as change:
        change.require_local()
        change.store(change.require_known().roles, password)
        if not by or by.name != change.name:
            change.end_codes()


def start_codes(book: BookFolder, user: User, secret: str, code: str) -> None:
    """The `code` shows that the user's app has the secret."""
    step = one_time_codes.step_of(secret, code) if re.fullmatch("[A-Z2-7]{32}", secret) else None
    if step is None:
        raise TrueupError(
            "That is not the code that the app should show now. Check the phone's clock. "
            "Your account's page now has a new key, so put that one into the app before you try again."
        )
    with _change(book, "user codes", user.name, user) as change:
        change.require_local()
        change.db.execute("INSERT OR REPLACE INTO codes VALUES (?, ?, ?)", [user.name, secret, step])
        change.details["code"] = access.fingerprint(secret)


def end_codes(book: BookFolder, user: User) -> None:
    with _change(book, "user codes", user.name, user) as change:
        change.end_codes()


def set_roles(book: BookFolder, name: str, roles: Collection[str], by: User | None = None) -> None:
    with _change(book, "user roles", name, by) as change:
        change.require_known()
        change.require_local()
        change.replace_roles(roles)


def disable(book: BookFolder, name: str, by: User | None = None) -> None:
    """It also shuts out an account that the audit log does not explain."""
    with _change(book, "user disable", name, by) as change:
        if change.name not in accounts_file.stored(change.db):
            change.require_known()
        change.db.execute("UPDATE users SET enabled = 0 WHERE name = ?", [change.name])


def recover(book: BookFolder, name: str, password: str, reason: str) -> None:
    """Give an administrator a new password, or make a new one, with no log-in. The next sign-off shows it."""
    if not reason.strip():
        raise TrueupError("Say why the administrator must be recovered: it goes into the audit log.")
    with _change(book, "user recover", name, None) as change:
        if not access.is_governed(change.warehouse):
            raise TrueupError("The book has never had an administrator. Add one with `trueup user add`.")
        if not change.recorded:
            change.require_new()
        elif ADMINISTRATOR not in change.require_known().roles:
            raise Refused(f"{change.name} is not an administrator. Name one, or a new user.")
        change.require_local()
        change.grant([ADMINISTRATOR])
        change.store([ADMINISTRATOR], password)
        change.end_codes()
        change.details["reason"] = reason.strip()


def users(book: BookFolder) -> list[Listed]:
    if not book.accounts.exists():
        return []
    with accounts_file.opened(book) as db:
        provided = accounts_file.provided(db)
        return [
            Listed(name, account.roles, account.enabled, name in provided, bool(account.code))
            for name, account in accounts_file.stored(db).items()
        ]


@contextmanager
def _change(book: BookFolder, action: str, name: str, by: User | None) -> Iterator[Change]:
    """A change to a user ends their sessions."""
    name = name.lower()
    with accounts_file.opened(book) as db, database.writing(book) as warehouse:
        if access.is_governed(warehouse) and action != "user recover":
            _require_authority(warehouse, action, name, by)
        accounts_file.log_waiting(db, warehouse)
        change = Change(db, warehouse, name, {"user": name})
        yield change
        db.execute("DELETE FROM sessions WHERE name = ?", [name])
        db.execute("DELETE FROM tries WHERE name = ?", [name])
        if by:
            change.details |= {"logged_in": True, "system_user": audit.system_user()}
        audit.append(warehouse, by.name if by else audit.system_user(), action, None, change.details)


def _require_authority(warehouse: sql.Connection, action: str, name: str, by: User | None) -> None:
    if not by:
        raise Refused("This book is governed, so an administrator must log in to keep its users. Add --user NAME.")
    if by.name == name and action in ("user passwd", "user codes"):
        return
    recorded = access.on_record(warehouse).get(by.name)
    if not recorded or not recorded.enabled or ADMINISTRATOR not in recorded.roles:
        raise Refused(f"Only an administrator keeps the users, and {by.name} is not one.")
    if by.name == name:
        raise Refused("Nobody changes their own roles or disables their own account. Another administrator must.")
