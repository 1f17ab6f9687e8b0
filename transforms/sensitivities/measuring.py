"""Value a cohort again under each shock of accounting/market_shocks.py, on the same random numbers.

Scenario runs are on a sample of a large cohort's contracts, scaled to the whole.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from transforms.accounting.market_shocks import MARKET_SHOCKS, SIZES
from transforms.hybrids.market import IndexMarket
from transforms.hybrids.valuation import Valuer
from transforms.ldti.market_risk import Market, value_contracts
from transforms.lines import Floats
from transforms.measures import Measures
from transforms.model.frames import counts, rows_by
from transforms.model.plans import Plan, Plans
from transforms.model.rates import monthly_interest
from transforms.products.listed import kind_of
from transforms.scenarios import shocks
from transforms.scenarios.sets import MAIN_INDEX, Scenarios
from transforms.stochastic.runs import Runs

SAMPLE = 256

IsEquity = Callable[[str], bool]
"""Of an index's name."""


class Effect(NamedTuple):
    cohort: str
    shock: str
    size: float
    balance: str
    change: float


def _each_shock() -> Iterator[tuple[str, float]]:
    return ((shock, size) for shock, sizes in SIZES.items() for size in sizes)


def _with_assumption_moved(plans: Plans, shock: str, size: float) -> Plans:
    if shock == "mortality":
        return {name: plan.scaled("mortality_multiplier", 1 + size) for name, plan in plans.items()}
    return {name: plan.scaled("lapse", 1 + size, 1) for name, plan in plans.items()}


def moved_scenarios(scenarios: Scenarios, shock: str, size: float, is_equity: IsEquity) -> Scenarios:
    equities = list(filter(is_equity, scenarios.indices))
    if shock == "equity":
        return shocks.with_equities_moved(scenarios, size, equities)
    if shock == "rates":
        return shocks.with_rates_moved(scenarios, size)
    return shocks.with_volatility_moved(scenarios, size, equities)


def moved_market(market: IndexMarket, shock: str, size: float, is_equity: IsEquity) -> IndexMarket:
    if shock == "equity":
        return replace(
            market, levels={index: at * (1 + size * is_equity(index)) for index, at in market.levels.items()}
        )
    if shock == "rates":
        return replace(market, risk_free=market.risk_free.shifted(size))
    curves = {
        index: curve.shifted(max(size * is_equity(index), -min(curve.rates)))
        for index, curve in market.volatilities.items()
    }
    return replace(market, volatilities=curves)


def _sample(contracts: pd.DataFrame, sizes: Floats) -> pd.DataFrame:
    """Contracts spread evenly through each cohort's sum of `sizes`, with counts that make them stand for it.

    A contract's chance of being chosen goes with its size, so the largest are all there.
    """
    stands_for = np.ones(len(contracts))
    for rows in rows_by(contracts["cohort"]).values():
        if len(rows) > SAMPLE and sizes[rows].sum() > 0:
            rows = rows[np.argsort(sizes[rows], kind="stable")]
            # The smallest have some chance too, as a shock may bring their guarantees into the money.
            shares = sizes[rows] / sizes[rows].sum() * 0.75 + 0.25 / len(rows)
            times_chosen = np.diff(np.floor(np.cumsum(shares) * SAMPLE + 0.5), prepend=0.0)
            stands_for[rows] = times_chosen / (shares * SAMPLE)
    return contracts.assign(policy_count=counts(contracts) * stands_for, stands_for=stands_for)[stands_for > 0]


