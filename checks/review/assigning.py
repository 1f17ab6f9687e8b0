"""Who is to see to an exception. An assignment tells people what is theirs, and stops no one else from acting."""

from collections.abc import Collection

from checks.review.acting import SQL, acting, signer
from checks.review.rules import parts_of
from transforms.errors import Refused
from warehouse import named_sql, sql
from warehouse.book.folder import BookFolder
from warehouse.store import access, views
from warehouse.store.accounts import User

WORKING_ROLES = frozenset({"preparer", "reviewer"})


def people(db: sql.Connection) -> dict[str, frozenset[str]]:
    """Those who can be given work, with their roles."""
    accounts = sorted(access.on_record(db).items())
    return {name: account.roles for name, account in accounts if account.enabled and account.roles & WORKING_ROLES}


def assignees(db: sql.Connection) -> dict[str, str]:
    """By exception. One that was given to someone who has since left is no one's."""
    present = people(db)
    return {id: name for id, name in named_sql.rows(db, SQL["assignees"]) if name in present}


def assign(book: BookFolder, user: User, ids: Collection[str], to: str | None) -> int:
    """Each exception, or each unsettled part of an item, gets its own record. It gives how many did."""
    with acting(book, user) as review:
        db = review.db
        if not user.roles & WORKING_ROLES:
            raise Refused(f"Only a preparer or a reviewer can assign an exception, and {user.name} is neither.")
        if to and to not in people(db):
            raise Refused(f"{to} is neither a preparer nor a reviewer of this book.")
        unsettled: dict[str, str] = {}
        for id in ids:
            parts = [part for part in parts_of(db, id) if part["status"] not in (*views.SETTLED, *views.REPLACED)]
            if not parts or signer(db, parts[0]["period"]):
                raise Refused(f"{id} is settled, so nothing was assigned.")
            unsettled |= {part["id"]: part["period"] for part in parts}
        for id, period in unsettled.items():
            review.log("assign", period, {"id": id, "to": to})
    return len(unsettled)
