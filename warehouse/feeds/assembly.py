"""Make one table of a feed's files: join its parts, turn a long layout wide, and set signs and absent columns."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from transforms.policies import as_word
from warehouse import sql
from warehouse.feeds.conversion import MARK_NOTES
from warehouse.feeds.faults import Unreadable
from warehouse.feeds.layouts import SQL_TYPES, Column, Layout
from warehouse.feeds.options import FileOptions, layout_kinds
from warehouse.feeds.reader import File, Reading, read_file
from warehouse.findings import FailingRow, Finding, did_you_mean

# A row's `file_line` is its line plus this many for each part before its own.
_PART = 10**10


def read_feed(
    db: sql.Connection, files: Sequence[File], layout: Layout, scratch: Path | None = None
) -> tuple[list[Reading], list[Finding]]:
    """Create the view named for the layout. It is empty if there are no files, or one of them was refused whole.

    A feed that is one plain file, and needs nothing more done to it, is left in `scratch` as NAME.plain.
    """
    readings = []
    findings = []
    parts = []
    for number, file in enumerate(files):
        long = file.options.long
        options = (
            file.options.model_copy(update={"columns": file.options.columns | long.model_dump()})
            if long
            else file.options
        )
        into = (
            scratch / f"{layout.name}.plain" if scratch and len(files) == 1 and not (long or options.negate) else None
        )
        reading, found = read_file(db, replace(file, options=options), _long(layout) if long else layout, scratch, into)
        readings.append(_with_line_totals(db, reading, file) if long and "amount" in reading.totals else reading)
        findings += found
        if reading.columns and len(files) > 1:
            db.execute(
                f"CREATE OR REPLACE TABLE part_{number} AS "
                f"SELECT * REPLACE (file_line + {number * _PART} AS file_line) FROM loaded"
            )
        parts.append(f"FROM part_{number}" if len(files) > 1 else "FROM loaded")

    findings += _alike(files, readings)
    present = set[str]()
    source = "(SELECT 0::BIGINT AS file_line, NULL::VARCHAR AS empty_cells WHERE false)"
    if files and all(reading.columns for reading in readings) and len({frozenset(r.columns) for r in readings}) == 1:
        present = set(readings[0].columns)
        source = f"({' UNION ALL BY NAME '.join(parts)})"
        if files[0].options.long:
            findings += _widen(db, source, layout, present, files[0])
            lines = {line for (line,) in db.execute(f"SELECT DISTINCT line FROM {source}").fetchall()} & set(
                layout.wide
            )
            present = present - {"line", "amount"} | lines
            source = "widened"
            readings = [replace(reading, columns=sorted(present)) for reading in readings]
    else:
        readings = [replace(reading, columns=[]) for reading in readings]
    values = ", ".join(
        f"({_value(c, layout, files[0].options) if c.name in present else c.absent if present else 'NULL'})"
        f"::{SQL_TYPES[c.type]} AS {sql.name(c.name)}"
        for c in layout.columns
    )
    db.execute(f"CREATE OR REPLACE VIEW {layout.name} AS SELECT file_line, {values}, empty_cells FROM {source}")
    return readings, by_part(findings, {files[0].shown_as: [file.shown_as for file in files]} if files else {})


def by_part(findings: Iterable[Finding], parts: Mapping[str, Sequence[str]]) -> list[Finding]:
    """A finding on a whole feed names its first file. Give each failing row its own file and line."""
    split = []
    for finding in findings:
        files = parts.get(finding.file, [finding.file])
        rows: dict[str, list[FailingRow]] = {}
        for row in finding.rows:
            part, line = divmod(row.line or 0, _PART)
            rows.setdefault(files[part], []).append(FailingRow(line or None, row.detail))
        split += [replace(finding, file=file, rows=own) for file, own in rows.items()] or [finding]
    return split


def _with_line_totals(db: sql.Connection, reading: Reading, file: File) -> Reading:
    sums = db.execute(
        "SELECT line, sum(amount) FROM loaded WHERE line IS NOT NULL GROUP BY 1 ORDER BY min(file_line)"
    ).fetchall()
    power = file.options.power("amount", "amount")
    return replace(reading, totals={**reading.totals, **{line: total.scaleb(-power) for line, total in sums}})


def _alike(files: Sequence[File], readings: Sequence[Reading]) -> Iterator[Finding]:
    """A column that only some parts have would be a silent zero in the others."""
    loaded = [(file, set(reading.columns)) for file, reading in zip(files, readings, strict=True) if reading.columns]
    every = set().union(*(columns for _, columns in loaded))
    for file, columns in loaded:
        if lacking := sorted(every - columns):
            fault = Unreadable(
                "Give every part the same columns.", f"it lacks {', '.join(lacking)}, which another part has"
            )
            yield file.finding("the parts of a feed are alike", fault)
    marks = [
        next((f for f, r in zip(files, readings, strict=True) if note in r.how), None) for note in MARK_NOTES.values()
    ]
    if marks[0] and marks[1]:
        fault = Unreadable(
            "Write all the numbers one way.", f"it has decimal commas, and {marks[0].path.name} has points"
        )
        yield marks[1].finding("the parts of a feed are alike", fault)


def _value(column: Column, layout: Layout, options: FileOptions) -> str:
    name = sql.name(column.name)
    if column.name == "amount" and (kinds := [kind for kind in options.negate if kind in layout_kinds(layout)]):
        name = f"if({'type' if layout.name == 'transactions' else 'line'} IN {sql.texts(kinds)}, -amount, amount)"
    if power := options.line_powers.get(column.name):
        name = f"{name}::DOUBLE * 1e{power}"
    return f"-({name})" if column.name in options.negate else name


def _long(layout: Layout) -> Layout:
    keys = [column for column in layout.columns if column.name not in layout.wide and column.type != "rate"]
    return Layout(layout.name, (*keys, Column("line", "word"), Column("amount", "amount")))


def _widen(db: sql.Connection, source: str, layout: Layout, present: set[str], file: File) -> Iterator[Finding]:
    """A line that has no row is zero. Rows whose codes map to one line add up; any other repeat is a fault."""
    keys = ", ".join(sql.name(column.name) for column in _long(layout).columns[:-2] if column.name in present)
    lines = ", ".join(
        f"coalesce(sum(amount) FILTER (line = '{c.name}'), {c.absent}) AS {c.name}"
        for c in layout.columns
        if c.name in layout.wide
    )
    db.execute(f"""
        CREATE OR REPLACE TABLE widened AS SELECT {keys}, {lines},
            coalesce(min(file_line) FILTER (empty_cells IS NOT NULL), min(file_line)) AS file_line,
            arg_min(empty_cells, file_line) AS empty_cells
        FROM {source} GROUP BY {keys} ORDER BY file_line
    """)
    known = [*layout.wide, "memo"]
    unknown = db.execute(
        f"SELECT file_line, line FROM {source} WHERE line NOT IN {sql.texts(known)} ORDER BY 1"
    ).fetchall()
    remedy = 'Map it with codes.line = {{ YOURS = "a_line" }} under {section}, or to "memo" to pass it over.'
    rows = (FailingRow(line, f"line is '{name}'.{did_you_mean(name, known)}") for line, name in unknown)
    yield file.finding("each row's line is a known one", Unreadable(remedy, *rows))

    mapped = [as_word(line) for line in file.options.codes.get("line", {}).values()]
    repeats = db.execute(f"""
        SELECT max(file_line), 'it repeats an earlier row for ' || line FROM {source}
        WHERE line IN {sql.texts(layout.wide)}
        GROUP BY {keys}, line
        HAVING count(*) > greatest(1, len(list_filter({sql.texts(mapped)}, lambda own: own = line))) ORDER BY 1
    """).fetchall()
    yield file.finding(
        "each line is given once", Unreadable("Remove the duplicate rows.", *map(FailingRow._make, repeats))
    )
