"""A claim from its report to its settlement, and the order of a policy's events."""

from datetime import date
from itertools import permutations

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from tests.support.lives import RATE_TABLES
from transforms.claims import Claim, ClaimEvents, movement, next_claim
from transforms.life_events import Event, in_order
from transforms.model.plans import Plan
from transforms.products.death_claims import benefits_above_the_fund
from transforms.products.files import AssumptionsFile, ProductFile

OWED = Claim("2026-01", fund=20_000, benefit=100_000)


def events(deaths=0, benefit=None, due=None, paid=0.0, denied=False):
    return ClaimEvents(deaths, 0.0, benefit, due, paid, denied)


@pytest.mark.parametrize(
    ("brought", "unpaid", "paid", "released"),
    [
        (events(), 100_000, 0, 0),
        (events(paid=100_400), 0, 100_000, 0),
        (events(paid=95_000), 0, 95_000, 5_000),
        (events(paid=80_000), 20_000, 80_000, 0),
        (events(denied=True), 0, 0, 100_000),
        (events(paid=3_000, denied=True), 0, 3_000, 97_000),
        (events(deaths=-1), 0, 0, 100_000),
        (events(due=60_000), 60_000, 0, 40_000),
        (events(due=100_000, paid=85_000), 15_000, 85_000, 0),
    ],
)
def test_a_claim_stands_until_it_is_paid_denied_or_reversed(brought, unpaid, paid, released):
    claim = next_claim(OWED, brought, "2026-02")
    assert (claim.unpaid, movement(OWED, claim)) == (unpaid, {"reported": 0, "paid": -paid, "released": -released})


def test_a_claim_is_owed_again_if_its_payment_comes_back_or_its_denial_is_undone():
    denied = next_claim(OWED, events(denied=1), "2026-02")
    assert next_claim(denied, events(denied=-1), "2026-03").unpaid == 100_000
    settled = next_claim(OWED, events(paid=100_000), "2026-02")
    assert next_claim(settled, events(paid=-100_000), "2026-03").unpaid == 100_000


amounts = st.integers(0, 200).map(lambda thousands: thousands * 1000.0)
any_events = st.builds(
    events, st.sampled_from([-1, 0, 1]), st.none() | amounts, st.none() | amounts, amounts | amounts.map(lambda a: -a),
    st.booleans(),
)  # fmt: skip


@given(st.lists(any_events, max_size=5))
def test_a_claims_movements_add_up_to_what_is_unpaid(periods):
    claim, total = None, 0.0
    for brought in periods:
        last, claim = claim, next_claim(claim, brought, "2026-01")
        total += sum(movement(last, claim).values())
        assert 0 <= claim.unpaid == approx(total)


def test_the_benefit_follows_the_option_and_the_corridor_at_the_age_of_death():
    product = ProductFile(kind="universal_life", maturity_age=85, credited_rate=0.04, cost_of_insurance_table="coi")
    plan = Plan(
        product,
        AssumptionsFile(mortality_table="q", lapse=0.0, earned_rate=0.05),
        {"corridor_table": RATE_TABLES["corridor"]},
    )
    life = {
        "issue_date": date(2016, 6, 15),
        "issue_age": 40,
        "sex": "M",
        "risk_class": "standard",
        "face_amount": 100_000,
    }
    deaths = [
        life | {"death_benefit_option": option, "fund": fund, "died": date(2026, 6, day)}
        for option, fund, day in [
            ("A", 10_000, 1),
            ("B", 10_000, 1),
            ("A", -450, 1),
            ("A", 80_000, 14),
            ("A", 80_000, 15),
        ]
    ]
    # The corridor is 2.23 at age 49, and 2.20 at 50.
    assert benefits_above_the_fund(pd.DataFrame(deaths), plan) == [90_000, 100_000, 100_000, 98_400, 96_000]


@pytest.mark.parametrize(
    ("sent", "in_force", "ended_by", "in_extract", "steps"),
    [
        ([("lapse", -450)], True, None, False, [-1]),
        ([("lapse", 450)], False, "lapse", True, [1]),
        ([("lapse", 0)], False, "lapse", True, [1]),
        ([("issue", 0)], True, None, False, [-1]),
        ([("surrender", -900), ("surrender", 910)], False, "surrender", False, [1, -1]),
        ([("surrender", 900), ("surrender", -900)], True, None, True, [-1, 1]),
        ([("lapse", 0), ("death", 0)], False, "lapse", False, [1, -1]),
        ([("lapse", 450), ("death", -450)], False, "lapse", False, [1, -1]),
        ([("lapse", -50), ("reinstatement", 0)], True, None, True, [-1, 1]),
        ([("lapse", -50), ("reinstatement", -20)], True, None, True, [-1, 1]),
        ([("reinstatement", -450), ("death", 20)], False, "lapse", False, [1, -1]),
        ([("issue", 100), ("issue", -100), ("issue", 120)], False, None, True, [1, -1, 1]),
        # These can't have happened, and so are left to fail the count.
        ([("surrender", 900)], False, "surrender", False, [-1]),
        ([("issue", 5)], True, None, True, [1]),
        ([("death", 900)], False, "lapse", False, [-1]),
    ],
)
def test_events_are_read_the_same_in_any_order(sent, in_force, ended_by, in_extract, steps):
    for order in permutations(Event(line, *event) for line, event in enumerate(sent)):
        found = {event.line: step for event, step in in_order(order, in_force, ended_by, in_extract)}
        assert [found[line] for line in range(len(sent))] == steps
