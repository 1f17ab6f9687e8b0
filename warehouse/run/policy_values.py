"""The table `policy_values`: what a close expects of each policy next period, written and read a batch at a time."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from transforms.errors import TrueupError
from transforms.lines import Floats
from transforms.products.kind import ProductKind
from transforms.products.vocabulary import KIND_OUTLOOK, outlook_columns_of
from warehouse import sql
from warehouse.run.outputs import require_finite
from warehouse.run.step_outputs import CashFlows
from warehouse.run.tables import Table
from warehouse.store import schema

_TYPES = {"VARCHAR": pa.string(), "DOUBLE": pa.float64(), "FLOAT": pa.float32()}
_WORTH_COMPRESSING = (
    "policy_id", "next_loan", "next_dr", "slope_dr", "slope_de", "slope_units", "next_units", *KIND_OUTLOOK,
)  # fmt: skip
"""These are often zero. Compressing the rest would cost more than the little that it saves."""


class BatchCutter:
    """A stream of record batches, cut to whatever lengths are asked for."""

    def __init__(self, batches: Iterator[pa.RecordBatch], layout: pa.Schema) -> None:
        self.batches = batches
        self.held = layout.empty_table()

    def take(self, count: int) -> pa.Table:
        while len(self.held) < count and (batch := next(self.batches, None)) is not None:
            more = pa.Table.from_batches([batch])
            self.held = pa.concat_tables([self.held, more]) if len(self.held) else more
        taken = self.held.slice(0, count)
        self.held = self.held.slice(count)
        return taken


class Writer(ExitStack):
    """It has the outlook columns only of the book's own product kinds."""

    def __init__(self, table: Table, kinds: Collection[ProductKind]) -> None:
        super().__init__()
        self.table = table
        unused = set(KIND_OUTLOOK) - set(outlook_columns_of(kinds))
        columns = schema.archived_results()[table.name]
        self.layout = pa.schema([(name, _TYPES[type]) for name, type in columns.items() if name not in unused])
        compression = {name: "snappy" if name in _WORTH_COMPRESSING else "none" for name in self.layout.names}
        self.writer = self.enter_context(
            pq.ParquetWriter(
                table.path, self.layout, compression=compression, use_dictionary=False, write_statistics=False
            )
        )

    def write(self, columns: Mapping[str, Any]) -> None:
        require_finite(self.table, {name: values for name, values in columns.items() if name != "policy_id"})
        zeros = np.zeros(len(columns["policy_id"]))  # A batch may have no policy of some kind.
        arrays = [pa.array(columns.get(field.name, zeros), field.type) for field in self.layout]
        self.writer.write_table(pa.table(arrays, schema=self.layout))


class Reader(ExitStack):
    """The last close's values, in the order of this period's policy numbers."""

    def __init__(self, db: sql.Connection, prior_results: Path, batch_size: int) -> None:
        super().__init__()
        table = CashFlows.at(prior_results).policy_values
        file = self.enter_context(pq.ParquetFile(table.path, pre_buffer=False))
        cursor = self.enter_context(db.cursor())
        self.names = [name for name in schema.archived_results()[table.name] if name != "policy_id"]
        self.stored = [name for name in self.names if name in file.schema_arrow.names]  # An older release kept fewer.

        batches = file.iter_batches(batch_size, columns=["policy_id", *self.stored], use_threads=False)
        self.same_number = BatchCutter(batches, file.schema_arrow)
        self.new_number = BatchCutter(iter(()), file.schema_arrow)
        retired = cursor.sql("SELECT former_id FROM renumbered").to_arrow_table()["former_id"].combine_chunks()
        if len(retired):
            staying = (batch.filter(pc.invert(pc.is_in(batch["policy_id"], retired))) for batch in batches)
            self.same_number = BatchCutter(staying, file.schema_arrow)
            renumbered = cursor.sql(f"""
                SELECT renumbered.policy_id, {", ".join(self.stored)}
                FROM {sql.parquet(table.path)} last JOIN renumbered ON last.policy_id = renumbered.former_id
                ORDER BY 1""").to_arrow_reader(batch_size)
            self.new_number = BatchCutter(iter(renumbered), renumbered.schema)

    def next_for(self, rolled: pa.Table) -> dict[str, Floats]:
        """Each column for the next batch of rolled policies, with zeros for those that were not in force."""
        was_in_force = rolled["was_in_force"].to_numpy()
        is_renumbered = rolled["former_policy_id"].is_valid().to_numpy()
        outlook = dict(zip(self.names, np.zeros((len(self.names), len(rolled))), strict=True))
        self._fill(outlook, rolled, was_in_force & ~is_renumbered, self.same_number)
        self._fill(outlook, rolled, was_in_force & is_renumbered, self.new_number)
        return outlook

    def _fill(self, outlook: dict[str, Floats], rolled: pa.Table, rows: np.ndarray, source: BatchCutter) -> None:
        values = source.take(int(rows.sum()))
        if not values["policy_id"].cast(pa.string()).equals(rolled["policy_id"].filter(rows).cast(pa.string())):
            raise TrueupError("The last close's policy values are not those of its policies. Run `trueup verify`.")
        places = np.flatnonzero(rows)
        for name in self.stored if len(values) else ():
            outlook[name][places] = values[name].to_numpy()
