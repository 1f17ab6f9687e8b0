"""The commands that keep the close going: rerun, restate, schedule, verify and backup."""

import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from checks.figures import money
from transforms.balances import BALANCES, HALF_A_CENT, IN_NET_ASSET
from transforms.periods import Period
from trueup.cli.closing import close_and_show, scheduler_option
from trueup.cli.identity import governed_user_option, identify_if_governed
from trueup.cli.summary import show_open_exceptions
from trueup.cli.terminal import OPEN_EXCEPTIONS, current_book, plain, say, table
from trueup.pages.tables import words
from warehouse import platforms, progress
from warehouse.book.folder import BookFolder
from warehouse.code_version import code_version
from warehouse.findings import counted
from warehouse.history import status
from warehouse.store import closes, database, edits
from warehouse.store.runs import Request

if TYPE_CHECKING:
    from flows.serving import Serving


@click.command()
@click.argument("period", required=False)
@governed_user_option
@scheduler_option
def rerun(period: str | None, acting: str | None) -> None:
    """Resume a close or a restatement that failed, reusing the steps whose inputs are unchanged."""
    from trueup.reports import catch_up_packs

    book = current_book()
    stopped = [run for run in status.unfinished(book) if period in (None, run.period, run.request.restate)]
    request = stopped[-1].request if stopped else Request()
    catch_up_packs(book)
    if request.restate:
        _restate(book, request, acting)
    else:
        # A scheduled close may have been due further on than the feeds go.
        through = request.through if request.through in [str(fed) for fed in book.feed_periods()] else None
        close_and_show(book, period or through)


@click.command()
@click.argument("period")
@click.option("--reason", required=True, metavar="TEXT", help="Why. It goes into the audit log.")
@click.option(
    "--basis",
    type=click.Choice(["edited", "archived", "current"]),
    default="edited",
    show_default=True,
    help="The settings, products, assumptions and tables to use: each period's own with any file edited since "
    "the latest close, each period's own alone, or today's.",
)
@click.option(
    "--reopen", is_flag=True, help="Needed if this or a later period is signed off. In a governed book, see `reopen`."
)
@governed_user_option
@scheduler_option
def restate(period: str, reason: str, basis: Any, reopen: bool, acting: str | None) -> None:
    """Close a published period, and all later ones, again as new versions."""
    _restate(current_book(), Request(restate=period, reason=reason, basis=basis, reopen=reopen), acting)


def _restate(book: BookFolder, request: Request, acting: str | None) -> None:
    from flows import launch
    from warehouse.history.restating import before_and_after

    preparer = identify_if_governed(book, acting)
    launch.restate(book, replace(request, by=preparer.name if preparer else None))
    rows = before_and_after(book, book.period(str(request.restate)))
    versions = {row["period"]: row["version"] for row in rows}
    say(f"Restated {', '.join(f'{period} (version {version})' for period, version in versions.items())}.\n")
    lines = []
    for row, balance in product(rows, dict.fromkeys((*IN_NET_ASSET, "net_asset", *BALANCES))):
        before = row[f"{balance}_before"]
        after = row[f"{balance}_after"]
        if abs(after - before) >= HALF_A_CENT:
            name = f"{words(balance)} (LDTI)" if row["basis"] == "ldti" else words(balance)
            amounts = [money(amount, 2) for amount in (before, after, after - before)]
            lines.append([row["period"], row["cohort"], name, *amounts])
    say(
        table(["Period", "Cohort", "Balance", ">Before", ">After", ">Change"], lines)
        if lines
        else "No balance changed."
    )
    if show_open_exceptions(book, tuple(versions)):
        raise SystemExit(OPEN_EXCEPTIONS)


@click.command()
@click.option(
    "--port", type=click.IntRange(0, 65535), default=0, help="For our own Prefect server. [default: any free one]"
)
@scheduler_option
def schedule(port: int) -> None:
    """Close the book on the cron and time zone in book.toml, until stopped."""
    from flows.runtime.server import home, prefect_server

    book = current_book()
    timing = book.settings().schedule
    database.warn_if_on_a_share(book)
    with prefect_server(scheduling=True, port=port) as server, suppress(KeyboardInterrupt):
        from flows.serving import serve

        password = home() / f"password-{os.getpid()}"

        def announce(serving: "Serving") -> None:
            say(f"Serving {serving.deployment} on '{timing.cron}' ({timing.timezone}). Stop it with Ctrl-C.")
            say(f"Next run: {serving.next_run:%Y-%m-%d %H:%M %Z}, to close every period up to {serving.closes}")
            say(f"Prefect UI: {serving.ui}" + (f" (its password is in {password})" if server.secret else ""))

        try:
            if server.secret:
                platforms.create_privately(password)
                password.write_text(server.secret)
            with progress.paused():
                serve(book, server, announce)
        finally:
            password.unlink(missing_ok=True)


@click.command()
@click.option("--reperform", metavar="PERIOD", help="Also recompute this period from the archive, and compare.")
@click.option("--head", metavar="HASH", help="A head hash that you kept earlier. The log must still hold it.")
def verify(reperform: str | None, head: str | None) -> None:
    """Check the audit log's chain, every stored result and account against it, and that the figures tie."""
    from checks import integrity

    book = current_book()
    period = book.period(reperform) if reperform else None
    verified = integrity.verify(book, head)
    if verified.faults:
        raise _does_not_verify(verified.faults)
    reperformed = _reperform(book, period) if period else []
    say(f"Verified {counted(verified.versions, 'close')} and {verified.entries:,} audit entries.")
    for line in reperformed:
        say(line)
    if not integrity.can_read_accounts(book):
        say("The accounts were not checked: only the owner of accounts.sqlite can read it.")
    say(f"Head hash: {verified.head}")
    for edited, differences in edits.edited_feeds(book, closes.published(book)).items():
        click.echo(plain(f"Warning: {edits.notice(edited, differences)}"), err=True)


def _reperform(book: BookFolder, period: Period) -> list[str]:
    """What to say of it. A difference is a fault only if the same release made the published figures."""
    from trueup.analysis import reperforming

    differences = reperforming.reperform(book, period)
    close = closes.published(book)[period]
    same = f"{period} re-performs from the archive to the published figures."
    if close.code_version == code_version():
        if differences:
            raise _does_not_verify(differences)
        return [same]
    said = [f"{period} was closed by release {close.code_version}, and this is release {code_version()}."]
    if reperforming.is_on_earlier_rules(close):
        said.append(reperforming.OF_EARLIER_RULES)
    if not differences:
        return [*said, same]
    return [
        *said,
        f"This release does not give the published figures. The book is whole, and there are {len(differences):,} "
        "differences. To re-perform the period exactly, use the release that closed it.",
        *(f"  {difference}" for difference in differences),
    ]


def _does_not_verify(faults: Sequence[str]) -> click.ClickException:
    return click.ClickException(plain("\n  ".join(["The book does not verify.", *faults])))


@click.command()
@click.argument("folder", metavar="[DIR]", required=False, type=click.Path(path_type=Path))
def backup(folder: Path | None) -> None:
    """Copy the whole book to DIR, or under backups/. Safe while others use it; the copy is a book."""
    from warehouse.store.backups import back_up

    say(f"Backed up to {back_up(current_book(), folder)}")


COMMANDS = (rerun, restate, schedule, verify, backup)
