"""Who owns each step of a period's close, and the working day on which it is due."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from checks.review import assigning
from checks.review.acting import SQL, acting
from transforms.errors import Refused, TrueupError
from transforms.periods import Period
from warehouse import named_sql, sql
from warehouse.book.folder import BookFolder
from warehouse.store import access
from warehouse.store.accounts import User

LATEST_DAY = 60


class Step(NamedTuple):
    title: str
    role: str
    usual_day: int


STEPS = {
    "files": Step("Files in", "preparer", 2),
    "close": Step("Close", "preparer", 3),
    "explain": Step("Explain the exceptions", "preparer", 4),
    "approve": Step("Approve the explanations", "reviewer", 5),
    "comment": Step("Comment on large movements", "preparer", 5),
    "certify": Step("Certify", "preparer", 6),
    "signoff": Step("Sign off", "reviewer", 7),
}


@dataclass(frozen=True)
class Timetable:
    """A step with no owner is for anyone who has its role."""

    owners: Mapping[str, str] = field(default_factory=dict)
    days: Mapping[str, int] = field(default_factory=lambda: {name: step.usual_day for name, step in STEPS.items()})
    holidays: Sequence[date] = ()

    def due(self, step: str, period: Period) -> date:
        """Working day 1 is the first after the period's end.

        >>> Timetable(holidays=[date(2026, 1, 1)]).due("files", Period.parse("2025-12", "monthly"))
        datetime.date(2026, 1, 5)
        """
        day = np.busday_offset(period.end, self.days[step], "backward", holidays=list(self.holidays))
        return date.fromisoformat(str(day))

    def working_days_late(self, step: str, period: Period, today: date) -> int:
        """Negative while there is time left. The weekend after a Friday's step is not yet a day late."""
        due = self.due(step, period)
        first, last = (np.datetime64(day) + 1 for day in sorted((due, today)))
        between = int(np.busday_count(first, last, holidays=list(self.holidays)))
        return between if today > due else -between


def current(db: sql.Connection) -> Timetable:
    """An owner who has left, or lost the step's role, is passed over."""
    logged = named_sql.column(db, SQL["timetable"])
    if not logged:
        return Timetable()
    said = json.loads(logged[0])
    people = assigning.people(db)
    owners = {step: name for step, name in said["owners"].items() if STEPS[step].role in people.get(name, ())}
    return Timetable(owners, said["days"], [date.fromisoformat(day) for day in said["holidays"]])


def objection(user: User) -> str | None:
    if user.roles & {"reviewer", access.ADMINISTRATOR}:
        return None
    return f"Only a reviewer or an administrator can change the timetable, and {user.name} is neither."


def change(book: BookFolder, user: User, timetable: Timetable) -> None:
    with acting(book, user) as review:
        if reason := objection(user):
            raise Refused(reason)
        people = assigning.people(review.db)
        for step, name in timetable.owners.items():
            if STEPS[step].role not in people.get(name, ()):
                raise TrueupError(f"{STEPS[step].title} is for a {STEPS[step].role}, and {name} is not one.")
        days = [timetable.days[step] for step in STEPS]
        if not all(1 <= day <= LATEST_DAY for day in days):
            raise TrueupError(f"A step is due on a working day from 1 to {LATEST_DAY}.")
        if days[-1] < max(days) or any(first > second for first, second in pairwise(days[:4])):
            raise TrueupError("A step can't be due before one that it has to wait for.")
        holidays = sorted({str(day) for day in timetable.holidays})
        review.log("timetable", None, {"owners": timetable.owners, "days": timetable.days, "holidays": holidays})
