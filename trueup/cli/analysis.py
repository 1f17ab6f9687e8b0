"""The commands that ask why and what if: earnings, what-if and experience."""

from collections.abc import Callable
from typing import Any

import click

from transforms.errors import TrueupError
from transforms.periods import Period
from transforms.what_if import SHOCKS, Shock
from trueup.cli.terminal import current_book, show
from trueup.pages import assumptions
from trueup.pages.earnings import GROUPS, SPANS, Earnings
from trueup.pages.month import closed_month
from warehouse import closes, database
from warehouse.book import BookFolder

_period = click.option("--period", help="[default: the latest closed]")


def _closed(book: BookFolder, period: str | None) -> Period:
    published = closes.published(book)
    wanted = book.period(period) if period else max(published, default=None)
    if wanted is None or wanted not in published:
        raise TrueupError(
            f"{period} is not a closed period of this book." if period else "Nothing has been closed yet."
        )
    return wanted


@click.command()
@_period
@click.option(
    "--span", type=click.Choice(list(SPANS)), default="period", show_default=True, help="The period, or to date."
)
@click.option("--by", type=click.Choice(GROUPS), default="product", show_default=True)
def earnings(period: str | None, span: str, by: str) -> None:
    """Explain GAAP profit by its sources."""
    book = current_book()
    closed = _closed(book, period)
    with database.reading(book) as db:
        month, found = closed_month(db, str(closed)), Earnings(db, closed, span, by)
        tables = [
            found.table(),
            found.by_source(),
            assumptions.unlocking(month.rows("unlocking"))[0],
            month.revaluations(),
        ]
    show(*(table for table in tables if table.rows))


def _shock_options(command: Callable[..., None]) -> Callable[..., None]:
    for kind in reversed(SHOCKS):
        command = click.option(f"--{kind}", metavar="SHARE" if kind in ("lapse", "volume") else "SHARE|AMOUNT")(command)
    return command


@click.command("what-if")
@_shock_options
@click.option("--as", "when", type=click.Choice(["assumption", "variance"]), default="assumption", show_default=True)
@click.option("--cohort", help="Shock only this one.")
@_period
@click.option("--full", is_flag=True, help="Also project the policies on the shocked assumptions.")
def what_if(when: Any, cohort: str | None, period: str | None, full: bool, **given: str | None) -> None:
    """Show what shocks, like --mortality 10%, would do to earnings. With none, the standard ones."""
    from trueup.pages.sensitivities import WhatIf
    from warehouse.subjects import subjects

    shocks = [Shock.parse(kind, text) for kind, text in given.items() if text]
    if full and when == "variance":
        raise click.UsageError(
            "--full is for a change of assumption. For a variance, the exact figure needs no projection."
        )
    book = current_book()
    closed = _closed(book, period)
    with database.reading(book) as db:
        model = WhatIf(subjects(book, db, str(closed)))
    projected = None
    if full and shocks:
        from flows.reprojecting import reprojected

        projected = reprojected(book, closed, model.chosen(cohort), shocks)
    show(model.table(shocks, when, cohort, projected) if shocks or cohort or full else model.standard())


@click.command()
@click.option("--since", metavar="PERIOD", help="[default: the first]")
@_period
@click.option("--by-duration", is_flag=True)
def experience(since: str | None, period: str | None, by_duration: bool) -> None:
    """Compare actual with expected deaths and lapses."""
    book = current_book()
    first, last = str(book.period(since)) if since else "", str(_closed(book, period))
    with database.reading(book) as db:
        table = assumptions.experience(db, first, last, by_duration)
    show(table)


COMMANDS = (earnings, what_if, experience)
