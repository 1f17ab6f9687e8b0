"""Get any kind of file into the table `grid`: each data row's line, its first cell, and its known cells as text."""

import csv
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import duckdb

from warehouse import sql
from warehouse.feeds import limits
from warehouse.feeds.faults import MOST_FAULTS, Unreadable, too_large
from warehouse.feeds.header import Header, Row, find_header, headings
from warehouse.feeds.layouts import NUMBERS, Layout
from warehouse.feeds.options import FileOptions
from warehouse.feeds.text_files import TextFile, open_text, scan
from warehouse.feeds.workbooks import Number, Sheet, open_sheet
from warehouse.findings import FailingRow

_SPACES = sql.text(" \t\u00a0\u202f\u200b\ufeff")


@dataclass(frozen=True)
class ParquetFile:
    path: Path
    columns: Sequence[tuple[str, str]]

    def __str__(self) -> str:
        return "Parquet, in which a line is a row"

    def rows(self) -> Iterator[Row]:
        yield 0, [name for name, _ in self.columns]


Source = TextFile | Sheet | ParquetFile


def open_source(db: sql.Connection, path: Path, known: Iterable[str], options: FileOptions, scratch: Path) -> Source:
    """By what the file holds, whatever it is called."""
    if path.stat().st_size > limits.FILE_BYTES:
        raise too_large(f"the file has more than {limits.FILE_BYTES >> 30} GB")
    with path.open("rb") as stream:
        magic = stream.read(4)
    if magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        return open_sheet(path, "xlsx" if magic.startswith(b"PK") else "xls", options.sheet)
    if magic != b"PAR1":
        return open_text(path, options.encoding, set(known), scratch)
    try:
        (size,) = sql.one(
            db, f"SELECT coalesce(sum(total_uncompressed_size), 0) FROM parquet_metadata({sql.file(path)})"
        )
        (rows,) = sql.one(db, f"SELECT num_rows FROM parquet_file_metadata({sql.file(path)})")
        columns = [(name, type) for name, type, *_ in db.execute(f"DESCRIBE FROM {sql.parquet(path)}").fetchall()]
    except duckdb.Error:
        raise Unreadable("Ask for it again.", "the Parquet file is cut off or damaged") from None
    if max(size, 8 * rows * len(columns)) > limits.FILE_BYTES:
        raise too_large(f"it unpacks to more than {limits.FILE_BYTES >> 30} GB")
    return ParquetFile(path, columns)


def open_with_header(
    db: sql.Connection, path: Path, layout: Layout, options: FileOptions, scratch: Path
) -> tuple[Source, Header]:
    source = open_source(db, path, headings(layout, options), options, scratch)
    return source, find_header(first_rows(source), layout, options, source.name if isinstance(source, Sheet) else "")


def first_rows(source: Source) -> list[Row]:
    rows: list[Row] = []
    try:
        rows.extend(islice(source.rows(), limits.TITLE_ROWS))
    except Unreadable:  # If it is below the header, loading will come to it.
        if len(rows) < 1:
            raise
    return rows


def load_grid(db: sql.Connection, source: Source, header: Header, options: FileOptions, scratch: Path) -> int:
    """Gives the number of blank rows."""
    places = [0, *header.places.values()]
    if isinstance(source, ParquetFile):
        cells = [_parquet_text(*source.columns[0], False)]
        cells += [
            _parquet_text(*source.columns[place], column.type in NUMBERS) for column, place in header.places.items()
        ]
        _create(db, header, "row_number() OVER ()", cells, sql.parquet(source.path))
        return 0
    if isinstance(source, TextFile) and is_a_row_a_line(source, header) and not options.skip_last:
        try:
            rows = _create(
                db,
                header,
                "row_number() OVER () + 1",
                [f"c{p}" for p in places],
                source.scan(["VARCHAR"] * len(header.cells), 1),
            )
            blank = " AND ".join(f"{sql.name(column.name)} IS NULL" for column in header.places)
            if rows == source.lines - 1 and not db.execute(f"FROM grid WHERE {blank} LIMIT 1").fetchall():
                return 0
        except duckdb.InvalidInputException:
            pass  # Row by row is slower, and finds the line.
    rows, blanks = _tidy(source, header, options, tidied := scratch / "tidied.csv")
    loaded = _create(
        db,
        header,
        "c0::BIGINT",
        [f"c{n + 1}" for n in range(len(places))],
        scan(tidied, ",", ["VARCHAR"] * (len(places) + 1), 0),
    )
    if loaded != rows:
        raise Unreadable("Please report this.", f"the file has {rows:,} rows, and {loaded:,} were loaded")
    return blanks


