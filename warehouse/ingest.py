"""The first step: read a period's files into tables. A file that is absent becomes an empty table."""

from decimal import Decimal
from pathlib import Path

from warehouse import outputs, sql
from warehouse.feeds.layouts import FEEDS
from warehouse.feeds.names import layout_of
from warehouse.feeds.reader import Reading, create_empty, read_file
from warehouse.findings import FailingRow, Finding, nearest
from warehouse.workspace import Workspace


def ingest(workspace: Workspace, out: Path) -> None:
    files = [name for name in workspace.input_hashes if name.startswith("feeds/")]
    readings, findings = [], [_names(workspace, files)]
    with sql.connect() as db:
        for layout in FEEDS.values():
            file = next((file for file in files if layout_of(file) == layout.name), None)
            if file:
                reading, found = read_file(db, workspace.inputs / file, layout, file, workspace.period.frequency)
                readings.append(reading)
                findings += found
            else:
                create_empty(db, layout)
            outputs.write_query(db, out, layout.name, f"FROM {layout.name}")
            db.execute(f"DROP TABLE {layout.name}")
        outputs.write_readings(db, out, readings)
        outputs.write_findings(db, out, findings)


def column_totals(db: sql.Connection, reading: Reading) -> dict[str, Decimal]:
    """The sum of each money column that a file has."""
    columns = [
        c.name for c in FEEDS[reading.layout].columns if c.type in ("money", "amount") and c.name in reading.columns
    ]
    sums = "".join(f", coalesce(sum({sql.name(column)}), 0)" for column in columns)
    return dict(zip(columns, sql.one(db, f"SELECT count(*){sums} FROM {reading.layout}")[1:], strict=True))


def _names(workspace: Workspace, files: list[str]) -> Finding:
    """An optional file under a slightly wrong name would otherwise be left out without a word."""
    layouts = [layout_of(file) for file in files]
    absent = [name for name in FEEDS if name not in layouts]
    rows = []
    for file, layout in zip(files, layouts, strict=True):
        name = Path(file).name
        if layout and layouts.count(layout) > 1:
            rows.append(FailingRow(None, f"{name} is one of several {layout} files"))
        elif not layout and (meant := nearest(name.lower().split(".")[0], absent, 0.75)):
            rows.append(FailingRow(None, f"{name} is not read. Did you mean {meant}.csv?"))
    remedy = "Rename the file, or start its name with _ to have it passed over."
    return Finding(workspace.feed_folder, "each file's name says what it is", remedy, rows)
