"""The rules for changing assumptions: one person proposes a version, and another approves it."""

from collections.abc import Mapping
from typing import Any, Literal

from checks.review.rules import SQL, Refused, required
from warehouse import named_sql, sql
from warehouse.book.folder import BookFolder
from warehouse.history import governance
from warehouse.history.governance import Version
from warehouse.store import audit, database, runs
from warehouse.store.accounts import User


def require_room(db: sql.Connection, user: User, effective: str) -> None:
    """Versions form one line, each built on the last that was approved."""
    if "preparer" not in user.roles:
        raise Refused(f"Only a preparer can propose assumptions, and {user.name} is not one.")
    if _is_closed(db, effective):
        raise Refused(f"{effective} is closed. A version takes effect in a period that is not.")
    for earlier in governance.versions(db):
        if earlier.status == "proposed":
            raise Refused(f"Version {earlier.version} is still waiting. It must be approved or rejected first.")
        if earlier.status == "approved" and earlier.period > effective:
            raise Refused(
                f"Version {earlier.version} takes effect in {earlier.period}, so a later one can't come sooner."
            )


def propose(book: BookFolder, user: User, effective: str, reason: str, measured: Mapping[str, Any]) -> int:
    with database.writing(book) as db:
        require_room(db, user, effective)
        number = len(governance.versions(db)) + 1
        audit.append(
            db, user.name, "assumptions propose", effective, {**measured, "version": number, "reason": required(reason)}
        )
    return number


def objection(db: sql.Connection, user: User, action: str, version: Version) -> str | None:
    if version.status != "proposed":
        return f"Version {version.version} is {version.status} already."
    if action == "reject" and user.name == version.author:
        return None  # An author may take a proposal back.
    if "reviewer" not in user.roles:
        return f"Only a reviewer can {action} assumptions, and {user.name} is not one."
    if user.name == version.author:
        return f"{user.name} proposed this version, so a different person must approve it."
    if action == "approve" and _is_closed(db, version.period):
        return f"{version.period} has been closed without this version. Reject it, and propose it for a later period."
    return None


def decide(book: BookFolder, user: User, action: Literal["approve", "reject"], number: int, comment: str) -> None:
    with database.writing(book) as db:
        version = governance.version(db, number)
        if reason := objection(db, user, action, version):
            raise Refused(reason)
        if action == "approve" and runs.is_closing(book):
            raise Refused("A close is running, and has already taken its assumptions. Try again when it has ended.")
        details = {"version": number, "comment": required(comment), "seen": {"impact": version.impact}}
        audit.append(db, user.name, f"assumptions {action}", version.period, details)


def _is_closed(db: sql.Connection, period: str) -> bool:
    return bool(named_sql.rows(db, SQL["closes_from"], period=period))
