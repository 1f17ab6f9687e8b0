"""A liability's fair value by the cost of capital (LaSorella 2008), and its gain on day one (Herget 2008)."""

from dataclasses import dataclass

import numpy as np

from transforms.errors import TrueupError
from transforms.lines import Floats


@dataclass(frozen=True, eq=False)
class Block:
    """A figure for each period. Balances are at its start, and the net `outflow` at its end. Rates are the period's.

    `assets` are at fair value, and cover the reserve and the required `capital`.
    """

    outflow: Floats
    capital: Floats
    assets: Floats
    tax_assets: Floats
    tax_reserve: Floats
    interest: Floats
    earned: Floats
    cost_of_capital: float


def in_years(monthly: Floats) -> Floats:
    """A row for each year, and a column for each of its months."""
    return np.pad(monthly, (0, -len(monthly) % 12)).reshape(-1, 12)


def monthly_earned_rates(income: Floats, general_account: Floats, interest: float) -> Floats:
    """What a projection earns on its funds. Where next to none are left, it is the annual `interest` rate's."""
    at_interest = np.full(len(income), (1 + interest) ** (1 / 12) - 1)
    earned: Floats = np.divide(income, general_account, out=at_interest, where=general_account > 1)
    return earned.clip(-0.01, 0.02)


def block_by_year(
    outflow: Floats, reserve: Floats, capital: Floats, earned: Floats, interest: float, cost_of_capital: float
) -> Block:
    """From a monthly projection. Each month's outflow is carried to its year's end, and assets are held at book."""
    yearly_outflow = in_years(outflow) @ (1 + interest) ** (np.arange(11, -1, -1) / 12)
    assets = reserve[::12] + capital[::12]
    return Block(
        outflow=yearly_outflow,
        capital=capital[::12],
        assets=assets,
        tax_assets=assets,
        tax_reserve=reserve[::12],
        interest=np.full(len(yearly_outflow), interest),
        earned=(1 + earned[::12]) ** 12 - 1,
        cost_of_capital=cost_of_capital,
    )


def present_values(flows: Floats, rates: Floats | float) -> Floats:
    """At the start of each period, of the flows at its end and later."""
    discounts = np.cumprod(1 / (1 + rates * np.ones(len(flows))))
    values: Floats = np.cumsum((flows * discounts)[::-1])[::-1] / np.append(1.0, discounts[:-1])
    return values


def _released(balances: Floats) -> Floats:
    """In each period. Nothing is left after the last."""
    return -np.diff(balances, append=0.0)


@dataclass(frozen=True, eq=False)
class FairValue:
    """By period, with balances at its start. `equity` is the discounted distributable earnings."""

    direct: Floats
    indirect: Floats
    best_estimate: Floats
    risk_margin: Floats
    deferred_tax: Floats
    equity: Floats
    required_profit: Floats
    distributable_earnings: Floats
    net_income: Floats


def fair_value(block: Block, tax_rate: float) -> FairValue:
    """Both of LaSorella's ways to the same value. k is the cost of capital and t the tax rate, as in his article."""
    k = block.cost_of_capital
    t = tax_rate
    income = block.interest * block.assets - block.outflow
    unrealized = block.assets - block.tax_assets
    tax = t * (income + _released(unrealized) + _released(block.tax_reserve))

    # Indirect: what is not the shareholders' is the liability after tax, which is grossed up for deferred tax.
    distributable = income - tax + _released(block.assets)
    equity = present_values(distributable, k)
    deferred_tax = t * (unrealized + block.tax_reserve - (block.assets - equity)) / (1 - t)
    indirect = block.assets - equity - deferred_tax

    # Direct: outflows and required profit, his (6), discounted at the interest rate. That profit falls by k - i for
    # each 1 of the liability itself, which comes to the same as discounting the rest of it at k.
    on_assets = (k - block.interest) * block.assets + k / (1 - t) * t * (block.tax_assets - block.tax_reserve)
    direct = present_values(block.outflow + on_assets, k)
    required_profit = on_assets - (k - block.interest) * direct

    return FairValue(
        direct=direct,
        indirect=indirect,
        best_estimate=present_values(block.outflow, block.interest),
        risk_margin=present_values(required_profit, block.interest),
        deferred_tax=deferred_tax,
        equity=equity,
        required_profit=required_profit,
        distributable_earnings=distributable,
        net_income=income + _released(direct) - tax + _released(deferred_tax),
    )


@dataclass(frozen=True, eq=False)
class Emergence:
    """A way to measure the liability: its `gain` on day one, and its earnings in each period after that."""

    margin: float
    liability: float
    gain: float
    earnings: Floats


def day_one(block: Block, received: float) -> tuple[Emergence, Emergence]:
    """At exit value, and with that margin scaled to leave no gain. No margin is negative, so a loss can remain.

    `received` is the premium less acquisition costs. Earnings are before tax, on assets equal to the liability.
    """
    best_estimate = present_values(block.outflow, block.interest)
    charged = present_values((block.cost_of_capital - block.interest) * block.capital, block.interest)

    if charged[0] <= 0:
        raise TrueupError("There is no margin to calibrate. It needs some capital, at a cost above the interest rate.")

    def with_margin(margin: Floats) -> Emergence:
        held = best_estimate + margin
        earnings = block.earned * held - block.outflow + _released(held)
        return Emergence(float(margin[0]), float(held[0]), float(received - held[0]), earnings)

    return with_margin(charged), with_margin(charged * max(received - best_estimate[0], 0.0) / charged[0])
