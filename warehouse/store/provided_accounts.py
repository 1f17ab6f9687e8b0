"""The accounts of people whom an identity provider vouches for. Their roles follow its groups at each log-in.

Such an account has no password. In place of a hash it has a digest of the provider's own id for the person. So it is
on record in the audit log as a password is, and no one else can take it by taking the same name at the provider.
"""

import hashlib
import json
import sqlite3
from dataclasses import dataclass

from transforms.errors import TrueupError
from warehouse import sql
from warehouse.book.folder import BookFolder
from warehouse.store import access, accounts_file, audit, database
from warehouse.store.accounts import Change, User, require_compatible
from warehouse.store.logins import NotAdmitted

ACTOR = "(single sign-on)"


@dataclass(frozen=True)
class Identity:
    """What the provider says of a person. `subject` is its id for them, which never changes."""

    issuer: str
    subject: str
    name: str
    roles: frozenset[str]

    @property
    def in_place_of_a_hash(self) -> str:
        return accounts_file.PROVIDED + hashlib.sha256(json.dumps([self.issuer, self.subject]).encode()).hexdigest()


def admit(book: BookFolder, identity: Identity) -> User:
    """A refusal is logged too, and a person who has lost their groups loses their roles and sessions."""
    with accounts_file.opened(book) as db, database.writing(book) as warehouse:
        accounts_file.log_waiting(db, warehouse)
        known = db.execute("SELECT name FROM users WHERE hash = ?", [identity.in_place_of_a_hash]).fetchone()
        name = known[0] if known else identity.name.strip().lower()[:200]
        try:
            (_follow_groups if known else _enrol)(db, warehouse, name, identity)
            refusal = None
        except TrueupError as error:
            refusal = str(error)
        said = {"way": "single sign-on", "at": audit.now()}
        if refusal:
            audit.append(warehouse, name if known else "(unknown)", "login failed", None, {**said, "reason": refusal})
        else:
            audit.append(warehouse, name, "login", None, {**said, "roles": sorted(identity.roles)})
    if refusal:
        raise NotAdmitted(refusal)
    return User(name, identity.roles)


def _enrol(db: sqlite3.Connection, warehouse: sql.Connection, name: str, identity: Identity) -> None:
    """A first log-in makes the account. One that accounts.sqlite has lost comes back, if the log knows the person."""
    _require_usable(name, identity.roles)
    change = Change(db, warehouse, name, {"user": name})
    recorded = change.recorded
    is_lost = recorded and recorded.enabled and recorded.fingerprint == access.fingerprint(identity.in_place_of_a_hash)
    if not is_lost or name in accounts_file.stored(db):
        change.require_new()
    change.grant(identity.roles)
    change.store_hash(identity.roles, identity.in_place_of_a_hash)
    _log(change, "user add", identity)


def _follow_groups(db: sqlite3.Connection, warehouse: sql.Connection, name: str, identity: Identity) -> None:
    account = accounts_file.stored(db)[name]
    if not account.enabled:
        raise TrueupError(f"{name} has been disabled, which is for good.")
    if access.is_governed(warehouse) and (fault := access.discrepancy(name, account, access.on_record(warehouse))):
        raise TrueupError(f"{fault} An administrator must disable it.")
    roles: frozenset[str] = frozenset()
    try:
        _require_usable(name, identity.roles)
        roles = identity.roles
    finally:
        if roles != account.roles:
            change = Change(db, warehouse, name, {"user": name})
            change.replace_roles(roles)
            db.execute("DELETE FROM sessions WHERE name = ?", [name])
            _log(change, "user roles", identity)


def _require_usable(name: str, roles: frozenset[str]) -> None:
    if not roles:
        raise TrueupError(f"{name} is in no group that has a role in this book. Ask whoever keeps the groups.")
    try:
        require_compatible(roles)
    except TrueupError as error:
        raise TrueupError(f"The groups of {name} give roles that don't go together. {error}") from None


def _log(change: Change, action: str, identity: Identity) -> None:
    said = {**change.details, "issuer": identity.issuer, "subject": identity.subject}
    audit.append(change.warehouse, ACTOR, action, None, said)
