import re

import numba
import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.support.lives import INTEREST, JUNE, RATE_TABLES, TABLES, on
from tests.support.plain_projection import project_plainly
from transforms.errors import TrueupError
from transforms.interest import Interest
from transforms.ldti.run_off import RunOff
from transforms.model import compiling, lanes, results
from transforms.model.layout import MONTH
from transforms.model.plans import Plan
from transforms.model.results import FLOW_NAMES
from transforms.periods import Period
from transforms.products.files import AssumptionsFile, ProductFile
from transforms.products.universal_life import kernel
from transforms.projection.engine import lay_out, project

PLAIN = {
    "kind": "universal_life", "maturity_age": 85, "credited_rate": 0.04, "cost_of_insurance_table": "coi",
    "mortality_table": "q", "lapse": 0.05, "earned_rate": 0.055,
}  # fmt: skip
POLICY = {
    "policy_id": "P1", "cohort": "C", "product": "X", "issue_date": pd.Timestamp("2023-10-17"), "issue_age": 45,
    "sex": "M", "risk_class": "standard", "face_amount": 100_000.0, "death_benefit_option": "A",
    "account_value": 4_000.0, "loan_balance": 0.0, "planned_premium": 2_400.0, "premium_mode": "monthly",
}  # fmt: skip
LOANS = {"loan_rate": 0.06, "loan_credited_rate": 0.03}
UNFUNDED = {"planned_premium": 0.0}

# Each feature: what it starts from, and what turns it on.
FEATURES = {
    "option B": ({}, {"death_benefit_option": "B"}),
    "tax corridor": ({"account_value": 70_000.0}, {"corridor_table": "corridor"}),
    "discounted amount at risk": ({}, {"at_risk_discount_rate": 0.04}),
    "premium load": ({}, {"premium_load": {"1-4": 0.08, "5+": 0.03}}),
    "front-end load": ({}, {"front_end_load": {"1-5": 0.1, "6+": 0}}),
    "sales inducement": ({}, {"sales_inducement": {"1-5": 0.03, "6+": 0}}),
    "policy charge": ({}, {"policy_charge": {"1-10": 10, "11+": 5}}),
    "per-thousand charge": ({}, {"per_thousand_charge": {"1-7": 0.2, "8+": 0.05}}),
    "insurance multiplier": ({}, {"cost_of_insurance_multiplier": {"1-15": 1.3, "16+": 0.6}}),
    "guaranteed rate": ({}, {"guaranteed_rate": 0.045}),
    "surrender charge per thousand": ({}, {"surrender_charge_per_thousand": {"1-3": 60, "4-6": 10, "7+": 0}}),
    "surrender charge on the fund": ({}, {"surrender_charge_share": {"1-4": 0.07, "5": 0.03, "6+": 0}}),
    "monthly run-off": (
        {"surrender_charge_share": {"1-3": 0.07, "4+": 0.01}, "surrender_charge_per_thousand": {"1-4": 9, "5+": 0}},
        {"surrender_charge_runoff": "monthly"},
    ),
    "loan": (LOANS, {"loan_balance": 2_500.0}),
    "loan that overtakes the fund": (LOANS | UNFUNDED | {"no_lapse_years": 30}, {"loan_balance": 3_900.0}),
    "withdrawals": ({}, {"withdrawal": {"1-5": 0, "6+": 0.03}}),
    "quarterly": ({}, {"premium_mode": "quarterly"}),
    "semiannual": ({}, {"premium_mode": "semiannual"}),
    "annual": ({}, {"premium_mode": "annual"}),
    "single": ({}, {"premium_mode": "single"}),
    "fund runs out": ({}, UNFUNDED),
    "no-lapse guarantee": (UNFUNDED, {"no_lapse_years": 25}),
    "maturity": ({}, {"maturity_age": 60}),
    "sex": ({}, {"sex": "F"}),
    "class": ({}, {"risk_class": "smoker"}),
    "mortality multiplier": ({}, {"mortality_multiplier": {"1-20": 0.9, "21+": 1.2}}),
    "mortality of one": ({"risk_class": "smoker", "maturity_age": 90}, {"mortality_multiplier": 10}),
    "class multipliers": ({}, {"mortality_class_multipliers": {"standard": 1.1}}),
    "improvement": ({"base_year": 2028}, {"mortality_improvement": 0.01}),
    "improvement scale": ({"base_year": 2020}, {"mortality_improvement_table": "scale"}),
    "lapse by duration": ({}, {"lapse": {"1-5": 0.1, "6": 0.4, "7+": 0.03}}),
    "premium persistency": ({}, {"premium_persistency": {"1-5": 0.9, "6+": 0.7}}),
    "defaults": ({}, {"default_rate": 0.002}),
    "expenses": ({}, {"expense_per_policy": 60, "expense_share_of_premium": 0.01}),
    "inflation": ({"expense_per_policy": 60, "base_year": 2025}, {"expense_inflation": 0.03}),
    "commission": ({}, {"commission": {"1-10": 0.06, "11+": 0.02}}),
    "deferrable commission": ({"commission": 0.06}, {"commission_deferrable_share": {"1-10": 0.7, "11+": 0}}),
    "premium tax": ({}, {"premium_tax": 0.02}),
    "annuity": (
        {"face_amount": 0.0, "surrender_charge_share": 0.05},
        {"kind": "fixed_annuity", "cost_of_insurance_table": None},
    ),
}


