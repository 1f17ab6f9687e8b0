"""A balance that has moved much since the period before takes a written comment."""

from dataclasses import dataclass
from typing import Any

from checks.review import settling
from checks.review.acting import SQL, acting, signer
from transforms.balances import BALANCES, HALF_A_CENT, net_asset
from transforms.errors import NotFound, Refused
from warehouse import named_sql, sql
from warehouse.book.folder import BookFolder
from warehouse.book.settings import ControlSettings
from warehouse.store.accounts import User

FIGURES = ("net_asset", *BALANCES)

_USUAL_SHARE = 0.05
_USUAL_AMOUNT = 1_000.0


@dataclass(frozen=True)
class Movement:
    """Of one balance in the whole book. A comment counts only while the change is the one that it was written on."""

    basis: str
    balance: str
    before: float
    now: float
    comment: str | None = None
    by: str | None = None
    at: str | None = None

    @property
    def change(self) -> float:
        return self.now - self.before


@dataclass(frozen=True)
class Limits:
    """A movement is large above both. Only a book that states one of them is held to comment before it signs off."""

    share: float
    amount: float
    is_required: bool


def limits(db: sql.Connection, period: str) -> Limits:
    control = ControlSettings.model_validate(settling.settings_at_close(db, period).get("control", {}))
    usual_amount = _USUAL_AMOUNT if control.materiality is None else control.materiality
    return Limits(
        share=_USUAL_SHARE if control.movement_share is None else control.movement_share,
        amount=usual_amount if control.movement_amount is None else control.movement_amount,
        is_required=control.movement_share is not None or control.movement_amount is not None,
    )


def large(db: sql.Connection, period: str) -> list[Movement]:
    """A basis's first close has no period before it, and so has none."""
    limit = limits(db, period)
    comments = named_sql.records(db, SQL["movement_comments"], period=period)
    found = []
    for basis, balance, before, now in _with_the_net_asset(named_sql.rows(db, SQL["movements"], period=period)):
        if abs(now - before) > max(limit.share * abs(before), limit.amount, HALF_A_CENT):
            about_it = [
                (said["comment"], said["actor"], said["logged_at"])
                for said in comments
                if (said["basis"], said["balance"]) == (basis, balance) and abs(said["change"] - (now - before)) < 1
            ]
            found.append(Movement(basis, balance, before, now, *(about_it[-1] if about_it else ())))
    return sorted(found, key=lambda movement: (movement.basis, FIGURES.index(movement.balance)))


def _with_the_net_asset(balances: list[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    """It is a difference, and can move much when none of its parts has."""
    nets = []
    for basis in {row[0] for row in balances}:
        before = net_asset({name: amount for of, name, amount, _ in balances if of == basis})
        now = net_asset({name: amount for of, name, _, amount in balances if of == basis})
        nets.append((basis, "net_asset", before, now))
    return [*nets, *balances]


def without_a_comment(db: sql.Connection, period: str) -> list[Movement]:
    return [movement for movement in large(db, period) if not movement.comment]


def objection(db: sql.Connection, user: User, period: str) -> str | None:
    if "preparer" not in user.roles:
        return f"Only a preparer can comment on a movement, and {user.name} is not one."
    return f"{period} is signed off, and so is locked." if signer(db, period) else None


def comment(
    book: BookFolder, user: User, period: str, balance: str, basis: str | None, text: str, version: str | None = None
) -> None:
    """With no `basis`, on each one where the balance has moved much. `version` is the one that the user was shown."""
    with acting(book, user) as review:
        current, _, _ = review.require_fresh(None, period).partition(".")
        if reason := objection(review.db, user, period):
            raise Refused(reason)
        if version not in (None, current):
            raise Refused(f"{period} has been restated since you were shown it, so nothing was recorded.")
        moved = [each for each in large(review.db, period) if each.balance == balance and basis in (None, each.basis)]
        if not moved:
            raise NotFound(f"{period} has no large movement in {balance}.")
        for movement in moved:
            about = {"basis": movement.basis, "balance": balance, "change": round(movement.change, 2)}
            review.log("comment", period, {**about, "comment": review.comment(text)})
