"""Reconcile a cohort feed: every running cohort is there, with no gap or repeat in its periods."""

from collections import defaultdict
from collections.abc import Collection, Iterator

from checks.data.period_data import PeriodData
from transforms.periods import Period
from warehouse.feeds import limits
from warehouse.findings import FailingRow, Finding
from warehouse.named_sql import queries

_SQL = queries("checks.data", "cohort_feed")


def actual_periods(data: PeriodData) -> Iterator[Finding]:
    if not data.loaded("actuals"):
        return
    now = data.workspace.period
    closed = set(data.column(_SQL["closed_cohorts"]))
    spans = _unbroken_spans(data, "actuals")
    in_order = [
        name for name, span in spans.items() if span and span[1] == now and (span[0] == now or name not in closed)
    ]
    lines = _file_lines(data, "actuals", spans.keys() - in_order)
    outside: list[FailingRow] = []
    missing: list[FailingRow] = []
    for cohort, periods in lines.items():
        first = now if cohort in closed else min(now, *periods)
        for period, line in periods.items():
            if not first <= period <= now:
                why = "is later than this one" if period > now else "is before this one, and the cohort has been closed"
                outside.append(FailingRow(line, f"cohort {cohort}: period {period} {why}"))
        missing += gaps(cohort, periods, first, now)
    for cohort in data.column(_SQL["cohorts_due"]):
        if cohort is not None and cohort not in spans:
            missing.append(FailingRow(None, f"cohort {cohort} has no row for {now}"))
    yield data.rule(
        "actuals",
        f"each row is for {now}, or is history at a cohort's first close",
        "A period's own folder is the authority on it. Remove the row; to change a closed period, restate it.",
        sorted(outside),
    )
    yield data.rule(
        "actuals", "no cohort has a gap in its periods", "Add the rows, with zeros if nothing happened.", missing
    )


def projected_periods(data: PeriodData) -> Iterator[Finding]:
    if not data.loaded("projection"):
        return
    now = data.workspace.period
    too_long = data.rule(
        "projection",
        f"the projection ends within {limits.PROJECTION_YEARS} years",
        "That is the limit. Check the periods.",
        data.failing(_SQL["too_long"], last_year=now.year + limits.PROJECTION_YEARS),
    )
    yield too_long
    if too_long.rows:
        return
    spans = _unbroken_spans(data, "projection")
    lines = _file_lines(data, "projection", {name for name, span in spans.items() if not span or span[0] != now + 1})
    past = []
    missing: list[FailingRow] = []
    for cohort, periods in lines.items():
        for period, line in periods.items():
            if period <= now:
                past.append(FailingRow(line, f"cohort {cohort}: period {period} is not after {now}"))
        missing += gaps(cohort, periods, now + 1, max(periods))
    yield data.rule(
        "projection", "each row is for a future period", "Send the projection made at this period's end.", sorted(past)
    )
    yield data.rule(
        "projection", "no cohort has a gap in its periods", "Add the rows, with zeros if nothing is expected.", missing
    )
    yield data.rule(
        "projection",
        "a new cohort with business in force has a projection",
        "With no rows it is valued as having run off.",
        data.failing(_SQL["new_in_force_and_not_projected"]),
        "warning",
    )


def in_force_between_revaluations(data: PeriodData) -> Iterator[Finding]:
    if data.loaded("actuals") and not data.workspace.settings.revalues(data.workspace.period):
        yield data.rule(
            "actuals",
            "a cohort that is not revalued has its in_force",
            "Its future is scaled to it, so without it the cohort would be taken to have run off.",
            data.failing(_SQL["no_in_force_to_scale_to"]),
        )
        yield data.rule(
            "projection",
            "a new cohort has a projection",
            "A cohort's first close is always a revaluation.",
            [] if "projection" in data.readings else data.failing(_SQL["new_cohorts"]),
        )


def lifetime_signs(data: PeriodData) -> Iterator[Finding]:
    """One negative period may be a reversal. A negative lifetime can't be valued."""
    if not data.loaded("actuals", "projection"):
        return
    lines = ["death_benefits", "deferrable_expenses", "deferrable_revenue"]
    if "ldti" in data.workspace.settings.bases:
        lines += ["sales_inducements", "gross_premiums", "policy_benefits"]
    for line in lines:
        yield data.rule(
            "actuals",
            f"a cohort's lifetime {line} are not negative",
            "Correct the sign, here and in the projection: each line is positive in its natural direction.",
            data.failing(_SQL["negative_lifetime"].format(line=line)),
        )


def _unbroken_spans(data: PeriodData, feed: str) -> dict[str, tuple[Period, Period] | None]:
    """Each cohort's first and last period, or None if it lacks one between them."""
    spans = {}
    for cohort, *ends, periods in data.rows(_SQL["spans"].format(feed=feed)):
        first, last = (Period.parse(text, data.workspace.period.frequency) for text in ends)
        spans[cohort] = (first, last) if first + (periods - 1) == last else None
    return spans


def _file_lines(data: PeriodData, feed: str, cohorts: Collection[str]) -> dict[str, dict[Period, int]]:
    """The line of the file that has each period of these cohorts. Only those with a fault are read row by row."""
    lines: dict[str, dict[Period, int]] = defaultdict(dict)
    for text, rows in data.rows(_SQL["rows_by_period"].format(feed=feed), cohorts=list(cohorts)) if cohorts else ():
        period = Period.parse(text, data.workspace.period.frequency)
        for cohort, line in rows:
            lines[cohort][period] = line
    return dict(sorted(lines.items()))


def gaps(cohort: str, periods: dict[Period, int], first: Period, last: Period) -> Iterator[FailingRow]:
    due = first
    for period in [*sorted(sent for sent in periods if first <= sent <= last), last + 1]:
        if period > due:
            span = str(due) if due == period - 1 else f"{due} to {period - 1}"
            yield FailingRow(periods.get(period), f"cohort {cohort} has no row for {span}")
        due = period + 1
