"""A book's policies as the studies need them: cash that leaves the general account, along each scenario."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from transforms.lines import LINES, NAMES, Floats
from transforms.model.paths import along
from transforms.projection import kernel
from transforms.projection.engine import COUNT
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
    layout, count = projector.lay_out(policies, projector.current), len(scenarios) if scenarios else 1
    found = CashFlows.of_nothing(count, months)
    for group in (group for group in layout.groups if len(group.order)):
        alone, own = layout.only(group), CashFlows.of_nothing(count, months)
        paths = scenarios and along(scenarios, group.plan, len(layout.months(group)), risk_neutral=risk_neutral)
        # The funds of policies that have died unreported, or will not recover from grace, are paid in the first month.
        in_the_row = alone.weights[COUNT]
        fund = (alone.fund * in_the_row).sum()
        equity = (alone.contracts[0] * in_the_row).sum() if group.is_variable else 0.0
        for row in range(count):
            projected = alone.project(detail=kernel.ALL_FLOWS, paths=paths.row(row) if paths else None).monthly[
                group.cohort
            ]
            flows = np.pad(projected, ((0, months), (0, 0)))[:months]
            line = dict(zip(kernel.FLOW_NAMES, flows.T, strict=True))
            general = np.append(fund - equity, line["account_value"] - line["equity_value"])
            own.general_account[row], own.account_value[row] = general[:-1], np.append(fund, line["account_value"][:-1])
            own.income[row] = line["investment_income"] - line["asset_defaults"]
            # What the general account earns, and is neither profit nor added to the funds, has been paid out.
            own.outflow[row] = own.income[row] - flows[:, : len(NAMES)] @ _PROFIT - np.diff(general)
            if paths:
                net = np.pad(paths.earned[row], (0, months))[:months] - group.plan.assumptions.default_rate / 12
                discounts, expenses = np.cumprod(1 / (1 + net)), sum(line[name] for name in _EXPENSES)
                # Premiums come at the month's start.
                own.reserve[row] = (own.outflow[row] - line["premiums"] * net) @ discounts
                own.benefits[row] = (own.outflow[row] + line["premiums"] - expenses) @ discounts
        found += own
    return found
