"""The commands that project policies with no close: explain and project."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from checks.figures import money
from transforms.periods import PERIODS_A_YEAR, Frequency
from trueup import exporting
from trueup.cli.scenarios.shared import FILE, Number
from trueup.cli.terminal import current_book, say, table

if TYPE_CHECKING:
    import pandas as pd

_extract_option = click.option("--extract", type=FILE, help="Read the policies from this file, and not from feeds/.")

_FLOWS_SHOWN = {
    "premiums": "Premium", "deferrable_revenue": "Front load", "policy_charges": "Charges",
    "mortality_charges": "Insurance", "surrender_charges": "Surrender", "investment_income": "Earned",
    "interest_credited": "Credited", "death_benefits": "Claims", "other_benefits": "Benefits",
    "costs": "Other costs",
    "gross_profit": "Gross profit", "withdrawals": "Withdrawn", "fund": "Fund", "loan": "Loan",
    "death_benefit": "Death benefit", "amount_at_risk": "At risk", "surrender_value": "Surrender value",
    "fund_returns": "Returns", "death_guarantee": "Death guarantee", "accumulation_guarantee": "Accumulation",
    "shadow_value": "Shadow account",
}  # fmt: skip


def _as_a_table(frame: "pd.DataFrame") -> exporting.Table:
    return exporting.Table(list(frame.columns), frame.to_numpy().tolist())


@click.command()
@click.argument("policy")
@click.option("--period", help="Project from this period's end. [default: the latest closed, or else the first]")
@_extract_option
@click.option("--from-issue", is_flag=True, help="Start at the policy's issue, with no fund, on today's terms.")
@click.option("--premium", type=Number(min=0), help="A year's premium, or the single one, in place of the planned.")
@click.option("--csv", "as_csv", is_flag=True, help="Every line, at full precision.")
def explain(
    policy: str, period: str | None, extract: Path | None, from_issue: bool, premium: float | None, as_csv: bool
) -> None:
    """Print one policy's month-by-month projection."""
    from trueup.analysis.explaining import explain_policy
    from trueup.analysis.extract_alone import period_for

    book = current_book()
    at = period_for(book, book.period(period) if period else None, "--period ")
    explained = explain_policy(book, policy, at, extract, from_issue, premium)
    months = explained.months
    if as_csv:
        exporting.write_text(_as_a_table(months), "csv", sys.stdout)
        return
    say(f"Policy {policy} at its issue" if from_issue else f"Policy {policy} at the end of {explained.period}")
    say(", ".join(f"{field} {value}" for field, value in explained.record.items()))
    values = ", ".join(f"{name} {money(amount, 2)}" for name, amount in explained.present_values.items())
    say(f"Present values: {values}")
    say(
        "\nFlows are expected amounts, after deaths and lapses. Fund and loan are for a policy still in force, and so "
        "are its death benefit, amount at risk, surrender value and guarantees.\n"
    )
    costs = ["maintenance_expenses", "commissions", "premium_taxes", "asset_defaults"]
    if "policy_benefits" in months and "equity_value" not in months and explained.has_fund:  # Such as waived premiums.
        costs.append("policy_benefits")
    months = months.assign(costs=months[costs].sum(axis=1))
    if not explained.has_fund:
        months = months.assign(other_benefits=months["policy_benefits"])
    shown = [column for column in _FLOWS_SHOWN if column in months]
    if not explained.has_fund:
        shown = [column for column in shown if months[column].any() and column != "amount_at_risk"]
    rows = [
        [
            month["month"],
            str(month["policy_year"]),
            f"{month['survival']:.6f}",
            *(money(month[column], 2) for column in shown),
            *(f"{month[column]:.6f}" for column in ("deaths", "lapses")),
        ]
        for month in months.to_dict("records")
    ]
    say(
        table(
            ["Month", ">Year", ">Survival", *(f">{_FLOWS_SHOWN[name]}" for name in shown), ">Deaths", ">Lapses"], rows
        )
    )


@click.command()
@click.argument("period", required=False)
@_extract_option
@click.option("--frequency", type=click.Choice(list(PERIODS_A_YEAR)), help="Of the rows.  [default: the book's]")
@click.option(
    "-o",
    "file",
    type=click.Path(dir_okay=False, path_type=Path),
    help="A .csv, .json, .parquet or .xlsx file to write.",
)
def project(period: str | None, extract: Path | None, frequency: Frequency | None, file: Path | None) -> None:
    """Write an extract's expected cash flows by cohort, from the end of PERIOD. It needs no close."""
    from trueup.analysis.extract_alone import period_for
    from trueup.analysis.projecting import project_extract

    book = current_book()
    at = period_for(book, book.period(period) if period else None)
    if file:
        exporting.require_a_place(book, file)
        if extract and file.resolve() == extract.resolve():
            raise click.UsageError("-o would overwrite the extract. Name another file.")
    flows = project_extract(book, at, extract, frequency or at.frequency)
    if file:
        exporting.table_to_file(_as_a_table(flows), "projection", file)
        say(f"Wrote {len(flows):,} rows to {file}, from the end of {at}.")
    else:
        exporting.write_text(_as_a_table(flows), "csv", sys.stdout)


COMMANDS = (explain, project)
