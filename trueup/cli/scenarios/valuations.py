"""The commands that value a liability by the cost of capital: fair-value and day-one."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from transforms.errors import TrueupError
from transforms.lines import Floats
from transforms.periods import PERIODS_A_YEAR, Frequency
from transforms.studies import fair_value as method
from transforms.studies.fair_value import Block
from trueup.cli.scenarios import shared

_SHARE = shared.Number(0, 1, max_open=True)


@dataclass(frozen=True, eq=False)
class _Given:
    """A book is taken on today at its GAAP carrying value, so that is what is `received` for it."""

    block: Block
    gaap_profit: Floats | None
    received: float | None = None


def _block_options(command: Callable[..., None]) -> Any:
    for option in (
        shared.as_json,
        shared.of_a_book,
        shared.frequency("annual"),
        click.option("--capital", type=_SHARE, help="For a book: required capital, as a share of account value."),
        click.option(
            "--interest", type=shared.Number(-0.1, 1), help="The risk-free rate, unless the file has interest_rate."
        ),
        click.option(
            "--cost-of-capital", type=_SHARE, required=True, help="The return that shareholders ask for, like 0.1."
        ),
        click.argument("file", required=False, type=shared.FILE),
    ):
        command = option(command)
    return command


def _given(
    needs_assets: bool,
    file: Path | None,
    cost_of_capital: float,
    interest: float | None,
    capital: float | None,
    frequency: Frequency | None,
    cohorts: tuple[str, ...],
    period: str | None,
) -> _Given:
    if file:
        shared.without_a_book(capital=capital, cohort=cohorts, period=period)
        return _from_a_file(file, needs_assets, cost_of_capital, interest, PERIODS_A_YEAR[frequency or "annual"])
    if interest is None or capital is None:
        raise click.UsageError("Give a FILE, or --interest and --capital for the book's cohorts.")
    with shared.study(period, cohorts) as book:
        flows = book.cash_flows(None)
        earned = method.monthly_earned_rates(flows.income[0], flows.general_account[0], interest)
        net_asset, profits = book.gaap(earned)
    block = method.block_by_year(
        outflow=flows.outflow[0],
        reserve=flows.general_account[0],
        capital=capital * flows.account_value[0],
        earned=earned,
        interest=interest,
        cost_of_capital=cost_of_capital,
    )
    return _Given(block, method.in_years(profits).sum(axis=1), float(flows.general_account[0, 0] - net_asset))


def _from_a_file(file: Path, needs_assets: bool, cost_of_capital: float, interest: float | None, a_year: int) -> _Given:
    from trueup.analysis.study_files import BLOCK, read_by_period

    rows = read_by_period(file, BLOCK)
    if rows["interest_rate"].isna().all() == (interest is None):
        raise TrueupError(f"Give either --interest or a column interest_rate in {file}, and not both.")
    if needs_assets and rows["reserve"].isna().any():
        raise TrueupError(f"{file} needs a column reserve: the statutory reserve at each period's start.")
    reserve = rows["reserve"].fillna(0.0)
    reserve_and_capital = reserve + rows["capital"]
    interest_rates = rows["interest_rate"].fillna(interest or 0.0)
    earned_rates = rows["earned_rate"].fillna(interest_rates)
    block = Block(
        outflow=rows["outflow"].to_numpy(float),
        capital=rows["capital"].to_numpy(float),
        assets=rows["assets"].fillna(reserve_and_capital).to_numpy(float),
        tax_assets=rows["tax_assets"].fillna(reserve_and_capital).to_numpy(float),
        tax_reserve=rows["tax_reserve"].fillna(reserve).to_numpy(float),
        interest=((1 + interest_rates) ** (1 / a_year) - 1).to_numpy(float),
        earned=((1 + earned_rates) ** (1 / a_year) - 1).to_numpy(float),
        cost_of_capital=(1 + cost_of_capital) ** (1 / a_year) - 1,
    )
    return _Given(block, None if rows["gaap_profit"].isna().any() else rows["gaap_profit"].to_numpy(float))


@click.command("fair-value")
@_block_options
@click.option("--tax-rate", type=_SHARE, required=True)
def fair_value(tax_rate: float, as_json: bool, **options: Any) -> None:
    """A liability's fair value by the cost of capital, directly and indirectly.

    FILE has `period, outflow, reserve, capital`. Without it, the book's cohorts are valued by year.
    """
    valued = method.fair_value(_given(True, **options).block, tax_rate)
    returns = [
        None if abs(equity) < 0.005 else income / equity
        for income, equity in zip(valued.net_income, valued.equity, strict=True)
    ]
    figures: dict[str, Any] = {
        name: float(getattr(valued, name)[0])
        for name in ("direct", "indirect", "best_estimate", "risk_margin", "deferred_tax", "equity")
    }
    figures["periods"] = shared.by_period(
        fair_value=valued.direct,
        **{
            name: getattr(valued, name)
            for name in ("deferred_tax", "equity", "required_profit", "distributable_earnings", "net_income")
        },
        return_on_equity=returns,
    )
    shared.report("The fair value of the liability", figures, as_json, {"return_on_equity": "percent"})


@click.command("day-one")
@_block_options
@click.option(
    "--received",
    type=shared.Number(),
    help="The premium less acquisition costs.  [default: a book's net GAAP liability]",
)
def day_one(received: float | None, as_json: bool, **options: Any) -> None:
    """The gain at exit value, against a margin that leaves none, and how earnings then emerge.

    FILE has `period, outflow, capital`, and perhaps `gaap_profit`. Without it, the book's cohorts are taken on today.
    """
    given = _given(False, **options)
    if (received := given.received if received is None else received) is None:
        raise click.UsageError("Give --received: the premium less acquisition costs, on day one.")
    ways = dict(zip(("exit", "calibrated"), method.day_one(given.block, received), strict=True))
    figures: dict[str, Any] = {"received": received, "best_estimate": ways["exit"].liability - ways["exit"].margin}
    earnings = {}
    for way, emergence in ways.items():
        figures |= {f"{way}_{name}": getattr(emergence, name) for name in ("margin", "liability", "gain")}
        earnings[f"{way}_earnings"] = [emergence.gain, *emergence.earnings]
    if given.gaap_profit is not None:
        earnings["gaap_profit"] = [0.0, *given.gaap_profit]
    shared.report("Day one, which is period 0 below", figures | {"periods": shared.by_period(0, **earnings)}, as_json)


COMMANDS = (fair_value, day_one)
