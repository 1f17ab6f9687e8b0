"""Where each period stands, and the command that moves it on."""

from dataclasses import dataclass

from transforms.periods import Period
from warehouse import closes, runs, views
from warehouse.book import BookFolder
from warehouse.findings import counted


@dataclass(frozen=True)
class PeriodStatus:
    period: Period
    state: str
    detail: str = ""
    command: str | None = None
    reason: str | None = None


def statuses(book: BookFolder) -> list[PeriodStatus]:
    published, fed = closes.published(book), book.feed_periods()
    open_exceptions = views.open_exceptions(book)
    latest = {run.period: run for run in runs.recorded(book) if run.steps}
    known = sorted({*published, *fed})
    found = []
    for period in (known[0] + n for n in range(known[-1].index - known[0].index + 1)) if known else ():
        if period in published:
            count = open_exceptions.get(str(period), 0)
            found.append(
                PeriodStatus(period, "closed", counted(count, "open exception") if count else "no open exceptions")
            )
        elif period not in fed:
            found.append(PeriodStatus(period, "missing", f"feeds/{period} is not there"))
        elif run := latest.get(str(period)):
            found.append(_of_run(period, run))
        else:
            found.append(PeriodStatus(period, "not closed", "its feeds are here", "close"))
    return found


def _of_run(period: Period, run: runs.Run) -> PeriodStatus:
    step = run.steps[-1]
    if step.state == "running":
        return PeriodStatus(period, "running", f"in {step.step}")
    if step.state == "failed":
        return PeriodStatus(period, "failed", f"in {step.step}", "close", step.error)
    return PeriodStatus(period, "interrupted", f"{'after' if step.state == 'completed' else 'in'} {step.step}", "close")
