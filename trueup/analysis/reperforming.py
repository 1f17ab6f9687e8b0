"""Recompute a closed period from the archive alone, and compare it with what was published."""

import math
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from checks.controls.listed import CONTROLS
from flows.steps.once import read_and_validate, value_and_control
from transforms.errors import TrueupError
from transforms.periods import Period
from warehouse import sql
from warehouse.book.folder import BookFolder
from warehouse.feeds.faults import SETTINGS_ARE_USED
from warehouse.run.workspace import Workspace
from warehouse.store import closes, database, schema, views
from warehouse.store.closes import Close

# The tables of figures, with the columns that name a row.
_COMPARED = {
    "balances": "cohort, basis",
    "rollforward": "cohort, basis, balance, item",
    "earnings": "cohort, basis",
    "positions": "cohort, line",
    "marginal_rates": "cohort, basis",
    "variances": "cohort, basis, line",
    "marginal_control": "cohort, basis",
    "actual_to_expected": "cohort, line",
    "future_benefits": "cohort",
    "corridor": "cohort",
    "market_risk_benefits": "cohort",
    "sampling_errors": "cohort, figure",
    "derivatives": "cohort",
    "sensitivities": "cohort, shock, size",
    "reinsurance": "cohort, treaty, basis",
    "ceded_rollforward": "cohort, treaty, basis, balance, item",
    "ceded_control": "cohort, treaty, basis",
}

# Before format 4 the bands and the data checks had other rules, which today's code no longer has.
_CONTROLS_SINCE_CHANGED = ("actual_to_expected", "data", "claims")
OF_EARLIER_RULES = (
    "An earlier release closed it, so its bands and data warnings were left out. Re-perform those with that release."
)


def is_on_earlier_rules(close: Close) -> bool:
    return "claims" not in close.results


def reperform(book: BookFolder, period: Period) -> list[str]:
    """The differences. Another processor may add in another order, so rounding noise is not one."""
    published = closes.published(book)
    if period not in published:
        raise TrueupError(f"{period} is not closed, so there is nothing to re-perform.")
    with tempfile.TemporaryDirectory(prefix="trueup-reperform-") as scratch:
        workspace = Workspace(Path(scratch), period)
        workspace.keeps_earlier_defaults = published[period].keeps_earlier_defaults
        workspace.may_sample = "sampling_errors" in published[period].results
        workspace.restore_inputs(book, published[period].inputs)
        workspace.last_reading = views.extract_reading(book, str(period))
        rules = {rule for (rule,) in views.rows(book, f"SELECT rule FROM data_checks WHERE period = '{period}'")}
        if SETTINGS_ARE_USED not in rules:
            workspace.rules_of_its_release = rules
        if prior := published.get(period - 1):
            workspace.restore_prior(book, prior)
        if published[period].version > 1:
            workspace.restore_original(book, closes.first_versions(book)[period])
        try:
            value_and_control(workspace, *read_and_validate(workspace))
        except TrueupError as error:
            return [f"{period} can't be closed again on its archived files. {error}"]
        left_out = _controls_left_out(published[period])
        with workspace.tables() as again, database.reading(book) as db:
            differences: list[str] = []
            for table in *_COMPARED, "exceptions":
                if table not in left_out:
                    differences += _compare(table, period, db, again, left_out)
            return differences


def _controls_left_out(close: Close) -> list[str]:
    """Those that the close's release did not have, or had on other rules."""
    newer = [
        name for name, control in CONTROLS.items() if control.since_format > 4 and "control_runs" not in close.results
    ]
    newer += [] if "sensitivities" in close.results else ["sensitivities"]  # The table, and its control.
    return [*newer, *(_CONTROLS_SINCE_CHANGED if is_on_earlier_rules(close) else ())]


def _compare(
    table: str, period: Period, db: sql.Connection, again: sql.Connection, left_out: Sequence[str]
) -> Iterator[str]:
    compared = "true"
    if table == "exceptions":
        compared = f"control NOT IN {sql.texts(left_out)}"
        keys = "coalesce(cohort, 'the book'), control"
        figures = "count(*) AS exceptions, sum(amount) AS amount"
    else:
        keys = _COMPARED[table]
        figures = ", ".join(
            f"any_value({c}) AS {c}" for c in schema.published_results()[table] if c not in keys.split(", ")
        )
    whole = next((view for view, stored in views.STORED_AS.items() if stored == table), table)
    query = f"SELECT concat_ws(', ', {keys}) AS key, {figures} FROM {{}} WHERE {compared} {{}} GROUP BY 1"
    was, now = (
        {row.pop("key"): row for row in sql.records(connection, query.format(source, where))}
        for connection, source, where in ((db, whole, f"AND period = '{period}'"), (again, table, ""))
    )
    if table == "positions":  # An older release had fewer lines.
        lines = {key.rpartition(", ")[2] for key in was}
        now = {key: row for key, row in now.items() if key.rpartition(", ")[2] in lines}
    for key in sorted(was | now):
        # A row that one side lacks is a row of zeros there.
        for column in was.get(key) or now[key]:
            published, found = (side.get(key, {}).get(column, 0.0) for side in (was, now))
            noise = 1e-6 if _is_a_rate(table, column) else 0.011
            numbers = isinstance(published, float) and isinstance(found, float)
            if not (math.isclose(published, found, rel_tol=1e-12, abs_tol=noise) if numbers else published == found):
                where = f"{table}, period {period}, {key}"
                yield f"{where}: {column} is published as {published!r} and re-performs as {found!r}."


def _is_a_rate(table: str, column: str) -> bool:
    """Any other figure is an amount, and must agree to a cent."""
    if table == "marginal_rates":
        return column != "volume"
    return any(word in column for word in ("ratio", "return", "rate", "yield", "budget"))
