"""Each optional field against a twin: a plain policy of another product, projected in plain Python."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.support.lives import INTEREST, JUNE, TABLES, mortality
from tests.support.plain_projection import project_plainly
from tests.transforms.test_projection import POLICY, compiled, padded, plainly, plan_of
from tests.transforms.test_variable_annuities import CONTRACT, FULL, plans_of
from transforms.ldti.run_off import RunOff
from transforms.model.results import FLOW_NAMES, NEXT_FUND
from transforms.projection.engine import lay_out, project, project_layout
from transforms.projection.projector import Projector
from transforms.projection.unreported import expected_claims

LOADED = {"premium_load": 0.06, "commission": 0.05, "premium_tax": 0.02, "policy_charge": 8.0}
day = pd.Timestamp


def flows(fields, keys=LOADED):
    return pd.DataFrame(padded(compiled([POLICY | fields], plan_of(keys))), columns=FLOW_NAMES)


def plain_flows(fields, keys=LOADED):
    return pd.DataFrame(plainly([POLICY | fields], plan_of(keys)), columns=FLOW_NAMES)


def assert_same(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-7)


@pytest.mark.parametrize(
    ("fields", "twins_keys"),
    [
        ({"table_rating": 1.5}, {"mortality_multiplier": 1.5, "cost_of_insurance_multiplier": 1.5}),
        ({"rider_charge": 12.0}, {"policy_charge": 20.0}),
        ({"credited_rate": 0.05}, {"credited_rate": 0.05, "earned_rate": 0.065}),
        ({"credited_rate": 0.05, "rate_guaranteed_until": day("2026-06-30")}, {}),
        ({"status": "paid_up"}, {"premium_persistency": 0.0}),
        ({"paid_to_date": day("2026-07-17")}, {}),
    ],
)
def test_a_policys_own_terms_are_those_of_a_product_that_has_them(fields, twins_keys):
    assert_same(flows(fields), plain_flows({}, LOADED | twins_keys))


def test_a_flat_extra_adds_to_the_deaths_and_to_the_charge():
    tables = TABLES | {name: lambda *life, name=name: TABLES[name](*life) + 0.005 for name in ("q", "coi")}
    expected = pd.DataFrame(project_plainly(POLICY, plan_of(LOADED).keys, tables, 2026, 6)).fillna(0.0)
    assert_same(flows({"flat_extra": 5.0})[expected.columns][: len(expected)], expected)


def test_a_guaranteed_rate_ends_with_its_last_whole_month():
    found = flows({"credited_rate": 0.05, "rate_guaranteed_until": day("2026-10-16")})
    assert_same(found[:3], plain_flows({}, LOADED | {"credited_rate": 0.05, "earned_rate": 0.065})[:3])
    assert found.investment_income[3] / found.interest_credited[3] == approx(
        (1.055 ** (1 / 12) - 1) / (1.04 ** (1 / 12) - 1)
    )


@pytest.mark.parametrize(
    ("paid_to", "months"), [("2026-07-18", 1), ("2026-09-17", 2), ("2027-01-31", 7), ("2025-01-01", 0)]
)
def test_no_premium_due_before_the_paid_to_date_is_projected(paid_to, months):
    assert list(flows({"paid_to_date": day(paid_to)}).premiums[:9] > 0) == [False] * months + [True] * (9 - months)


def test_a_policy_of_the_31st_is_due_on_the_last_day_of_a_short_month():
    paid_to_september = {"issue_date": day("2023-10-31"), "paid_to_date": day("2026-09-30")}
    assert list(flows(paid_to_september).premiums[:3] > 0) == [False, False, True]


def test_on_waiver_the_company_pays_each_premium_whole_until_the_end_age():
    found = flows({"status": "waiver"}, LOADED | {"waiver_end_age": 50, "premium_persistency": 0.5})
    free, months = plain_flows({}, {"policy_charge": 8.0}), 27  # It is 50 in October 2028.
    assert_same(found.policy_benefits[:months], free.premiums[:months])
    assert_same(
        found.drop(columns=["policy_benefits", "premiums"])[:months],
        free.drop(columns=["policy_benefits", "premiums"])[:months],
    )
    assert (found.policy_benefits[months:].sum(), found.premiums[months]) == (
        0,
        approx(100 * found.policies[months - 1]),
    )


def test_those_that_recover_from_grace_pay_their_way_to_the_next_premium():
    overdrawn = {"status": "grace", "account_value": -70.0, "premium_mode": "annual"}
    found = flows(overdrawn, LOADED | {"grace_recovery": 0.6})
    # July to September and a month more, at 8 and the cost of insurance at age 47, before a load of 6%.
    catch_up = 4 * (8 + 100_000 * 0.0002 * 1.08**47 / 12) / 0.94
    assert found.premiums[0] == approx(0.6 * catch_up)
    paid_up = plain_flows(overdrawn | {"account_value": 0.94 * catch_up})
    assert_same(found[1:], 0.6 * paid_up[1:])


def test_those_that_lapse_in_grace_pay_the_surrender_charge_from_what_they_have():
    found = flows({"status": "grace"}, {"surrender_charge_per_thousand": 60, "grace_recovery": 0.0})
    assert (found.surrender_charges.sum(), found.lapses.sum(), found.policies.sum()) == (4_000, 100_000, 0)


def test_a_row_is_worth_its_count_less_those_who_have_died_unreported():
    plan, chance = plan_of(LOADED | {"claim_reporting_months": 2.0}), 1 - (1 - mortality(POLICY, 3)) ** (1 / 12)
    assert_same(padded(compiled([POLICY | {"policy_count": 7.5}], plan)), 7.5 * (1 - 2 * chance) * plain_flows({}))
    rows, projector = pd.DataFrame([POLICY | {"policy_count": 7.5}]), Projector(JUNE, INTEREST, {"X": plan})
    assert expected_claims(rows, projector, {"X": plan})["C"].unreported == approx(7.5 * 2 * chance * 96_000)


EVERY_KIND = pd.DataFrame(
    POLICY | {"issue_date": day("2023-07-17")} | fields
    for fields in (
        {"status": "grace", "account_value": 70.0, "premium_mode": "quarterly"},
        {"status": "waiver", "policy_count": 3.0},
        {"paid_to_date": day("2026-10-17"), "table_rating": 2.0},
        {"credited_rate": 0.03, "rate_guaranteed_until": day("2027-07-16"), "rider_charge": 5.0},
    )
)


def test_values_add_up_to_the_cohorts_and_are_next_months_if_all_goes_as_expected():
    plans = {"X": plan_of(LOADED | {"claim_reporting_months": 3.0, "surrender_charge_share": 0.5})}
    layout = lay_out(EVERY_KIND, plans, JUNE, INTEREST)
    now = project_layout(layout)
    run_off = RunOff(now.by_period("C"), layout.units.sum(), "face_amount", INTEREST["C"].interest)
    assert now.values.sum(axis=0) == approx(list(run_off.future()))
    assert (now.ahead * now.survival[:, None]).sum(axis=0) == approx(list(run_off.later().future()))
    in_july = EVERY_KIND.assign(account_value=now.results[NEXT_FUND], status=EVERY_KIND.status.replace("grace", None))
    assert_same(project(in_july, plans, JUNE + 1, INTEREST).values, now.ahead)


def test_a_variable_annuity_has_its_own_terms_too():
    fields = {"credited_rate": 0.04, "rider_charge": 2.0, "table_rating": 2.0, "policy_count": 3.0}
    twin = plans_of(
        FULL | {"credited_rate": 0.04, "earned_rate": 0.06, "policy_charge": 5.0, "mortality_multiplier": 2.0}
    )
    found = project(pd.DataFrame([CONTRACT | fields]), plans_of(FULL), JUNE, INTEREST)
    expected = project(pd.DataFrame([CONTRACT]), twin, JUNE, INTEREST)
    assert_same(found.monthly["C"], 3 * expected.monthly["C"])
    assert_same(found.values, 3 * expected.values)
    paid_ahead = project(pd.DataFrame([CONTRACT | {"paid_to_date": day("2027-10-17")}]), twin, JUNE, INTEREST)
    assert list(np.flatnonzero(paid_ahead.monthly["C"][:30, FLOW_NAMES.index("premiums")])) == [15, 27]


def test_the_ledgers_delay_takes_the_place_of_the_assumption():
    terms = {"C": replace(INTEREST["C"], reporting_months=2.0)}
    found = compiled([POLICY], plan_of({"claim_reporting_months": 6.0}), interest=terms)
    assert_same(found.values, compiled([POLICY], plan_of({"claim_reporting_months": 2.0})).values)
