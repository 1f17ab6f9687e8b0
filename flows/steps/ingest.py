"""The first step: read a period's files into tables. A feed file that is absent becomes an empty table."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from transforms.products.listed import kinds_in
from warehouse import sql
from warehouse.feeds import change_log, newer_columns
from warehouse.feeds.assembly import read_feed
from warehouse.feeds.dates import Calendar
from warehouse.feeds.layouts import (
    FEEDS,
    INFORCE,
    LDTI,
    MARKET_RISK,
    POLICY_CHANGES,
    SCENARIO_FEEDS,
    SQL_TYPES,
    features_of,
)
from warehouse.feeds.names import layout_of, stem
from warehouse.feeds.options import FileOptions
from warehouse.feeds.reader import File, Reading
from warehouse.findings import FailingRow, Finding, nearest
from warehouse.run import outputs
from warehouse.run.workspace import Workspace


def ingest(workspace: Workspace, out: Path) -> None:
    sections, period = workspace.settings.files, workspace.period
    layouts = {name: layout_of(name, sections) for name in workspace.input_hashes if name.startswith("feeds/")}
    layouts = {name: own for name, own in layouts.items() if own is None or own in workspace.settings.feeds}
    remedy = (
        'Rename the file, or give its pattern as name = "..." under [files.NAME] in book.toml. '
        "To have it passed over, start its name with _."
    )
    readings, findings = (
        [],
        [
            Finding(
                workspace.feed_folder, "each file's name says what it is", remedy, list(_misnamed(workspace, layouts))
            )
        ],
    )
    with sql.connect() as db:
        db.execute(f"SET temp_directory = {sql.text(out / 'spill')}")
        features = features_of(kinds_in(workspace.plans))
        if MARKET_RISK in features or _reads_ldti_columns(workspace, db):
            features.append(LDTI)
        for layout in (
            own for name, own in FEEDS.items() if name in workspace.settings.feeds or name not in SCENARIO_FEEDS
        ):
            options = sections.get(layout.name, FileOptions())
            constants = {
                name: str(period) if given == "{period}" else given for name, given in options.constants.items()
            }
            unread = newer_columns.still_unread(workspace.last_reading, options) if layout == INFORCE else []
            options = options.model_copy(update={"constants": constants, "ignore": [*options.ignore, *unread]})
            # A short year in a projection is in the future, and elsewhere it is in the past.
            calendar = Calendar(
                period.frequency, period.year - (1 if layout.name == "projection" else 98), options.date_format
            )
            files = [
                File(workspace.inputs / name, name, layout.name, options, calendar)
                for name, own in layouts.items()
                if own == layout.name
            ]
            read_as = layout.given(*features)
            read, found = read_feed(db, files, read_as, out)
            unused = (c for c in layout.columns if c not in read_as.columns and layout != INFORCE)
            absent = "".join(f", ({c.absent})::{SQL_TYPES[c.type]} AS {c.name}" for c in unused)
            readings += read
            findings += found
            if layout == INFORCE and read:
                findings.append(newer_columns.unread_columns(read[0], sections.get(layout.name, FileOptions())))
                if foreign := newer_columns.foreign_statuses(db, read[0]):
                    findings.append(foreign)
                    absent = " REPLACE (NULL::VARCHAR AS status)"
            if absent or not (out / f"{layout.name}.plain").exists():
                outputs.write_query(db, out, layout.name, f"SELECT *{absent} FROM {layout.name}")
                (out / f"{layout.name}.plain").unlink(missing_ok=True)
            if layout == POLICY_CHANGES:
                log = files[0] if files else File(out, layout.name, layout.name, options, calendar)
                findings += _read_change_log(db, out, log, read, sections.get(INFORCE.name, FileOptions()))
        outputs.write_readings(db, out, readings)
        outputs.write_findings(db, out, findings)


def _read_change_log(
    db: sql.Connection, out: Path, log: File, readings: Sequence[Reading], extract: FileOptions
) -> list[Finding]:
    """Write `logged_values` and `renumbered`. Both are empty in a period with no log."""
    plain_csv = all("with commas" in reading.how for reading in readings)
    findings = [*change_log.read_values(db, log, extract, plain_csv), change_log.follow_numbers(db, log)]
    for table in "logged_values", "renumbered":
        outputs.write_query(db, out, table, f"FROM {table} ORDER BY file_line")
    return findings if readings else []


def _reads_ldti_columns(workspace: Workspace, db: sql.Connection) -> bool:
    """A FAS 97 book may have columns of those names that it has never meant us to read.

    But one that has sales inducements or waived premiums of its own must not lose them for want of LDTI.
    """
    if "ldti" in workspace.settings.bases or any(plan.product.sales_inducement for plan in workspace.plans.values()):
        return True
    positions = workspace.prior / "results" / "positions.parquet"
    inducements = (
        f"FROM {sql.parquet(positions)} WHERE line IN ('sales_inducements', 'policy_benefits') "
        "AND (accumulated <> 0 OR present <> 0)"
    )
    return positions.exists() and bool(db.execute(inducements).fetchall())


def _misnamed(workspace: Workspace, layouts: Mapping[str, str | None]) -> Iterator[FailingRow]:
    """A file under a slightly wrong name would be left out, and a stray copy would be counted twice."""
    for feed in FEEDS:
        usual = [
            re.fullmatch(rf"{feed}\D*(\d{{1,3}})", (stem(file) or "").lower())
            for file, own in layouts.items()
            if own == feed
        ]
        numbers = {int(found[1]) for found in usual if found}
        if missing := sorted(set(range(1, max(numbers, default=0))) - numbers):
            yield FailingRow(None, f"{feed} has a part {max(numbers)}, and no part {missing[0]}")
    for file, layout in layouts.items():
        name = Path(file).name
        if layout:
            others = [other for other, own in layouts.items() if own == layout and other != file]
            if fault := _clash(workspace, file, others, layout):
                yield FailingRow(None, f"{name} {fault}")
        else:
            word = name.lower().split(".")[0]
            absent = [feed for feed in workspace.settings.feeds if feed not in layouts.values()]
            if meant := next((feed for feed in workspace.settings.feeds if word.startswith(feed)), None) or nearest(
                word, absent, 0.75
            ):
                yield FailingRow(None, f"{name} is not read. Did you mean {meant}.csv, or a part like {meant}_2.csv?")


def _clash(workspace: Workspace, file: str, others: Sequence[str], layout: str) -> str | None:
    own = (stem(file) or file).lower()
    for other in others:
        if own == (stem(other) or other).lower() or workspace.input_hashes[file] == workspace.input_hashes[other]:
            return f"seems to be a copy of {Path(other).name}"
    if others and own == layout and not workspace.settings.files.get(layout, FileOptions()).name:
        return f"has no number, so it can't be told from a copy of {Path(others[0]).name}"
    return None
