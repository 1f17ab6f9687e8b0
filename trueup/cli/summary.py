"""A closed period at a glance."""

from dataclasses import replace

from checks.figures import money
from trueup.cli.terminal import say, show, table
from trueup.pages.month import closed_month
from trueup.pages.net.reinsurance import gross_ceded_and_net
from trueup.pages.tables import Column, words
from warehouse.book.folder import BookFolder
from warehouse.findings import counted
from warehouse.store import database
from warehouse.store.exception_details import by_item, open_parts


def show_period(book: BookFolder, period: str) -> None:
    with database.reading(book) as db:
        months = closed_month(db, period).each()
        tables = {month.basis: month.cohorts() for month in months}
        net = {month.basis: gross_ceded_and_net(month) for month in months}
    for basis, cohorts in tables.items():
        columns = [replace(column, kind="text") if column.key == "outcome" else column for column in cohorts.columns]
        lines = []
        for row in *cohorts.rows, {**(cohorts.total or {}), "cohort": "Total"}:
            lines.append([column.shown(row) for column in columns])
        on_basis = "" if list(tables) == ["fas97"] else f", {words(basis)}"
        say(f"\n{book.settings().name}, {period}{on_basis}\n")
        say(table(list(map(_heading, columns)), lines))
        if net[basis]:
            say("")
            show(*net[basis])


def _heading(column: Column) -> str:
    title = {"actual_amortization": "Amortization", "outcome": "Control"}.get(column.key, column.title)
    return f">{title}" if column.is_figure else title


def show_open_exceptions(book: BookFolder, periods: tuple[str, ...]) -> list[str]:
    """List them, and give their ids."""
    with database.reading(book) as db:
        raised = open_parts(db, periods)
    items = by_item(raised)
    to_review = f", in {counted(len(items), 'item')} to review" if len(items) < len(raised) else ""
    say(f"\n{counted(len(raised), 'open exception')}{to_review}" if raised else "\nNo open exceptions.")
    for parts in items:
        indent = "    " if len(parts) > 1 else "  "
        if len(parts) > 1:
            say(f"  Item {parts[0]['item']}, with one cause:")
        for part in parts:
            basis = None if part["basis"] == "fas97" else part["basis"]
            amount = None if part["amount"] is None else money(part["amount"])
            say(indent + "  ".join(filter(None, [part["id"], part["cohort"], basis, part["control"], amount])))
            say(f"{indent}  {part['cause']}")
    return [part["id"] for part in raised]
