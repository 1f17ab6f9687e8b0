from itertools import combinations

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from transforms.scenarios.sets import Scenarios
from transforms.studies.fair_value import Block, fair_value
from transforms.studies.selection import select
from transforms.studies.tail import estimate


@given(st.integers(0, 10**6), st.integers(1, 40), st.floats(0, 0.2), st.floats(0, 0.6))
def test_both_methods_give_one_fair_value_whose_equity_earns_its_cost(seed, years, cost_of_capital, tax_rate):
    random = np.random.default_rng(seed)
    outflow, capital, assets, tax_assets, tax_reserve = random.uniform([[-200], [0], [0], [0], [0]], 1000, (5, years))
    interest = random.uniform(-0.01, 0.1, years)
    found = fair_value(
        Block(outflow, capital, assets, tax_assets, tax_reserve, interest, interest, cost_of_capital), tax_rate
    )
    assert found.direct == approx(found.indirect, abs=1e-7)
    assert found.best_estimate + found.risk_margin == approx(found.direct, abs=1e-7)
    assert found.net_income == approx(cost_of_capital * found.equity, abs=1e-7)


def of_discounts(discounts):
    return Scenarios.numbered(short_rate=np.array(discounts)[:, None] ** -12.0 - 1)


def test_clara_finds_the_medoids_that_a_full_search_does():
    points = np.random.default_rng(2).normal(np.repeat([0.97, 0.98, 1.0], [4, 6, 10]), 0.002)
    best = min(
        combinations(range(20), 3), key=lambda rows: np.abs(points[:, None] - points[list(rows)]).min(axis=1).sum()
    )
    rows, weights = select(of_discounts(points), 3)
    assert np.abs(points[:, None] - points[rows]).min(axis=1).sum() == approx(
        np.abs(points[:, None] - points[list(best)]).min(axis=1).sum()
    )
    assert list(weights) == approx([0.2, 0.3, 0.5])


def test_chuehs_pivots_start_in_the_middle_and_go_to_the_extremes():
    rows, weights = select(of_discounts([0.90, 0.94, 0.95, 0.96, 0.97, 0.99]), 3, "chueh")
    assert list(rows) == [0, 2, 5]
    assert weights[0] == approx(1 / 6)


def test_the_correction_restores_the_tail_that_a_fit_smooths_away():
    random = np.random.default_rng(1)
    rates = random.normal(0.04, 0.01, (4000, 1))
    values = 100 * rates[:, 0] + random.normal(0, 1, 4000)
    rows = np.arange(300)
    found = estimate(Scenarios.numbered(short_rate=rates), rows, values[rows], [90])
    # Of a normal variable, CTE90 lies 1.755 standard deviations above the mean.
    assert found.estimates[90] == approx(4 + 1.755 * 2**0.5, abs=0.25)
    assert found.uncorrected[90] < 4 + 1.755 * 2**0.5 - 0.45
    assert found.error == approx(1, abs=0.15)
