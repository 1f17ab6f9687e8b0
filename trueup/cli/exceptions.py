"""The commands that read exceptions."""

import click

from checks.figures import money
from trueup.cli.terminal import current_book, say, table
from warehouse import sql, views
from warehouse.exception_details import read_exception


@click.group()
def exceptions() -> None:
    """List exceptions, and see what is behind each."""


@exceptions.command("list")
@click.option("--period", help="Only this period.")
@click.option("--all", "everything", is_flag=True, help="Settled ones too.")
def list_exceptions(period: str | None, everything: bool) -> None:
    """List the open exceptions."""
    with views.query(current_book(), "exceptions", period) as db:
        found = sql.records(db, f"FROM chosen WHERE {'true' if everything else views.IS_OPEN}")
    rows = [(e["id"], e["cohort"] or "", e["control"], _amount(e["amount"]), e["status"], e["cause"]) for e in found]
    say(
        table(["Id", "Cohort", "Control", ">Amount", "Status", "Cause"], rows)
        if rows
        else f"No {'' if everything else 'open '}exceptions."
    )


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
    """Show an exception: the bridge from expected to actual amortization, the causes, and their policies."""
    found = read_exception(current_book(), id)
    about = found.exception
    say(f"Exception {about['id']}: {about['status']}")
    say("  ".join(filter(None, [about["period"], about["cohort"], about["basis"], f"control: {about['control']}"])))
    if found.bridge:
        say()
        steps = [
            (s.label, _amount(s.variance), "" if s.rate is None else f"{s.rate:.4f}", _amount(s.amount))
            for s in found.bridge
        ]
        say(table(["Net amortization", ">Variance", ">Rate", ">Amount"], steps))
    elif about["amount"] is not None:
        say(f"Amount {_amount(about['amount'])}")
    if about["threshold"] is not None:
        say(f"Threshold {_amount(about['threshold'])}")
    say("\nCauses")
    for cause in found.causes:
        say(
            f"{cause['rank']:>3}. {cause['cause']}"
            + ("" if cause["amount"] is None else f": {_amount(cause['amount'])}")
        )
        own = [item for item in found.items if item["rank"] == cause["rank"]]
        for item in own[:items]:
            say("       " + "  ".join(filter(None, [item["policy_id"], item["detail"], _amount(item["amount"])])))
        if len(own) > items:
            say(f"       and {len(own) - items:,} more: trueup export cause_items --period {about['period']}")


def _amount(amount: float | None) -> str:
    return "" if amount is None else money(amount, 2)


COMMANDS = (exceptions,)
