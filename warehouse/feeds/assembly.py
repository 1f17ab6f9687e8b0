"""Make one table of a feed's files: join its parts, turn a long layout wide, and set signs and absent columns."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from transforms.policies import PREMIUMS_A_YEAR, as_word
from warehouse import sql
from warehouse.feeds.cells.conversion import MARK_NOTES
from warehouse.feeds.faults import SETTINGS_ARE_USED, Unreadable
from warehouse.feeds.layouts import SQL_TYPES, Column, Layout
from warehouse.feeds.options import FileOptions, layout_kinds
from warehouse.feeds.par_curves import to_spot_rates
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
    files = [replace(file, options=file.options.spelt_out()) for file in files]
    readings = []
    findings = []
    parts = []
    for number, file in enumerate(files):
        reading, faults = _read_part(db, file, layout, scratch, is_whole_feed=len(files) == 1)
        readings.append(reading)
        findings += faults
        if reading.columns and len(files) > 1:
            db.execute(
                f"CREATE OR REPLACE TABLE part_{number} AS "
                f"SELECT * REPLACE (file_line + {number * _PART} AS file_line) FROM loaded"
            )
        parts.append(f"FROM part_{number}" if len(files) > 1 else "FROM loaded")
    findings = [*_idle_in_every_part(findings, readings), *_alike(files, readings)]

    column_sets = {frozenset(reading.columns) for reading in readings}
    if len(column_sets) == 1 and readings[0].columns:
        present = set(readings[0].columns)
        source = f"({' UNION ALL BY NAME '.join(parts)})"
        if files[0].options.long:
            findings += _widen(db, source, layout, present, files[0])
            lines = {line for (line,) in db.execute(f"SELECT DISTINCT line FROM {source}").fetchall()}
            present = (present - {"line", "amount"}) | (lines & set(layout.wide))
            source = "widened"
            readings = [replace(reading, columns=sorted(present)) for reading in readings]
        options = files[0].options
        values = [
            _value(column, layout, options) if column.name in present else column.absent for column in layout.columns
        ]
    else:
        source = "(SELECT 0::BIGINT AS file_line, NULL::VARCHAR AS empty_cells WHERE false)"
        readings = [replace(reading, columns=[]) for reading in readings]
        values = ["NULL"] * len(layout.columns)

    typed = ", ".join(
        f"({value})::{SQL_TYPES[column.type]} AS {sql.name(column.name)}"
        for column, value in zip(layout.columns, values, strict=True)
    )
    db.execute(f"CREATE OR REPLACE VIEW {layout.name} AS SELECT file_line, {typed}, empty_cells FROM {source}")
    if files and files[0].options.premium_per != "year":
        findings.append(_premiums_too_large(db, files[0]))
    if files and files[0].options.par_yields:
        findings += to_spot_rates(db, files[0])
    return readings, by_part(findings, {files[0].shown_as: [file.shown_as for file in files]} if files else {})


def _read_part(
    db: sql.Connection, file: File, layout: Layout, scratch: Path | None, *, is_whole_feed: bool
) -> tuple[Reading, list[Finding]]:
    """Create the view `loaded`. A long file is read as it stands, with a row for each line."""
    if long := file.options.long:
        options = file.options.model_copy(update={"columns": file.options.columns | long.model_dump(exclude_none=True)})
        reading, findings = read_file(db, replace(file, options=options), _long(layout), scratch)
        return _with_line_totals(db, reading, file) if "amount" in reading.totals else reading, findings
    is_final = is_whole_feed and not file.options.given("negate", "premium_per", "par_yields")
    into = scratch / f"{layout.name}.plain" if scratch and is_final else None
    return read_file(db, file, layout, scratch, into)


def part_and_line(file_line: int) -> tuple[int, int]:
    """Which of a feed's files a row is in, counted from 0, and its line there."""
    return divmod(file_line, _PART)


def by_part(findings: Iterable[Finding], parts: Mapping[str, Sequence[str]]) -> list[Finding]:
    """A finding on a whole feed names its first file. Give each failing row its own file and line."""
    split = []
    for finding in findings:
        files = parts.get(finding.file, [finding.file])
        rows: dict[str, list[FailingRow]] = {}
        for row in finding.rows:
            part, line = part_and_line(row.line or 0)
            rows.setdefault(files[part], []).append(FailingRow(line or None, row.detail))
        split += [replace(finding, file=file, rows=of_the_file) for file, of_the_file in rows.items()] or [finding]
    return split


