"""Who has access, according to the audit log. It is the authority, since accounts.sqlite has no chain of hashes."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

from warehouse import named_sql, sql
from warehouse.store.audit import Entry

ADMINISTRATOR = "administrator"

_SQL = named_sql.queries("warehouse.store", "access")


@dataclass(frozen=True)
class Account:
    """`fingerprint` stands for the password's hash. The log has none for a password that an older release set.

    `code` stands in the same way for the secret of its one-time codes, if it has them.
    """

    roles: frozenset[str]
    enabled: bool
    fingerprint: str | None
    code: str | None = None


def fingerprint(password_hash: str) -> str:
    """The hash has a random salt, so this tells nothing of the password."""
    return hashlib.sha256(password_hash.encode()).hexdigest()[:32]


def is_governed(db: sql.Connection) -> bool:
    """Once a book has had an administrator it is governed for good, whatever becomes of the account."""
    return governed_since(db) is not None


def governed_since(db: sql.Connection) -> int | None:
    """The audit entry that made the first administrator."""
    (sequence,) = named_sql.column(db, _SQL["governed_since"])
    return None if sequence is None else int(sequence)


def changes(db: sql.Connection) -> list[Entry]:
    return [Entry(*row) for row in named_sql.rows(db, _SQL["changes"])]


def on_record(db: sql.Connection) -> dict[str, Account]:
    """Each account, as the logged changes leave it."""
    accounts: dict[str, Account] = {}
    for entry in changes(db):
        said = json.loads(entry.details)
        account = accounts.get(said["user"], Account(frozenset(), True, None))
        accounts[said["user"]] = Account(
            roles=frozenset(said.get("roles", account.roles)),
            enabled=account.enabled and entry.action != "user disable",
            fingerprint=said.get("fingerprint", account.fingerprint),
            code=said.get("code", account.code),
        )
        for name, found in said.get("other_fingerprints", {}).items():
            if name in accounts and not accounts[name].fingerprint:
                accounts[name] = replace(accounts[name], fingerprint=found)
    return accounts


def discrepancy(name: str, stored: Account, recorded: Mapping[str, Account]) -> str | None:
    """How a stored account differs from the record, if that lets anyone in."""
    logged = recorded.get(name)
    if not stored.enabled:
        return None
    if not logged:
        return f"The account {name} is not in the audit log."
    if not logged.enabled:
        return f"The account {name} is enabled, and the audit log says that it was disabled."
    if stored.roles != logged.roles:
        return f"The account {name} is {_listed(stored.roles)}, and the audit log made it {_listed(logged.roles)}."
    if logged.fingerprint not in (None, stored.fingerprint):
        return f"The password of {name} is not the one that the audit log says was set."
    if logged.code != stored.code:
        return f"The one-time codes of {name} are not as the audit log says they were set."
    return None


def keepers(db: sql.Connection, name: str) -> set[str]:
    """The administrators who made this account, or set its password or roles, and those who kept them in turn.

    Any of them could have acted as it.
    """
    return set(named_sql.column(db, _SQL["keepers"], name=name))


def _listed(roles: Iterable[str]) -> str:
    return " and ".join(sorted(roles)) or "nothing"
