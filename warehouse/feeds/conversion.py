"""Turn the text in `grid` into the typed table `part`. A cell that can't be read is reported, never guessed."""

import re
from collections.abc import Iterator, Mapping, Sequence

from transforms.periods import EXAMPLES
from transforms.policies import as_word
from warehouse import sql
from warehouse.feeds import dates, numbers
from warehouse.feeds.dates import Calendar
from warehouse.feeds.faults import Unreadable
from warehouse.feeds.layouts import NUMBERS, SQL_TYPES, Column
from warehouse.feeds.options import FileOptions
from warehouse.findings import FailingRow

SPREADSHEET_ERRORS = r"#(N/A|REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!|SPILL!|#+)"
DAMAGED_ID = r"[0-9]([.,][0-9]+)?[eE]\+[0-9]+"

# Where a cell may be empty, these mean that it is: "n/a" must not count as an approval.
NOTHING = ("n/a", "na", "none", "null", "nan", "-", "\\n")

# How systems write a paid-to date or a guarantee that has no end, and the last date that we read.
_FOR_EVER = r"(9999\W?12\W?31|(12\W?31|31\W?12)\W?9999)([ T].*)?"
_LAST_DAY = "2199-12-31"
MARK_NOTES = {".": "decimal points", ",": "decimal commas"}

_USUAL_CODES = {
    "sex": {"male": "M", "female": "F", "unisex": "U"},
    "death_benefit_option": {"level": "A", "increasing": "B"},
    "premium_mode": {
        "semi_annual": "semiannual",
        "semi_annually": "semiannual",
        "annually": "annual",
        "yearly": "annual",
    },
    "status": {"inforce": "in_force", "active": "in_force", "paidup": "paid_up", "in_grace": "grace"},
    "basis": {"fas_97": "fas97"},
}


def decoded(column: Column, text: str, codes: Mapping[str, str]) -> str:
    """A code by the book's own mapping, and then by the usual spellings."""
    text = next((meant for code, meant in codes.items() if code.casefold() == text.casefold()), text)
    if column.type == "text":
        return text
    word = _USUAL_CODES.get(column.name, {}).get(as_word(text), as_word(text))
    return word.upper() if column.type == "letter" else word


def convert(
    db: sql.Connection, columns: Sequence[Column], options: FileOptions, calendar: Calendar, plain_csv: bool
) -> list[str]:
    """Gives notes on what was settled."""
    notes: list[str] = []
    for column in columns:
        if column.may_be_empty:
            name = sql.name(column.name)
            db.execute(f"UPDATE grid SET {name} = NULL WHERE lower({name}) IN {sql.texts(NOTHING)}")
    mark = options.decimal or numbers.decimal_mark(db, [c for c in columns if c.type in NUMBERS], plain_csv)
    if mark:
        notes.append(MARK_NOTES[mark])

    values = {}
    for column in columns:
        name = sql.name(column.name)
        if column.type in NUMBERS:
            values[column] = numbers.converted(column, mark or ".", options.power(column.name, column.type))
        elif column.type == "text" and column.name not in options.codes:
            spoiled = f"{SPREADSHEET_ERRORS}|{DAMAGED_ID}|.*[\\x00-\\x1f].*"
            values[column] = f"if(regexp_full_match({name}, {sql.text(spoiled)}, 's'), NULL, {name})"
        else:
            known = _read_distinct(db, column, options, calendar, notes)
            db.execute(
                f"CREATE OR REPLACE TABLE read_{column.name} AS "
                "SELECT unnest(?::VARCHAR[]) AS written, unnest(?::VARCHAR[]) AS meant",
                [list(known), list(known.values())],
            )
            values[column] = f"(SELECT meant FROM read_{column.name} WHERE written = {name})::{SQL_TYPES[column.type]}"
    selected = ", ".join(
        f"{value} AS {sql.name(c.name)}, grid.{sql.name(c.name)} AS written_{c.name}" for c, value in values.items()
    )
    db.execute(f"CREATE OR REPLACE TABLE part AS SELECT file_line, first_cell, {selected} FROM grid ORDER BY file_line")
    return notes


def unread_cells(db: sql.Connection, column: Column, calendar: Calendar) -> tuple[list[FailingRow], str]:
    """The cells of `part` that could not be read, and the remedy."""
    written = f"written_{column.name}"
    query = f"SELECT file_line, {written} FROM part WHERE {written} IS NOT NULL AND {sql.name(column.name)} IS NULL"
    cells = db.execute(query).fetchall()
    rows = [FailingRow(line, f"{column.name} is '{cell[:80]}'{''.join(_why(cell))}") for line, cell in cells]
    remedy = {
        "integer": "Write a whole number.",
        "date": 'Write a date like 2026-01-31, or give its form, like date_format = "%d/%m/%y", under {section}.',
        "period": f"Write a period like {EXAMPLES[calendar.frequency]}, or the date on which it ends.",
        "rate": "Write a rate like 0.045 or 4.5%.",
        "money": "Write a number like 1234.50, with the same decimal mark as the rest.",
        "amount": "Write a number like 1234.50, with the same decimal mark as the rest.",
    }
    return rows, remedy.get(column.type, "Export it again from its source, with the column formatted as text.")


def _why(cell: str) -> Iterator[str]:
    if re.fullmatch(SPREADSHEET_ERRORS, cell):
        yield ", an error left by a spreadsheet"
    if re.fullmatch(DAMAGED_ID, cell):
        yield ": Excel has rounded it, and its digits are lost"


def _read_distinct(
    db: sql.Connection, column: Column, options: FileOptions, calendar: Calendar, notes: list[str]
) -> Mapping[str, str]:
    name = sql.name(column.name)
    lines = dict(
        db.execute(f"SELECT {name}, min(file_line) FROM grid WHERE {name} IS NOT NULL GROUP BY 1 ORDER BY 2").fetchall()
    )
    if column.type not in ("date", "period"):
        codes = options.codes.get(column.name, {})
        return {text: decoded(column, text, codes) for text in lines if not re.fullmatch(SPREADSHEET_ERRORS, text)}
    for_ever = {text: _LAST_DAY for text in lines if column.is_newer and re.fullmatch(_FOR_EVER, text)}
    lines = {text: line for text, line in lines.items() if text not in for_ever}
    settled = dates.settle(lines, calendar.day if column.type == "date" else calendar.period)
    if settled.undecided:
        text, *_ = settled.undecided
        remedy = 'Say which comes first, with date_format = "%m/%d/%Y" or "%d/%m/%Y" under {section}.'
        raise Unreadable(
            remedy,
            FailingRow(lines[text], f"{column.name} is '{text}', and nothing in the column tells day from month"),
        )
    if settled.order:
        notes.append(f"{column.name} {settled.order}")
    return {**settled.values, **for_ever}
