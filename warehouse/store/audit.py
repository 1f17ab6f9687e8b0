"""The audit log: append-only, each entry's hash covering the entry and the hash before it."""

import getpass
import hashlib
import json
from collections.abc import Mapping
from dataclasses import astuple, dataclass, replace
from datetime import UTC, datetime
from typing import Any

from warehouse import sql


@dataclass(frozen=True)
class Entry:
    """`details` is JSON."""

    sequence: int
    logged_at: str
    actor: str
    action: str
    period: str | None
    details: str
    hash: str = ""

    def hash_after(self, previous: str) -> str:
        """docs/operations.md gives this recipe, so that an auditor can check the chain without trueup."""
        fields = (previous, self.sequence, self.logged_at, self.actor, self.action, self.period or "", self.details)
        return hashlib.sha256("\n".join(map(str, fields)).encode()).hexdigest()


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def system_user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        return "unknown"


def append(db: sql.Connection, actor: str, action: str, period: str | None, details: Mapping[str, Any]) -> Entry:
    """Call it in the transaction that does what it records."""
    last = db.execute("SELECT sequence, hash FROM stored.audit_log ORDER BY sequence DESC LIMIT 1").fetchall()
    sequence, previous = last[0] if last else (0, "")
    entry = Entry(sequence + 1, now(), actor, action, period, json.dumps(details, sort_keys=True))
    entry = replace(entry, hash=entry.hash_after(previous))
    db.execute("INSERT INTO stored.audit_log VALUES (?, ?, ?, ?, ?, ?, ?)", astuple(entry))
    return entry


def entries(db: sql.Connection) -> list[Entry]:
    return [Entry(*row) for row in db.execute("FROM stored.audit_log ORDER BY sequence").fetchall()]


def head(db: sql.Connection) -> str:
    return str(sql.one(db, "SELECT coalesce(arg_max(hash, sequence), '') FROM stored.audit_log")[0])
