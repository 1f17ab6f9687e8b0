"""The extract's optional columns, whose headings a sender may have been using for something else."""

import re

from transforms.policies import OPTIONAL, STATUSES
from warehouse import sql
from warehouse.feeds.header import NEARLY, squashed
from warehouse.feeds.options import FileOptions
from warehouse.feeds.reader import Reading
from warehouse.findings import FailingRow, Finding, counted, nearest

_SETTLE = (
    'Under [files.inforce] in book.toml, have it read with columns = { NAME = "YOURS" }, '
    'or pass it over for good with ignore = ["YOURS"].'
)


def ignored_headings(how: str) -> list[str]:
    """Those that a reading's account of itself says it did not read."""
    listed = how.partition("; ignored ")[2]
    return [single or double for single, double in re.findall(r"'([^']*)'|\"([^\"]*)\"", listed)]


def still_unread(last_reading: str, options: FileOptions) -> list[str]:
    """A column that the last close passed over does not start to move the figures until book.toml asks for it."""
    ignored = set(map(squashed, ignored_headings(last_reading)))
    return [name for name in OPTIONAL if squashed(name) in ignored and name not in options.columns]


def unread_columns(reading: Reading, options: FileOptions) -> Finding:
    """They are warnings, since a file that had such a heading has always closed."""
    absent = {squashed(name): name for name in OPTIONAL if name not in reading.columns}
    settled = set(map(squashed, options.ignore))
    rows = []
    for heading in ignored_headings(reading.how):
        if squashed(heading) in settled:
            continue
        if squashed(heading) in absent:
            rows.append(FailingRow(None, f"column '{heading}' was not read at the last close, and is not read now"))
        elif meant := nearest(squashed(heading), absent, NEARLY):
            rows.append(FailingRow(None, f"column '{heading}' is not read. Did you mean {absent[meant]}?"))
    return Finding(reading.file, "no column that may be one of ours is passed over", _SETTLE, rows, "warning")


def foreign_statuses(db: sql.Connection, reading: Reading) -> Finding | None:
    """A status column in which no code is one of ours is the sender's own, and is not read until they are mapped."""
    query = "SELECT status, min(file_line), count(*) FROM inforce WHERE status IS NOT NULL GROUP BY 1 ORDER BY 2"
    found = db.execute(query).fetchall() if "status" in reading.columns else []
    if not found or any(code in STATUSES for code, _, _ in found):
        return None
    rows = [FailingRow(None, f"status is {code} in {counted(count, 'row')}") for code, _, count in found]
    remedy = (
        f"Every row is valued as in force. Map your codes to {', '.join(STATUSES)} with codes.status under "
        '[files.inforce] in book.toml, or pass the column over with ignore = ["status"].'
    )
    return Finding(reading.file, "the statuses can be read", remedy, rows, "warning", "status")
