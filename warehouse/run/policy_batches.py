"""Policies in batches, so that memory does not grow with the book.

The register and the rolled policies have a row for every policy ever seen, and `policy_values` for every one in force,
all in the order of their ids. So they are matched by position, and a file's own order can't change a sum.
"""

import warnings
from collections.abc import Collection, Iterator, Mapping
from itertools import zip_longest
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from transforms.estimate.stages import as_it_stands
from transforms.policies import OPTIONAL, RECORD, ROUTINE
from transforms.products.vocabulary import ALL_LOGGED, KIND_AMOUNTS, KIND_AS_SENT, KIND_COLUMNS, KIND_FIELDS, KIND_SUMS
from warehouse import named_sql, sql
from warehouse.run import policy_values
from warehouse.run.setup import Setup

BATCH = 131_072

# A batch has an array for each column, so that none is copied. With every product kind that is over pandas' hundred.
warnings.filterwarnings("ignore", "DataFrame is highly fragmented", module=r"(transforms|warehouse|checks|flows)\.")

_SQL = named_sql.queries("warehouse.run", "policy_batches")

_CODES = (
    "cohort",
    "product",
    "sex",
    "risk_class",
    "death_benefit_option",
    "premium_mode",
    "status",
    *(name for name, field in KIND_FIELDS.items() if field.type in ("word", "letter")),
)
_OPTIONAL_MONEY = ("rider_charge", *(name for name, field in KIND_FIELDS.items() if field.type == "money"))
_MONEY = ("face_amount", "account_value", "loan_balance", "planned_premium", *KIND_AMOUNTS)
_SUMS = (
    "issues", "premiums", "deaths", "lapses", "interest", "waived", "exchanged", "months_back", *KIND_SUMS,
    *(f"opening_{field}" for field in _MONEY),
)  # fmt: skip
_OF_ROLLED_POLICIES = (
    "known", "was_in_force", "in_force", "has_no_fund", *_SUMS,
    *(f"opening_{field}" for field in (*ROUTINE, "rate_guaranteed_until", *KIND_AS_SENT)),
    *(f"former_{field}" for field in ALL_LOGGED), "logged_cohort",
)  # fmt: skip


def in_force(db: sql.Connection, cohorts: Collection[str] | None = None) -> Iterator[pd.DataFrame]:
    """The policies of the extract, or of some of its cohorts."""
    chosen = "" if cohorts is None else f"AND cohort IN {sql.texts(cohorts)}"
    return map(_frame, _tables(db, named_sql.extended(_SQL["in_force"], chosen=chosen)))


def one_in_force(db: sql.Connection, policy_id: str) -> pd.DataFrame:
    """A policy's record as it is stored, or no row if it is not in force."""
    policy = db.sql(named_sql.extended(_SQL["in_force"], chosen=f"AND policy_id = {sql.text(policy_id)}"))
    columns = [name for name in (*RECORD, *KIND_COLUMNS, *OPTIONAL) if name in policy.columns]
    record: pd.DataFrame = policy.select(*columns).df()
    return record


def rolled(db: sql.Connection, setup: Setup) -> Iterator[pd.DataFrame]:
    """The rolled policies of cohorts closed before, with what the last close expected of each."""
    return (policies for policies in _with_last_values(db, setup) if len(policies))


def scheduled(db: sql.Connection) -> Iterator[pd.DataFrame]:
    """While they are being rolled: the policies with no fund that have a record, with how any of them ended."""
    events = "taken_on", "not_takens", "charged_back", "ended_by", "benefits_paid"
    return map(_frame, _tables(db, _SQL["scheduled"], *_OF_ROLLED_POLICIES, *events))


def of_the_extract(db: sql.Connection, products: Collection[str]) -> Iterator[pd.DataFrame]:
    """While they are being rolled: the extract's policies of some products, each with its `file_line`."""
    source = named_sql.extended(_SQL["of_the_extract"], products=f"AND product IN {sql.texts(products)}")
    return map(_frame, _tables(db, source, "file_line")) if products else iter(())


def rolled_in_force(db: sql.Connection, cohorts: Collection[str]) -> Iterator[pd.DataFrame]:
    """The rolled records in force in those cohorts, each where the change log has put it.

    They are chosen here and not in SQL. With a filter on the cohort, DuckDB gives the table's parts in any order, and
    the order changes the last bits of their sums.
    """
    for batch in map(_frame, _tables(db, _SQL["rolled_policies"], "in_force", "logged_cohort")):
        records = as_it_stands(batch)
        yield records[batch["in_force"] & records["cohort"].isin(list(cohorts))]


def rolled_and_extract(db: sql.Connection, setup: Setup) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """The same policies in each. Every row is labelled with its place, so the labels say which are the same."""
    registered = _tables(db, _SQL["register"], "in_force")
    for policies, table in zip_longest(_with_last_values(db, setup), registered):
        extract = _frame(table)
        yield policies, extract[extract["in_force"]]


def _with_last_values(db: sql.Connection, setup: Setup) -> Iterator[pd.DataFrame]:
    """Of each batch of rolled policies, those that bear on the estimate. Each is labelled with its place in it."""
    closed_cohorts = pa.array(named_sql.column(db, _SQL["closed_cohorts"]), pa.string())
    with policy_values.Reader(db, setup.prior_results, BATCH) as last_values:
        for table in _tables(db, _SQL["rolled_policies"], *_OF_ROLLED_POLICIES):
            cells = {
                name: table[name].to_numpy() for name in ("was_in_force", "in_force", "issues", "deaths", "lapses")
            }
            has_events = (cells["issues"] > 0) | (cells["deaths"] != 0) | (cells["lapses"] != 0)
            is_active = cells["was_in_force"] | cells["in_force"] | has_events
            matters = is_active & pc.is_in(table["cohort"], closed_cohorts).to_numpy()
            # The last close has values for all that were in force. The rest are dropped before a frame is made.
            kept = matters | cells["was_in_force"]
            table = table.filter(kept)
            policies = _frame(table, last_values.next_for(table)).set_axis(np.flatnonzero(kept))
            yield policies if matters[kept].all() else policies[matters[kept]]


def _tables(db: sql.Connection, source: str, *extra: str) -> Iterator[pa.Table]:
    """A book has the amounts only of its own product kinds, and a former value only of a field that was logged."""

    def column(name: str) -> str:
        if name in (*_MONEY, *_SUMS):
            return f"coalesce({name}, 0)::DOUBLE AS {name}"
        return f"{name}::DOUBLE AS {name}" if name.endswith(_OPTIONAL_MONEY) else name

    present = db.sql(source).columns
    columns = ", ".join(column(name) for name in (*RECORD, *KIND_COLUMNS, *OPTIONAL, *extra) if name in present)
    with db.cursor() as cursor:
        reader = cursor.sql(f"SELECT {columns} {source}").to_arrow_reader(BATCH)
        rows = policy_values.BatchCutter(iter(reader), reader.schema)
        while len(table := rows.take(BATCH)):
            yield table


def _frame(table: pa.Table, more: Mapping[str, Any] = {}) -> pd.DataFrame:
    def column(name: str) -> Any:
        if name.endswith("policy_id"):
            return table[name].to_pandas()
        if pa.types.is_date(table[name].type):
            return table[name].cast(pa.timestamp("s")).to_numpy()
        return table[name].dictionary_encode().to_pandas() if name.endswith(_CODES) else table[name].to_numpy()

    return pd.DataFrame({**{name: column(name) for name in table.column_names}, **more}, copy=False)
