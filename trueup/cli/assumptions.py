"""The commands that govern assumptions."""

from pathlib import Path
from typing import Literal

import click

from checks.review import assumptions as rules
from trueup.cli.identity import attach_option, comment_option, identify, read_attachments, user_option
from trueup.cli.terminal import current_book, say, show
from trueup.pages import assumptions as tables
from warehouse.history import governance
from warehouse.store import database


@click.group()
def assumptions() -> None:
    """Propose and approve changes to products, assumptions and tables, and in a governed book to book.toml."""


@assumptions.command()
@click.option("--reason", required=True, metavar="TEXT")
@click.option("--effective", metavar="PERIOD", help="The first close to use it. [default: the next]")
@attach_option
@user_option
def propose(reason: str, effective: str | None, attach: tuple[Path, ...], name: str) -> None:
    """Propose the files as you have edited them, and measure their impact."""
    from trueup.analysis import proposing

    book = current_book()
    period = book.period(effective) if effective else None
    number = proposing.propose(book, identify(book, name), period, reason, read_attachments(attach))
    _describe(number)
    say(f"No close uses it until a reviewer runs: trueup assumptions approve {number}")


@assumptions.command()
@click.argument("version", type=int, required=False)
def diff(version: int | None) -> None:
    """Show a version's changes and impact. Without one: the version that waits, and the folder's edits."""
    if version is not None:
        _describe(version)
        return
    from trueup.analysis import proposing

    with database.reading(book := current_book()) as db:
        known = governance.versions(db)
    if governance.waiting(known):
        _describe(known[-1].version)
    found = proposing.edits(book)
    say("\n  ".join(["The folder differs from the files in use:", *found]) if found else "The folder has no edits.")


@assumptions.command("list")
def list_versions() -> None:
    """List the versions, and the changes that feeds have declared."""
    with database.reading(current_book()) as db:
        found = [tables.versions(db), tables.declared(db)]
    show(*found)


def _decision(action: Literal["approve", "reject"], help: str) -> None:
    @assumptions.command(action, help=help)
    @click.argument("version", type=int)
    @comment_option
    @user_option
    def decide(version: int, comment: str, name: str) -> None:
        rules.decide(book := current_book(), identify(book, name), action, version, comment)
        say(f"Version {version} is {'approved' if action == 'approve' else 'rejected'}.")


_decision("approve", "As a reviewer, approve a version that someone else proposed.")
_decision("reject", "Reject a version, take back your proposal, or withdraw an approval that no close has used.")


def _describe(number: int) -> None:
    with database.reading(current_book()) as db:
        version = governance.version(db, number)
    say(
        f"Version {version.version}, {version.status}: by {version.author}, to take effect in {version.period}."
        f"\n{version.reason}\n"
    )
    for file in version.details.get("attachments", ()):
        say(f"Attached: {file['name']} ({file['sha256']})\n")
    show(tables.differences(version), *tables.impact(version))


COMMANDS = (assumptions,)
