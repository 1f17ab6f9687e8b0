"""A closed period at a glance."""

from dataclasses import replace

from checks.figures import money
from trueup.cli.terminal import say, table
from trueup.pages.month import closed_month
from trueup.pages.tables import words
from warehouse import sql
from warehouse.book.folder import BookFolder
from warehouse.findings import counted
from warehouse.store import database, views
from warehouse.store.exception_details import by_item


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
    with database.reading(book) as db:
        found = sql.records(db, f"FROM review_item_parts WHERE {views.IS_OPEN} AND period IN {sql.texts(periods)}")
    items = by_item(found)
    to_review = f", in {counted(len(items), 'item')} to review" if len(items) < len(found) else ""
    say(f"\n{counted(len(found), 'open exception')}{to_review}" if found else "\nNo open exceptions.")
    for parts in items:
        indent = "    " if len(parts) > 1 else "  "
        if len(parts) > 1:
            say(f"  Item {parts[0]['item']}, with one cause:")
        for part in parts:
            basis = None if part["basis"] == "fas97" else part["basis"]
            amount = None if part["amount"] is None else money(part["amount"])
            say(indent + "  ".join(filter(None, [part["id"], part["cohort"], basis, part["control"], amount])))
            say(f"{indent}  {part['cause']}")
    return [part["id"] for part in found]
