"""Read a book's products, assumptions and rate tables."""

from pathlib import Path

import pandas as pd

from transforms.errors import TrueupError
from transforms.projection.basis import Assumptions, Basis, Plan, Product
from transforms.projection.schedules import MAX_AGE, RateTable
from warehouse import sql
from warehouse.feeds.layouts import RATE_TABLE
from warehouse.feeds.reader import read_file
from warehouse.findings import FailingRow, Finding, did_you_mean, listed
from warehouse.toml_file import read_toml

# The keys that name a table, with the range that its rates must lie in.
_TABLE_RANGES = {
    "mortality_table": (0, 1),
    "mortality_improvement_table": (-0.1, 0.1),
    "cost_of_insurance_table": (0, 1000),
    "corridor_table": (1, 100),
}

_SELECT = f"issue_age BETWEEN 0 AND {MAX_AGE} AND duration BETWEEN 1 AND {MAX_AGE} AND attained_age IS NULL"
_ULTIMATE = f"attained_age BETWEEN 0 AND {MAX_AGE} AND issue_age IS NULL AND duration IS NULL"


def read_basis(folder: Path) -> Basis:
    """Every product's plan. The error lists what is wrong with all of the files, not just the first."""
    basis, problems = {}, []
    tables: dict[tuple[str, str], RateTable] = {}
    for path in sorted((folder / "products").glob("*.toml")):
        try:
            basis[path.stem] = _read_plan(folder, path.stem, tables)
        except TrueupError as error:
            problems.append(str(error))
    if problems:
        raise TrueupError("\n".join(dict.fromkeys(problems)))
    return basis


def _read_plan(folder: Path, name: str, tables: dict[tuple[str, str], RateTable]) -> Plan:
    product_file, assumptions_file = f"products/{name}.toml", f"assumptions/{name}.toml"
    product = read_toml(folder / product_file, Product, product_file)
    if not (folder / assumptions_file).is_file():
        raise TrueupError(f"{assumptions_file} is missing. Each product needs its assumptions.")
    assumptions = read_toml(folder / assumptions_file, Assumptions, assumptions_file)

    files = {path.stem: path for path in (folder / "tables").glob("*.csv")}
    own = {}
    for file, model in (product_file, product), (assumptions_file, assumptions):
        for key, table in model:
            if key not in _TABLE_RANGES or table is None:
                continue
            if table not in files:
                raise TrueupError(
                    f"{file}: {key} names {table}, and tables/{table}.csv is missing.{did_you_mean(table, files)}"
                )
            if (key, table) not in tables:
                tables[key, table] = RateTable.from_rows(read_table(files[table], *_TABLE_RANGES[key]))
            own[key] = tables[key, table]
    return Plan(product, assumptions, own)


def read_table(path: Path, least: float = -1000, most: float = 1000) -> pd.DataFrame:
    file = f"tables/{path.name}"
    with sql.connect() as db:
        _, findings = read_file(db, path, RATE_TABLE, file, "annual")

        def rule(rule: str, remedy: str, failing: str, detail: str) -> Finding:
            rows = db.execute(
                f"SELECT file_line, {detail} FROM (SELECT *, {failing} AS fails FROM rate_table) WHERE fails ORDER BY 1"
            )
            return Finding(file, rule, remedy, [FailingRow(*row) for row in rows.fetchall()])

        if not any(finding.rows for finding in findings):
            findings += [
                rule("each cell is filled in", "Fill it in.", "empty_cells IS NOT NULL", "empty_cells"),
                rule(
                    f"rate is between {least} and {most}",
                    "Rates are annual and per 1, not per thousand.",
                    f"rate NOT BETWEEN {least} AND {most}",
                    "'rate is ' || rate",
                ),
                rule(
                    "a row is either select or ultimate",
                    f"Give issue_age and duration (from 1), or attained_age alone. Ages end at {MAX_AGE}.",
                    f"(({_SELECT}) OR ({_ULTIMATE})) IS NOT TRUE",
                    "'its ages and duration are neither'",
                ),
                rule(
                    "each rate is given once",
                    "Remove the repeats.",
                    "count(*) OVER (PARTITION BY sex, risk_class, issue_age, duration, attained_age) > 1",
                    "'another row has the same keys'",
                ),
            ]
        if any(finding.rows for finding in findings):
            raise TrueupError(listed(findings))
        return db.execute("SELECT * EXCLUDE (file_line, empty_cells) FROM rate_table").df()
