"""Where each period stands, and the command that moves it on."""

from dataclasses import dataclass

from transforms.periods import Period
from warehouse.book.folder import BookFolder
from warehouse.findings import counted
from warehouse.store import closes, edits, runs, views
from warehouse.store.runs import Run


@dataclass(frozen=True)
class PeriodStatus:
    period: Period
    state: str
    detail: str = ""
    command: str | None = None
    reason: str | None = None


def statuses(book: BookFolder) -> list[PeriodStatus]:
    published = closes.published(book)
    fed = book.feed_periods()
    open_exceptions = views.open_exceptions(book)
    edited = edits.edited_feeds(book, published)
    stopped = unfinished(book)
    signed = dict(views.rows(book, "SELECT period, signed_by FROM signoffs"))
    known = sorted({*published, *fed})
    found = []
    for period in (known[0] + n for n in range(known[-1].index - known[0].index + 1)) if known else ():
        run = next((run for run in stopped if run.period == str(period)), None)
        if period in published:
            count = open_exceptions.get(str(period), 0)
            version = published[period].version
            detail = counted(count, "open exception") if count else "no open exceptions"
            detail += f", version {version}" if version > 1 else ""
            detail += f", signed off by {signed[str(period)]}" if str(period) in signed else ""
            if run:
                own = _of_run(book, period, run)
                found.append(
                    PeriodStatus(
                        period, "closed", f"{detail}; restatement {own.state} {own.detail}", own.command, own.reason
                    )
                )
            elif period in edited:
                command = f"restate {period} --reason TEXT"
                reason = edits.notice(period, edited[period])
                found.append(
                    PeriodStatus(period, "closed", f"{detail}; its feeds have been edited since", command, reason)
                )
            else:
                found.append(
                    PeriodStatus(period, "closed", detail, f"exceptions list --period {period}" if count else None)
                )
        elif period not in fed:
            found.append(PeriodStatus(period, "missing", f"feeds/{period} is not there"))
        else:
            found.append(
                _of_run(book, period, run) if run else PeriodStatus(period, "not closed", "its feeds are here", "close")
            )
    return found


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
