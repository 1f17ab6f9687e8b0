"""Every coming period at once, as arrays, against the same steps taken a period at a time."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from transforms.accounting.earnings import future_profits, profit
from transforms.cohort import CohortFlows, Terms
from transforms.fas97 import closing as fas97
from transforms.interest import Curve, Interest
from transforms.ldti import closing as ldti
from transforms.ldti.elections import Choices, Reporting
from transforms.lines import INDEX, by_line

SEEDS = st.integers(0, 10**6)
CURVE = Curve((1.0, 10.0), (0.02, 0.06))
OF_A_FUND = {"mortality_charges": 60, "policy_charges": 30, "deferrable_revenue": 20, "sales_inducements": 4}
OF_ANY = {"death_benefits": 70, "maintenance_expenses": 20, "deferrable_expenses": 25, "new_in_force": 30}


def varied(seed, lines, **terms):
    """Lines that rise or fall over life, some absent, and a reversal now and then, so that limits come and go."""
    random = np.random.default_rng(seed)
    periods = int(random.integers(0, 30))
    sizes = by_line(**{line: size * random.uniform(0, 2) * (random.random() < 0.8) for line, size in lines.items()})
    trends = random.uniform(0.85, 1.15, len(sizes)) ** np.arange(periods)[:, None]
    projection = sizes * trends * random.uniform(-0.1, 2, trends.shape)
    projection[:, INDEX["new_in_force"]] = abs(projection[:, INDEX["new_in_force"]])
    projection[:, INDEX["in_force"]] = 1000 * random.uniform(0.7, 1, periods).cumprod()
    actual = 3 * sizes + by_line(in_force=1000, new_in_force=1000, deferrable_expenses=300, deferrable_revenue=0)
    curve = terms.pop("curve", None)
    interest = Interest(0.05, int(random.choice([1, 12])), str(random.choice(["middle", "end"])), curve)
    of_the_cohort = Terms("cohort", interest, bool(seed % 4), terms.pop("on", "gross_profits"), None, **terms)
    return CohortFlows(of_the_cohort, by_line(), actual, projection, units=1000.0)


def assert_is_as_step_by_step(closed, projection):
    net_assets = [position.at_ratios_of(closed.position) for position in closed.ahead(projection)]
    assert closed.net_assets_ahead(projection).tolist() == approx(net_assets, abs=1e-7)
    earned = np.linspace(0.01, 0.03, max(len(projection) - 1, 0))
    periods = zip(projection, [closed.position.net_asset, *net_assets], net_assets, earned, strict=False)
    assert future_profits(closed, projection, earned) == approx([profit(*period) for period in periods], abs=1e-7)


@pytest.mark.parametrize("base", ["gross_profits", "assessments", "in_force"])
@settings(max_examples=60)
@given(SEEDS)
def test_under_fas97(base, seed):
    flows = varied(seed, OF_A_FUND | OF_ANY, on=base)
    assert_is_as_step_by_step(fas97.close_cohorts({"c": flows}, {})["c"].closed_cohort, flows.projection)


@pytest.mark.parametrize(
    ("contract", "curve", "profit_on"),
    [
        ("universal_life", None, "in_force"),
        ("traditional", CURVE, "in_force"),
        ("limited_payment", None, "in_force"),
        ("limited_payment", CURVE, "benefits"),
    ],
)
@settings(max_examples=60)
@given(SEEDS)
def test_under_ldti(contract, curve, profit_on, seed):
    lines = OF_A_FUND if contract == "universal_life" else {"gross_premiums": 110, "policy_benefits": 15}
    flows = varied(seed, lines | OF_ANY, contract=contract, curve=curve)
    choices = {"c": Choices("immediate", "always", profit_on)}
    closed = ldti.close_cohorts({"c": flows}, {}, choices, Reporting(0, 1, CURVE, CURVE))["c"].closed_cohort
    assert_is_as_step_by_step(closed, flows.projection)


@pytest.mark.parametrize("curve", [None, CURVE])
def test_a_coming_period_earns_its_own_rate_or_else_the_contracts(curve):
    interest = Interest(0.05, 4, "end", curve, age=3)
    one_by_one = [interest.later(ahead).for_a_period(rate) for ahead, rate in enumerate([None, 0.08, None], 1)]
    assert interest.for_coming_periods(np.array([np.nan, 0.08, np.nan])).tolist() == approx(one_by_one)
