"""Project policies over a set of scenarios: their values in each, or what their guarantees are worth."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from transforms.lines import Floats
from transforms.measures import MEASURES
from transforms.model.layout import Group, Layout
from transforms.model.own_credit import Spread, locked_spreads
from transforms.model.paths import along
from transforms.model.plans import Plans
from transforms.model.results import GUARANTEE_ROWS, NO_FLOWS
from transforms.projection.engine import month_of_kind, project_layout
from transforms.projection.projector import Projector
from transforms.projection.remembering import once
from transforms.scenarios.sets import Scenarios


def values_by_scenario(
    policies: pd.DataFrame,
    projector: Projector,
    plans: Plans,
    scenarios: Mapping[str, Scenarios],
    remember: bool = False,
) -> dict[str, Floats]:
    """For each cohort, a row of `Measures` at the contract rate for each of its scenarios."""
    layout = projector.lay_out(policies, plans)
    totals: dict[str, Floats] = {}
    for group in layout.groups:
        given = layout, group, scenarios[group.cohort]
        values = once(partial(_values_of_group, *given), *given, "values") if remember else _values_of_group(*given)
        totals[group.cohort] = totals.get(group.cohort, 0.0) + values
    return totals


def _values_of_group(layout: Layout, group: Group, scenarios: Scenarios) -> Floats:
    values = month_of_kind(group).values_by_scenario(layout, group, scenarios)
    return _one_projection_each(layout, group, scenarios) if values is None else values


def _one_projection_each(layout: Layout, group: Group, scenarios: Scenarios) -> Floats:
    alone = layout.only(group)
    paths = along(scenarios, group.plan, len(layout.months(group)))
    # A product whose rates don't follow the scenario has the same values in all of them.
    different = len(scenarios) if group.plan.assumptions.portfolio_turnover else 1
    values = [
        project_layout(alone, detail=NO_FLOWS, paths=paths.row(row)).values.sum(axis=0) for row in range(different)
    ]
    return np.broadcast_to(values, (len(scenarios), len(MEASURES)))


@dataclass(frozen=True, eq=False)
class Guarantees:
    """Each contract's mean values, and each cohort's by scenario. Both have a row for each of `GUARANTEES`."""

    by_contract: Floats
    by_scenario: dict[str, Floats]


def value_guarantees(
    contracts: pd.DataFrame,
    projector: Projector,
    plans: Plans,
    scenarios: Scenarios,
    spread: Spread,
    risk_neutral: bool = True,
    remember: bool = False,
) -> Guarantees:
    """The guarantees at each scenario's short rates, plus a contract's own `credit_spread` or else today's `spread`."""
    layout = projector.lay_out(contracts, plans)
    at_issue = locked_spreads(contracts)
    by_contract = np.zeros((GUARANTEE_ROWS, len(contracts)))
    by_scenario: dict[str, Floats] = {}
    for group in layout.groups:
        given = layout, group, scenarios, at_issue[group.order], spread, risk_neutral
        run = partial(month_of_kind(group).value_guarantees, *given)
        values = once(run, *given) if remember else run()
        by_contract[:, group.order] = values.by_contract
        by_scenario[group.cohort] = by_scenario.get(group.cohort, 0.0) + values.by_scenario
    return Guarantees(by_contract, by_scenario)
