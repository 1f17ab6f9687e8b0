"""How the parts of the reader say that they can't go on."""

from warehouse.findings import FailingRow

MOST_FAULTS = 1_000


class Unreadable(Exception):
    """`remedy` may have {section}, for the file's section of book.toml."""

    def __init__(self, remedy: str, *rows: FailingRow | str) -> None:
        self.remedy = remedy
        self.rows = [FailingRow(None, row) if isinstance(row, str) else row for row in rows]


def too_large(what: str) -> Unreadable:
    return Unreadable("That is past a limit in docs/reading.md. Check that it is the right file, or split it.", what)
