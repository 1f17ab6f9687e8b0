"""Load one file, of any kind, into a typed view in which every row remembers its line."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path

from warehouse import sql
from warehouse.feeds import conversion, grids
from warehouse.feeds.dates import Calendar
from warehouse.feeds.faults import Unreadable
from warehouse.feeds.header import Header
from warehouse.feeds.layouts import Column, Layout
from warehouse.feeds.options import FileOptions
from warehouse.feeds.plain import load_plain
from warehouse.feeds.text_files import TextFile
from warehouse.feeds.totals_row import take_totals_row
from warehouse.findings import Finding, counted

SHAPE = "the file can be read without guessing"


@dataclass(frozen=True)
class Reading:
    """How a file was read. `columns` are the known ones that it has: none, if it could not be loaded.

    `rows` and `totals` are as the sender has them, before any scale, change of sign or reshaping. A column
    with a cell that could not be read has no total.
    """

    layout: str
    file: str
    rows: int
    columns: Sequence[str]
    how: str
    totals: Mapping[str, Decimal] = field(default_factory=dict)


@dataclass(frozen=True)
class File:
    """`section` is the file's in book.toml."""

    path: Path
    shown_as: str
    section: str
    options: FileOptions
    calendar: Calendar

    def finding(self, rule: str, error: Unreadable, column: str | None = None) -> Finding:
        name = f'"{self.section}"' if "/" in self.section else self.section
        return Finding(
            self.shown_as, rule, error.remedy.format(section=f"[files.{name}] in book.toml"), error.rows, column=column
        )


def read_file(
    db: sql.Connection, file: File, layout: Layout, scratch: Path | None = None, into: Path | None = None
) -> tuple[Reading, list[Finding]]:
    """Create the view `loaded`, unless the file is refused whole.

    It has `file_line`, the columns that the file has, and `empty_cells`, which says which of a row's cells
    are empty and may not be. A cell that can't be read is NULL there, and is reported.

    A plain file goes `into` a Parquet file, if one is named, and the view reads that.
    """
    options = file.options
    try:
        with tempfile.TemporaryDirectory(dir=scratch) as folder:
            source, header = grids.open_with_header(db, file.path, layout, options, Path(folder))
            columns = [*header.places, *(column for column in layout.columns if column.name in options.constants)]
            notes = []
            findings = [Finding(file.shown_as, SHAPE, "")]
            if options.constants or not load_plain(db, source, header, layout, options, file.calendar.frequency, into):
                if into:
                    into.unlink(missing_ok=True)
                notes = _load_carefully(db, file, source, header, columns, Path(folder))
                findings += _unread_cells(db, file, columns)
    except Unreadable as error:
        return Reading(layout.name, file.shown_as, 0, [], "not read"), [file.finding(SHAPE, error)]

    rows, totals = _count_and_totals(db, columns, options)
    how = "; ".join(_how_it_was_read(source, header, options, notes))
    return Reading(layout.name, file.shown_as, rows, [column.name for column in columns], how, totals), findings


def _unread_cells(db: sql.Connection, file: File, columns: Sequence[Column]) -> Iterator[Finding]:
    for column in columns:
        rows, remedy = conversion.unread_cells(db, column, file.calendar)
        if rows:
            yield file.finding(f"{column.name} can be read", Unreadable(remedy, *rows), column.name)


def _count_and_totals(
    db: sql.Connection, columns: Sequence[Column], options: FileOptions
) -> tuple[int, dict[str, Decimal]]:
    summed = [column for column in columns if column.type in ("money", "amount", "integer")]
    names = [sql.name(column.name) for column in summed]
    sums = "".join(f", if(count({name}) = count(*), coalesce(sum({name}), 0), NULL)" for name in names)
    rows, *totals = sql.one(db, f"SELECT count(*){sums} FROM loaded")
    return rows, {
        column.name: Decimal(total).scaleb(-options.power(column.name, column.type))
        for column, total in zip(summed, totals, strict=True)
        if total is not None
    }


def _how_it_was_read(source: grids.Source, header: Header, options: FileOptions, notes: list[str]) -> Iterator[str]:
    yield str(source)
    if header.titles:
        yield f"{counted(header.titles, 'title row')} above the header"
    yield from notes
    if options.scale is not None:
        yield f"then multiplied by {options.scale}"
    if options.negate:
        yield f"signs turned for {', '.join(options.negate)}"
    if header.ignored:
        yield f"ignored {', '.join(map(repr, header.ignored))}"
    if isinstance(source, TextFile) and not source.ends_whole:
        yield "no line end after the last row"


def _load_carefully(
    db: sql.Connection, file: File, source: grids.Source, header: Header, columns: Sequence[Column], scratch: Path
) -> list[str]:
    options = file.options
    blank = grids.load_grid(db, source, header, options, scratch)
    for name, constant in options.constants.items():
        cell = f"{constant!r}e0" if isinstance(constant, float) and "e" not in repr(constant) else constant
        db.execute(f"ALTER TABLE grid ADD COLUMN {sql.name(name)} VARCHAR DEFAULT {sql.text(cell)}")
    plain_csv = isinstance(source, TextFile) and source.delimiter == ","
    notes = conversion.convert(db, columns, options, file.calendar, plain_csv)
    if blank:
        notes.append(f"{counted(blank, 'blank row')} passed over")
    if options.skip_last:
        notes.append(f"the last {counted(options.skip_last, 'row')} passed over")
    if take_totals_row(db, list(header.places)):
        notes.append("a totals row checked")

    empty = [f"if(written_{c.name} IS NULL, '{c.name} is empty', NULL)" for c in columns if not c.may_be_empty]
    db.execute(f"""
        DROP TABLE grid;
        CREATE OR REPLACE VIEW loaded AS SELECT file_line, {", ".join(sql.name(column.name) for column in columns)},
            nullif(concat_ws(', ', {", ".join(empty)}), '') AS empty_cells FROM part
    """)
    return notes
