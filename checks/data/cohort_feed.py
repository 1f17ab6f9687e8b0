"""Reconcile a cohort feed: every running cohort is there, with no gap or repeat in its periods."""

from collections import defaultdict
from collections.abc import Iterator

from checks.data.period_data import PeriodData, cents
from transforms.periods import Period
from warehouse.feeds import limits
from warehouse.findings import FailingRow, Finding


def actual_periods(data: PeriodData) -> Iterator[Finding]:
    if not data.loaded("actuals"):
        return
    now, lines = data.workspace.period, _lines(data, "actuals")
    closed = data.column("SELECT cohort FROM prior.roster")
    outside: list[FailingRow] = []
    missing: list[FailingRow] = []
    for cohort, periods in lines.items():
        first = now if cohort in closed else min(now, *periods)
        for period, line in periods.items():
            if not first <= period <= now:
                why = "is later than this one" if period > now else "is before this one, and the cohort has been closed"
                outside.append(FailingRow(line, f"cohort {cohort}: period {period} {why}"))
        missing += _gaps(cohort, periods, first, now)
    for cohort in data.column(
        "SELECT cohort FROM prior.roster WHERE running AND feed = 'cohort' "
        "UNION SELECT cohort FROM projection ORDER BY 1"
    ):
        if cohort is not None and cohort not in lines:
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
        f"""SELECT min(file_line), 'cohort ' || cohort || ' runs to ' || max(period) FROM projection
        WHERE period[:4]::INTEGER > {now.year + limits.PROJECTION_YEARS} GROUP BY cohort""",
    )
    yield too_long
    if too_long.rows:
        return
    lines = _lines(data, "projection")
    past = [
        FailingRow(line, f"cohort {cohort}: period {period} is not after {now}")
        for cohort, periods in lines.items()
        for period, line in periods.items()
        if period <= now
    ]
    missing = [gap for cohort, periods in lines.items() for gap in _gaps(cohort, periods, now + 1, max(periods))]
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
        f"""
        SELECT NULL, 'cohort ' || cohort || ' has no rows' FROM actuals
        ANTI JOIN projection USING (cohort) ANTI JOIN prior.roster USING (cohort)
        WHERE period = '{now}' AND in_force > 0
        """,
        "warning",
    )


def in_force_between_revaluations(data: PeriodData) -> Iterator[Finding]:
    if data.loaded("actuals") and not data.workspace.settings.revalues(data.workspace.period):
        yield data.rule(
            "actuals",
            "a cohort that is not revalued has its in_force",
            "Its future is scaled to it, so without it the cohort would be taken to have run off.",
            """
            SELECT file_line, 'cohort ' || cohort || ' has no in_force' FROM actuals
            WHERE in_force = 0 AND deaths + lapses = 0 AND cohort IN (SELECT cohort FROM next_roster WHERE estimated)
                AND cohort IN (SELECT cohort FROM prior.positions WHERE line = 'in_force' AND next_flows > 0)
            """,
        )
        yield data.rule(
            "projection",
            "a new cohort has a projection",
            "A cohort's first close is always a revaluation.",
            "SELECT NULL, 'cohort ' || cohort || ' has none' FROM actuals "
            "ANTI JOIN prior.roster USING (cohort) GROUP BY cohort"
            if "projection" not in data.readings
            else [],
        )


def lifetime_signs(data: PeriodData) -> Iterator[Finding]:
    """One negative period may be a reversal. A negative lifetime can't be valued."""
    if not data.loaded("actuals", "projection"):
        return
    for_ldti = ["sales_inducements", "gross_premiums", "policy_benefits"] * ("ldti" in data.workspace.settings.bases)
    for line in "death_benefits", "deferrable_expenses", "deferrable_revenue", *for_ldti:
        flows = " UNION ALL ".join(
            f"SELECT cohort, {line} AS amount FROM {t}" for t in ("actuals", "projection", "opening")
        )
        yield data.rule(
            "actuals",
            f"a cohort's lifetime {line} are not negative",
            "Correct the sign, here and in the projection: each line is positive in its natural direction.",
            f"""
            SELECT NULL, 'cohort ' || cohort || ' has ' || {cents("sum(amount)")}
            FROM ({flows} UNION ALL SELECT cohort, accumulated FROM prior.positions WHERE line = '{line}')
            WHERE cohort IN (SELECT cohort FROM actuals) GROUP BY cohort HAVING sum(amount) < -0.005
            """,
        )


def _lines(data: PeriodData, table: str) -> dict[str, dict[Period, int]]:
    lines: dict[str, dict[Period, int]] = defaultdict(dict)
    query = f"SELECT period, list((cohort, file_line)) FROM {table} WHERE (cohort || period) IS NOT NULL GROUP BY 1"
    for text, rows in data.db.execute(query).fetchall():
        period = Period.parse(text, data.workspace.period.frequency)
        for cohort, line in rows:
            lines[cohort][period] = line
    return dict(sorted(lines.items()))


def _gaps(cohort: str, periods: dict[Period, int], first: Period, last: Period) -> Iterator[FailingRow]:
    due = first
    for period in [*sorted(p for p in periods if first <= p <= last), last + 1]:
        if period > due:
            span = str(due) if due == period - 1 else f"{due} to {period - 1}"
            yield FailingRow(periods.get(period), f"cohort {cohort} has no row for {span}")
        due = period + 1
