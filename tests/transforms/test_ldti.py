"""The LDTI basis: constant-level balances, the liabilities, their roll-forwards and their slopes."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from transforms.accounting.earnings import earnings
from transforms.accounting.estimate import estimate_book
from transforms.cohort import CohortFlows, Terms
from transforms.interest import Curve, Interest
from transforms.ldti.closing import close_cohorts
from transforms.ldti.current_rates import at_current_rates
from transforms.ldti.elections import Choices, Reporting
from transforms.lines import INDEX, LINES, by_line
from transforms.measures import MEASURES, NOTHING, Measures

SEEDS = st.integers(0, 10**6)


def terms(rate=0.0, contract="universal_life", periods=1, timing="end", curve=None, on="face_amount"):
    group = "c" if contract == "universal_life" else None
    return Terms("cohort", Interest(rate, periods, timing, curve), True, "gross_profits", group, contract, on)


def close(cohort_terms, prior, actual, projection, adjustment="immediate", left=0, periods=1, holding="always", **more):
    if prior:
        cohort_terms = replace(cohort_terms, interest=prior.state.terms.interest.later())
    profit_on, curve = more.pop("profit_on", "in_force"), more.pop("current", None)
    opening = more.pop("opening", prior.state.accumulated if prior else by_line())
    units = actual[
        INDEX["in_force" if cohort_terms.constant_level_on == "face_amount" else cohort_terms.constant_level_on]
    ]
    flows = CohortFlows(cohort_terms, opening, actual, np.reshape(projection, (-1, len(LINES))), units=units, **more)
    if prior:
        flows = replace(flows, last_projection=prior.figures["projection"])
    choices = {"c": Choices(adjustment, holding, profit_on)}
    closed = close_cohorts(
        {"c": flows}, {"c": prior.closed_cohort} if prior else {}, choices, Reporting(left, periods, curve, curve)
    )["c"]
    return replace(closed, figures={**closed.figures, "projection": flows.projection})


def volumes(*endings):
    return [by_line(in_force=ending) for ending in endings]


def balance(closed, name):
    return closed.closed_cohort.position.balances[name]


@pytest.mark.parametrize(
    ("adjustment", "ending", "dac"),
    [("immediate", 700, 64 * 0.75 * 0.7), ("immediate", 1200, 64 * 0.75), ("prospective", 700, 64 * 2100 / 3100)],
)
def test_the_immediate_method_writes_down_and_never_up_and_the_prospective_spreads(adjustment, ending, dac):
    issue = by_line(
        in_force=1000, new_in_force=1000, deferrable_expenses=80, sales_inducements=8, deferrable_revenue=40
    )
    first = close(terms(0.05), None, issue, volumes(1000, 1000, 1000, 0))
    second = close(terms(0.05), first, by_line(in_force=ending), volumes(ending, ending, 0), adjustment)
    assert [balance(second, name) for name in ("dac", "sia", "urr")] == approx([dac, dac / 10, dac / 2])


def test_future_deferrals_and_the_rate_of_interest_leave_dac_alone_and_the_base_is_the_one_chosen():
    issue = by_line(in_force=900, new_in_force=900, policies=10, new_policies=10, deferrable_expenses=100)
    future = [by_line(in_force=100, policies=10, deferrable_expenses=500), by_line()]
    assert balance(close(terms(0.09), None, issue, future), "dac") == approx(100 * 1000 / 1900)
    assert balance(close(terms(0.09, on="policies"), None, issue, future), "dac") == approx(100 * 20 / 30)


@given(st.permutations([0, 35, 260]), st.sampled_from([0, 150]))
def test_quarter_end_dac_is_the_same_however_the_terminations_fell_among_its_months(terminations, issued):
    cohort_terms, in_force = terms(0.04, periods=12), 1000.0

    def projected():
        return volumes(*in_force * 0.99 ** np.arange(1, 60), 0)

    closed = close(
        cohort_terms, None, by_line(in_force=1000, new_in_force=1000, deferrable_expenses=500), projected(), periods=3
    )
    opening, written_down = balance(closed, "dac"), 0.0
    for month, lost in enumerate(terminations):
        sold = issued * (month == 2)
        in_force += sold - lost
        actual = by_line(in_force=in_force, new_in_force=sold, deferrable_expenses=sold / 2)
        closed = close(cohort_terms, closed, actual, projected(), left=2 - month, periods=3)
        written_down += closed.rollforward["dac"]["experience_adjustment"]
    # The quarter as one period, on December's projection.
    expected = (1000 * 0.99**2 + issued) * 0.99
    used, later = 1000 * (1 + 0.99 + 0.99**2) + issued, expected * sum(0.99**n for n in range(57))
    unamortized = (opening + issued / 2) * later / (used + later)
    assert balance(closed, "dac") == approx(unamortized * in_force / expected)
    assert written_down == approx(unamortized * (in_force / expected - 1))


def test_a_write_down_can_be_undone_within_its_quarter_and_not_after():
    cohort_terms = terms(periods=12)
    for left, restored in (2, True), (0, False):
        first = close(
            cohort_terms,
            None,
            by_line(in_force=100, new_in_force=100, deferrable_expenses=90),
            volumes(*[100] * 8),
            periods=3,
        )
        fell = close(cohort_terms, first, by_line(in_force=50), volumes(*[50] * 7), left=left, periods=3)
        rose = close(cohort_terms, fell, by_line(in_force=100), volumes(*[100] * 6), left=1, periods=3)
        assert balance(rose, "dac") == approx(60 if restored else 30)


def test_a_history_gives_what_closing_each_of_its_periods_would_have():
    rows = np.array(volumes(90, 70, 60, 30, 0)) + by_line(mortality_charges=50, deferrable_revenue=5, death_benefits=4)
    rows[0] += by_line(new_in_force=100, deferrable_expenses=80, deferrable_revenue=30)
    rows[4] += by_line(death_benefits=90)
    cohort_terms, closed = terms(0.06, timing="middle"), None
    for n in range(3):
        closed = close(cohort_terms, closed, rows[n], rows[n + 1 :])
    at_once = close(
        cohort_terms,
        None,
        rows[2],
        rows[3:],
        history=rows[:2],
        opening=cohort_terms.interest.accumulate(by_line(), rows[:2]),
    )
    assert at_once.rollforward == {name: approx(items, abs=1e-9) for name, items in closed.rollforward.items()}
    assert balance(closed, "mr") > 10


def test_assessments_count_loads_as_they_are_amortized_with_those_to_come():
    # Three level years at 10%. Loads of 30 and then 20 amortize as 10, 20 and 20.
    rows = [
        by_line(in_force=1, new_in_force=1, policy_charges=100, deferrable_revenue=30),
        by_line(in_force=1, policy_charges=100, deferrable_revenue=20),
        by_line(policy_charges=100, death_benefits=121),
    ]
    first = close(terms(0.1), None, rows[0], rows[1:])
    ratio = 100 / (110 + 120 / 1.1 + 120 / 1.21)
    assert (first.figures["benefit_ratio"], balance(first, "mr")) == approx((ratio, ratio * 110))


@pytest.mark.parametrize(("claims", "held"), [(90, False), (130, True)])
def test_the_liability_can_be_held_only_where_losses_follow_profits(claims, held):
    future = [by_line(mortality_charges=100, death_benefits=claims)]
    closed = close(terms(), None, by_line(mortality_charges=100), future, holding="if_losses")
    assert (closed.figures["expects_losses"], balance(closed, "mr")) == (held, approx(claims / 2 * held))


def test_the_premium_deficiency_test_leaves_dac_and_maintenance_out():
    actual = by_line(in_force=1, new_in_force=1, deferrable_expenses=1000, deferrable_revenue=40)
    closed = close(
        terms(),
        None,
        actual,
        [by_line(policy_charges=10, death_benefits=100, maintenance_expenses=35)],
        holding="never",
    )
    assert (balance(closed, "dac"), closed.closed_cohort.premium_deficiency) == approx((500, 90 - 20))


def test_the_net_premium_ratio_is_capped_and_the_liability_floored():
    cohort_terms = terms(contract="traditional")
    losing = close(
        cohort_terms,
        None,
        by_line(gross_premiums=100, policy_benefits=50),
        [by_line(gross_premiums=100, policy_benefits=190)],
    )
    assert (losing.figures["net_premium_ratio"], balance(losing, "lfpb")) == approx((1, 90))
    assert losing.rollforward["lfpb"] == approx(
        {
            "opening": 0,
            "remeasurement": 0,
            "ratio_cap": 40,
            "accrual": 100,
            "interest": 0,
            "benefits": -50,
            "closing": 90,
        }
    )
    early = close(
        cohort_terms,
        None,
        by_line(gross_premiums=100, policy_benefits=90),
        [by_line(gross_premiums=100, policy_benefits=10)],
    )
    assert (balance(early, "lfpb"), early.rollforward["lfpb"]["lfpb_floor"]) == approx((0, 40))


@pytest.mark.parametrize(("profit_on", "released"), [("in_force", [100, 100, 50]), ("benefits", [0, 150, 100])])
def test_a_limited_payment_profit_is_released_in_step_with_its_base(profit_on, released):
    rows = [
        by_line(gross_premiums=750, in_force=10, new_in_force=10),
        by_line(policy_benefits=300, in_force=5),
        by_line(policy_benefits=200),
    ]
    closed = None
    for n, share in enumerate(released):
        closed = close(terms(contract="limited_payment"), closed, rows[n], rows[n + 1 :], profit_on=profit_on)
        assert (closed.rollforward["dpl"]["amortization"], balance(closed, "dpl")) == approx(
            (-share, sum(released[n + 1 :]))
        )


def test_a_locked_curve_accretes_at_its_forward_rates():
    cohort_terms = terms(contract="traditional", curve=Curve((1, 2, 3), (0.02, 0.03, 0.05)))
    rows = [by_line(gross_premiums=1000), by_line(), by_line(policy_benefits=500)]
    first = close(cohort_terms, None, rows[0], rows[1:])
    second = close(cohort_terms, first, rows[1], rows[2:])
    assert [balance(first, "lfpb"), balance(second, "lfpb")] == approx([500 / 1.05**3 * 1.02, 500 / 1.05**3 * 1.03**2])
    assert second.rollforward["lfpb"]["remeasurement"] == approx(0, abs=1e-9)


def test_durations_are_rebacks_mean_terms_and_net_premiums_shorten_them():
    years, benefits, premiums = np.arange(1, 21), np.arange(1, 21) * 20.0, np.full(20, 150.0)
    flows = np.array([by_line(policy_benefits=b, gross_premiums=p) for b, p in zip(benefits, premiums, strict=True)])
    found = at_current_rates(flows, 0.8, 300, Interest(0.05, 1, "end"), Curve((1,), (0.03,)))
    for duration, ratio, besides in (
        (found.gross_premium_duration, 1, 0),
        (found.net_premium_duration, 0.8, 0),
        (found.reported_duration, 0.8, 300),
    ):
        values = (benefits - ratio * premiums) / 1.03**years
        assert duration == approx((years * values).sum() / 1.03 / (values.sum() + besides))
    assert found.reported_duration < found.net_premium_duration < found.gross_premium_duration


def life(seed):
    """Each close of a random cohort, whose experience and assumptions never hold still."""
    random = np.random.default_rng(seed)
    contract = str(random.choice(["universal_life", "traditional", "limited_payment"]))
    curve = Curve((1, 3), tuple(random.uniform(0, 0.1, 2))) if contract != "universal_life" and seed % 2 else None
    cohort_terms = terms(random.uniform(0, 0.1), contract, 4, str(random.choice(["middle", "end"])), curve)
    choices = {"adjustment": str(random.choice(["immediate", "prospective"])), "periods": 2}
    choices |= {"profit_on": str(random.choice(["in_force", "benefits"])), "current": Curve((1,), (0.03,))}
    income = (
        {"mortality_charges": 100, "deferrable_revenue": 15}
        if contract == "universal_life"
        else {"gross_premiums": 100}
    )
    slope, closes = random.uniform(-8, 25), [None]

    def quarter(n):
        usual = by_line(
            **income,
            death_benefits=50 + slope * n,
            commissions=9,
            deferrable_expenses=60 / (1 + n),
            sales_inducements=4,
        )
        return usual * random.lognormal(0, 0.2, len(LINES)) + by_line(
            in_force=(1000 - 120 * n) * random.uniform(0.9, 1.1) * (n < 6)
        )

    for n in range(7):
        actual = quarter(n) + by_line(new_in_force=1000 if n == 0 else 20 * (n < 3))
        changed = Measures(gp=-5, cm=5, unit_periods=30, present_units=25) * (0 < n < 6)
        closes.append(
            close(
                cohort_terms,
                closes[-1],
                actual,
                [quarter(t) for t in range(n + 1, 7)],
                left=1 - n % 2,
                unlocking=changed,
                **choices,
            )
        )
    return closes[1:]


@settings(max_examples=120)
@given(SEEDS)
def test_every_roll_forward_adds_up_follows_the_last_and_runs_off(seed):
    closes = life(seed)
    for before, now in zip([None, *closes], closes, strict=False):
        for part in "rollforward", "disclosures":
            for name, items in getattr(now, part).items():
                assert sum(items.values()) - items["closing"] == approx(items["closing"], abs=1e-7)
                previous = getattr(before, part).get(name, {"closing": 0})["closing"] if before else 0
                assert items["opening"] == approx(previous, abs=1e-7)
        if before:
            found = earnings(before.closed_cohort, now, 0.01, 0.02)
            for split in found.parts, found.by_source:
                assert found.projected_profit + sum(split.values()) == approx(found.gaap_profit, abs=1e-7)
    assert list(closes[-1].closed_cohort.position.balances.values()) == approx([0] * 6, abs=1e-7)


@settings(max_examples=120)
@given(SEEDS)
def test_a_reporting_period_accretes_no_more_than_its_rate_allows(seed):
    """Interest is what is left of each liability's movement, so this holds all the other items."""
    first, second = life(seed)[2:4]
    for name in first.rollforward.keys() & {"mr", "lfpb"}:
        both = {
            item: first.rollforward[name].get(item, 0) + second.rollforward[name].get(item, 0)
            for item in ("remeasurement", "ratio_cap", "interest")
        }
        funding, rates = (
            second.closed_cohort.position.funding,
            [valuation.state.terms.interest for valuation in (first, second)],
        )
        restated = funding.seen_from(
            second.closed_cohort.carryforward.to_date.opening, rates[0].growth * rates[1].growth
        )
        earned = [
            -valuation.rollforward["urr"]["amortization"] - valuation.rollforward["urr"]["experience_adjustment"]
            for valuation in (first, second)
        ]
        net = [
            funding.ratio * (valuation.state.actual @ by_line(mortality_charges=1, gross_premiums=1) + loads)
            - valuation.state.actual[INDEX["death_benefits"]]
            for valuation, loads in zip((first, second), earned, strict=True)
        ]
        interest = restated.unfloored * (rates[0].growth * rates[1].growth - 1)
        interest += net[0] * (rates[0].profit_growth * rates[1].growth - 1) + net[1] * (rates[1].profit_growth - 1)
        assert both["interest"] == approx(interest, abs=1e-7)


