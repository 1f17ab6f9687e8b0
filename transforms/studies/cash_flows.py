"""A book's policies as the studies need them: cash that leaves the general account, along each scenario."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from transforms.lines import LINES, NAMES, Floats
from transforms.model.layout import COUNT, Layout
from transforms.model.paths import along
from transforms.model.results import ALL_FLOWS, FLOW_NAMES
from transforms.projection.engine import month_of_kind, project_layout
from transforms.projection.projector import Projector
from transforms.scenarios.sets import Scenarios

_EXPENSES = ["maintenance_expenses", "commissions", "premium_taxes", "deferrable_expenses"]
_PROFIT = np.array([line.unit.gp + line.unit.dr - line.unit.de for line in LINES])


@dataclass(frozen=True, eq=False)
class CashFlows:
    """A row a scenario and a column a month. The funds are those at its start.

    `outflow` is benefits and expenses less premiums, or for equity funds, less the charges on them. `reserve` and
    `benefits` are present values at the net rate that each scenario earns.
    """

    outflow: Floats
    income: Floats
    general_account: Floats
    account_value: Floats
    reserve: Floats
    benefits: Floats

    def __add__(self, other: "CashFlows") -> "CashFlows":
        return CashFlows(*(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True)))

    @classmethod
    def of_nothing(cls, scenarios: int, months: int) -> "CashFlows":
        return cls(*np.zeros((4, scenarios, months)), *np.zeros((2, scenarios)))


def cash_flows(
    policies: pd.DataFrame, projector: Projector, scenarios: Scenarios | None, months: int, risk_neutral: bool = False
) -> CashFlows:
    """Over monthly `scenarios`, or else on the best estimate. No policy may outlast `months`."""
    layout = projector.lay_out(policies, projector.current)
    total = CashFlows.of_nothing(len(scenarios) if scenarios else 1, months)
    for group in layout.groups:
        if len(group.order):
            total += _of_one_group(layout.only(group), scenarios, months, risk_neutral)
    return total


def _of_one_group(layout: Layout, scenarios: Scenarios | None, months: int, risk_neutral: bool) -> CashFlows:
    (group,) = layout.groups
    count = len(scenarios) if scenarios else 1
    paths = scenarios and along(scenarios, group.plan, len(layout.months(group)), risk_neutral=risk_neutral)
    # The funds of policies that have died unreported, or will not recover from grace, are paid in the first month.
    opening_fund = (layout.fund * layout.weights[COUNT]).sum()
    opening_equity = (month_of_kind(group).separate_account(layout, group) * layout.weights[COUNT]).sum()

    cash = CashFlows.of_nothing(count, months)
    for row in range(count):
        projection = project_layout(layout, detail=ALL_FLOWS, paths=paths.row(row) if paths else None)
        flows = np.pad(projection.monthly[group.cohort], ((0, months), (0, 0)))[:months]
        line = dict(zip(FLOW_NAMES, flows.T, strict=True))
        general_account = np.append(opening_fund - opening_equity, line["account_value"] - line["equity_value"])
        cash.general_account[row] = general_account[:-1]
        cash.account_value[row] = np.append(opening_fund, line["account_value"][:-1])
        cash.income[row] = line["investment_income"] - line["asset_defaults"]
        # What the general account earns, and is neither profit nor added to the funds, has been paid out.
        cash.outflow[row] = cash.income[row] - flows[:, : len(NAMES)] @ _PROFIT - np.diff(general_account)
        if paths:
            net_rate = np.pad(paths.earned[row], (0, months))[:months] - group.plan.assumptions.default_rate / 12
            discounts = np.cumprod(1 / (1 + net_rate))
            expenses = sum(line[name] for name in _EXPENSES)
            # Premiums come at the month's start.
            cash.reserve[row] = (cash.outflow[row] - line["premiums"] * net_rate) @ discounts
            cash.benefits[row] = (cash.outflow[row] + line["premiums"] - expenses) @ discounts
    return cash
