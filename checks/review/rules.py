"""The rules of review, behind both pages and commands. Each is applied in the transaction that logs the action."""

from collections.abc import Sequence
from typing import Any, Literal

from checks.review import attachments
from checks.review.attachments import Attachment
from transforms.balances import IN_NET_ASSET
from transforms.errors import NotFound, TrueupError
from warehouse import named_sql, sql
from warehouse.book.folder import BookFolder
from warehouse.findings import counted
from warehouse.store import audit, closes, database, edits, views
from warehouse.store.accounts import User
from warehouse.store.exception_details import Row, exception, open_parts, read_item
from warehouse.store.runs import Request

Action = Literal["explain", "approve", "reject"]

_LONGEST_COMMENT = 10_000

SQL = named_sql.queries("checks.review", "rules")


class Refused(TrueupError):
    """A rule of review forbids it."""


def state(db: sql.Connection, period: str, id: str | None = None) -> str:
    """Changes whenever the period's figures do, or the discussion of the exception or item (without an id, of any)."""
    versions = named_sql.column(db, SQL["version"], period=period)
    if not versions:
        raise NotFound(f"{period} is not a closed period of this book.")
    (last,) = named_sql.column(db, SQL["last_action"], period=period, id=id)
    return f"{versions[0]}.{last or 0}"


def objection(db: sql.Connection, user: User, action: Action, about: Row) -> str | None:
    """Why this user can't do that to the exception now, if they can't."""
    role = "preparer" if action == "explain" else "reviewer"
    if role not in user.roles:
        return f"Only a {role} can {action} an exception, and {user.name} is not one."
    if _signer(db, about["period"]):
        return f"{about['period']} is signed off, and so is locked."
    if about["status"] in views.SETTLED:
        return f"The exception is {about['status']} already."
    if action != "explain" and about["status"] != "explained":
        return "The exception is waiting for a preparer's explanation."
    if action != "explain" and user.name in named_sql.column(db, SQL["explainers_of_exception"], id=about["id"]):
        return f"{user.name} explained this exception, so a different person must {action} it."
    return None


def unsettled(parts: Sequence[Row]) -> Sequence[Row]:
    """The parts of an item that an action on it is taken on. If all are settled, they all say why it can't be."""
    return [part for part in parts if part["status"] not in views.SETTLED] or parts


def objection_to_all(db: sql.Connection, user: User, action: Action, parts: Sequence[Row]) -> str | None:
    """An item is reviewed whole or not at all, and by the same rules as each of its parts."""
    for part in unsettled(parts):
        if reason := objection(db, user, action, part):
            return reason if len(parts) == 1 else f"Part {part['id']}: {reason}"
    return None


def act(
    book: BookFolder,
    user: User,
    action: Action,
    id: str,
    comment: str,
    files: Sequence[Attachment] = (),
    seen: str | None = None,
) -> None:
    """On an exception, or on each part of an item. `seen` is the `state` that the user was shown, if any."""
    with database.writing(book) as db:
        parts = item.parts if (item := read_item(db, id)) else [exception(db, id)]
        period = parts[0]["period"]
        current = _require_fresh(db, seen, period, id)
        if reason := objection_to_all(db, user, action, parts):
            raise Refused(reason)
        said = {"comment": required(comment), "attachments": attachments.keep(book, files)}
        for about in unsettled(parts):
            shown = {key: about[key] for key in ("cohort", "control", "amount", "threshold", "cause")}
            details = {"id": about["id"], **said, "seen": {"state": current, **shown}}
            audit.append(db, user.name, action, period, details | ({"item": id} if item else {}))


def obstacles(book: BookFolder, db: sql.Connection, period: str) -> list[str]:
    """What stands between the period and its sign-off, whoever signs."""
    reasons = []
    (earlier,) = named_sql.column(db, SQL["first_unsigned_before"], period=period)
    if earlier:
        reasons.append(f"{earlier} is not signed off yet, and periods are signed in order.")
    if count := len(open_parts(db, [period])):
        reasons.append(f"{counted(count, 'exception is', 'exceptions are')} still open.")
    this_close = {closed: close for closed, close in closes.published_in(db, book).items() if str(closed) == period}
    for closed, differences in edits.edited_feeds(book, this_close).items():
        reasons.append(edits.notice(closed, differences))
    return reasons


def objection_to_signer(db: sql.Connection, user: User, period: str) -> str | None:
    if signer := _signer(db, period):
        return f"{period} has been signed off already, by {signer}."
    if "reviewer" not in user.roles:
        return f"Only a reviewer can sign off, and {user.name} is not one."
    if user.name in named_sql.column(db, SQL["preparers_of_period"], period=period):
        return f"{user.name} helped to prepare {period}, so a different reviewer must sign it off."
    return None


def sign_off(book: BookFolder, user: User, period: str, comment: str, seen: str | None = None) -> None:
    with database.writing(book) as db:
        current = _require_fresh(db, seen, period)
        reasons = list(filter(None, [objection_to_signer(db, user, period), *obstacles(book, db, period)]))
        if reasons:
            raise Refused(" ".join(reasons))
        sums = "".join(f"round(sum({name}), 2) AS {name}, " for name in IN_NET_ASSET)
        shown: dict[str, Any] = {
            "state": current,
            "balances": named_sql.records(db, named_sql.extended(SQL["totals"], balances=sums), period=period),
            "exceptions": dict(named_sql.rows(db, SQL["statuses"], period=period)),
        }
        audit.append(db, user.name, "signoff", period, {"comment": required(comment), "seen": shown})


def require_unlocked(db: sql.Connection, request: Request) -> None:
    (signed,) = named_sql.column(db, SQL["first_signed_from"], period=request.restate)
    if signed and not request.reopen:
        raise Refused(
            f"{signed} is signed off, and so is locked. Add --reopen to restate it all the same: "
            "if its figures change, its approvals and sign-off are withdrawn."
        )


def withdraw_after_restatement(db: sql.Connection, periods: Sequence[str], request: Request) -> None:
    """Approvals go in each period whose figures changed. Sign-offs go from the first such period on."""
    require_unlocked(db, request)
    reopened = False
    details = {"comment": f"Withdrawn by a restatement: {request.reason}"}
    for period in periods:
        if _changed(db, period):
            reopened = True
            for id in named_sql.column(db, SQL["approved"], period=period):
                audit.append(db, audit.system_user(), "withdraw", period, {"id": id, **details})
        if reopened and _signer(db, period):
            audit.append(db, audit.system_user(), "withdraw", period, details)


def _changed(db: sql.Connection, period: str) -> bool:
    (version,) = named_sql.column(db, SQL["version"], period=period)
    for query in SQL["rollforward_of_version"], SQL["control_of_version"], SQL["exceptions_of_version"]:
        now = named_sql.rows(db, query, period=period, version=version)
        before = named_sql.rows(db, query, period=period, version=version - 1)
        if set(now) != set(before):
            return True
    return False


def _require_fresh(db: sql.Connection, seen: str | None, period: str, id: str | None = None) -> str:
    current = state(db, period, id)
    if seen not in (None, current):
        raise Refused("This has changed since you were shown it, so nothing was recorded. Look at it again.")
    return current


def required(comment: str) -> str:
    if not comment.strip() or len(comment) > _LONGEST_COMMENT:
        raise Refused(f"Say what you looked at and what you concluded, in at most {_LONGEST_COMMENT:,} characters.")
    return comment.strip().replace("\r\n", "\n")


def _signer(db: sql.Connection, period: str) -> str | None:
    signers = named_sql.column(db, SQL["signer"], period=period)
    return str(signers[0]) if signers else None