@settings(max_examples=150)
@given(SEEDS, st.integers(1, 4))
def test_the_marginal_rates_are_the_slopes_of_a_full_revaluation(seed, quarter):
    at = life(seed)[quarter].closed_cohort.position
    for name in set(MEASURES) - ({"dr"} if at.funding.is_net_premium else set()):
        step = Measures(**{name: 1e-4})
        for past, future in (step, NOTHING), (NOTHING, step):
            slope = (at.moved(past, future).net_asset - at.moved(past * -1, future * -1).net_asset) / 2
            assert at.rates().effect(past, future) == approx(slope, abs=1e-10), name


@settings(max_examples=80)
@given(SEEDS)
def test_remeasurement_is_the_change_in_lifetime_losses_times_the_past_share_of_premiums(seed):
    before, now = life(seed)[3:5]
    old, new, growth = (
        before.closed_cohort.position.funding,
        now.closed_cohort.position.funding,
        now.state.terms.interest.growth,
    )
    if (
        old.is_net_premium
        and not (before.closed_cohort.position.limits | now.closed_cohort.position.limits)
        and old.liability > 60
    ):
        benefits, premiums = new.total.benefits / growth, new.total.income / growth
        change = benefits - old.total.benefits - old.ratio * (premiums - old.total.income)
        assert now.rollforward["lfpb"]["remeasurement"] == approx(change * old.past.income / premiums)


@pytest.mark.parametrize("growth", [-0.01, 0.01])
def test_the_estimate_takes_the_side_of_the_corner_that_the_terminations_fell_on(growth):
    first = close(
        terms(), None, by_line(in_force=1000, new_in_force=1000, deferrable_expenses=80), volumes(900, 800, 0)
    )
    actual = by_line(in_force=900 * (1 + growth))
    (estimate,) = estimate_book(
        {"c": first.closed_cohort}, {"c": actual}, {"c": first.closed_cohort.by_volume(actual)}
    ).values()
    amortization = 80 * 1000 / 3700 + 80 * 1700 / 3700 * max(-growth, 0)
    assert (estimate.estimated, estimate.exact) == approx((amortization, amortization))
