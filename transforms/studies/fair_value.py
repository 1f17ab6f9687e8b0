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
    b, k, t = block, block.cost_of_capital, tax_rate
    income, unrealized = b.interest * b.assets - b.outflow, b.assets - b.tax_assets
    tax = t * (income + _released(unrealized) + _released(b.tax_reserve))

    # Indirect: what is not the shareholders' is the liability after tax, which is grossed up for deferred tax.
    distributable = income - tax + _released(b.assets)
    equity = present_values(distributable, k)
    deferred_tax = t * (unrealized + b.tax_reserve - (b.assets - equity)) / (1 - t)
    indirect = b.assets - equity - deferred_tax

    # Direct: outflows and required profit, his (6), discounted at the interest rate. That profit falls by k - i for
    # each 1 of the liability itself, which comes to the same as discounting the rest of it at k.
    on_assets = (k - b.interest) * b.assets + k / (1 - t) * t * (b.tax_assets - b.tax_reserve)
    direct = present_values(b.outflow + on_assets, k)
    required = on_assets - (k - b.interest) * direct

    net_income = income + _released(direct) - tax + _released(deferred_tax)
    best_estimate, margin = present_values(b.outflow, b.interest), present_values(required, b.interest)
    return FairValue(direct, indirect, best_estimate, margin, deferred_tax, equity, required, distributable, net_income)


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
