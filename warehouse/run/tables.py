"""A table that a step writes, and a connection that sees some of them."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path

from warehouse import sql
from warehouse.store import schema

SUFFIXES = (".parquet", ".plain", ".parts")
"""A table is a Parquet file, a plain feed without its line numbers, or a folder of parts. See `sql.output`."""


@dataclass(frozen=True)
class Table:
    folder: Path
    name: str

    @property
    def path(self) -> Path:
        return self.folder / f"{self.name}.parquet"

    def written(self) -> Path | None:
        """Where it is, in whichever form it was written."""
        paths = (self.folder / f"{self.name}{suffix}" for suffix in SUFFIXES)
        return next(filter(Path.exists, paths), None)

    def location(self) -> Path:
        path = self.written()
        if path is None:
            raise FileNotFoundError(f"The table {self.name} is missing from {self.folder}")
        return path

    def query(self) -> str:
        return f"FROM {sql.output(self.location())}"


class OptionalTable(Table):
    """A result that many books lack. It then reads as empty."""

    def query(self) -> str:
        return super().query() if self.written() else schema.in_full(self.name, None)


@contextmanager
def connect(prior_results: Path, tables: Iterable[Table]) -> Iterator[sql.Connection]:
    """A connection that sees these tables by name, and the last close's as `prior.NAME`. It sees no others.

    Of two tables with one name, it sees the later.
    """
    by_name = {table.name: table for table in tables}
    with connect_to(prior_results, {name: table.query() for name, table in by_name.items()}) as db:
        yield db


def connect_to_last_close(prior_results: Path) -> AbstractContextManager[sql.Connection]:
    """A connection that sees the last close's tables by their plain names, as that close's own steps did."""
    queries = {name: schema.in_full(name, Table(prior_results, name).written()) for name in schema.archived_results()}
    return connect_to(prior_results, queries)


@contextmanager
def connect_to(prior_results: Path, queries: Mapping[str, str]) -> Iterator[sql.Connection]:
    """The same, given each table's query. What does not fit in memory spills beside the last close's folder."""
    files = {path.stem: path for path in prior_results.glob("*.parquet")}
    prior = {f"prior.{name}": schema.in_full(name, files.get(name)) for name in schema.archived_results()}
    views = {**queries, **prior}
    with sql.connect() as db:
        db.execute(f"SET temp_directory = {sql.text(prior_results.parent.with_name('spill'))}; CREATE SCHEMA prior")
        # A step uses few of them, so no file is opened until its view is read.
        db.execute("".join(f"CREATE VIEW {name} WITH (DEFER_BINDING) AS {query};" for name, query in views.items()))
        yield db
