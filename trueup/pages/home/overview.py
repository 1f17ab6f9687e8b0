"""Where the book stands now: what has gone wrong or is held up, and the checklists of the periods in hand."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from zoneinfo import ZoneInfo

from checks.review import timetable
from checks.review.timetable import Timetable
from transforms.periods import Period
from trueup.pages import queries
from trueup.pages.home.checklist import Checklist, checklist
from trueup.pages.tables import period_in_words
from warehouse import sql
from warehouse.book.folder import BookFolder, FeedsUnreachable
from warehouse.history import approved_inputs, governance, status
from warehouse.history.status import PeriodStatus
from warehouse.store import jobs


@dataclass(frozen=True)
class Alert:
    title: str
    text: str
    link: str
    action: str
    is_bad: bool = False


@dataclass(frozen=True)
class Overview:
    """`checklists` are of the first and last periods that await sign-off, and of the next to be closed."""

    today: date
    timetable: Timetable
    alerts: Sequence[Alert]
    checklists: Sequence[Checklist]
    in_hand: Period
    needs_first_settings: bool


def today_in(book: BookFolder) -> date:
    return datetime.now(ZoneInfo(book.settings().schedule.timezone)).date()


def overview(book: BookFolder, db: sql.Connection) -> Overview:
    today = today_in(book)
    statuses = status.statuses(book)
    closed = [each for each in statuses if each.state == "closed"]
    signed = queries.read_column(db, "signed_periods")
    unsigned = [each for each in closed if str(each.period) not in signed]
    usual_next = closed[-1].period + 1 if closed else Period.containing(today, book.settings().frequency) - 1
    following = next((each for each in statuses if each.state != "closed"), PeriodStatus(usual_next, "missing"))
    shown = {each.period: each for each in (*unsigned[:1], *unsigned[-1:], following)}
    warnings = list(alerts(book, db, statuses))
    is_proposed = any(version.status == "proposed" for version in governance.versions(db))
    needs_first_settings = not is_proposed and approved_inputs.lacks_first_settings(book, db, following.period)
    if not closed and following.state == "missing":
        text = "Its first period can be any. Name it under All periods, and upload its files there."
        warnings.append(Alert("This book has no files yet", text, "/periods", "Choose the first period"))
        shown.clear()
    table = timetable.current(db)
    checklists = []
    for each in shown.values():
        try:
            checklists.append(checklist(book, db, each, table, today))
        except FeedsUnreachable:
            text = "No period can be closed until it is back. Tell the operator."
            warnings.insert(0, Alert("The feeds' folder can't be reached", text, "/runs", "See the runs", is_bad=True))
    in_hand = unsigned[-1] if unsigned and following.state == "missing" else following
    return Overview(today, table, warnings, checklists, in_hand.period, needs_first_settings)


def alerts(book: BookFolder, db: sql.Connection, statuses: Sequence[PeriodStatus]) -> Iterator[Alert]:
    for each in reversed(_with_the_last_job(book, db, statuses)):
        yield from _of_a_period(each)
    known = governance.versions(db)
    if known and known[-1].status == "proposed":
        waiting = known[-1]
        text = (
            f"{waiting.author} proposed it for {period_in_words(waiting.period)}. "
            "No close uses it until it is approved."
        )
        title = f"Version {waiting.version} of the assumptions is waiting for a reviewer"
        yield Alert(title, text, f"/assumptions/{waiting.version}", "See the proposal")
    if pending := governance.awaiting_restatement(known):
        text = f"Version {pending.version} of the assumptions is approved from then, and no close runs meanwhile."
        yield Alert(
            f"{period_in_words(pending.period)} must be restated", text, f"/periods/{pending.period}/files", "Restate"
        )


def _with_the_last_job(book: BookFolder, db: sql.Connection, statuses: Sequence[PeriodStatus]) -> list[PeriodStatus]:
    """A job may be waiting, or have failed, before it has any run to show for it."""
    asked = [job for job in jobs.recorded(book) if job.publishes]
    if not asked or asked[-1].state == "completed" or any(each.run_state for each in statuses):
        return list(statuses)
    job = asked[-1]
    if any(close["closed_at"] > job.asked_at for close in queries.read(db, "close", period=job.period)):
        return list(statuses)
    state = "running" if job.is_active else "failed"
    return [replace(each, run_state=state) if str(each.period) == job.period else each for each in statuses]


def _of_a_period(each: PeriodStatus) -> Iterator[Alert]:
    name = period_in_words(str(each.period))
    files = f"/periods/{each.period}/files"
    what = "restatement" if each.state == "closed" else "close"
    stands = "The published figures stand." if each.state == "closed" else f"No page has any figure for {name}."
    if each.run_state == "running":
        yield Alert(f"The {what} of {name} is running", "", files, "Follow it")
    elif each.run_state:
        ending = "failed" if each.run_state == "failed" else "was cut short"
        yield Alert(f"The {what} of {name} {ending}", f"Nothing was published. {stands}", files, "See why", is_bad=True)
    elif each.is_edited:
        text = "Its published figures rest on the old ones. Restate it, or put them back."
        yield Alert(f"The files of {name} have changed since its close", text, files, "See the files")
