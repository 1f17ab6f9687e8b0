"""The rules for certifying a period, signing it off, and reopening it."""

from typing import Any

from checks.review import movements, settling
from checks.review.acting import SQL, acting, kept_by, signer
from transforms.balances import IN_NET_ASSET
from transforms.errors import Refused
from transforms.periods import Period
from warehouse import named_sql, sql
from warehouse.book.folder import BookFolder
from warehouse.findings import counted
from warehouse.history import governance
from warehouse.store import access, closes, edits
from warehouse.store.accounts import User
from warehouse.store.exception_details import open_parts


def objection_to_certifier(db: sql.Connection, user: User, period: str) -> str | None:
    if "preparer" not in user.roles:
        return f"Only a preparer can certify a period, and {user.name} is not one."
    if signer(db, period):
        return f"{period} is signed off, and so is locked."
    if certifiers := named_sql.column(db, SQL["certifiers"], period=period):
        return f"{period} has been certified already, by {certifiers[0]}."
    return None


def certify(book: BookFolder, user: User, period: str, comment: str, seen: str | None = None) -> None:
    """The preparer's word that this version's inputs are complete, and that they have looked its figures over."""
    with acting(book, user) as review:
        current = review.require_fresh(seen, period)
        if reason := objection_to_certifier(review.db, user, period):
            raise Refused(reason)
        (version,) = named_sql.column(review.db, SQL["version"], period=period)
        details = {"version": version, "comment": review.comment(comment), "seen": _shown(review.db, period, current)}
        review.log("certify", period, details)


def to_be_corrected(db: sql.Connection, period: str) -> list[str]:
    return named_sql.column(db, SQL["to_be_corrected"], period=period)


def needs_restating(book: BookFolder, db: sql.Connection, period: str) -> bool:
    """Whether its figures are known to be wrong, or its files are no longer the ones that they rest on."""
    return bool(to_be_corrected(db, period) or _edited(book, db, period))


def _edited(book: BookFolder, db: sql.Connection, period: str) -> dict[Period, list[str]]:
    this_close = {closed: close for closed, close in closes.published_in(db, book).items() if str(closed) == period}
    return edits.edited_feeds(book, this_close)


def obstacles(book: BookFolder, db: sql.Connection, period: str) -> list[str]:
    """What stands between the period and its sign-off, whoever signs."""
    reasons = []
    (earlier,) = named_sql.column(db, SQL["first_unsigned_before"], period=period)
    if earlier:
        reasons.append(f"{earlier} is not signed off yet, and periods are signed in order.")
    if count := len(open_parts(db, [period])):
        reasons.append(f"{counted(count, 'exception is', 'exceptions are')} still open.")
    if count := len(to_be_corrected(db, period)):
        reasons.append(f"{counted(count, 'exception is', 'exceptions are')} to be corrected, by a restatement.")
    for id in settling.dropped_though_wrong(db, period):
        reasons.append(
            f"{id} was agreed to be an error, and a restatement dropped it without correcting it. "
            "Correct it, or have a reviewer withdraw that approval and say why."
        )
    if not signer(db, period):
        if access.is_governed(db) and not named_sql.column(db, SQL["certifiers"], period=period):
            reasons.append("A preparer has yet to certify it.")
        if movements.limits(db, period).is_required and (count := len(movements.without_a_comment(db, period))):
            reasons.append(f"{counted(count, 'large movement has', 'large movements have')} no comment yet.")
        pending = governance.awaiting_restatement(governance.versions(db))
        if pending and pending.period <= period:
            reasons.append(governance.restatement_due(pending))
    for closed, differences in _edited(book, db, period).items():
        reasons.append(f"{edits.what_happened(closed, differences)} Put them back, or restate the period.")
    return reasons


def gap_in_tie_out(db: sql.Connection, period: str) -> str | None:
    """Why the period is not wholly tied to the general ledger, if it is not."""
    tested, untested = next(iter(named_sql.rows(db, SQL["tie_out"], period=period)), (0, 0))
    if not tested:
        return "The ledger tie-out has no record of a run: it needs a booked.csv."
    return f"The ledger tie-out left out {counted(untested, 'balance')} that booked.csv lacks." if untested else None


def objection_to_signer(db: sql.Connection, user: User, period: str) -> str | None:
    if signed_by := signer(db, period):
        return f"{period} has been signed off already, by {signed_by}."
    if "reviewer" not in user.roles:
        return f"Only a reviewer can sign off, and {user.name} is not one."
    preparers = named_sql.column(db, SQL["preparers_of_period"], period=period)
    if user.name in preparers:
        return f"{user.name} helped to prepare {period}, so a different reviewer must sign it off."
    return kept_by(db, user, preparers)


def sign_off(
    book: BookFolder, user: User, period: str, comment: str, seen: str | None = None, no_tie_out: str = ""
) -> None:
    """`no_tie_out` is the reason to sign without the ledger tie-out."""
    with acting(book, user) as review:
        db = review.db
        current = review.require_fresh(seen, period)
        reasons = list(filter(None, [objection_to_signer(db, user, period), *obstacles(book, db, period)]))
        gap = gap_in_tie_out(db, period)
        if gap and review.is_governed and not no_tie_out.strip():
            reasons.append(f"{gap} Restate with it, or give the reason to sign without it (--no-tie-out).")
        if reasons:
            raise Refused(" ".join(reasons))
        details = {"comment": review.comment(comment), "seen": _shown(db, period, current)}
        if gap and no_tie_out.strip():
            details["no_tie_out"] = review.comment(no_tie_out)
        review.log("signoff", period, details)


def access_changes(db: sql.Connection, period: str) -> list[dict[str, Any]]:
    """The audit entries about users that the period's signer is shown: all since the sign-off before it."""
    return named_sql.records(db, SQL["access_changes"], period=period)


def _shown(db: sql.Connection, period: str, current: str) -> dict[str, Any]:
    sums = "".join(f"round(sum({name}), 2) AS {name}, " for name in IN_NET_ASSET)
    return {
        "state": current,
        "balances": named_sql.records(db, named_sql.extended(SQL["totals"], balances=sums), period=period),
        "exceptions": dict(named_sql.rows(db, SQL["statuses"], period=period)),
        "restatements": named_sql.records(db, SQL["restated_net_asset"], period=period),
        "uncorrected": settling.schedule(db, period).total,
        "access_changes": [entry["sequence"] for entry in access_changes(db, period)],
    }


def objection_to_reopener(db: sql.Connection, user: User, period: str) -> str | None:
    if "reviewer" not in user.roles:
        return f"Only a reviewer can reopen a period, and {user.name} is not one."
    return None if signer(db, period) else f"{period} is not signed off, so there is nothing to reopen."


def reopen(book: BookFolder, user: User, period: str, comment: str, seen: str | None = None) -> list[str]:
    """Withdraw the sign-offs of this period and every later one, and give those periods."""
    with acting(book, user) as review:
        review.require_fresh(seen, period)
        if reason := objection_to_reopener(review.db, user, period):
            raise Refused(reason)
        periods: list[str] = named_sql.column(review.db, SQL["signed_from"], period=period)
        for signed in periods:
            review.log("withdraw", signed, {"comment": review.comment(comment)})
    return periods
