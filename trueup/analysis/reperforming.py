"""Recompute a closed period from the archive alone, and compare it with what was published."""

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

from flows.steps.ingest import ingest
from flows.steps.once import value_and_control
from flows.steps.validate import validate
from transforms.errors import TrueupError
from transforms.periods import Period
from warehouse import sql
from warehouse.book.folder import BookFolder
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
        workspace.restore_inputs(book, published[period].inputs)
        # Any column of the extract that the close passed over is passed over again.
        how = f"SELECT coalesce(min(how), '') FROM readings WHERE period = '{period}' AND layout = 'inforce'"
        workspace.last_reading = views.rows(book, how)[0][0]
        if prior := published.get(period - 1):
            workspace.restore_prior(book, prior)
        feeds = ingest(workspace, workspace.new_output("ingest"))
        validation = validate(workspace, feeds, workspace.new_output("validate"))
        if validation.blocks:
            raise validation.refusal(period)
        value_and_control(workspace, feeds, validation.rolled)
        with workspace.tables() as again, database.reading(book) as db:
            earlier = is_on_earlier_rules(published[period])
            differences: list[str] = []
            for table in *_COMPARED, "exceptions":
                differences += _compare(table, period, db, again, earlier)
            return differences


def _compare(table: str, period: Period, db: sql.Connection, again: sql.Connection, earlier: bool) -> Iterator[str]:
    compared = "true"
    if table == "actual_to_expected" and earlier:
        return
    if table == "exceptions":
        compared = f"control NOT IN {sql.texts(_CONTROLS_SINCE_CHANGED)}" if earlier else "true"
        keys = "coalesce(cohort, 'the book'), control"
        figures = "count(*) AS exceptions, sum(amount) AS amount"
    else:
        keys = _COMPARED[table]
        figures = ", ".join(
            f"any_value({c}) AS {c}" for c in schema.published_results()[table] if c not in keys.split(", ")
        )
    query = f"SELECT concat_ws(', ', {keys}) AS key, {figures} FROM {table} WHERE {compared} {{}} GROUP BY 1"
    was, now = (
        {row.pop("key"): row for row in sql.records(connection, query.format(where))}
        for connection, where in ((db, f"AND period = '{period}'"), (again, ""))
    )
    if table == "positions":  # An older release had fewer lines.
        lines = {key.rpartition(", ")[2] for key in was}
        now = {key: row for key, row in now.items() if key.rpartition(", ")[2] in lines}
    for key in sorted(was | now):
        # A row that one side lacks is a row of zeros there.
        for column in was.get(key) or now[key]:
            published, found = (side.get(key, {}).get(column, 0.0) for side in (was, now))
            noise = 1e-6 if "ratio" in column or "return" in column or "rate" in table + column else 0.011
            numbers = isinstance(published, float) and isinstance(found, float)
            if not (math.isclose(published, found, rel_tol=1e-12, abs_tol=noise) if numbers else published == found):
                where = f"{table}, period {period}, {key}"
                yield f"{where}: {column} is published as {published!r} and re-performs as {found!r}."
