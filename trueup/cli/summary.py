"""A closed period at a glance."""

from dataclasses import replace

from checks.figures import money
from trueup.cli.terminal import say, table
from trueup.pages.month import closed_month
from trueup.pages.tables import words
from warehouse import database, sql, views
from warehouse.book import BookFolder
from warehouse.findings import counted


def show_period(book: BookFolder, period: str) -> None:
    with database.reading(book) as db:
        tables = {own.basis: own.cohorts() for own in closed_month(db, period).each()}
    headings = {"actual_amortization": "Amortization", "outcome": "Control"}
    for basis, own in tables.items():
        columns = [replace(c, kind="text") if c.key == "outcome" else c for c in own.columns]
        lines = [
            [column.shown(row) for column in columns] for row in [*own.rows, {**(own.total or {}), "cohort": "Total"}]
        ]
        say(f"\n{book.settings().name}, {period}{f', {words(basis)}' * (list(tables) != ['fas97'])}\n")
        say(table([">" * c.is_figure + headings.get(c.key, c.title) for c in columns], lines))


def show_open_exceptions(book: BookFolder, periods: tuple[str, ...]) -> list[str]:
    """List them, and give their ids."""
    rows = views.rows(
        book,
        "SELECT id, cohort, nullif(basis, 'fas97'), control, amount, cause FROM exceptions "
        f"WHERE {views.IS_OPEN} AND period IN {sql.texts(periods)}",
    )
    say(f"\n{counted(len(rows), 'open exception')}" if rows else "\nNo open exceptions.")
    for id, cohort, basis, control, amount, cause in rows:
        say("  " + "  ".join(filter(None, [id, cohort, basis, control, None if amount is None else money(amount)])))
        say(f"    {cause}")
    return [row[0] for row in rows]
