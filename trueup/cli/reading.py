"""The commands that only look: status, export and explain."""

import sys
from pathlib import Path

import click

from checks.figures import money
from trueup import exporting
from trueup.cli.terminal import current_book, say, table
from warehouse.history import governance
from warehouse.history.status import statuses
from warehouse.store import database
from warehouse.store.views import VIEWS


@click.command()
def status() -> None:
    """Show each period's state, and what to do about it."""
    book = current_book()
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
    ending = file.suffix.lower().lstrip(".") if file else ""
    format = format or (ending if ending in exporting.FORMATS else "csv")
    if file:
        exporting.to_file(selection, format, file)
    elif format in ("csv", "json"):
        exporting.write_text(exporting.read(selection), format, sys.stdout)
    else:
        raise click.UsageError(f"{format} is not text. Name a file with -o.")


@click.command()
@click.argument("policy")
@click.option("--period", help="Project from this period's end. [default: the latest closed, or else the first]")
@click.option("--csv", "as_csv", is_flag=True, help="Every line, at full precision.")
def explain(policy: str, period: str | None, as_csv: bool) -> None:
    """Print one policy's month-by-month projection."""
    from trueup.analysis.explaining import explain_policy

    book = current_book()
    explained = explain_policy(book, policy, book.period(period) if period else None)
    months = explained.months
    if as_csv:
        exporting.write_text(exporting.Table(list(months.columns), months.to_numpy().tolist()), "csv", sys.stdout)
        return
    say(f"Policy {policy} at the end of {explained.period}")
    say(", ".join(f"{field} {value}" for field, value in explained.record.items()))
    say(
        "Present values: "
        + ", ".join(f"{name} {money(amount, 2)}" for name, amount in explained.present_values.items())
    )
    say("\nFlows are expected amounts, after deaths and lapses. Fund and loan are for a policy still in force.\n")
    costs = ["maintenance_expenses", "commissions", "premium_taxes", "asset_defaults"]
    if "policy_benefits" in months and "equity_value" not in months:  # They are waived premiums.
        costs.append("policy_benefits")
    months = months.assign(costs=months[costs].sum(axis=1))
    shown = {
        "premiums": "Premium", "deferrable_revenue": "Front load", "policy_charges": "Charges",
        "mortality_charges": "Insurance", "surrender_charges": "Surrender", "investment_income": "Earned",
        "interest_credited": "Credited", "death_benefits": "Claims", "costs": "Other costs",
        "gross_profit": "Gross profit", "withdrawals": "Withdrawn", "fund": "Fund", "loan": "Loan",
    }  # fmt: skip
    rows = [
        [
            month["month"],
            str(month["policy_year"]),
            f"{month['survival']:.6f}",
            *(money(month[column], 2) for column in shown),
        ]
        for month in months.to_dict("records")
    ]
    say(table(["Month", ">Year", ">Survival", *(f">{heading}" for heading in shown.values())], rows))


COMMANDS = (status, export, explain)
