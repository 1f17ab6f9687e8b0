"""A cohort through its life: accumulation, the roll-forward and run-off."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from transforms.cohort import CohortFlows, Terms
from transforms.fas97.closing import close_cohorts
from transforms.fas97.valuation import value
from transforms.interest import Interest
from transforms.lines import amounts, by_line
from transforms.measures import NOTHING


def close(terms, prior, actual, projection, unlocking=None):
    opening = prior.state.accumulated if prior else by_line()
    future = np.array(projection).reshape(-1, len(actual))
    flows = CohortFlows(
        terms, opening, actual, future, NOTHING + amounts(by_line() if unlocking is None else unlocking)
    )
    return close_cohorts({"c": flows}, {"c": prior.closed_cohort} if prior else {})["c"]


def terms(rate=0.0, timing="end", periods=1, reserve=True):
    return Terms("cohort", Interest(rate, periods, timing), reserve, "gross_profits", "c")


def test_deferrals_earn_a_whole_period_and_profits_half_of_one():
    interest = Interest(0.21, 1, "middle")
    flows = by_line(policy_charges=100, deferrable_expenses=100)
    assert interest.accumulate(by_line(), flows[None]) == approx(by_line(policy_charges=110, deferrable_expenses=121))
    assert interest.present_value(flows[None]) == approx(by_line(policy_charges=100 / 1.1, deferrable_expenses=100))
    assert Interest(0.21, 12, "end").growth ** 6 == approx(1.1)


def test_a_roll_forward_worked_by_hand():
    # At 10%, profits of 110 a year for three years are worth 273.55. Deferring half of that gives k = 0.5.
    profit, deferred = by_line(policy_charges=110), 55 * (1 / 1.1 + 1 / 1.21 + 1 / 1.331)
    first = close(terms(0.1), None, profit + by_line(deferrable_expenses=deferred), [profit, profit])
    opening = deferred * 1.1 - 55
    assert first.rollforward["dac"] == approx(
        {"opening": 0, "deferrals": deferred, "interest": deferred * 0.1, "amortization": -55, "true_up": 0,
         "unlocking": 0, "closing": opening}
    )  # fmt: skip

    # The second year brings 132, and the third is unlocked to 55.
    second = close(terms(0.1), first, profit * 1.2, [profit * 0.5], unlocking=profit * -0.5 / 1.1)
    trued_up = deferred * 1.21 * 100 / (121 + 132 + 100)
    closing = deferred * 1.21 * 50 / (121 + 132 + 50)
    assert second.rollforward["dac"] == approx(
        {"opening": opening, "deferrals": 0, "interest": opening * 0.1, "amortization": -66,
         "true_up": trued_up - (opening * 1.1 - 66), "unlocking": closing - trued_up, "closing": closing}
    )  # fmt: skip


@st.composite
def lives(draw):
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    years, heavy = draw(st.integers(2, 8)), draw(st.sampled_from([0.5, 1, 3]))

    def year(n):
        return by_line(
            mortality_charges=random.uniform(50, 150),
            death_benefits=random.uniform(0, 30 * heavy) * (1 + n / 3),
            commissions=random.uniform(0, 20),
            deferrable_expenses=random.uniform(0, 200 * heavy) / (1 + 10 * n),
            deferrable_revenue=random.uniform(0, 60) / (1 + 3 * n),
            in_force=1000 - 100 * n,
        )

    cohort_terms = terms(draw(st.floats(0, 0.1)), draw(st.sampled_from(["middle", "end"])), 4, draw(st.booleans()))
    closes = [None]
    for n in range(years):
        closes.append(close(cohort_terms, closes[-1], year(n), [year(later) for later in range(n + 1, years)]))
    return closes[1:]


@settings(max_examples=200)
@given(lives())
def test_each_roll_forward_adds_up_and_opens_where_the_last_closed(closes):
    for before, now in zip([None, *closes], closes, strict=False):
        for balance, items in now.rollforward.items():
            assert sum(items.values()) - items["closing"] == approx(items["closing"], abs=1e-7)
            previous = before.rollforward.get(balance, {"closing": 0})["closing"] if before else 0
            assert items["opening"] == approx(previous, abs=1e-7)


@settings(max_examples=200)
@given(lives())
def test_balances_run_off_to_zero_whatever_happens_on_the_way(closes):
    last = closes[-1].state
    v = value(last.position)
    assert (v.dac, v.urr, v.mr, last.premium_deficiency) == approx((0, 0, 0, 0), abs=1e-7)


def test_each_constraint_that_binds_is_its_own_item():
    actual = by_line(mortality_charges=100, death_benefits=90, deferrable_expenses=150)
    dac = close(terms(), None, actual, [by_line(mortality_charges=100, death_benefits=10)]).rollforward["dac"]
    # k is 1.5 and MR would be -40. With MR at zero DAC is 135, of which the future's 90 can be recovered.
    assert (dac["mr_floor"], dac["loss_recognition"], dac["closing"]) == approx((60, -45, 90))