def _idle_in_every_part(findings: Sequence[Finding], readings: Sequence[Reading]) -> Iterator[Finding]:
    """A setting that does something to one part of a feed is not idle. One that is, is told once."""
    idle = [finding for finding in findings if finding.rule == SETTINGS_ARE_USED]
    yield from (finding for finding in findings if finding.rule != SETTINGS_ARE_USED)
    parts = {reading.file for reading in readings if reading.rows} or {reading.file for reading in readings}
    of_each = [finding for finding in idle if finding.file in parts]
    if of_each and len(of_each) == len(parts):
        yield replace(of_each[0], rows=[row for row in of_each[0].rows if all(row in each.rows for each in of_each)])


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
    with_points, with_commas = (_first_with_note(files, readings, note) for note in MARK_NOTES.values())
    if with_points and with_commas:
        fault = Unreadable(
            "Write all the numbers one way.", f"it has decimal commas, and {with_points.path.name} has points"
        )
        yield with_commas.finding("the parts of a feed are alike", fault)


def _first_with_note(files: Sequence[File], readings: Sequence[Reading], note: str) -> File | None:
    return next((file for file, reading in zip(files, readings, strict=True) if note in reading.how), None)


def _value(column: Column, layout: Layout, options: FileOptions) -> str:
    name = sql.name(column.name)
    if column.name == "amount" and (kinds := [kind for kind in options.negate if kind in layout_kinds(layout)]):
        name = f"if({'type' if layout.name == 'transactions' else 'line'} IN {sql.texts(kinds)}, -amount, amount)"
    if column.name == "planned_premium" and options.premium_per != "year":
        name = f"try({name} * {_payments_a_year(options)})"
    if column.name == "duration" and options.first_duration == 0:
        name = f"try({name} + 1)"
    if power := options.line_powers.get(column.name):
        name = f"{name}::DOUBLE * 1e{power}"
    return f"-({name})" if column.name in options.negate else name


def _payments_a_year(options: FileOptions) -> str:
    """SQL for what a modal premium is multiplied by. A single premium stays as it is."""
    by_mode = {
        mode: 12 if options.premium_per == "month" else count for mode, count in PREMIUMS_A_YEAR.items() if count
    }
    cases = " ".join(f"WHEN {sql.text(mode)} THEN {count}" for mode, count in by_mode.items())
    return f"CASE premium_mode {cases} ELSE 1 END"


def _premiums_too_large(db: sql.Connection, file: File) -> Finding:
    """A year of a modal premium may be more than the column holds."""
    lines = db.execute("SELECT file_line FROM inforce WHERE planned_premium IS NULL AND empty_cells IS NULL").fetchall()
    rows = (FailingRow(line, "planned_premium does not give a year's premium") for (line,) in lines)
    return file.finding("a year's premium can be worked out", Unreadable("Correct the premium.", *rows))


def _long(layout: Layout) -> Layout:
    keys = [column for column in layout.columns if column.name not in layout.wide and column.type != "rate"]
    return Layout(layout.name, (*keys, Column("line", "word"), Column("amount", "amount")))


def _widen(db: sql.Connection, source: str, layout: Layout, present: set[str], file: File) -> Iterator[Finding]:
    """A line that has no row is zero. Rows whose codes map to one line add up; any other repeat is a fault."""
    keys = ", ".join(sql.name(column.name) for column in _long(layout).columns[:-2] if column.name in present)
    lines = ", ".join(
        f"coalesce(sum(amount) FILTER (line = '{column.name}'), {column.absent}) AS {column.name}"
        for column in layout.columns
        if column.name in layout.wide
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
        HAVING count(*) > greatest(1, len(list_filter({sql.texts(mapped)}, lambda target: target = line))) ORDER BY 1
    """).fetchall()
    yield file.finding(
        "each line is given once", Unreadable("Remove the duplicate rows.", *map(FailingRow._make, repeats))
    )
