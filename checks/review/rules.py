"""The rules for reviewing an exception, behind both pages and commands."""

from collections.abc import Mapping, Sequence
from typing import Literal

from checks.review import attachments, settling
from checks.review.acting import SQL, Acting, acting, kept_by, signer
from checks.review.attachments import Attachment
from checks.review.settling import Settlement
from transforms.errors import Refused
from warehouse import named_sql, sql
from warehouse.book.folder import BookFolder
from warehouse.store import access, views
from warehouse.store.accounts import User
from warehouse.store.exception_details import Row, exception, read_item

Action = Literal["explain", "approve", "reject", "withdraw"]


def objection(db: sql.Connection, user: User, action: Action, about: Row) -> str | None:
    """Why this user can't do that to the exception now, if they can't."""
    role = "preparer" if action == "explain" else "reviewer"
    is_dropped = action == "withdraw" and about["id"] in settling.dropped_though_wrong(db, about["period"])
    if about["status"] in views.REPLACED and not is_dropped:
        return f"A restatement has replaced version {about['version']} of {about['period']}, which raised it."
    if role not in user.roles:
        return f"Only a {role} can {action} an exception, and {user.name} is not one."
    if signer(db, about["period"]):
        return f"{about['period']} is signed off, and so is locked."
    if action == "withdraw":
        return None if is_dropped or about["status"] == "approved" else "The exception has no approval to withdraw."
    if about["status"] in views.SETTLED:
        return f"The exception is {about['status']} already."
    if action != "explain":
        return _objection_to_reviewer(db, user, action, about)
    if endorser := _endorser(db, about):
        return f"{endorser} has given the first of its two approvals. A reviewer must reject it, or give the second."
    return None


def _objection_to_reviewer(db: sql.Connection, user: User, action: Action, about: Row) -> str | None:
    if about["status"] != "explained":
        return "The exception is waiting for a preparer's explanation."
    explainers = named_sql.column(db, SQL["explainers_of_exception"], id=about["id"])
    if user.name in explainers:
        return f"{user.name} explained this exception, so a different person must {action} it."
    if action == "reject":
        return None
    if _endorser(db, about) == user.name:
        return f"{user.name} gave the first of its two approvals, so another reviewer must give the second."
    if access.is_governed(db) and not settling.settled_as(db, about["id"]):
        return "Its explanation does not say how it is to be settled. A preparer must explain it again."
    return kept_by(db, user, explainers)


def _endorser(db: sql.Connection, about: Row) -> str | None:
    """Who has given the first of two approvals, if that is the last thing to have happened to it."""
    return next(iter(named_sql.column(db, SQL["endorser"], id=about["id"])), None)


def affected(action: Action, parts: Sequence[Row]) -> Sequence[Row]:
    """The parts of an item that the action is taken on. If there are none, they all say why it can't be."""
    if action == "withdraw":
        return [part for part in parts if part["status"] == "approved"] or parts
    return [part for part in parts if part["status"] not in views.SETTLED] or parts


def objection_to_all(db: sql.Connection, user: User, action: Action, parts: Sequence[Row]) -> str | None:
    """An item is reviewed whole or not at all, and by the same rules as each of its parts."""
    for part in affected(action, parts):
        if reason := objection(db, user, action, part):
            return reason if len(parts) == 1 else f"Part {part['id']}: {reason}"
    return None


def parts_of(db: sql.Connection, id: str) -> Sequence[Row]:
    """An item's parts, or the one exception."""
    return item.parts if (item := read_item(db, id)) else [exception(db, id)]


def act(
    book: BookFolder,
    user: User,
    action: Action,
    id: str,
    comment: str,
    files: Sequence[Attachment] = (),
    seen: str | None = None,
    settlement: Settlement | None = None,
) -> str | None:
    """On an exception, or on each part of an item. `seen` is the `state` that the user was shown, if any.

    If an approval was only the first of two, this says why.
    """
    return act_on_several(book, user, action, {id: seen}, comment, files, settlement)


def act_on_several(
    book: BookFolder,
    user: User,
    action: Action,
    seen: Mapping[str, str | None],
    comment: str,
    files: Sequence[Attachment] = (),
    settlement: Settlement | None = None,
) -> str | None:
    """On all of those in `seen` or on none, each by the same rules as if it were alone, and with its own record."""
    if len(seen) > 1 and settlement and settlement.amount is not None:
        raise Refused("An amount is for one misstatement. Explain that exception on its own.")
    with acting(book, user) as review:
        db = review.db
        records: dict[str, tuple[Row, dict[str, object]]] = {}
        for id, state in seen.items():
            all_parts = parts_of(db, id)
            current = review.require_fresh(state, all_parts[0]["period"], id)
            if reason := objection_to_all(db, user, action, all_parts):
                raise Refused(reason if len(seen) == 1 else f"Nothing was recorded. {_named(all_parts[0])}: {reason}")
            for about in affected(action, all_parts):
                shown = {key: about[key] for key in ("cohort", "control", "amount", "threshold", "cause")}
                of_an_item = {"item": id} if id != about["id"] else {}
                records[about["id"]] = about, {"id": about["id"], "seen": {"state": current, **shown}, **of_an_item}
        parts = [about for about, _ in records.values()]
        said: dict[str, object] = {"comment": review.comment(comment), "attachments": attachments.keep(book, files)}
        if len(seen) > 1:
            said["together"] = len(parts)
        if action == "explain" and review.is_governed and not settlement:
            raise Refused(settling.ASK)
        if action == "approve" and review.is_governed:
            _require_words_of_their_own(db, parts, comment)
        endorsed = _needing_a_second_reviewer(review, parts) if action == "approve" else {}
        for about, details in records.values():
            settled = settlement.of(about) if action == "explain" and settlement else {}
            review.log("endorse" if about["id"] in endorsed else action, about["period"], details | said | settled)
    return next(iter(endorsed.values()), None)


def _named(about: Row) -> str:
    return f"Exception {about['id']}" + (f", in {about['cohort']}" if about["cohort"] else "")


def _needing_a_second_reviewer(review: Acting, parts: Sequence[Row]) -> dict[str, str]:
    """Why, for each that does. A year's schedule is taken with all of these parts in it."""
    reasons = {}
    for period in {part["period"] for part in parts}:
        schedule = settling.schedule(review.db, period, (part["id"] for part in parts))
        misstated = {row["id"] for row in schedule.rows} if schedule.is_material else set()
        for part in parts:
            if part["period"] == period and part["id"] in misstated and not _endorser(review.db, part):
                reasons[part["id"]] = str(schedule)
    return reasons


def _require_words_of_their_own(db: sql.Connection, parts: Sequence[Row], comment: str) -> None:
    explanations = named_sql.column(db, SQL["explanations"], ids=[part["id"] for part in parts])
    if comment.casefold().split() in [explanation.casefold().split() for explanation in explanations]:
        raise Refused("That only repeats the explanation. Say what you checked yourself.")
