"""The public views of the warehouse."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from transforms.balances import CEDED
from transforms.errors import TrueupError
from warehouse import sql
from warehouse.book.folder import BookFolder
from warehouse.findings import did_you_mean
from warehouse.store import database, runs, schema

SETTLED = ("cleared", "approved")
"""An exception of a current version is open if it has any other status."""

REPLACED = ("corrected", "superseded")
"""The statuses of an exception that a restatement has left behind."""

VIEWS = (
    "balances", "rollforward", "marginal_rates", "variances", "marginal_control", "exceptions", "steps",
    "causes", "cause_items", "actual_to_expected",
    "closes", "cohorts", "positions", "credited_rates", "data_checks", "failing_rows", "readings", "files",
    "versions", "audit_log", "journal", "reviews", "signoffs", "rate_positions",
    "earnings", "earnings_by_source", "unlocking", "assumptions", "declared_changes", "experience", "revaluations",
    "disclosures", "bridge", "future_benefits", "account_balances", "yield_curves",
    "corridor", "unlocked_dac", "market_risk_benefits", "review_items", "review_item_parts", "unpaid_claims",
    "continuity", "control_runs", "restatements", "restated_inputs", "superseded_exceptions", "settlements",
    "certifications", "access", "takeover", "guaranteed_rates", "liability_averages", "reinsurance",
    "ceded_rollforward", "ceded_control", "ceded_variances", "all_balances", "all_rollforwards", "schedules",
    "derivatives", "sensitivities", "sampling_errors",
)  # fmt: skip

STORED_AS = {"all_balances": "balances", "all_rollforwards": "rollforward"}
"""The views that have the ceded balances too, and the result that each is of."""


@contextmanager
def query(
    book: BookFolder, view: str, period: str | None = None, version: int | None = None, basis: str | None = None
) -> Iterator[sql.Connection]:
    """A connection with the view's rows as the view `chosen`. The warehouse is held until the block ends."""
    if view not in VIEWS:
        raise TrueupError(f"There is no view '{view}'.{did_you_mean(view, VIEWS)} The views are: {', '.join(VIEWS)}.")
    unpublished = runs.recorded(book) if view == "steps" else []
    with database.reading(book) as db:
        source = view if version is None else _earlier(db, view, period, version)
        if unpublished:
            source = runs.with_unpublished(db, unpublished)
        if period and "period" not in db.sql(f"FROM {source}").columns:
            raise TrueupError(f"{view} is not by period.")
        known = f"SELECT period FROM closes UNION SELECT period FROM {source}"
        if period and (period,) not in db.execute(known).fetchall():
            raise TrueupError(f"{period} is not a closed period of this book. `trueup status` lists them.")
        if basis and "basis" not in db.sql(f"FROM {source}").columns:
            raise TrueupError(f"{view} is the same on every basis.")
        if basis and not db.execute("FROM balances WHERE basis = ? LIMIT 1", [basis]).fetchall():
            raise TrueupError(f"Nothing has been closed on the basis {basis}.")
        # An exception with no basis is about them all.
        on_basis = f"coalesce(basis = {sql.text(basis)}, true)" if basis else "true"
        in_period = f"period = {sql.text(period)}" if period else "true"
        db.execute(f"CREATE TEMP VIEW chosen AS FROM {source} WHERE {on_basis} AND {in_period}")
        yield db


def _earlier(db: sql.Connection, view: str, period: str | None, version: int) -> str:
    table = STORED_AS.get(view, view)
    if table not in (*schema.published_results(), "files"):
        raise TrueupError(f"{view} has no versions.")
    if not db.execute("FROM versions WHERE period = ? AND version = ?", [period, version]).fetchall():
        raise TrueupError(f"Name a period that has a version {version}. `trueup export versions` lists them.")
    if view == "journal":
        return f"(FROM journal WHERE version = {version:d})"
    left_out = ", ".join(["version", *(CEDED if view == "balances" else ())])
    gross = f"AND balance NOT IN {sql.texts(CEDED)}" if view == "rollforward" else ""
    return f"(SELECT * EXCLUDE ({left_out}) FROM stored.{table} WHERE version = {version:d} {gross} ORDER BY rowid)"


def rows(book: BookFolder, query: str) -> list[tuple[Any, ...]]:
    with database.reading(book) as db:
        return db.execute(query).fetchall()


def extract_reading(book: BookFolder, period: str) -> str:
    """How a close read its extract. Any column that it passed over is passed over when that is read again."""
    how = f"SELECT coalesce(min(how), '') FROM readings WHERE period = {sql.text(period)} AND layout = 'inforce'"
    return str(rows(book, how)[0][0])


def open_exceptions(book: BookFolder) -> dict[str, int]:
    """How many each period has, for those that have any."""
    return dict(rows(book, f"SELECT period, count(*) FROM exceptions WHERE status NOT IN {SETTLED} GROUP BY 1"))
