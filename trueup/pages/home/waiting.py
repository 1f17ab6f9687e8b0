"""What is waiting for one person. Its words go into reminders too, and so name no cohort, policy or amount."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from checks.review import assigning, assumptions, signing
from checks.review.timetable import STEPS
from transforms.periods import Period
from trueup.pages import queries
from trueup.pages.home.checklist import Line
from trueup.pages.home.overview import Overview
from trueup.pages.tables import Row, link, period_in_words
from warehouse import sql
from warehouse.findings import counted
from warehouse.history import governance
from warehouse.store.accounts import User

_TO_DO = {
    "files": "Upload the files of {}",
    "close": "Close {}",
    "comment": "Comment on the large movements of {}",
    "certify": "Certify {}",
    "signoff": "Sign off {}",
}


@dataclass(frozen=True)
class Task:
    """`key` stays the same for as long as it is the same task."""

    key: str
    text: str
    link: str
    due: date | None = None
    is_late: bool = False


def tasks_of(user: User, overview: Overview, db: sql.Connection) -> list[Task]:
    """Soonest first."""
    tasks = [*_proposals(user, db), *_exceptions(user, overview, db)]
    if overview.needs_first_settings and "preparer" in user.roles:
        text = "Propose the settings for the first close"
        tasks.append(Task(text, text, "/assumptions/new"))
    closed = queries.read_column(db, "periods")
    for checklist in overview.checklists:
        period = str(checklist.period)
        for line in checklist.lines:
            if line.step in _TO_DO and line.needs_doing and _is_theirs(user, line, period, db):
                text = _TO_DO[line.step]
                if line.state == "failed":
                    text = "Mend the failed close of {}"
                elif line.step == "close" and period in closed:
                    text = "Restate {}"
                text = text.format(period_in_words(period))
                tasks.append(Task(text, text, line.link, line.due, line.is_late))
    return sorted(tasks, key=lambda task: task.due or date.min)


def _is_theirs(user: User, line: Line, period: str, db: sql.Connection) -> bool:
    """A sign-off that its owner may not give falls to every reviewer who may."""
    owner = line.owner
    if line.step == "signoff":
        if signing.objection_to_signer(db, user, period):
            return False
        if owner and signing.objection_to_signer(db, User(owner, frozenset({"reviewer"})), period):
            owner = None
    return STEPS[line.step].role in user.roles and owner in (None, user.name)


def _proposals(user: User, db: sql.Connection) -> Iterator[Task]:
    for version in governance.versions(db)[-1:]:
        if version.status == "proposed" and not assumptions.objection(db, user, "approve", version):
            text = f"Review version {version.version} of the assumptions"
            yield Task(text, text, f"/assumptions/{version.version}")


def _exceptions(user: User, overview: Overview, db: sql.Connection) -> Iterator[Task]:
    people = assigning.people(db)
    assignees = assigning.assignees(db)
    counts: Counter[tuple[str, str, bool]] = Counter()

    def may(name: str | None, step: str, exception: Row) -> bool:
        has_had_a_say = step == "approve" and name in exception["have_had_a_say"]
        return STEPS[step].role in people.get(name or "", ()) and not has_had_a_say

    for exception in queries.read(db, "unsettled"):
        step = "approve" if exception["status"] == "explained" else "explain"
        assignee = assignees.get(exception["id"])
        in_turn = assignee, overview.timetable.owners.get(step), user.name
        if next((name for name in in_turn if may(name, step, exception)), None) == user.name:
            counts[exception["period"], step, assignee == user.name] += 1
    for (period, step, is_assigned), count in counts.items():
        closed = Period.parse(period, overview.in_hand.frequency)
        yours = " assigned to you" if is_assigned else ""
        text = f"{step.capitalize()} {counted(count, 'exception')} of {period_in_words(period)}{yours}"
        queue = link(
            "/exceptions",
            period=period,
            status="explained" if step == "approve" else None,
            owner=user.name if is_assigned else None,
        )
        is_late = overview.timetable.working_days_late(step, closed, overview.today) > 0
        yield Task(f"{period} {step}{yours}", text, queue, overview.timetable.due(step, closed), is_late)
