"""Earnings by source, unlocking, and the experience study."""

from itertools import permutations

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from tests.support.positions import MALERICH
from transforms.accounting.deficiency import with_deficiencies
from transforms.accounting.earnings import earnings
from transforms.accounting.unlocking import Change, effects
from transforms.cohort import CohortFlows, Terms
from transforms.credibility import study
from transforms.fas97.closing import close_cohorts
from transforms.fas97.cohort import Fas97Position
from transforms.fas97.valuation import value
from transforms.interest import Interest
from transforms.lines import LINES, amounts, by_line
from transforms.measures import NOTHING, Measures

USUAL = by_line(
    mortality_charges=100, surrender_charges=10, policy_charges=20, investment_income=60, interest_credited=40,
    asset_defaults=2, death_benefits=50, maintenance_expenses=15, deferrable_expenses=20, deferrable_revenue=10,
    in_force=1000, deaths=10,
)  # fmt: skip


def test_the_sources_add_up_to_gaap_profit_with_every_constraint():
    met = set()

    @settings(max_examples=300)
    @given(st.integers(0, 10**6))
    def check(seed):
        random = np.random.default_rng(seed)
        terms = Terms(
            "cohort", Interest(random.uniform(0, 0.1), 1, random.choice(["middle", "end"])), True, "gross_profits", "c"
        )
        prior, held = {}, {}
        for left in 3, 2, 1, 0:
            actual, *future = USUAL * random.lognormal(0, 0.7, (left + 1, len(LINES)))
            opening = (
                prior["c"].state.accumulated
                if prior
                else by_line(deferrable_expenses=random.uniform(0, 200), deferrable_revenue=40)
            )
            projection = np.reshape(future, (left, len(LINES)))
            flows = CohortFlows(
                terms, opening, actual, projection, NOTHING + amounts(terms.interest.present_value(projection) * 0.05)
            )
            valuations, held = with_deficiencies(close_cohorts({"c": flows}, prior), {"c": flows}, prior, held)
            closed = valuations["c"]
            if prior:
                earned, (before, after), period = (
                    random.uniform(0, 0.1),
                    (prior["c"].state, closed.state),
                    amounts(actual),
                )
                found = earnings(prior["c"], closed, earned, 0.05)
                invested = value(before.position).net_asset + period.de - period.dr
                gaap = period.gp + value(after.position).net_asset - invested * (1 + earned)
                gaap -= after.premium_deficiency - before.premium_deficiency
                assert found.gaap_profit == approx(gaap, abs=1e-7)
                for split in found.parts, found.by_source:
                    assert found.projected_profit + sum(split.values()) == approx(gaap, abs=1e-7)
                met.update(item for items in closed.rollforward.values() for item in items)
            prior = {"c": closed.closed_cohort}

    check()
    assert met >= {"mr_floor", "dac_cap", "urr_cap", "dac_floor", "loss_recognition"}


def test_changes_measured_alone_do_not_depend_on_their_order():
    moves = {
        "mortality": Measures(gp=-6836.6, cm=6836.6),
        "expense": Measures(gp=-518),
        "spread": Measures(gp=900, ta=900),
    }
    end, seen = MALERICH.moved(present=sum(moves.values(), Measures())), []
    for order in permutations(moves):
        found = list(
            effects(
                Fas97Position(MALERICH), [Change(name, moves[name], moves[name]) for name in order], Fas97Position(end)
            )
        )
        total = value(end).net_asset - value(MALERICH).net_asset
        assert (sum(e.alone for e in found), sum(e.in_order for e in found[:-1])) == approx((total, total))
        seen.append(({e.change: e.alone for e in found}, {e.change: e.in_order for e in found}))
    assert all(alone == approx(seen[0][0]) for alone, _ in seen)
    assert seen[0][0]["mortality"] == approx(-1_888, abs=1)
    assert (abs(seen[0][0]["(residual)"]) > 1, seen[0][1] != approx(seen[-1][1])) == (True, True)


def test_the_interval_is_the_exact_poisson_one_to_within_a_percent():
    for claims in 5, 30, 400:
        found = study(claims, 20, 20)
        exact = stats.chi2.ppf([0.025, 0.975], [2 * claims, 2 * claims + 2]) / 2 / 20
        assert (found.low, found.high) == approx(tuple(exact), rel=0.01)


def test_credibility_is_full_at_1082_claims_and_lower_for_uneven_amounts():
    assert study(1082.4, 1000, 1000).credibility == approx(1, abs=1e-4)
    assert study(270.6, 300, 300).credibility == approx(0.5, abs=1e-4)
    # Half the policies for 1 and half for 3: the mean square is 5, against a squared mean of 4.
    assert study(270.6 * 2, 600, 1500).credibility == approx(0.5 * (4 / 5) ** 0.5, abs=1e-4)
    assert [study(actual, 400, 400).due_for_unlocking for actual in (430, 500)] == [False, True]
    assert not study(3, 0.2, 0.2).due_for_unlocking, "three claims prove nothing"
