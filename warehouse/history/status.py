"""Where each period stands, and the command that moves it on."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from transforms.periods import Period
from warehouse.book.folder import BookFolder, FeedsUnreachable
from warehouse.findings import counted
from warehouse.store import closes, edits, runs, views
from warehouse.store.runs import Run


@dataclass(frozen=True)
class PeriodStatus:
    """`run_state` is that of any close or restatement of it that has not been published."""

    period: Period
    state: str
    detail: str = ""
    command: str | None = None
    reason: str | None = None
    run_state: str | None = None
    is_edited: bool = False


def statuses(book: BookFolder) -> list[PeriodStatus]:
    published = closes.published(book)
    open_exceptions = views.open_exceptions(book)
    edited = edits.edited_feeds(book, published)
    stopped = unfinished(book)
    try:
        fed = book.feed_periods()
    except FeedsUnreachable:
        if not published:  # Otherwise the look for edits has said so.
            raise
        fed = [book.period(run.period) for run in stopped]
    signed = dict(views.rows(book, "SELECT period, signed_by FROM signoffs"))
    known = sorted({*published, *fed})
    if not known:
        return []
    states = []
    for offset in range(known[-1].index - known[0].index + 1):
        period = known[0] + offset
        run = next((run for run in stopped if run.period == str(period)), None)
        if period in published:
            status = _closed(period, published[period].version, open_exceptions.get(str(period), 0), signed)
            if run:
                status = _being_restated(status, _of_run(book, period, run))
            elif period in edited:
                status = _edited_since(status, edits.notice(period, edited[period]))
        elif period not in fed:
            status = PeriodStatus(period, "missing", f"feeds/{period} is not there")
        elif run:
            status = _of_run(book, period, run)
        else:
            status = PeriodStatus(period, "not closed", "its feeds are here", "close")
        run_state = _of_run(book, period, run).state if run and status.state != "missing" else None
        states.append(replace(status, run_state=run_state, is_edited=period in edited))
    return states


def _closed(period: Period, version: int, open_exceptions: int, signers: Mapping[str, str]) -> PeriodStatus:
    detail = counted(open_exceptions, "open exception") if open_exceptions else "no open exceptions"
    if version > 1:
        detail += f", version {version}"
    if str(period) in signers:
        detail += f", signed off by {signers[str(period)]}"
    return PeriodStatus(period, "closed", detail, f"exceptions list --period {period}" if open_exceptions else None)


def _being_restated(closed: PeriodStatus, restatement: PeriodStatus) -> PeriodStatus:
    detail = f"{closed.detail}; restatement {restatement.state} {restatement.detail}"
    return replace(closed, detail=detail, command=restatement.command, reason=restatement.reason)


def _edited_since(closed: PeriodStatus, notice: str) -> PeriodStatus:
    detail = f"{closed.detail}; its feeds have been edited since"
    return replace(closed, detail=detail, command=f"restate {closed.period} --reason TEXT", reason=notice)


def unfinished(book: BookFolder) -> list[Run]:
    """The runs that nothing has overtaken: the latest at the next period due, and the latest restatement's last."""
    recorded = runs.recorded(book)
    published = dict(views.rows(book, "SELECT period, run FROM closes"))
    newest = max(published.values(), default="")
    restating = [run for run in recorded if run.request.restate and run.id > newest]
    closing = [run for run in recorded if run.period not in published]
    return sorted([*restating[-1:], *closing[-1:]], key=lambda run: run.id)


def _of_run(book: BookFolder, period: Period, run: Run) -> PeriodStatus:
    step = run.steps[-1] if run.steps else runs.StepRecord("ingest", "interrupted")
    if step.state == "failed":
        return PeriodStatus(period, "failed", f"in {step.step}", "rerun", step.error)
    where = f"{'after' if step.state == 'completed' else 'in'} {step.step}"
    if step.state != "interrupted" and runs.is_closing(book):
        return PeriodStatus(period, "running", where)
    return PeriodStatus(period, "interrupted", where, "rerun")
