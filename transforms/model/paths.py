"""What a product's funds earn and are credited along each scenario (Clark and Strobel 2019)."""

from dataclasses import dataclass

import numpy as np

from transforms.lines import Floats
from transforms.model.plans import Plan
from transforms.scenarios.sets import Scenarios


@dataclass(frozen=True, eq=False)
class Paths:
    """Monthly rates, with a row a scenario. `growth` is what 1 in equity funds becomes."""

    growth: Floats
    credited: Floats
    earned: Floats

    def row(self, row: int) -> "Paths":
        return Paths(*(own[row : row + 1] for own in vars(self).values()))


def best_estimate(plan: Plan, months: int, equity_return: float | None = None) -> Paths:
    """One scenario, in which every rate stays as it is."""
    level = plan.assumptions.equity_return if equity_return is None else equity_return
    return along(Scenarios.level(np.array([level or 0.0]), months), plan, months)


def along(scenarios: Scenarios, plan: Plan, months: int, *, risk_neutral: bool = False) -> Paths:
    """`scenarios` are monthly. The last period of a projection may run past them, when nothing is left in force."""
    product, assumed, scenarios = plan.product, plan.assumptions, scenarios.lasting(months)
    book_yield = np.full((1, months), assumed.earned_rate)
    credited = np.full((1, months), product.credited_rate)
    # A set of equity returns alone leaves interest rates as they are.
    if assumed.portfolio_turnover and scenarios.variables.keys() - {"equity_return"}:
        book_yield = _book_yield(scenarios, plan, months)
        credited = book_yield - _provision(plan, months, risk_neutral) - assumed.investment_fee - _spread(plan)
    growth = np.ones((1, months))
    if product.kind == "variable_annuity":
        growth = (1 + scenarios["equity_return"][:, :months]) * (1 - assumed.fund_expense / 12)
    credited = (1 + np.maximum(credited, product.guaranteed_rate)) ** (1 / 12) - 1
    earned = (1 + book_yield - assumed.investment_fee) ** (1 / 12) - 1
    return Paths(*(np.broadcast_to(own, (len(scenarios), months)) for own in (growth, credited, earned)))


def _book_yield(scenarios: Scenarios, plan: Plan, months: int) -> Floats:
    """Each month a share of the assets is reinvested, at the long rate and a spread."""
    assumed, long = plan.assumptions, scenarios["long_rate"][:, :months].T
    spread = assumed.new_money_spread
    bought = long + (assumed.earned_rate - scenarios.starting_long_rate if spread is None else spread)
    yields, reinvested = np.full(long.shape, assumed.earned_rate), 1 - (1 - assumed.portfolio_turnover) ** (1 / 12)
    for month in range(1, months):
        yields[month] = yields[month - 1] + reinvested * (bought[month - 1] - yields[month - 1])
    return yields.T


def _provision(plan: Plan, months: int, risk_neutral: bool) -> Floats:
    """Management starts from expected credit losses, and comes to expect the ones that it sees."""
    assumed = plan.assumptions
    seen = assumed.risk_neutral_default_rate if risk_neutral else None
    ends = assumed.default_rate, assumed.default_rate if seen is None else seen
    return np.interp(np.arange(months) / 12, (0, assumed.credit_grading_years), ends)


def _spread(plan: Plan) -> float:
    """Unless it is given, the one that today's credited rate leaves."""
    assumed = plan.assumptions
    left = assumed.earned_rate - assumed.default_rate - assumed.investment_fee - plan.product.credited_rate
    return left if assumed.product_spread is None else assumed.product_spread
