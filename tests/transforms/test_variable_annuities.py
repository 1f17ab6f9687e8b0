from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import norm

from tests.support.lives import INTEREST, JUNE, RATE_TABLES, mortality, on
from tests.support.plain_annuity import project_annuity
from transforms.interest import Curve, Interest
from transforms.ldti.market_risk import (
    Market,
    TermsAtIssue,
    figures,
    risk_margins,
    value_contracts,
    with_earlier_terms,
    with_locked_terms,
)
from transforms.lines import amounts
from transforms.model.paths import along
from transforms.model.plans import Plan
from transforms.model.results import FLOW_NAMES, NEXT_FUND
from transforms.periods import Period
from transforms.products.files import AssumptionsFile, ProductFile
from transforms.projection.engine import project
from transforms.projection.projector import Projector
from transforms.scenarios.generators import ScenarioSettings, real_world, risk_neutral
from transforms.scenarios.sets import Scenarios
from transforms.stochastic.runs import Runs
from transforms.studies.cash_flows import cash_flows

BARE = {
    "kind": "variable_annuity", "maturity_age": 80, "credited_rate": 0.03, "mortality_table": "q", "lapse": 0.0,
    "earned_rate": 0.05, "equity_return": 0.02,
}  # fmt: skip
FULL = BARE | {
    "lapse": 0.06, "asset_charge": 0.014, "guarantee_charge": 0.006, "policy_charge": 3.0, "fund_expense": 0.007,
    "surrender_charge_share": 0.04, "withdrawal": 0.02, "expense_per_policy": 60.0, "commission": 0.02,
    "lapse_sensitivity": 1.25,
}  # fmt: skip
CONTRACT = {
    "policy_id": "V1", "cohort": "C", "product": "X", "issue_date": pd.Timestamp("2023-10-17"), "issue_age": 60,
    "sex": "M", "risk_class": "standard", "face_amount": 125_000.0, "death_benefit_option": "A",
    "account_value": 100_000.0, "loan_balance": 0.0, "planned_premium": 1_000.0, "premium_mode": "annual",
    "equity_value": 80_000.0, "guaranteed_value": 130_000.0, "attributed_fee": np.nan, "credit_spread": 0.01,
}  # fmt: skip
GUARANTEES = {
    "none": {},
    "return of premium": {"death_benefit": "return_of_premium"},
    "roll-up": {"death_benefit": "roll_up", "roll_up_rate": 0.05, "guarantee_stop_age": 72},
    "ratchet": {"death_benefit": "ratchet", "guarantee_stop_age": 75},
    "accumulation": {"death_benefit": "return_of_premium", "accumulation_years": 7},
}
CURVE = Curve((1.0, 10.0), (0.03, 0.045))
MONTHS = 240


def plans_of(terms):
    product, assumptions = [
        model(**{k: v for k, v in terms.items() if k in model.model_fields}) for model in (ProductFile, AssumptionsFile)
    ]
    return {
        "X": Plan(
            product, assumptions, {key: RATE_TABLES[name] for key, name in terms.items() if key.endswith("_table")}
        )
    }


def runs(terms):
    return Runs(Projector(JUNE, INTEREST, plans_of(terms)))


def one(**changed):
    return pd.DataFrame([CONTRACT | changed])


@pytest.mark.parametrize("guarantee", GUARANTEES)
def test_each_line_equals_a_plain_projection(guarantee):
    terms = FULL | GUARANTEES[guarantee]
    found = pd.DataFrame(project(one(), plans_of(terms), JUNE, INTEREST).monthly["C"], columns=FLOW_NAMES)
    expected = pd.DataFrame(project_annuity(CONTRACT, terms, mortality, [1.02 ** (1 / 12) - 1] * MONTHS))
    assert (expected.death_benefits.sum() > 100) == (guarantee != "none")
    assert (expected.policy_benefits.sum() > 100) == (guarantee == "accumulation")
    for line in expected.columns.drop("fees"):
        assert list(found[line]) == approx(list(expected[line]), rel=1e-9, abs=1e-9), line


def test_a_quarter_on_a_contract_is_worth_what_was_kept_of_it():
    plans, quarter = (
        plans_of(FULL | GUARANTEES["roll-up"] | {"accumulation_years": 7}),
        Period.parse("2026-Q3", "quarterly"),
    )
    terms = {"C": replace(on(Interest(0.04, 4, "middle")), constant_level_on="policies")}
    now = project(one(), plans, quarter, terms)
    (face_change,), (equity,), (guaranteed,), _ = now.kind_outlook.values()
    fund = now.results[NEXT_FUND, 0]
    expected = one(
        face_amount=125_000 + face_change, equity_value=equity, guaranteed_value=guaranteed, account_value=fund
    )
    assert now.ahead == approx(project(expected.assign(into_equity=0.8), plans, quarter + 1, terms).values)
    assert now.values[0, 0] == approx(amounts(terms["C"].interest.present_value(now.by_period("C"))).gp)