def plan_of(keys):
    keys = PLAIN | keys
    product, assumptions = (
        m(**{k: v for k, v in keys.items() if k in m.model_fields}) for m in (ProductFile, AssumptionsFile)
    )
    return Plan(product, assumptions, {k: RATE_TABLES[v] for k, v in keys.items() if k.endswith("_table") and v})


def compiled(policies, plan, period=JUNE, interest=INTEREST, **options):
    return project(pd.DataFrame(policies), {"X": plan}, period, interest, detail=results.ALL_FLOWS, **options)


def plainly(policies, plan):
    total = np.zeros((720, len(FLOW_NAMES)))
    for policy in policies:
        for month, flows in enumerate(project_plainly(policy, plan.keys, TABLES, 2026, 6)):
            total[month] += [flows[name] for name in FLOW_NAMES]
    return total


def padded(projection):
    return np.pad(projection.monthly["C"], ((0, 720 - len(projection.monthly["C"])), (0, 0)))


@pytest.mark.parametrize("feature", FEATURES)
def test_the_kernel_agrees_with_plain_python(feature):
    without, turned_on = FEATURES[feature]
    results = []
    for keys in without, without | turned_on:
        policy, plan = {field: keys.get(field, usual) for field, usual in POLICY.items()}, plan_of(keys)
        results.append(padded(compiled([policy], plan)))
        np.testing.assert_allclose(results[-1], plainly([policy], plan), rtol=1e-9, atol=1e-8)
    assert not np.allclose(*results), "the example does not exercise its feature"


def varied_policies(count):
    random = np.random.default_rng(3)
    return [
        POLICY
        | {
            "policy_id": f"P{number}",
            "issue_date": pd.Timestamp("2026-06-30") - pd.Timedelta(days=int(random.integers(0, 5000))),
            "issue_age": int(random.integers(30, 70)),
            "sex": random.choice(["M", "F"]),
            "risk_class": random.choice(["standard", "smoker"]),
            "death_benefit_option": random.choice(["A", "B"]),
            "account_value": (fund := random.lognormal(9, 1.5)),
            "loan_balance": fund * random.choice([0, 0, 0.5]),
            "planned_premium": random.uniform(0, 4000),
            "premium_mode": random.choice(["monthly", "quarterly", "semiannual", "annual", "single"]),
        }
        for number in range(count)
    ]


EVERYTHING = {
    key: value
    for name, sides in FEATURES.items()
    if name not in ("annuity", "maturity", "improvement", "class multipliers", "mortality of one")
    for key, value in (sides[0] | sides[1]).items()
}


def test_a_mixed_block_with_every_feature_agrees_with_plain_python():
    policies, plan = varied_policies(300), plan_of(EVERYTHING)
    np.testing.assert_allclose(padded(compiled(policies, plan)), plainly(policies, plan), rtol=1e-9, atol=1e-6)


