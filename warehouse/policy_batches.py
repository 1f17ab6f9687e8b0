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
import pyarrow.parquet as pq

from transforms.errors import TrueupError
from transforms.policies import FUNDS, RECORD
from warehouse import schema, sql
from warehouse.outputs import require_finite
from warehouse.workspace import Workspace

BATCH = 131_072
_CODES = ("cohort", "product", "sex", "risk_class", "death_benefit_option", "premium_mode")
_MONEY = ("face_amount", "account_value", "loan_balance", "planned_premium")
_BOOKS = (
    "known",
    "was_in_force",
    "in_force",
    "issues",
    "premiums",
    "deaths",
    "lapses",
    *(f"opening_{f}" for f in (*_MONEY, *FUNDS)),
    "fund_returns",
    "asset_charges",
)


def in_force(db: sql.Connection, where: str = "true") -> Iterator[pd.DataFrame]:
    """The policies of the extract."""
    return map(_frame, _tables(db, f"register WHERE in_force AND {where}"))


def books(db: sql.Connection, workspace: Workspace) -> Iterator[pd.DataFrame]:
    """The policies of cohorts closed before, as the books have them, with the outlook that the last close kept."""
    return (
        batch
        for batch in (own[chosen] if not chosen.all() else own for own, chosen in _books(db, workspace))
        if len(batch)
    )


def books_and_extract(db: sql.Connection, workspace: Workspace) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """The same policies in each. Every row is labelled with its place, so the labels say which are the same."""
    for (own, chosen), table in zip_longest(_books(db, workspace), _tables(db, "register", "in_force")):
        extract = _frame(table)
        yield own[chosen], extract[extract["in_force"]]


def _books(db: sql.Connection, workspace: Workspace) -> Iterator[tuple[pd.DataFrame, np.ndarray]]:
    closed = [cohort for (cohort,) in db.execute("SELECT cohort FROM prior.cohorts").fetchall()]
    names = [name for name in schema.archived_results()["policy_values"] if name != "policy_id"]
    with pq.ParquetFile(workspace.prior / "results" / "policy_values.parquet", pre_buffer=False) as file:
        stored = [name for name in names if name in file.schema_arrow.names]  # An older release kept fewer.
        outlooks = _Rows(file.iter_batches(BATCH, columns=["policy_id", *stored], use_threads=False), file.schema_arrow)
        for table in _tables(db, "books", *_BOOKS):
            was = table["was_in_force"].to_numpy()
            kept = outlooks.take(int(was.sum()))
            if not kept["policy_id"].cast(pa.string()).equals(table["policy_id"].filter(was).cast(pa.string())):
                raise TrueupError("The last close's policy values are not those of its policies. Run `trueup verify`.")
            outlook = np.zeros((len(names), len(was)))
            for name in stored:
                outlook[names.index(name), was] = kept[name].to_numpy()
            own = _frame(table, dict(zip(names, outlook, strict=True)))
            yield own, (own["cohort"].isin(closed) & (was | own["in_force"] | (own["issues"] > 0))).to_numpy(bool)


def _tables(db: sql.Connection, source: str, *extra: str) -> Iterator[pa.Table]:
    """A book with no variable annuities lacks their columns."""
    numbers = (*_MONEY, *FUNDS, *(name for name in extra if name not in ("known", "was_in_force", "in_force")))
    present = db.sql(f"FROM {source}").columns
    names = (name for name in (*RECORD, *FUNDS, *extra) if name in present)
    columns = ", ".join(f"coalesce({name}, 0)::DOUBLE AS {name}" if name in numbers else name for name in names)
    with db.cursor() as own:
        reader = own.sql(f"SELECT {columns} FROM {source}").to_arrow_reader(BATCH)
        rows = _Rows(iter(reader), reader.schema)
        while len(table := rows.take(BATCH)):
            yield table


def _frame(table: pa.Table, more: Mapping[str, Any] = {}) -> pd.DataFrame:
    def column(name: str) -> Any:
        if name == "policy_id":
            return table[name].to_pandas()
        if name == "issue_date":
            return table[name].cast(pa.timestamp("s")).to_numpy()
        return table[name].dictionary_encode().to_pandas() if name in _CODES else table[name].to_numpy()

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

    def __init__(self, folder: Path, without: Collection[str]) -> None:
        super().__init__()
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
            "next_face_change",
            "next_equity",
            "next_guaranteed",
            "next_return",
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
