"""The commands that read and review exceptions."""

import textwrap
from collections.abc import Sequence
from itertools import chain
from pathlib import Path

import click

from checks.figures import money
from checks.review import rules, settling
from trueup.cli.identity import attach_option, comment_option, identify, read_attachments, user_option
from trueup.cli.terminal import current_book, say, table
from warehouse import sql
from warehouse.store import database, views
from warehouse.store.exception_details import HOW_TO_TICK, Row, by_item, read_exception, read_item


@click.group()
def exceptions() -> None:
    """List, explain and approve exceptions. An ID may be an item's, which stands for all its parts."""


@exceptions.command("list")
@click.option("--period", help="Only this period.")
@click.option("--all", "everything", is_flag=True, help="Settled ones too, and those that a restatement has replaced.")
def list_exceptions(period: str | None, everything: bool) -> None:
    """List the open exceptions, with those of one cause together as an item."""
    with views.query(current_book(), "review_item_parts", period) as db:
        raised = sql.records(db, "FROM chosen")
        if everything:
            replaced = sql.records(db, "SELECT *, id AS item FROM superseded_exceptions")
            raised += [row for row in replaced if period in (None, row["period"])]
    items = by_item(part for part in raised if everything or part["status"] not in views.SETTLED)
    if not items:
        say(f"No {'' if everything else 'open '}exceptions.")
        return
    heading, *lines = _table(list(chain.from_iterable(items))).split("\n")
    say(heading)
    for parts in items:
        if len(parts) > 1:
            say(f"\nItem {parts[0]['item']}, with one cause in {len(parts)} parts:")
        say("\n".join(lines[: len(parts)]) + ("\n" if len(parts) > 1 else ""))
        del lines[: len(parts)]


def _table(raised: Sequence[Row]) -> str:
    rows = [
        (
            exception["id"],
            " ".join((exception["cohort"] or "").splitlines()),
            f"{exception['control']} (ldti)" if exception["basis"] == "ldti" else exception["control"],
            _amount(exception["amount"]),
            exception["status"],
            " ".join(exception["cause"].splitlines()),
        )
        for exception in raised
    ]
    return table(["Id", "Cohort", "Control", ">Amount", "Status", "Cause"], rows)


@exceptions.command()
@click.argument("id")
@click.option(
    "--items",
    default=10,
    show_default=True,
    type=click.IntRange(min=0),
    help="Policies or rows to list under each cause.",
)
def show(id: str, items: int) -> None:
    """Show one, with its bridge, causes, policies and discussion. An item is shown with its parts."""
    with database.reading(current_book()) as db:
        if shared := read_item(db, id):
            say(f"Item {id}: {shared.item['status']}\n{shared.item['cause']}\n\n{_table(shared.parts)}")
            _show_history(shared.history)
            return
        details = read_exception(db, id)
    about = details.exception
    say(f"Exception {about['id']}: {about['status']}")
    say("  ".join(filter(None, [about["period"], about["cohort"], about["basis"], f"control: {about['control']}"])))
    if about["status"] in views.REPLACED:
        say(f"Version {about['version']} raised it, and a restatement has replaced that version.")
    if details.bridge:
        say()
        steps = [
            (step.label, _amount(step.variance), "" if step.rate is None else money(step.rate, 4), _amount(step.amount))
            for step in details.bridge
        ]
        say(table(["Net amortization", ">Variance", ">Rate", ">Amount"], steps))
        say(textwrap.fill(HOW_TO_TICK, 100))
    elif about["amount"] is not None:
        say(f"Amount {_amount(about['amount'])}")
    if about["threshold"] is not None:
        say(f"Threshold {_amount(about['threshold'])}")
    say("\nCauses")
    for cause in details.causes:
        say(
            f"{cause['rank']:>3}. {cause['cause']}"
            + ("" if cause["amount"] is None else f": {_amount(cause['amount'])}")
        )
        behind_it = [item for item in details.items if item["rank"] == cause["rank"]]
        for item in behind_it[:items]:
            say("       " + "  ".join(filter(None, [item["policy_id"], item["detail"], _amount(item["amount"])])))
        if len(behind_it) > items:
            say(f"       and {len(behind_it) - items:,} more: trueup export cause_items --period {about['period']}")
    if advice := about["cause"].removeprefix(details.causes[0]["cause"]).removeprefix(". "):
        say(f"\n{advice}.")
    if details.item != id:
        say(f"\nIt is part of the item {details.item}, which can be explained and approved as one.")
    _show_history(details.history)


def _show_history(history: Sequence[Row]) -> None:
    for entry in history:
        say(f"\n{entry['logged_at']}  {entry['actor']}: {entry['action']}\n{entry['comment']}")
        if entry["settled_as"]:
            say(f"To be settled as {settling.IN_WORDS[entry['settled_as']]}. {_amount(entry['misstatement'])}".rstrip())
        for file in entry["attachments"]:
            say(f"Attached: {file['name']} ({file['sha256']})")


@exceptions.command()
@click.argument("id")
@comment_option
@click.option("--as", "kind", type=click.Choice(settling.KINDS), help="How it is to be settled. A governed book asks.")
@click.option("--amount", type=float, help="Of an uncorrected misstatement, if the exception does not show it all.")
@attach_option
@user_option
def explain(
    id: str, comment: str, kind: settling.Kind | None, amount: float | None, attach: tuple[Path, ...], name: str
) -> None:
    """As a preparer, say what happened, and whether the figures can stand."""
    if amount is not None and not kind:
        raise click.UsageError("--amount goes with --as uncorrected.")
    settlement = settling.Settlement(kind, amount) if kind else None
    files = read_attachments(attach)
    rules.act(book := current_book(), identify(book, name), "explain", id, comment, files, settlement=settlement)
    say(f"Explained {id}. It now needs a reviewer's approval.")


@exceptions.command()
@click.argument("id")
@comment_option
@attach_option
@user_option
def approve(id: str, comment: str, attach: tuple[Path, ...], name: str) -> None:
    """As a reviewer, accept the explanation."""
    if why := rules.act(book := current_book(), identify(book, name), "approve", id, comment, read_attachments(attach)):
        say(f"{why} So {id} needs a second reviewer's approval too.")
    else:
        say(f"Approved {id}.")


@exceptions.command()
@click.argument("id")
@comment_option
@user_option
def withdraw(id: str, comment: str, name: str) -> None:
    """As a reviewer, take an approval back."""
    rules.act(book := current_book(), identify(book, name), "withdraw", id, comment)
    say(f"Withdrew the approval of {id}.")


@exceptions.command()
@click.argument("id")
@comment_option
@attach_option
@user_option
def reject(id: str, comment: str, attach: tuple[Path, ...], name: str) -> None:
    """As a reviewer, send the explanation back."""
    rules.act(book := current_book(), identify(book, name), "reject", id, comment, read_attachments(attach))
    say(f"Sent {id} back.")


def _amount(amount: float | None) -> str:
    return "" if amount is None else money(amount, 2)


COMMANDS = (exceptions,)
