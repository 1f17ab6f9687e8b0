"""A period's steps, from its files to its sign-off, each with its owner, its due date and how far it has got."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal, NamedTuple

from checks.review import movements, signing
from checks.review.timetable import STEPS, Timetable
from transforms.periods import Period
from trueup.pages import queries
from trueup.pages.tables import Column, Table, link
from warehouse import sql
from warehouse.book.folder import BookFolder
from warehouse.findings import counted
from warehouse.history import approved_inputs, arrival, governance
from warehouse.history.status import PeriodStatus
from warehouse.store import access

State = Literal["done", "to_do", "running", "failed", "later", "not_needed"]


class _Progress(NamedTuple):
    state: State
    detail: str = ""


@dataclass(frozen=True)
class Line:
    """`days_late` is in working days, and negative while there is time left."""

    step: str
    state: State
    detail: str
    owner: str | None
    day: int
    due: date
    days_late: int
    link: str

    @property
    def needs_doing(self) -> bool:
        return self.state in ("to_do", "failed")

    @property
    def is_late(self) -> bool:
        return self.days_late > 0 and self.state not in ("done", "not_needed")


@dataclass(frozen=True)
class Checklist:
    period: Period
    lines: Sequence[Line]

    def table(self) -> Table:
        rows = [
            {
                **vars(line),
                "step": STEPS[line.step].title,
                "owner": line.owner or f"Any {STEPS[line.step].role}",
                "due": f"Day {line.day}, {line.due:%a} {line.due.day} {line.due:%b}",
                "time_left": _time_left(line),
            }
            for line in self.lines
        ]
        columns = [
            Column("step", link=lambda row: row["link"]),
            Column("state", "status"),
            Column("detail", heading="Where it stands"),
            Column("owner"),
            Column("due"),
            Column("time_left", heading="Working days"),
        ]
        return Table("checklist", "Checklist", columns, rows)


def _time_left(line: Line) -> str:
    if line.state in ("done", "not_needed"):
        return ""
    if line.days_late > 0:
        return f"{line.days_late:,} late"
    return f"{-line.days_late:,} left" if line.days_late else "Due now"


def checklist(
    book: BookFolder, db: sql.Connection, status: PeriodStatus, timetable: Timetable, today: date
) -> Checklist:
    period = status.period
    progress = _once_closed(book, db, status) if status.state == "closed" else _before_its_close(book, status, today)
    if status.state != "running" and approved_inputs.lacks_first_settings(book, db, period):
        progress["close"] = _Progress("later", "Its settings must be approved first")
    if not access.is_governed(db) and progress["certify"].state != "done":
        progress["certify"] = _Progress("not_needed", "Only a governed book asks for it")
    summary = f"/periods/{period}" if status.state == "closed" else ""
    links = {
        "files": f"/periods/{period}/files",
        "close": f"/periods/{period}/files",
        "explain": summary and link("/exceptions", period=period),
        "approve": summary and link("/exceptions", period=period, status="explained"),
        "comment": summary and f"{summary}#movements",
    }
    lines = [
        Line(
            step,
            *progress[step],
            owner=timetable.owners.get(step),
            day=timetable.days[step],
            due=timetable.due(step, period),
            days_late=timetable.working_days_late(step, period, today),
            link=links.get(step, summary),
        )
        for step in STEPS
    ]
    return Checklist(period, lines)


def _before_its_close(book: BookFolder, status: PeriodStatus, today: date) -> dict[str, _Progress]:
    progress = dict.fromkeys(STEPS, _Progress("later"))
    files = book.feed_files(status.period)
    missing = arrival.missing_files(book, status.period)
    if not files:
        progress["files"] = _Progress("to_do" if today > status.period.end else "later", "None has come")
    elif missing:
        progress["files"] = _Progress("to_do", arrival.still_to_come(missing))
    else:
        progress["files"] = _Progress("done", counted(len(files), "file"))
        progress["close"] = _Progress("to_do", "The files are in")
    if status.state == "running":
        progress["close"] = _Progress("running")
    elif status.state in ("failed", "interrupted"):
        progress["close"] = _Progress("failed", "Nothing was published")
    return progress


def _once_closed(book: BookFolder, db: sql.Connection, status: PeriodStatus) -> dict[str, _Progress]:
    period = str(status.period)
    (close,) = queries.read(db, "close", period=period)
    statuses = Counter({row["status"]: row["count"] for row in queries.read(db, "statuses", period=period)})
    to_explain = statuses["open"] + statuses["returned"]
    progress = {
        "files": _Progress("done", counted(len(queries.read(db, "readings", period=period)), "file")),
        "close": _Progress("done", f"Version {close['version']}, by {close['closed_by']}"),
        "explain": _Progress("done", counted(statuses["explained"] + statuses["approved"], "exception")),
        "approve": _Progress("done", counted(statuses["approved"], "exception")),
        "comment": _comments(db, period),
    }
    if why := _reason_to_restate(db, status):
        progress["close"] = _Progress("to_do", why)
    if to_explain:
        progress["explain"] = _Progress("to_do", f"{to_explain:,} to explain")
        progress["approve"] = _Progress("later")
    if statuses["explained"]:
        progress["approve"] = _Progress("to_do", f"{statuses['explained']:,} to approve")
    if not (to_explain or statuses["explained"] or statuses["approved"]):
        progress["explain"] = progress["approve"] = _Progress("not_needed", "No exception is open")

    certifiers = [row["certified_by"] for row in queries.read(db, "certificates", period=period)]
    is_busy = any(step.state == "to_do" for step in progress.values())
    progress["certify"] = (
        _Progress("done", f"By {certifiers[0]}") if certifiers else _Progress("later" if is_busy else "to_do")
    )
    if close["signed_by"]:
        progress = {name: _Progress("not_needed") if step.state != "done" else step for name, step in progress.items()}
        progress["signoff"] = _Progress("done", f"By {close['signed_by']}")
    elif obstacles := signing.obstacles(book, db, period):
        progress["signoff"] = _Progress("later", "" if is_busy else obstacles[0])
    else:
        progress["signoff"] = _Progress("to_do", "Ready to sign")
    return progress


def _reason_to_restate(db: sql.Connection, status: PeriodStatus) -> str | None:
    pending = governance.awaiting_restatement(governance.versions(db))
    if status.is_edited:
        return "Its files have changed: restate, or put them back"
    if count := len(signing.to_be_corrected(db, str(status.period))):
        return f"Restate, to correct {counted(count, 'exception')}"
    if pending and pending.period == str(status.period):
        return f"Restate, on version {pending.version} of the assumptions"
    return None


def _comments(db: sql.Connection, period: str) -> _Progress:
    large = movements.large(db, period)
    if lacking := sum(not movement.comment for movement in large):
        return _Progress("to_do", f"{lacking} of {len(large)} to write")
    return _Progress("done", counted(len(large), "comment")) if large else _Progress("not_needed", "None is large")
