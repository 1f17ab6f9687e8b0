"""What every action of review has in common. Each rule is applied in the transaction that logs the action."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from transforms.errors import NotFound, Refused
from warehouse import named_sql, sql
from warehouse.book.folder import BookFolder
from warehouse.store import access, accounts_file, audit, database
from warehouse.store.accounts import User

SQL = named_sql.queries("checks.review", "rules")

_LONGEST_COMMENT = 10_000

# No rule can tell a good explanation. These turn away only what is none at all.
_FEWEST_WORDS = 4
_FEWEST_LETTERS = 15


@dataclass(frozen=True)
class Acting:
    db: sql.Connection
    user: User

    @cached_property
    def is_governed(self) -> bool:
        return access.is_governed(self.db)

    def comment(self, text: str) -> str:
        if not text.strip() or len(text) > _LONGEST_COMMENT:
            raise Refused(f"Say what you looked at and what you concluded, in at most {_LONGEST_COMMENT:,} characters.")
        words = set(re.findall(r"[^\W\d_]+", text.casefold()))
        if self.is_governed and (len(words) < _FEWEST_WORDS or sum(map(len, words)) < _FEWEST_LETTERS):
            raise Refused(
                f"Say what you looked at and what you concluded, in a sentence of at least {_FEWEST_WORDS} words. "
                "An auditor will rely on it."
            )
        return text.strip().replace("\r\n", "\n")

    def log(self, action: str, period: str | None, details: Mapping[str, Any]) -> None:
        audit.append(self.db, self.user.name, action, period, {**details, "roles": sorted(self.user.roles)})

    def require_fresh(self, seen: str | None, period: str, id: str | None = None) -> str:
        current = state(self.db, period, id)
        if seen not in (None, current):
            raise Refused("This has changed since you were shown it, so nothing was recorded. Look at it again.")
        return current


@contextmanager
def acting(book: BookFolder, user: User) -> Iterator[Acting]:
    with accounts_file.opened(book) as accounts, database.writing(book) as db:
        action = Acting(db, user)
        if action.is_governed:
            require_on_record(db, user)
        accounts_file.log_waiting(accounts, db)
        yield action


def require_on_record(db: sql.Connection, user: User) -> None:
    recorded = access.on_record(db).get(user.name)
    if not recorded or not recorded.enabled or recorded.roles != user.roles:
        raise Refused(f"The audit log does not give {user.name} these roles. Run `trueup verify`.")


def state(db: sql.Connection, period: str, id: str | None = None) -> str:
    """Changes whenever the period's figures do, or the discussion of the exception or item.

    Without an id, it changes with anything that a signer is shown.
    """
    versions = named_sql.column(db, SQL["version"], period=period)
    if not versions:
        raise NotFound(f"{period} is not a closed period of this book.")
    (last,) = named_sql.column(db, SQL["last_action" if id else "last_for_a_signer"], period=period, id=id)
    return state_of(versions[0], last)


def state_of(version: int, last_entry: int | None) -> str:
    return f"{version}.{last_entry or 0}"


def signer(db: sql.Connection, period: str) -> str | None:
    signers = named_sql.column(db, SQL["signer"], period=period)
    return str(signers[0]) if signers else None


def kept_by(db: sql.Connection, reviewer: User, others: Collection[str]) -> str | None:
    """Whoever set an account's password could be behind it, so it is not independent of them."""
    if keepers := access.keepers(db, reviewer.name) & set(others):
        return f"{min(keepers)} has kept the account {reviewer.name}, or one that did, so another reviewer must check."
    return None
