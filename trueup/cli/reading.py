"""The commands that only look: status and export."""

import sys
from pathlib import Path

import click

from trueup import exporting
from trueup.cli.terminal import current_book, say, table
from warehouse import progress
from warehouse.history import governance
from warehouse.history.status import statuses
from warehouse.store import database
from warehouse.store.views import VIEWS


@click.command()
def status() -> None:
    """Show each period's state, and what to do about it."""
    book = current_book()
    database.warn_if_on_a_share(book)
    periods = statuses(book)
    say(f"{book.settings().name}\n")
    if not periods:
        say("No period has feeds yet. Put a period's files in a folder like feeds/2026-01/.")
        return
    say(table(["Period", "State", "Detail"], [(str(row.period), row.state, row.detail) for row in periods]))
    for period in periods:
        if period.reason:
            say(f"\n{period.reason}")
    with database.reading(book) as db:
        known = governance.versions(db)
    if notice := governance.waiting(known):
        say(f"\n{notice}")
    if pending := governance.awaiting_restatement(known):
        say(f"\n{governance.restatement_due(pending)}")
    if commands := dict.fromkeys(period.command for period in periods if period.command):
        say("\nNext:")
        for command in commands:
            if command != "close" or "rerun" not in commands:
                say(f"  trueup {command}")


@click.command(epilog=f"Views: {', '.join(VIEWS)}.")
@click.argument("view", type=click.Choice(VIEWS), metavar="VIEW")
@click.option("--period", help="Only this period.")
@click.option("--version", type=int, help="With --period: a version that a restatement has replaced.")
@click.option("--basis", type=click.Choice(["fas97", "ldti"]), help="Only this basis.")
@click.option("--format", type=click.Choice(exporting.FORMATS), help="[default: by FILE's ending, or csv]")
@click.option(
    "-o",
    "--output",
    "file",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="[default: standard output]",
)
def export(
    view: str, period: str | None, version: int | None, basis: str | None, format: str | None, file: Path | None
) -> None:
    """Write a view of the warehouse, at full precision."""
    selection = exporting.Selection(current_book(), view, period, version, basis)
    format = format or exporting.format_of(file)
    if file:
        exporting.to_file(selection, format, file)
    elif format in ("csv", "json"):
        rows = exporting.read(selection)
        with progress.paused():  # A pager may keep it waiting.
            exporting.write_text(rows, format, sys.stdout)
    else:
        raise click.UsageError(f"{format} is not text. Name a file with -o.")


COMMANDS = (status, export)
