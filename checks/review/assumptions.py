"""The rules for changing assumptions: one person proposes a version, and another approves it."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from checks.review import attachments
from checks.review.acting import SQL, acting, kept_by
from checks.review.attachments import Attachment
from transforms.errors import Refused
from warehouse import named_sql, sql
from warehouse.book.folder import BookFolder
from warehouse.history import governance, setup_folder
from warehouse.history.governance import Version
from warehouse.store import access, runs
from warehouse.store.accounts import User


def require_room(db: sql.Connection, user: User, effective: str) -> None:
    """Versions form one line, each built on the last that was approved.

    A governed book can't be restated on edited files, so there a version may take effect in a closed period.
    """
    if "preparer" not in user.roles:
        raise Refused(f"Only a preparer can propose assumptions, and {user.name} is not one.")
    if _is_closed(db, effective) and not access.is_governed(db):
        raise Refused(f"{effective} is closed. A version takes effect in a period that is not.")
    known = governance.versions(db)
    if pending := governance.awaiting_restatement(known):
        raise Refused(governance.restatement_due(pending))
    for earlier in known:
        if earlier.status == "proposed":
            raise Refused(f"Version {earlier.version} is still waiting. It must be approved or rejected first.")
        if earlier.status == "approved" and not earlier.is_used and earlier.period > effective:
            raise Refused(
                f"Version {earlier.version} takes effect in {earlier.period}, so a later one can't come sooner. "
                "A reviewer can withdraw its approval, on its page or with `trueup assumptions reject`."
            )


def propose(
    book: BookFolder,
    user: User,
    effective: str,
    reason: str,
    measured: Mapping[str, Any],
    files: Sequence[Attachment] = (),
) -> int:
    with acting(book, user) as review:
        require_room(review.db, user, effective)
        number = len(governance.versions(review.db)) + 1
        said = {"reason": review.comment(reason), "attachments": attachments.keep(book, files)}
        restates = _is_closed(review.db, effective)
        review.log("assumptions propose", effective, {**measured, **said, "version": number, "restates": restates})
    return number


def objection(db: sql.Connection, user: User, action: str, version: Version) -> str | None:
    if action == "reject" and version.status == "approved":
        return _objection_to_withdrawing(db, user, version)
    if version.status != "proposed":
        return f"Version {version.version} is {version.status} already."
    if action == "reject" and user.name == version.author:
        return None  # An author may take a proposal back.
    if "reviewer" not in user.roles:
        return f"Only a reviewer can {action} assumptions, and {user.name} is not one."
    if user.name == version.author:
        return f"{user.name} proposed this version, so a different person must approve it."
    if action == "reject":
        return None
    if _is_closed(db, version.period) and not version.details.get("restates"):
        return f"{version.period} has been closed without this version. Reject it, and propose it for a later period."
    return kept_by(db, user, [version.author])


def _objection_to_withdrawing(db: sql.Connection, user: User, version: Version) -> str | None:
    if version.is_used:
        return f"Version {version.version} is approved already, and a close has used it. Propose another."
    if "reviewer" not in user.roles:
        return f"Only a reviewer can withdraw an approval, and {user.name} is not one."
    later = [other for other in governance.versions(db)[version.version :] if other.status != "rejected"]
    return f"Version {later[-1].version} is built on this one, and must be rejected first." if later else None


def decide(book: BookFolder, user: User, action: Literal["approve", "reject"], number: int, comment: str) -> None:
    with acting(book, user) as review:
        version = governance.version(review.db, number)
        if reason := objection(review.db, user, action, version):
            raise Refused(reason)
        if (action == "approve" or version.status == "approved") and runs.is_closing(book):
            raise Refused("A close is running, and has already taken its assumptions. Try again when it has ended.")
        details = {"version": number, "comment": review.comment(comment), "seen": {"impact": version.impact}}
        review.log(f"assumptions {action}", version.period, details)
    setup_folder.follow_decision(book, version, is_approved=action == "approve")


def _is_closed(db: sql.Connection, period: str) -> bool:
    return bool(named_sql.rows(db, SQL["closes_from"], period=period))
