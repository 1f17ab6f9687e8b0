"""Who may restate, and what a restatement withdraws."""

from collections.abc import Sequence

from checks.review.acting import SQL, Acting, kept_by, signer
from transforms.errors import Refused
from warehouse import named_sql, sql
from warehouse.history import governance
from warehouse.store import access, audit
from warehouse.store.accounts import User
from warehouse.store.runs import Request

_RELIED_ON = ("rollforward", "disclosures", "earnings", "reinsurance", "journal", "control", "exceptions")


def require_allowed(db: sql.Connection, request: Request) -> None:
    signed = named_sql.column(db, SQL["signed_from"], period=request.restate)
    if access.is_governed(db):
        _require_preparer(db, request)
        if signed:
            raise Refused(
                f"{signed[0]} is signed off, and so is locked. This book is governed, so a reviewer must reopen it "
                f"first: trueup reopen {signed[0]} -m TEXT --user REVIEWER"
            )
    elif signed and not request.reopen:
        raise Refused(
            f"{signed[0]} is signed off, and so is locked. Add --reopen to restate it all the same: "
            "if its figures change, its approvals and sign-off are withdrawn."
        )


def _require_preparer(db: sql.Connection, request: Request) -> None:
    if not request.by:
        raise Refused("This book is governed, so a preparer must log in to restate it. Add --user NAME.")
    account = access.on_record(db).get(request.by)
    if not account or not account.enabled or "preparer" not in account.roles:
        raise Refused(f"Only a preparer can restate, and {request.by} is not one.")
    Acting(db, User(request.by, account.roles)).comment(request.reason or "")
    for reopener in named_sql.column(db, SQL["reopeners"], period=request.restate):
        if reopener == request.by:
            raise Refused(f"{reopener} reopened the period, so a different preparer must restate it.")
        if reason := kept_by(db, User(reopener, frozenset()), [request.by]):
            raise Refused(reason)
    if request.basis == "current":
        raise Refused("A governed book is restated only on approved files. Propose the edits, with --effective.")
    pending = governance.awaiting_restatement(governance.versions(db))
    if pending and pending.period < str(request.restate):
        raise Refused(governance.restatement_due(pending))


def withdraw_approvals(db: sql.Connection, periods: Sequence[str], request: Request) -> None:
    """Approvals go in each period whose figures changed. Sign-offs go from the first such period on."""
    actor = request.by or audit.system_user()
    reopened = False
    details = {"comment": f"Withdrawn by a restatement: {request.reason}"}
    for period in periods:
        if _changed(db, period):
            reopened = True
            for id in named_sql.column(db, SQL["approved"], period=period):
                audit.append(db, actor, "withdraw", period, {"id": id, **details})
        if reopened and signer(db, period):
            audit.append(db, actor, "withdraw", period, details)


def _changed(db: sql.Connection, period: str) -> bool:
    (version,) = named_sql.column(db, SQL["version"], period=period)
    for table in _RELIED_ON:
        now = named_sql.rows(db, SQL[f"{table}_of_version"], period=period, version=version)
        before = named_sql.rows(db, SQL[f"{table}_of_version"], period=period, version=version - 1)
        if set(now) != set(before):
            return True
    return False
