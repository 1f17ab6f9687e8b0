"""What a product's funds earn and are credited along each scenario (Clark and Strobel 2019)."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from transforms.lines import Floats
from transforms.model.compiling import compiled
from transforms.model.lanes import WIDTH, zeros
from transforms.model.plans import Plan
from transforms.model.rates import monthly_interest
from transforms.scenarios.sets import Scenarios


@dataclass(frozen=True, eq=False)
class Paths:
    """The general account's monthly rates, with a column a month and a row for each of those `rows` of `scenarios`."""

    credited: Floats
    earned: Floats
    scenarios: Scenarios
    rows: slice = field(default_factory=lambda: slice(None))

    @property
    def equity_return(self) -> Floats:
        return self.scenarios["equity_return"][self.rows, : self.credited.shape[1]]

    def index_return(self, index: str, expected: Mapping[str, float] | None = None) -> Floats:
        """A level set has only equity's. There another index has its `expected` yearly return, or else equity's."""
        if not self.scenarios.is_level:
            return self.scenarios[f"{index}_return"][self.rows, : self.credited.shape[1]]
        if expected and index in expected:
            return np.full(self.credited.shape, monthly_interest(expected[index]))
        return self.equity_return

    @property
    def long_rate(self) -> Floats:
        return self.scenarios["long_rate"][self.rows, : self.credited.shape[1]]

    @property
    def rate_moves(self) -> Floats:
        """How far the long rate is above its starting level. A set of equity returns alone leaves it there."""
        if not self.scenarios.has_rates:
            return np.zeros(self.credited.shape)
        return self.long_rate - self.scenarios.starting_long_rate

    def row(self, row: int) -> "Paths":
        """One scenario's paths, out of those of a whole set."""
        one = slice(row, row + 1)
        return Paths(self.credited[one], self.earned[one], self.scenarios, one)


def best_estimate(plan: Plan, months: int, equity_return: float | None = None) -> Paths:
    """One scenario, in which every rate stays as it is."""
    level = plan.assumptions.equity_return if equity_return is None else equity_return
    return along(Scenarios.level(np.array([level or 0.0]), months), plan, months)


def along(scenarios: Scenarios, plan: Plan, months: int, *, risk_neutral: bool = False) -> Paths:
    """The paths along monthly scenarios. The last period may run past their end, when nothing is left in force."""
    assumed = plan.assumptions
    scenarios = scenarios.lasting(months)
    book_yield = np.full((1, months), assumed.earned_rate)
    declared = np.full((1, months), plan.product.credited_rate)
    # A set of equity returns alone leaves interest rates as they are.
    if assumed.portfolio_turnover and scenarios.has_rates:
        book_yield = _book_yield(scenarios, plan, months)
        provision = _provision_for_defaults(plan, months, risk_neutral)
        declared = book_yield - provision - assumed.investment_fee - _product_spread(plan)

    credited = monthly_interest(np.maximum(declared, plan.product.guaranteed_rate))
    earned = (1 + book_yield - assumed.investment_fee) ** (1 / 12) - 1
    shape = len(scenarios), months
    return Paths(np.broadcast_to(credited, shape), np.broadcast_to(earned, shape), scenarios)


def in_lanes(rows: Mapping[int, Floats], row_count: int) -> Floats:
    """Blocks of scenarios, each with a kernel's rows for every month. The last scenario fills any spare lanes."""
    count, months = next(iter(rows.values())).shape
    block_count = -(-count // WIDTH)
    scenario_of_lane = np.minimum(np.arange(block_count * WIDTH), count - 1).reshape(-1, WIDTH)
    blocks: Floats = zeros((block_count, months, row_count, WIDTH))
    for row, by_scenario in rows.items():
        blocks[:, :, row] = by_scenario[scenario_of_lane].transpose(0, 2, 1)
    return blocks.reshape(block_count, months * row_count, WIDTH)


def _book_yield(scenarios: Scenarios, plan: Plan, months: int) -> Floats:
    """The portfolio's yield, as each month a share of it is reinvested at the long rate and a spread."""
    assumed = plan.assumptions
    spread = assumed.new_money_spread
    if spread is None:
        spread = assumed.earned_rate - scenarios.starting_long_rate
    new_money = np.ascontiguousarray(scenarios["long_rate"][:, :months].T + spread, float)
    yields = np.full(new_money.shape, float(assumed.earned_rate))
    _reinvest(yields, new_money, 1 - (1 - assumed.portfolio_turnover) ** (1 / 12))
    return yields.T


@compiled
def _reinvest(yields: Floats, new_money: Floats, share: float) -> None:
    """Each month, a `share` of the portfolio gives up its yield for last month's new money rate. Rows are months."""
    for month in range(1, len(yields)):
        for scenario in range(yields.shape[1]):
            last = yields[month - 1, scenario]
            yields[month, scenario] = last + share * (new_money[month - 1, scenario] - last)


def _provision_for_defaults(plan: Plan, months: int, risk_neutral: bool) -> Floats:
    """Management starts from expected credit losses, and comes to expect the ones that it sees."""
    assumed = plan.assumptions
    ultimate = assumed.default_rate
    if risk_neutral and assumed.risk_neutral_default_rate is not None:
        ultimate = assumed.risk_neutral_default_rate
    return np.interp(np.arange(months) / 12, (0, assumed.credit_grading_years), (assumed.default_rate, ultimate))


def _product_spread(plan: Plan) -> float:
    """The spread that is given, or else the one that today's credited rate leaves."""
    assumed = plan.assumptions
    if assumed.product_spread is not None:
        return assumed.product_spread
    return assumed.earned_rate - assumed.default_rate - assumed.investment_fee - plan.product.credited_rate
