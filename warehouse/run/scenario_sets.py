"""A close's scenario sets: which it needs, making them from its settings and files, and keeping them."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from transforms.errors import TrueupError
from transforms.model.plans import Plans
from transforms.periods import Period
from transforms.products.listed import with_separate_accounts
from transforms.scenarios import generators
from transforms.scenarios.sets import VARIABLES, Scenarios, from_rows
from warehouse import sql
from warehouse.book.settings import Settings
from warehouse.run import records

REAL_WORLD, RISK_NEUTRAL = KINDS = "real_world", "risk_neutral"
RISK_FREE, OWN_CREDIT = "risk_free", "own_credit"


@dataclass(frozen=True)
class Needs:
    """The cohorts in force that each kind of set serves."""

    corridor: list[str]
    benefit_ratio: list[str]
    market_risk: list[str]

    def cohorts(self, kind: str) -> list[str]:
        return sorted({*self.corridor, *self.benefit_ratio}) if kind == REAL_WORLD else self.market_risk


def needs(db: sql.Connection, settings: Settings) -> Needs:
    running = dict(
        db.execute("SELECT cohort, variable FROM roster WHERE feed = 'policy' AND running ORDER BY 1").fetchall()
    )
    variable = [cohort for cohort, is_variable in running.items() if is_variable]
    return Needs(
        [cohort for cohort in variable if "fas97" in settings.bases and settings.of(cohort).corridor],
        [cohort for cohort in running if settings.of(cohort).benefit_ratio == "scenarios"],
        variable if "ldti" in settings.bases else [],
    )


def months_needed(db: sql.Connection, cohorts: list[str], basis: Plans, period: Period) -> int:
    query = f"""
        SELECT product, max((year(issue_date) - issue_age) * 12 + month(issue_date) - 1) FROM register
        WHERE in_force AND cohort IN {sql.texts(cohorts)} AND product IN {sql.texts(basis)} GROUP BY 1"""
    ends = (born + basis[name].product.maturity_age * 12 for name, born in db.execute(query).fetchall())
    return max(max(ends, default=0) - period.last_month - 1, 1)


def make(db: sql.Connection, kind: str, settings: Settings, basis: Plans, period: Period, months: int) -> Scenarios:
    """Monthly, and at least so many `months` long."""
    model = settings.scenarios
    if getattr(model, kind) == "file":
        made = from_rows(db.execute(f"FROM {kind} ORDER BY file_line").df(), settings.frequency, period).monthly()
        if made.months < months:
            raise TrueupError(f"its scenarios run for {made.months} months, and the last contract for {months}")
    else:
        months = -(-months // 60) * 60  # So that the same set recurs, and the archive keeps it once.
        made = (
            generators.real_world(model, _equity_return(settings, basis), months)
            if kind == REAL_WORLD
            else generators.risk_neutral(model, records.curves(db)[RISK_FREE], months)
        )
    if kind == REAL_WORLD and model.select and model.select < len(made):
        from transforms.studies.selection import select  # SciPy is slow to import.

        return made.chosen(*select(made, model.select, seed=model.seed))
    return made


def _equity_return(settings: Settings, basis: Plans) -> float:
    if settings.scenarios.equity_return is not None:
        return settings.scenarios.equity_return
    assumed = {basis[name].assumptions.equity_return or 0.0 for name in with_separate_accounts(basis)}
    if len(assumed) > 1:
        raise TrueupError(
            "the products assume different equity returns, so [scenarios] must give the market's equity_return"
        )
    return max(assumed, default=0.0)


def write(folder: Path, sets: Mapping[str, Scenarios]) -> None:
    for kind, own in sets.items():
        ends = np.arange(len(own) + 1) * own.steps
        columns = {name: pa.ListArray.from_arrays(ends, grid.ravel()) for name, grid in own.variables.items()}
        table = pa.table({"scenario": own.names, "weight": own.weights, **columns})
        pq.write_table(table, folder / f"{kind}_set.parquet", use_dictionary=False, write_statistics=False)


def kept(db: sql.Connection, kind: str) -> Scenarios | None:
    return read(db, kind) if db.execute(f"FROM {kind}_set LIMIT 1").fetchall() else None


def read(db: sql.Connection, kind: str, of: str = "main") -> Scenarios:
    """As this close has it, or `of` the schema prior, as the last one had."""
    table = db.sql(f"FROM {of}.{kind}_set").to_arrow_table()
    variables = {
        name: table[name].combine_chunks().flatten().to_numpy().reshape(len(table), -1)
        for name in VARIABLES
        if name in table.column_names and not table[name].null_count
    }
    return Scenarios(tuple(table["scenario"].to_pylist()), table["weight"].to_numpy(), variables)