def test_the_first_month_worked_by_hand():
    plan = plan_of({"premium_load": 0.05, "policy_charge": 10, "credited_rate": 1.005**12 - 1})
    first = dict(zip(FLOW_NAMES, compiled([POLICY], plan).monthly["C"][0], strict=True))
    # 4,000 + 200 - 10 - 10 leaves 4,180, so 95,820 is at risk. At age 47 the rate is 0.0002 * 1.08^47 = 0.0074464.
    assert (first["policy_charges"], first["mortality_charges"]) == approx((20, 59.46), abs=0.005)
    assert first["interest_credited"] == approx((4_180 - 59.46) * 0.005, abs=0.005)


@pytest.mark.parametrize(
    ("text", "frequency", "a_year"), [("2026-06", "monthly", 12), ("2026-Q2", "quarterly", 4), ("2026", "annual", 1)]
)
def test_policies_values_add_up_to_their_cohorts(text, frequency, a_year):
    interest = {"C": on(Interest(0.05, a_year, "middle"))}
    projection = compiled(varied_policies(300), plan_of(EVERYTHING), Period.parse(text, frequency), interest)
    assert projection.values.sum(axis=0) == approx(
        list(
            RunOff(
                projection.by_period("C"),
                sum(p["face_amount"] for p in varied_policies(300)),
                "face_amount",
                interest["C"].interest,
            ).future()
        )
    )


def test_a_policys_values_do_not_depend_on_its_neighbours_or_on_the_detail_asked_for():
    policies, plan = varied_policies(3_000), plan_of(EVERYTHING)
    together = compiled(policies, plan).values
    assert together[::7].tobytes() == compiled(policies[::7], plan).values.tobytes()
    assert together == approx(
        project(pd.DataFrame(policies), {"X": plan}, JUNE, INTEREST, detail=results.NO_FLOWS).values, rel=1e-12
    )


def test_the_month_is_compiled_to_vector_instructions():
    fresh = numba.njit(error_model="numpy")(kernel.run_block.py_func)  # Cached code can't be inspected.
    rates, work = (
        lay_out(pd.DataFrame([POLICY]), {"X": plan_of({})}, JUNE, INTEREST).groups[0].rates,
        np.zeros((21, lanes.WIDTH)),
    )
    lives, months = np.zeros(lanes.WIDTH, np.int64), np.zeros(1, MONTH)
    fresh(work, lives, 0, rates.by_life, rates.by_year, rates.constants[0], months, 1, False, work, work, None, work)
    (assembly,) = fresh.inspect_asm().values()
    assert len(re.findall(r"\bv?(?:mul|f\w*madd\d+)pd\b|\bfm(?:ul|la)(?:\.2d|\s+v)", assembly)) > 40
    assert (bool(re.search(r"divpd|fdiv(\.2d|\s+v)", assembly)), "divsd" in assembly) == (True, False)


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"issue_age": 71}, "table q has no rate for policy year 3"),  # Though there is an ultimate rate at 73.
        ({"risk_class": "preferred"}, "table q has no rate"),
        ({"maturity_age": 92}, r"attained age 91"),
        ({"lapse": {"1-20": 0.05}}, "the lapse schedule has no rate for policy year 21"),
        ({"mortality_class_multipliers": {"smoker": 2.0}}, "mortality_class_multipliers"),
        ({"loan_balance": 10.0}, "no loan_rate"),
        ({"product": "Y"}, "no product Y"),
    ],
)
def test_a_key_outside_a_table_is_an_error_that_names_the_policy(keys, told):
    with pytest.raises(TrueupError, match=f"policy P1 .*{told}"):
        compiled([{field: keys.get(field, usual) for field, usual in POLICY.items()}], plan_of(keys))


def test_a_gap_in_years_that_a_policy_has_passed_does_not_matter():
    assert compiled([POLICY], plan_of({"lapse": {"3+": 0.05}})).values == approx(compiled([POLICY], plan_of({})).values)


def test_code_still_compiles_where_numba_has_nowhere_to_cache_it():
    homeless = eval("lambda x: x + 1")  # With no source file there is no cache folder, as in a read-only install.
    assert compiling.compiled(homeless)(1) == 2