def is_a_row_a_line(source: TextFile, header: Header) -> bool:
    """Whether DuckDB can be given the file as it stands. Its count of rows must still match the lines."""
    if header.line != 1 or any("\n" in cell for cell in header.cells):
        return False
    # DuckDB refuses a short row, but takes a long one whose last cell is empty, as after a stray comma.
    return source.delimiters == source.lines * (len(header.cells) - 1)


def _create(db: sql.Connection, header: Header, line: str, cells: Sequence[str], source: str) -> int:
    def cleaned(cell: str) -> str:
        # Excel's two ways of keeping leading zeros: ="007" and '007.
        trimmed = f"trim({cell}, {_SPACES})"
        return f"""nullif(CASE WHEN {trimmed} ^@ '="' THEN trim({trimmed}[2:], '"')
            WHEN {trimmed} ^@ '''' THEN {trimmed}[2:] ELSE {trimmed} END, '')"""

    names = ["first_cell", *(sql.name(column.name) for column in header.places)]
    selected = ", ".join(f"{cleaned(cell)} AS {name}" for cell, name in zip(cells, names, strict=True))
    return int(sql.one(db, f"CREATE OR REPLACE TABLE grid AS SELECT {line} AS file_line, {selected} FROM {source}")[0])


def _parquet_text(name: str, type: str, as_number: bool) -> str:
    cell = f"{sql.name(name)}::VARCHAR"
    if type.startswith("TIMESTAMP WITH"):
        return f"({sql.name(name)} AT TIME ZONE 'UTC')::VARCHAR"
    if not type.startswith(("DOUBLE", "FLOAT", "DECIMAL")):
        return cell
    # With an exponent, a point can only be a decimal point.
    return (
        f"if(contains({cell}, 'e'), {cell}, {cell} || 'e0')" if as_number else f"regexp_replace({cell}, '\\.0+$', '')"
    )


def _tidy(source: TextFile | Sheet, header: Header, options: FileOptions, into: Path) -> tuple[int, int]:
    """Write the rows below the header again, each with its line first. Gives the counts of rows and of blank rows."""
    named = max(place for place, cell in enumerate(header.cells) if cell.strip()) + 1
    numeric = [(0, False), *((place, column.type in NUMBERS) for column, place in header.places.items())]
    counts = Counter[str]()
    widths = dict[int, list[int]]()
    faults = list[FailingRow]()

    def filled(rows: Iterable[Row]) -> Iterator[Row]:
        waiting: list[Row] = []
        for line, cells in rows:
            if line > header.line and not any(map(str.strip, cells)):
                counts["blank"] += 1
            elif line > header.line:
                waiting.append((line, cells))
                if len(waiting) > options.skip_last:
                    yield waiting.pop(0)

    with into.open("w", encoding="utf-8", newline="") as target:
        writer = csv.writer(target, quoting=csv.QUOTE_ALL)
        for line, cells in filled(source.rows()):
            if isinstance(source, TextFile):
                if any(map(str.strip, cells[named:])):
                    faults.append(_misfit(line, len(cells), named))
                elif not cells[0].strip().lower().startswith(("total", "grand total")):
                    lines = widths.setdefault(len(cells), [])
                    if len(lines) < MOST_FAULTS:
                        lines.append(line)
                    counts[str(len(cells))] += 1
            wanted = [(cells[place] if place < len(cells) else "", as_number) for place, as_number in numeric]
            if isinstance(source, TextFile) and any("\n" in cell for cell, _ in wanted):
                faults.append(FailingRow(line, "a quote is left open: a cell runs on to a later line"))
            writer.writerow(
                [line, *(cell.exact if as_number and isinstance(cell, Number) else cell for cell, as_number in wanted)]
            )
            counts["rows"] += 1
            if len(faults) >= MOST_FAULTS:
                break

    # Every row may end in a spare delimiter. If only some do, a stray one has shifted their cells.
    usual = max(widths, key=lambda width: counts[str(width)], default=named)
    right = (
        usual
        if usual >= named and (len(widths) == 1 or usual <= len(header.cells) or counts[str(usual)] > 1)
        else named
    )
    for width, lines in widths.items():
        if width != right:
            faults += [_misfit(line, width, right) for line in lines]
    if faults:
        cut = isinstance(source, TextFile) and not source.ends_whole and max(faults).line == source.lines
        remedy = (
            "The file seems to be cut off in its last row. Ask for it again."
            if cut
            else "Put quotes round a cell that has the delimiter in it. "
            "To pass over a footer, set skip_last = 1 under {section}."
        )
        raise Unreadable(remedy, *sorted(faults))
    return counts["rows"], counts["blank"]


def _misfit(line: int, width: int, right: int) -> FailingRow:
    return FailingRow(line, f"the row is too {'short' if width < right else 'long'}: it has {width} cells, not {right}")