@pytest.mark.parametrize("guarantee", ["ratchet", "accumulation"])
def test_each_scenarios_values_equal_a_plain_projections(guarantee):
    terms, scenarios = FULL | GUARANTEES[guarantee], risk_neutral(ScenarioSettings(count=21), CURVE, MONTHS)
    values = runs(terms).values(one(), plans_of(terms), {"C": scenarios})["C"]
    by_scenario = runs(terms).guarantees(one(), plans_of(terms), scenarios, 0.02).by_scenario["C"]
    for row in 0, 15, 20:
        plain = pd.DataFrame(project_annuity(CONTRACT, terms, mortality, scenarios["equity_return"][row]))
        benefits, months = plain.death_benefits + plain.policy_benefits, np.arange(1, len(plain) + 1)
        assert values[row, 2] == approx(benefits @ 1.04 ** (-(months - 0.5) / 12))
        for place, spread in (0, 0.01), (2, 0.02):
            ends = np.cumprod(((1 + scenarios["short_rate"][row, : len(plain)]) * (1 + spread)) ** (-1 / 12))
            assert list(by_scenario[place : place + 2, row]) == approx(
                [benefits @ ends, plain.fees @ np.append(1, ends[:-1])]
            )


@pytest.mark.parametrize("model", ["lognormal", "regime_switching", "mean_reverting"])
@pytest.mark.parametrize("life", [False, True])
def test_with_no_volatility_every_scenario_is_the_best_estimate(model, life):
    terms = (
        BARE | {"kind": "universal_life", "cost_of_insurance_table": "coi"}
        if life
        else FULL | GUARANTEES["accumulation"]
    )
    terms |= {"portfolio_turnover": 0.2, "default_rate": 0.002, "investment_fee": 0.001}
    calm = ScenarioSettings(count=20, real_world=model, volatility=0, rate_volatility=0)
    values = runs(terms).values(one(), plans_of(terms), {"C": real_world(calm, 0.02, MONTHS)})["C"]
    assert values == approx(np.tile(project(one(), plans_of(terms), JUNE, INTEREST).values, (20, 1)), rel=1e-9)
    rough = real_world(calm.model_copy(update={"rate_volatility": 0.01}), 0.02, MONTHS)
    assert runs(terms).values(one(), plans_of(terms), {"C": rough})["C"][:, 0].std() > 1


def test_an_accumulation_guarantee_with_no_decrements_is_a_black_scholes_put():
    terms = BARE | {
        "accumulation_years": 10,
        "mortality_multiplier": 0.0,
        "guarantee_charge": 0.012,
        "maturity_age": 71,
    }
    contract = one(equity_value=100_000.0, premium_mode="single", credit_spread=0.0, attributed_fee=0.0)
    scenarios = risk_neutral(ScenarioSettings(count=20_000, implied_volatility=0.2, rate_volatility=0), CURVE, 100)
    found = value_contracts(contract, Market(plans_of(terms), scenarios, 0.0), runs(terms)).iloc[0]

    years = 87 / 12
    fund, strike = 100_000 * 0.999**87, 130_000 * (1.03 + 0.015 * (years - 1) / 9) ** -years
    d1 = np.log(fund / strike) / (0.2 * years**0.5) + 0.1 * years**0.5
    put = strike * norm.cdf(0.2 * years**0.5 - d1) - fund * norm.cdf(-d1)
    assert abs(found.mrb - put) < 3 * found.standard_error < 0.03 * put


def valued(terms, spread=0.01, **changed):
    market = Market(plans_of(terms), risk_neutral(ScenarioSettings(count=200), CURVE, MONTHS), spread)
    new = {"issue_date": pd.Timestamp("2026-06-05"), "face_amount": 100_000.0, "guaranteed_value": 100_000.0}
    contracts = value_contracts(one(**new | changed), market, runs(terms))
    margins, _ = risk_margins(contracts, market, runs(terms))
    return contracts.iloc[0], figures(contracts, market, runs(terms))["C"] | {"risk_margin": margins["C"]}


def test_a_new_contracts_market_risk_benefit_is_zero_unless_its_fee_is_capped():
    terms = FULL | GUARANTEES["accumulation"]
    funded, _ = valued(terms)
    assert 0.05 < funded.attributed_fee < 1
    assert funded.mrb == approx(0, abs=1e-9)
    capped, _ = valued(terms | {"asset_charge": 0.0, "guarantee_charge": 0.001})
    assert capped.attributed_fee == 1
    assert capped.mrb == approx(capped.benefits - capped.fees)
    assert capped.mrb > 1000


