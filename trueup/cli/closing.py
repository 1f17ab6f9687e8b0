"""The commands that run the close: check and close."""

import gc
import os
from collections.abc import Sequence

import click

from checks.figures import money
from trueup.book import open_book
from trueup.cli.summary import show_open_exceptions, show_period
from trueup.cli.terminal import OPEN_EXCEPTIONS, current_book, plain, say, table
from warehouse.book.folder import BookFolder
from warehouse.findings import counted, listed
from warehouse.run.workers import SCHEDULER
from warehouse.store import closes, database, views


def _use_scheduler(context: click.Context, option: click.Parameter, address: str | None) -> None:
    if address:  # In the environment, it also reaches the processes that a schedule starts.
        before = os.environ.get(SCHEDULER, "")
        os.environ[SCHEDULER] = address
        context.call_on_close(lambda: os.environ.update({SCHEDULER: before}))


scheduler_option = click.option(
    "--scheduler",
    metavar="ADDRESS",
    callback=_use_scheduler,
    expose_value=False,
    help=f"A Dask scheduler to project on, like tcp://host:8786. [default: {SCHEDULER}, or this machine]",
)


@click.command()
@click.argument("period", required=False)
def check(period: str | None) -> None:
    """Read and validate a period's files, or every unclosed period's. Stores nothing."""
    book = current_book()
    wanted = book.period(period) if period else None
    closes.unclosed(book, wanted)  # A mistake here is told before the slow import.
    database.warn_if_on_a_share(book)
    from trueup.analysis import checking

    tables_shown: Sequence[object] = ()
    for checked in checking.check(book, wanted):
        for reading in checked.readings:
            say(f"{reading.file}: {counted(reading.rows, 'row')}, {reading.how}")
            totals = [
                (f"  {name}", money(float(total), 2)) for name, total in reading.totals.items() if name != "issue_age"
            ]
            if totals and reading.layout != "totals":
                say(table(["  Totals, as sent", ">"], totals))
        for rates in checked.tables:
            if rates not in tables_shown:
                say(f"{rates.file}: {rates.how}")
        tables_shown = checked.tables
        for file in checked.passed_over:
            say(f"{file}: not a feed file, so not read")
        for edit in checked.unapproved:
            say(f"Not approved, so the close will raise an exception: {edit}")
        failed = sum(bool(finding.rows) for finding in checked.findings if finding.severity != "note")
        if any(finding.rows for finding in checked.findings):
            click.echo(plain(f"\n{listed(checked.findings)}\n"), err=True)
        verdict = "can't be closed" if checked.blocks else "is ready to close"
        say(f"{checked.period} {verdict}: {len(checked.tested) - failed} of {len(checked.tested)} checks passed.\n")
        if checked.blocks:
            raise SystemExit(1)


@click.command()
@click.argument("period", required=False)
@scheduler_option
def close(period: str | None) -> None:
    """Close, in order, every unclosed period that has feeds, up to PERIOD."""
    close_and_show(current_book(), period)


def close_and_show(book: BookFolder, period: str | None) -> None:
    # A close soon ends, so it seldom looks through older objects for garbage. A server or a schedule must look often.
    usual = gc.get_threshold()
    gc.set_threshold(usual[0], 100)
    try:
        summary = open_book(book.root).close(period)
    finally:
        gc.set_threshold(*usual)
    about = summary.periods or (period or str(max(closes.published(book))),)
    if summary.periods:
        say(f"Closed {', '.join(summary.periods)}.")
        reused = "SELECT period, string_agg(step, ', ') FROM steps SEMI JOIN closes USING (run) WHERE reused GROUP BY 1"
        for closed, steps in views.rows(book, reused):
            if closed in summary.periods:
                say(f"{closed} reused from an earlier run: {steps}.")
        show_period(book, about[-1])
    else:
        say(f"Nothing to close: {about[0]} is closed already.")
    if show_open_exceptions(book, about):
        raise SystemExit(OPEN_EXCEPTIONS)


COMMANDS = (check, close)