def of_market_risk(valued: pd.DataFrame, market: Market, runs: Runs, is_equity: IsEquity) -> Iterator[Effect]:
    """On the part that goes through income, at each contract's locked fee."""
    sample = _sample(valued, (valued["benefits"] + valued["attributed_fee"] * valued["fees"]).to_numpy())
    for shock, size in _each_shock():
        if shock in MARKET_SHOCKS:
            moved = replace(market, scenarios=moved_scenarios(market.scenarios, shock, size, is_equity))
        else:
            moved = replace(market, plans=_with_assumption_moved(market.plans, shock, size))
        changes = value_contracts(sample, moved, runs)["mrb"] - sample["mrb"] * sample["stands_for"]
        yield from _by_cohort(sample, shock, size, "mrb", changes.to_numpy())


def of_hybrids(valued: pd.DataFrame, valuer: Valuer, is_equity: IsEquity) -> Iterator[Effect]:
    """A host does not follow the market."""
    for shock, size in _each_shock():
        if shock in MARKET_SHOCKS:
            moved = replace(valuer, market=moved_market(valuer.market, shock, size, is_equity))
        else:
            moved = replace(valuer, plans=_with_assumption_moved(valuer.plans, shock, size))
            yield from _by_cohort(valued, shock, size, "host", moved.hosts(valued) - valued["host"].to_numpy())
        changes = moved.derivatives(valued) - valued["embedded_derivative"].to_numpy()
        yield from _by_cohort(valued, shock, size, "embedded_derivative", changes)


def _by_cohort(contracts: pd.DataFrame, shock: str, size: float, balance: str, changes: Floats) -> Iterator[Effect]:
    for cohort, rows in rows_by(contracts["cohort"]).items():
        yield Effect(cohort, shock, size, balance, float(changes[rows].sum()))


def in_equities(contracts: pd.DataFrame, plans: Plans, is_equity: IsEquity) -> dict[str, float]:
    """By cohort, the funds and segments that follow them."""
    amounts = np.zeros(len(contracts))
    for product, rows in rows_by(contracts["product"]).items():
        by_index = kind_of(plans[product]).load_month().invested_in(contracts.iloc[rows], plans[product])
        amounts[rows] = sum(by_index[index] for index in by_index if is_equity(index))
    amounts *= counts(contracts)
    return {cohort: float(amounts[rows].sum()) for cohort, rows in rows_by(contracts["cohort"]).items()}


def of_the_future(
    contracts: pd.DataFrame, plans: Plans, runs: Runs, real_world: Scenarios | None, is_equity: IsEquity
) -> dict[float, Measures]:
    """What each move in equities adds to one cohort's P(): over the `real_world` set, or else on the best estimate."""
    sample = _sample(contracts, contracts["account_value"].clip(lower=0).to_numpy() * counts(contracts))
    (cohort,) = rows_by(sample["cohort"])
    changes = dict.fromkeys(SIZES["equity"], Measures())
    for product, rows in rows_by(sample["product"]).items():
        policies = sample.iloc[rows]
        carried = runs.projector.terms[cohort].equity_return
        base = real_world or _expected(plans[product], carried, runs.months(policies) + 1)
        sets = [base, *(moved_scenarios(base, "equity", size, is_equity) for size in changes)]
        if real_world:
            values = runs.values_on_each(policies, plans, cohort, sets)
        else:
            values = np.split(runs.values(policies, plans, {cohort: Scenarios.joined(sets)})[cohort], len(sets))
        unmoved, *moved = map(base.mean, values)
        for size, after in zip(SIZES["equity"], moved, strict=True):
            changes[size] += Measures(*(after - unmoved).tolist())
    return changes


def _expected(plan: Plan, carried: float | None, months: int) -> Scenarios:
    """One scenario with each of the plan's indices. `carried` is the return that a corridor has solved for."""
    of_equity = plan.assumptions.equity_return if carried is None else carried
    yearly: Mapping[str, float] = plan.keys["index_returns"] or {}
    returns = {index: yearly.get(index, of_equity) for index in (MAIN_INDEX, *kind_of(plan).indices(plan))}
    return Scenarios.numbered(
        **{f"{index}_return": np.full((1, months), monthly_interest(rate)) for index, rate in returns.items()}
    )
