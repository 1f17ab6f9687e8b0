"""Policies in batches, so that memory does not grow with the book.

The register and the books have a row for every policy ever seen, and `policy_values` for every one in force, all in
the order of their ids. So they are matched by position, and a file's own order can't change a sum.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from transforms.errors import TrueupError
from transforms.estimate.stages import as_it_stands
from transforms.policies import LOGGED, OPTIONAL, RECORD, ROUTINE
from transforms.products.kind import ProductKind
from transforms.products.vocabulary import KIND_AMOUNTS, KIND_OUTLOOK, KIND_SUMS, outlook_columns_of
from warehouse import sql
from warehouse.run.outputs import require_finite
from warehouse.run.workspace import Workspace
from warehouse.store import schema

BATCH = 131_072
_CODES = ("cohort", "product", "sex", "risk_class", "death_benefit_option", "premium_mode", "status")
_MONEY = ("face_amount", "account_value", "loan_balance", "planned_premium", *KIND_AMOUNTS)
_SUMS = (
    "issues", "premiums", "deaths", "lapses", "interest", "waived", "exchanged", "months_back", *KIND_SUMS,
    *(f"opening_{field}" for field in _MONEY),
)  # fmt: skip
_BOOKS = (
    "known", "was_in_force", "in_force", *_SUMS, *(f"opening_{field}" for field in (*ROUTINE, "rate_guaranteed_until")),
    *(f"former_{field}" for field in LOGGED), "logged_cohort",
)  # fmt: skip


def in_force(db: sql.Connection, where: str = "true") -> Iterator[pd.DataFrame]:
    """The policies of the extract."""
    return map(_frame, _tables(db, f"register WHERE in_force AND {where}"))


def rolled(db: sql.Connection, workspace: Workspace) -> Iterator[pd.DataFrame]:
    """The policies of cohorts closed before, as the books have them, with the outlook that the last close kept."""
    return (
        batch
        for batch in (own[chosen] if not chosen.all() else own for own, chosen in _books(db, workspace))
        if len(batch)
    )


def rolled_in_force(db: sql.Connection, cohorts: Collection[str]) -> Iterator[pd.DataFrame]:
    """The records in force in those cohorts as the books have them, each where the change log has put it.

    They are chosen here and not in SQL. With a filter on the cohort, DuckDB gives the books' parts in any order, and
    the order changes the last bits of their sums.
    """
    for batch in map(_frame, _tables(db, "books", "in_force", "logged_cohort")):
        records = as_it_stands(batch)
        yield records[batch["in_force"] & records["cohort"].isin(list(cohorts))]


def rolled_and_extract(db: sql.Connection, workspace: Workspace) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """The same policies in each. Every row is labelled with its place, so the labels say which are the same."""
    for (own, chosen), table in zip_longest(_books(db, workspace), _tables(db, "register", "in_force")):
        extract = _frame(table)
        yield own[chosen], extract[extract["in_force"]]


def _books(db: sql.Connection, workspace: Workspace) -> Iterator[tuple[pd.DataFrame, np.ndarray]]:
    closed = [cohort for (cohort,) in db.execute("SELECT cohort FROM prior.cohorts").fetchall()]
    names = [name for name in schema.archived_results()["policy_values"] if name != "policy_id"]
    path = workspace.prior / "results" / "policy_values.parquet"
    with pq.ParquetFile(path, pre_buffer=False) as file, db.cursor() as beside:
        stored = [name for name in names if name in file.schema_arrow.names]  # An older release kept fewer.
        same_number, new_number = _outlooks(beside, file, path, ["policy_id", *stored])
        for table in _tables(db, "books", *_BOOKS):
            was, renumbered = table["was_in_force"].to_numpy(), table["former_policy_id"].is_valid().to_numpy()
            outlook = np.zeros((len(names), len(was)))
            for rows, outlooks in (was & ~renumbered, same_number), (was & renumbered, new_number):
                kept = outlooks.take(int(rows.sum()))
                if not kept["policy_id"].cast(pa.string()).equals(table["policy_id"].filter(rows).cast(pa.string())):
                    raise TrueupError(
                        "The last close's policy values are not those of its policies. Run `trueup verify`."
                    )
                for name in stored if len(kept) else ():
                    outlook[names.index(name), rows] = kept[name].to_numpy()
            policies = _frame(table, dict(zip(names, outlook, strict=True)))
            has_events = (policies["issues"] > 0) | (policies["deaths"] != 0) | (policies["lapses"] != 0)
            yield policies, (policies["cohort"].isin(closed) & (was | policies["in_force"] | has_events)).to_numpy(bool)


def _outlooks(db: sql.Connection, file: pq.ParquetFile, path: Path, columns: list[str]) -> tuple["_Rows", "_Rows"]:
    """Those of the policies that have kept their numbers, and of those that have not, each in this period's order."""
    retired = db.sql("SELECT former_id FROM renumbered").to_arrow_table()["former_id"].combine_chunks()
    batches = file.iter_batches(BATCH, columns=columns, use_threads=False)
    if not len(retired):
        return _Rows(batches, file.schema_arrow), _Rows(iter(()), file.schema_arrow)
    kept = (batch.filter(pc.invert(pc.is_in(batch["policy_id"], retired))) for batch in batches)
    moved = db.sql(f"""
        SELECT n.policy_id, {", ".join(columns[1:])} FROM {sql.parquet(path)} v
        JOIN renumbered n ON v.policy_id = n.former_id ORDER BY 1""").to_arrow_reader(BATCH)
    return _Rows(kept, file.schema_arrow), _Rows(iter(moved), moved.schema)


