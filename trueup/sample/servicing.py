"""What owners ask the simulated company for, and what it corrects. Changes to a record go into the change log."""

from typing import Any, NamedTuple

import numpy as np

from trueup.sample import tables
from trueup.sample.contracts import ANNUITY, IN_FORCE, MODES, PAID_UP, WAIVER, Policies, cents, policy_id
from trueup.sample.processing import Processing
from trueup.sample.tables import Whole

# Monthly chances for a policy that can have them.
_DUMP_IN = 0.002
_WITHDRAWAL = 0.004
_LOAN = 0.002
_REPAYMENT = 0.02
_FACE_CHANGE = 0.0008
_NEW_PLAN = 0.001
_RECLASS = 0.003
_AGE_CORRECTION = 0.0002
_OPTION_CHANGE = 0.002
_MODE_CHANGE = 0.0015
_RATING_REMOVED = 0.003
_NEW_NUMBER = 0.0002
_DISABLEMENT = 0.00005
_PAYING_UP = 0.0005
_GOODWILL = 0.0002

_SMOKER = tables.CLASSES.index("smoker")
_STANDARD = tables.CLASSES.index("standard")


class Change(NamedTuple):
    number: int
    field: str
    old: object
    new: object
    reason: str


def meet_requests(month: Processing, may: Any) -> None:
    """Dump-ins, withdrawals, loans, repayments, goodwill, and changes of face or of planned premium."""
    p = month.policies
    now = month.now
    random = month.random
    life = may & (p.product != ANNUITY)
    day = month.some_day()

    def sized(chance: float, who: Any, of: Any, least: float, most: float, step: int = 1) -> Whole:
        amounts = np.zeros(len(p), np.int64)
        rows = np.flatnonzero(who & (random.random(len(p)) < chance))
        amounts[rows] = cents(of[rows] * random.uniform(least, most, len(rows)) / step) * step
        return amounts

    def unloaned() -> Whole:
        amounts: Whole = np.maximum(p.fund - p.loan, 0)
        return amounts

    month.receive(sized(_DUMP_IN, life & (now.year > 0) & (p.status == IN_FORCE), p.planned, 0.5, 4, 10_000), day)
    usual_withdrawal = unloaned() * now.chance("withdrawal") / _WITHDRAWAL
    month.post("withdrawal", day, sized(_WITHDRAWAL, may, usual_withdrawal, 0.5, 1.5))
    month.post("loan", day, sized(_LOAN, life, unloaned(), 0.1, 0.5))
    month.post("loan_repayment", day, sized(_REPAYMENT, life, p.loan, 0.1, 1))
    month.post("adjustment", day, sized(_GOODWILL, may, np.minimum(unloaned(), 2_000), 0.1, 1))
    month.post("face_change", day, sized(_FACE_CHANGE, life & (p.face >= 5_000_000), p.face, -0.4, 0.25, 500_000))
    plannable = life & (p.status == IN_FORCE)
    month.post("planned_premium_change", day, sized(_NEW_PLAN, plannable, p.planned, -0.4, 0.4, 1200))


def change_records(month: Processing, may: Any) -> list[Change]:
    """At the month's end. A status needs no row in the log."""
    p = month.policies
    random = month.random
    following = month.now.month + 1
    life = may & (p.product != ANNUITY)

    def some(chance: float, who: Any) -> Whole:
        return np.flatnonzero(who & (random.random(len(p)) < chance))

    def log(rows: Whole, field: str, old: Any, new: Any, reason: str) -> list[Change]:
        olds, news = (np.broadcast_to(cells, len(rows)).tolist() for cells in (old, new))
        return [
            Change(*change, reason)
            for change in zip(p.number[rows].tolist(), [field] * len(rows), olds, news, strict=True)
        ]

    rows = some(_RECLASS, life & (p.risk_class == _SMOKER))
    changes = log(rows, "risk_class", "smoker", "standard", "stopped smoking")
    p.risk_class[rows] = _STANDARD

    rows = some(_AGE_CORRECTION, may & (p.age + month.now.year < 85))
    corrected = p.age[rows] + random.choice([-1, 1], len(rows))
    changes += log(rows, "issue_age", p.age[rows], corrected, "misstated age")
    p.age[rows] = corrected

    rows = some(_RATING_REMOVED, life & (p.rating > 100))
    changes += log(rows, "table_rating", p.rating[rows] / 100, "", "rating reconsidered")
    p.rating[rows] = 100

    # The death benefit stays as it is, so the fund is added to the face amount.
    rows = some(_OPTION_CHANGE, life & (p.option_b == 1))
    added = np.zeros(len(p), np.int64)
    changes += log(rows, "death_benefit_option", "B", "A", "owner's request")
    p.option_b[rows] = 0
    added[rows] = np.maximum(p.fund[rows], 0) // 100_000 * 100_000
    month.post("face_change", month.until, added)

    rows = some(_MODE_CHANGE, life & (p.status == IN_FORCE) & _is_paid_to_just_next_month(p, following))
    modes = np.where(p.mode[rows] == 12, random.choice([4, 1], len(rows)), 12)
    changes += log(rows, "premium_mode", [MODES[m] for m in p.mode[rows]], [MODES[m] for m in modes], "owner's request")
    p.mode[rows] = modes
    p.days_late[rows] = 0
    p.next_due[rows] = p[rows].first_due_from(following)

    rows = some(_NEW_NUMBER, may & (p.renumbered == 0))
    old, new = ([policy_id(number, again) for number in p.number[rows]] for again in (False, True))
    changes += log(rows, "policy_id", old, new, "moved to another block")
    p.renumbered[rows] = 1

    paying = life & (p.status == IN_FORCE)
    for status, rows in (
        (WAIVER, some(_DISABLEMENT, paying & (p.age + month.now.year < 60))),
        (PAID_UP, some(_PAYING_UP, paying & (p.fund - p.loan > p.face // 3))),
    ):
        p.status[rows] = status
        p.days_late[rows] = 0
    return changes


def _is_paid_to_just_next_month(policies: Policies, following: int) -> Any:
    return (policies.mode > 0) & (policies.next_due == following)
