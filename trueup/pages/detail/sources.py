"""Where in a period's files a row came from."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import PurePosixPath
from typing import Any, overload

from trueup.pages.month import Month
from trueup.pages.tables import Column, Row
from warehouse import named_sql
from warehouse.feeds.assembly import part_and_line

SQL = named_sql.queries("trueup.pages.detail", "detail")


class Sources:
    def __init__(self, month: Month) -> None:
        self.files: dict[str, list[str]] = {}
        for reading in month.read("readings"):
            self.files.setdefault(reading["layout"], []).append(reading["file"])
        self.column = Column("source", link=month.source)

    def located(self, layout: str, row: Row) -> Row:
        part, line = part_and_line(row["file_line"])
        file = self.files[layout][part]
        return {**row, "file": file, "line": line, "source": f"{PurePosixPath(file).name}, line {line:,}"}


class ManyRows(Sequence[Row]):
    """An Arrow table's rows, each made only when it is shown. A cohort may have a million transactions."""

    def __init__(self, table: Any, completed: Callable[[Row], Row]) -> None:
        self.table = table
        self.completed = completed

    def __len__(self) -> int:
        return len(self.table)

    @overload
    def __getitem__(self, place: int) -> Row: ...
    @overload
    def __getitem__(self, place: slice) -> Sequence[Row]: ...
    def __getitem__(self, place: int | slice) -> Row | Sequence[Row]:
        if isinstance(place, slice):
            return [self.completed(row) for row in self.table[place].to_pylist()]
        return self.completed(self.table.slice(range(len(self))[place], 1).to_pylist()[0])

    def __iter__(self) -> Iterator[Row]:
        for batch in self.table.to_batches(10_000):
            yield from map(self.completed, batch.to_pylist())