def _tables(db: sql.Connection, source: str, *extra: str) -> Iterator[pa.Table]:
    """A book with no variable annuities lacks their columns, and the books have only the fields that were logged."""

    def column(name: str) -> str:
        if name in (*_MONEY, *_SUMS):
            return f"coalesce({name}, 0)::DOUBLE AS {name}"
        return f"{name}::DOUBLE AS {name}" if name.endswith("rider_charge") else name

    present = db.sql(f"FROM {source}").columns
    columns = ", ".join(column(name) for name in (*RECORD, *KIND_AMOUNTS, *OPTIONAL, *extra) if name in present)
    with db.cursor() as own:
        reader = own.sql(f"SELECT {columns} FROM {source}").to_arrow_reader(BATCH)
        rows = _Rows(iter(reader), reader.schema)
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


class _Rows:
    """A stream of record batches, cut to whatever lengths are asked for."""

    def __init__(self, batches: Iterator[pa.RecordBatch], layout: pa.Schema) -> None:
        self.batches, self.held = batches, layout.empty_table()

    def take(self, count: int) -> pa.Table:
        while len(self.held) < count and (batch := next(self.batches, None)) is not None:
            more = pa.Table.from_batches([batch])
            self.held = pa.concat_tables([self.held, more]) if len(self.held) else more
        taken, self.held = self.held.slice(0, count), self.held.slice(count)
        return taken


class ValuesWriter(ExitStack):
    """Writes `policy_values` a batch at a time. Compression would cost more than the little that it saves."""

    def __init__(self, folder: Path, kinds: Collection[ProductKind]) -> None:
        super().__init__()
        without = set(KIND_OUTLOOK) - set(outlook_columns_of(kinds))
        types = {"VARCHAR": pa.string(), "DOUBLE": pa.float64(), "FLOAT": pa.float32()}
        self.layout = pa.schema(
            [(c, types[t]) for c, t in schema.archived_results()["policy_values"].items() if c not in without]
        )
        often_zero: Sequence[str] = (
            "policy_id",
            "next_loan",
            "next_dr",
            "slope_dr",
            "slope_de",
            "slope_units",
            "next_units",
            *KIND_OUTLOOK,
        )
        self.writer = self.enter_context(
            pq.ParquetWriter(
                folder / "policy_values.parquet",
                self.layout,
                compression={name: "snappy" if name in often_zero else "none" for name in self.layout.names},
                use_dictionary=False,
                write_statistics=False,
            )
        )

    def write(self, columns: Mapping[str, Any]) -> None:
        require_finite("policy_values", {name: own for name, own in columns.items() if name != "policy_id"})
        nothing = np.zeros(len(columns["policy_id"]))  # A batch may have no variable annuity.
        self.writer.write_table(
            pa.table([pa.array(columns.get(f.name, nothing), f.type) for f in self.layout], schema=self.layout)
        )