def test_every_fee_from_the_contract_holder_may_be_attributed():
    terms = FULL | GUARANTEES["accumulation"] | {"attributed_fees": "all"}
    scenarios = risk_neutral(ScenarioSettings(count=21), CURVE, MONTHS)
    _, fees, *_ = runs(terms).guarantees(one(), plans_of(terms), scenarios, 0.01).by_scenario["C"][:, 0]
    plain = pd.DataFrame(project_annuity(CONTRACT, terms, mortality, scenarios["equity_return"][0]))
    ends = np.cumprod(((1 + scenarios["short_rate"][0, : len(plain)]) * 1.01) ** (-1 / 12))
    assert fees == approx((plain.policy_charges + plain.surrender_charges) @ np.append(1, ends[:-1]))


def test_worse_own_credit_lowers_the_liability_outside_income():
    terms = FULL | GUARANTEES["accumulation"]
    (same, _), (worse, _) = (valued(terms, spread, attributed_fee=0.1) for spread in (0.01, 0.03))
    assert (same.own_credit, worse.mrb) == (0, same.mrb)
    assert worse.mrb + worse.own_credit == approx(valued(terms, 0.03, attributed_fee=0.1, credit_spread=0.03)[0].mrb)
    assert worse.own_credit < -100


def test_a_risk_margin_is_the_effect_of_its_adjusted_assumptions():
    terms = FULL | GUARANTEES["roll-up"]
    _, found = valued(
        terms | {"mortality_margin": 0.1, "lapse_margin": -0.5}, attributed_fee=0.1, account_value=90_000.0
    )
    plain, adjusted = (
        valued(terms | changes, attributed_fee=0.1, account_value=90_000.0)[0].mrb
        for changes in ({}, {"mortality_multiplier": 1.1, "lapse": 0.03})
    )
    assert (found["mrb"], found["risk_margin"]) == approx((adjusted, adjusted - plain))
    assert (found["net_amount_at_risk"], found["attained_age"]) == (10_000, 60)


def test_credited_rates_follow_book_yield_less_a_graded_provision_down_to_the_guarantee():
    terms = BARE | {
        "portfolio_turnover": 0.25, "new_money_spread": 0.01, "product_spread": 0.012, "investment_fee": 0.001,
        "default_rate": 0.002, "risk_neutral_default_rate": 0.008, "credit_grading_years": 4.0, "guaranteed_rate": 0.01,
    }  # fmt: skip
    scenarios = Scenarios.numbered(long_rate=np.array([[0.08] * 121, [0.0] * 121]), equity_return=np.zeros((2, 121)))
    for neutral, provision in (False, [0.002, 0.002, 0.002]), (True, [0.002, 0.005, 0.008]):
        paths = along(scenarios, plans_of(terms)["X"], 121, risk_neutral=neutral)
        annual, book_yield = (1 + paths.credited[:, [0, 24, 120]]) ** 12 - 1, 0.09 - 0.04 * 0.75 ** np.array([0, 2, 10])
        assert annual[0] == approx(book_yield - provision - 0.001 - 0.012)
        assert annual[1, 2] == approx(0.01)
        assert (1 + paths.earned[0, [0, 24, 120]]) ** 12 - 1 == approx(book_yield - 0.001)


def test_a_fixed_annuitys_cash_flows_are_its_payments():
    terms = BARE | {
        "kind": "fixed_annuity",
        "mortality_multiplier": 0.0,
        "maturity_age": 64,
        "expense_per_policy": 120.0,
    }
    projector = runs(terms).projector
    flows = cash_flows(one(), projector, Scenarios.numbered(long_rate=np.full((1, 15), 0.04)), 15)
    # It pays a premium in October, and matures in the September after.
    matured = 100_000 * 1.03 ** (15 / 12) + 1_000 * 1.03
    assert list(flows.outflow[0]) == approx([10, 10, 10, -990, *[10] * 10, 10 + matured])
    assert flows.benefits[0] == approx(matured * 1.05 ** (-15 / 12))
    assert flows.reserve[0] == approx(
        flows.benefits[0] - 1_000 * 1.05**-0.25 + 10 * sum(1.05 ** (-np.arange(1, 16) / 12))
    )


def test_a_contract_keeps_the_fee_and_spread_of_its_first_valuation_whatever_is_sent_later():
    issued = pd.to_datetime(["2020-05-01", "2020-05-01", "2020-05-01", "2026-02-10"])
    contracts = pd.DataFrame({"policy_id": ["locked", "sent", "older", "new"], "cohort": "c", "issue_date": issued})
    earlier = pd.DataFrame({"policy_id": ["locked"], "attributed_fee": [0.4], "credit_spread": [0.01]})
    given = TermsAtIssue({"locked": 0.9, "sent": 0.7}, fee_of_cohort={"c": 0.3}, spread_of_cohort={"c": 0.02})
    terms = with_locked_terms(with_earlier_terms(contracts, earlier), given, Period.parse("2026-02", "monthly"), 0.05)
    assert list(terms.attributed_fee) == approx([0.4, 0.7, 0.3, np.nan], nan_ok=True)
    assert list(terms.credit_spread) == [0.01, 0.02, 0.02, 0.05]
