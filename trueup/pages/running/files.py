"""A period's files as they are now, what has been done to them, and how the last check read them."""

import json
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import PurePosixPath
from typing import Any

from checks.figures import money
from transforms.periods import Period
from trueup.pages import queries
from trueup.pages.tables import Column, Row, Table, link, only_if, words
from warehouse import sql
from warehouse.book.folder import BookFolder
from warehouse.feeds.names import layout_of
from warehouse.store import edits
from warehouse.store.closes import Close

_FEED_TITLES = {
    "inforce": "Policies in force",
    "totals": "Control totals",
    "opening": "Opening history",
    "booked": "General ledger balances",
    "rates": "Credited rates",
    "curves": "Yield curves",
    "changes": "Declared changes",
    "takeover": "Previous system's balances",
}


def feed_in_words(layout: str | None) -> str:
    return _FEED_TITLES.get(layout, words(layout)) if layout else "Not read: its name is no feed's"


def in_the_folder(book: BookFolder, period: Period, close: Close | None) -> Table:
    sections = book.settings().files
    digests = edits.hashes(book, period) if close else {}
    rows = []
    for name in book.feed_files(period):
        stat = book.path_of(name).stat()
        row = {
            "name": PurePosixPath(name).name,
            "feed": feed_in_words(layout_of(name, sections)),
            "size": size_in_words(stat.st_size),
            "changed": datetime.fromtimestamp(stat.st_mtime, UTC).isoformat(),
        }
        if close:
            is_the_same = close.feeds.get(name) == digests.get(name)
            row["since"] = "unchanged" if is_the_same else "changed" if name in close.feeds else "new"
        rows.append(row)
    if close and rows:
        gone = [name for name in close.feeds if name not in digests]
        rows += [{"name": PurePosixPath(name).name, "since": "removed"} for name in gone]

    def download(row: Row) -> str | None:
        return link(f"/periods/{period}/files/download", name=row["name"]) if "size" in row else None

    columns = [
        Column("name", heading="File", link=download),
        Column("feed", heading="Holds"),
        Column("size"),
        Column("changed", "time"),
        *only_if(close, Column("since", "status", "Since the close")),
    ]
    empty = "They have been cleared away. The archive has them." if close else "None yet."
    return Table("files", "Files", columns, rows, empty=empty)


def size_in_words(size: int) -> str:
    """
    >>> size_in_words(300), size_in_words(52_428_800)
    ('1 KB', '50.0 MB')
    """
    return f"{size / 2**20:,.1f} MB" if size >= 2**20 else f"{-(-size // 1024):,} KB"


def changes(db: sql.Connection, period: Period) -> Table:
    rows = []
    for entry in queries.read(db, "file_changes", period=str(period)):
        said = json.loads(entry["details"])
        verb = "Removed" if entry["action"] == "files remove" else "Replaced"
        for what, key in ("Uploaded", "received"), (verb, "replaced"):
            rows += [{**entry, **file, "what": what} for file in said[key]]
        if said["restored"]:
            rows.append({**entry, "what": f"Put back from the close: {', '.join(said['restored'])}"})

    def download(row: Row) -> str | None:
        return (
            link(f"/periods/{period}/files/download", name=row["name"], sha256=row["sha256"]) if "name" in row else None
        )

    columns = [
        Column("logged_at", "time", "When"),
        Column("actor", heading="Who"),
        Column("what"),
        Column("name", heading="File", link=download),
    ]
    note = "A file that was replaced or removed is kept, and downloads from here."
    return Table("changes", "What was done to them here", columns, rows, note=note)


def readings(checked: Mapping[str, Any]) -> Table:
    rows: list[Row] = []
    for reading in checked["readings"]:
        totals: Sequence[str] = [
            f"{words(name)} {money(float(total), 2)}"
            for name, total in reading["totals"].items()
            if name != "issue_age" and reading["layout"] != "totals"
        ]
        rows.append({**reading, "file": PurePosixPath(reading["file"]).name, "totals": "; ".join(totals)})
    rows += [
        {"file": PurePosixPath(file).name, "how": "not a feed file, so not read"} for file in checked["passed_over"]
    ]
    columns = [
        Column("file"),
        Column("rows", "count"),
        Column("how", heading="Read as"),
        Column("totals", heading="Totals, as sent"),
    ]
    return Table("readings", "How the files were read", columns, rows)
