"""Project policies over a set of scenarios: their values in each, or what their guarantees are worth."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from transforms.lines import Floats
from transforms.measures import MEASURES
from transforms.model.lanes import WIDTH
from transforms.model.paths import along
from transforms.model.plans import Plans
from transforms.projection import kernel, variable_kernel
from transforms.projection.engine import Group, Layout, in_lanes
from transforms.projection.projector import Projector
from transforms.scenarios.sets import Scenarios

_LOCKED = variable_kernel.CONTRACT.index("locked_discount")


def values_by_scenario(
    policies: pd.DataFrame, projector: Projector, basis: Plans, scenarios: Mapping[str, Scenarios]
) -> dict[str, Floats]:
    """By cohort, over its own scenarios: a row of `Measures` for each, at the contract rate."""
    layout, found = projector.lay_out(policies, basis), dict[str, Floats]()
    for group in layout.groups:
        own = scenarios[group.cohort]
        values = _of_variable(layout, group, own) if group.is_variable else _of_fixed(layout, group, own)
        found[group.cohort] = found.get(group.cohort, 0.0) + values
    return found


@dataclass(frozen=True, eq=False)
class Guarantees:
    """Each has a row for each of `variable_kernel.GUARANTEES`: a contract's mean, and a cohort's by scenario."""

    by_contract: Floats
    by_scenario: dict[str, Floats]


def value_guarantees(
    contracts: pd.DataFrame,
    projector: Projector,
    basis: Plans,
    scenarios: Scenarios,
    spread: float,
    risk_neutral: bool = True,
) -> Guarantees:
    """At each scenario's short rates, and either a contract's own `credit_spread` or today's `spread`."""
    layout, by_scenario = projector.lay_out(contracts, basis), dict[str, Floats]()
    means = np.zeros((len(variable_kernel.GUARANTEES), len(contracts)))
    for group in layout.groups:
        layout.contracts[_LOCKED, group.order] = _for_a_month(contracts["credit_spread"].to_numpy()[group.order])
        sums = _run(layout, group, scenarios, means, _for_a_month(np.array(spread)), risk_neutral)
        by_scenario[group.cohort] = by_scenario.get(group.cohort, 0.0) + sums[kernel.VALUES :]
    return Guarantees(means, by_scenario)


def _for_a_month(spread: Floats) -> Floats:
    return (1 + spread) ** (-1 / 12)


def _of_fixed(layout: Layout, group: Group, scenarios: Scenarios) -> Floats:
    alone, paths = layout.only(group), along(scenarios, group.plan, len(layout.months(group)))
    # A product whose rates don't follow the scenario has the same values in all of them.
    rows = range(len(scenarios) if group.plan.assumptions.portfolio_turnover else 1)
    values = [alone.project(detail=kernel.NO_FLOWS, paths=paths.row(row)).values.sum(axis=0) for row in rows]
    return np.broadcast_to(values, (len(scenarios), len(MEASURES)))


def _of_variable(layout: Layout, group: Group, scenarios: Scenarios) -> Floats:
    sums = _run(layout, group, scenarios, np.zeros((0, 0)))
    interest, units = layout.terms[group.cohort].interest, layout.units[group.order].sum()
    present = (units * interest.profit_growth + sums[7]) / interest.growth
    return np.vstack([sums[:6], np.full(len(scenarios), units), units + sums[6], present]).T


def _run(
    layout: Layout,
    group: Group,
    scenarios: Scenarios,
    means: Floats,
    discount: Floats | float = 0.0,
    risk_neutral: bool = False,
) -> Floats:
    """The group's sums, with a column a scenario."""
    months, rates = layout.months(group), group.rates
    paths = along(scenarios, group.plan, len(months), risk_neutral=risk_neutral)
    blocks = in_lanes(paths, scenarios.lasting(len(months)).discounts()[:, : len(months)] if discount else None)
    weights = np.pad(scenarios.weights, (0, len(blocks) * WIDTH - len(scenarios))).reshape(-1, WIDTH)
    sums = np.zeros((len(blocks), kernel.VALUES + len(variable_kernel.GUARANTEES), WIDTH))
    variable_kernel.run_scenarios(
        layout.policies, layout.contracts, layout.life, layout.elapsed, group.order, rates.by_life, rates.by_year,
        rates.constants, months, blocks, weights, float(discount), np.zeros(0, kernel.FLOW), sums, means,
    )  # fmt: skip
    return np.hstack(list(sums))[:, : len(scenarios)]
