"""Read the values in policy_changes.csv as the extract's own columns are read, and follow its new policy numbers."""

from dataclasses import replace
from typing import NamedTuple

from transforms.policies import RATINGS, as_word
from transforms.products.vocabulary import ALL_LOGGED, KIND_FIELDS
from warehouse import sql
from warehouse.feeds.cells import conversion
from warehouse.feeds.faults import Unreadable
from warehouse.feeds.header import squashed
from warehouse.feeds.layouts import INFORCE, SQL_TYPES, Column
from warehouse.feeds.options import FileOptions
from warehouse.feeds.reader import File
from warehouse.findings import FailingRow, Finding

_COLUMNS = {column.name: column for column in INFORCE.columns}


def in_canonical_form(field: str, value: str) -> str:
    """SQL for a field's value as text, the same however it was typed. What an empty cell would mean is empty."""
    typed = f"({value})::{SQL_TYPES[_COLUMNS[field].type]}"
    if field in KIND_FIELDS:
        return f"nullif({typed}, {KIND_FIELDS[field].empty})::VARCHAR"
    return f"nullif({typed}, {RATINGS[field]:.0f})::VARCHAR" if field in RATINGS else f"{typed}::VARCHAR"


def read_values(db: sql.Connection, log: File, extract: FileOptions, plain_csv: bool) -> list[Finding]:
    """Create `logged_values`: the log with each field by our name for it, and without any that can't be read.

    A field may go by its heading in the extract. Its values have the extract's codes and scale.
    """
    # A heading that fills two columns, like a product that is also the cohort, is logged as the one that it names.
    shared = {squashed(name) for name in _COLUMNS if name not in (*extract.columns, *extract.made_columns)}
    ours = {squashed(heading): name for name, heading in extract.columns.items() if squashed(heading) not in shared}
    ours |= {squashed(heading): "memo" for heading in extract.ignore}
    ours = {squashed(name): name for name in _COLUMNS} | ours
    written = [field for (field,) in db.execute("SELECT DISTINCT field FROM policy_changes").fetchall() if field]
    names = [(field, ours.get(squashed(field), as_word(field))) for field in written]
    sql.create_table(db, "field_names", {"written": "VARCHAR", "field": "VARCHAR"}, names)
    db.execute("""
        CREATE TABLE logged_values AS
        SELECT file_line, policy_id, date, n.field, old, new
        FROM policy_changes c JOIN field_names n ON c.field = written WHERE policy_id IS NOT NULL""")

    options = extract.model_copy(update={"decimal": log.options.decimal or extract.decimal})
    calendar = replace(
        log.calendar,
        date_format=log.options.date_format or extract.date_format,
        day_numbers=log.options.day_numbers or extract.day_numbers,
    )
    findings = []
    for field in sorted({name for _, name in names if name in ALL_LOGGED}):
        rule = f"each logged {field} can be read"
        try:
            _convert(db, _COLUMNS[field], replace(log, options=options, calendar=calendar), plain_csv)
        except Unreadable as error:
            findings.append(log.finding(rule, error))
            db.execute("DELETE FROM logged_values WHERE field = ?", [field])
    return findings


def _convert(db: sql.Connection, column: Column, log: File, plain_csv: bool) -> None:
    name = sql.name(column.name)
    of_the_field = f"FROM logged_values WHERE field = '{column.name}'"
    db.execute(f"""
        CREATE OR REPLACE TABLE grid AS
        SELECT file_line, false AS left_out, false AS turned, 'old' AS first_cell, old AS {name} {of_the_field}
        UNION ALL SELECT file_line, false, false, 'new', new {of_the_field}""")
    conversion.convert(db, [column], log.options, log.calendar, plain_csv)
    unread, remedy = conversion.unread_cells(db, column, log.calendar)
    if not column.may_be_empty:
        empty = db.execute(f"SELECT file_line, first_cell FROM part WHERE written_{column.name} IS NULL").fetchall()
        unread += [FailingRow(line, f"{side} is empty, and {column.name} can't be") for line, side in empty]
    if unread:
        raise Unreadable(remedy, *sorted(unread))
    value = in_canonical_form(column.name, name)
    db.execute(f"""
        UPDATE logged_values SET old = read.old, new = read.new
        FROM (
            SELECT file_line, any_value({value}) FILTER (first_cell = 'old') AS old,
                any_value({value}) FILTER (first_cell = 'new') AS new
            FROM part GROUP BY file_line) AS read
        WHERE logged_values.file_line = read.file_line""")


class _Given(NamedTuple):
    """The row that gave a policy a number, and the numbers that it had before in the period."""

    line: int
    day: object
    policy_id: str
    numbers_before: list[str]


def follow_numbers(db: sql.Connection, log: File) -> Finding:
    """Create `renumbered`, which leads from each `former_id` to the policy's number at the period's end.

    A number that was held only within the period leads there too. Numbers that change on one day change together,
    so two policies may swap.
    """
    rows = db.execute("""
        SELECT file_line, date, policy_id, old, new FROM logged_values
        WHERE field = 'policy_id' AND old <> new ORDER BY date, file_line""").fetchall()
    leads_to: dict[str, str] = {}
    given: dict[str, _Given] = {}
    faults = []
    for line, day, policy_id, old, new in rows:
        follows_on = old in given and (given[old].day != day or given[old].policy_id == policy_id)
        if new in given:
            faults.append(FailingRow(line, f"another row gives a policy the number {new} too"))
        elif old in leads_to and not follows_on:
            faults.append(FailingRow(line, f"policy {old} has become {leads_to[old]} already"))
        else:
            earlier = given.pop(old).numbers_before if follows_on else []
            given[new] = _Given(line, day, policy_id, [*earlier, old])
            leads_to |= dict.fromkeys(given[new].numbers_before, new)
    for new, last in given.items():
        if last.policy_id != new:
            faults.append(FailingRow(last.line, f"policy_id is {last.policy_id}, and the new number is {new}"))
    columns = {"former_id": "VARCHAR", "policy_id": "VARCHAR", "file_line": "BIGINT"}
    sql.create_table(
        db, "renumbered", columns, [(old, new, given[new].line) for old, new in leads_to.items() if old != new]
    )
    remedy = "Give each change of number one row, whose policy_id is the new number."
    return log.finding("each new policy number follows from one old one", Unreadable(remedy, *faults))
