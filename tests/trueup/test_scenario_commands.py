"""`trueup scenarios` on files, with no book."""

import io
import json
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.support.books import command, write


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def figures(*arguments):
    result = command("scenarios", *arguments, "--json")
    assert result.exit_code == 0, result.output
    if arguments[0] != "tail":  # A second fit would take seconds.
        assert command("scenarios", *arguments).exit_code == 0
    return json.loads(result.stdout)


def zimmerman(later_rates, surrenders):
    """His annuity: 100 earns the risk-free rate, which is 4.5% in the first year, and at least 1.5%."""
    rows = []
    for scenario, later in enumerate(later_rates, 1):
        fund = 100.0
        for year in range(1, 11):
            rate = 0.045 if year == 1 else later
            # His first example holds the guarantee against the whole term, and his second against each year.
            fund *= 1 + (max(rate, 0.015) if surrenders else rate)
            paid = fund * surrenders if year < 10 else fund if surrenders else max(fund, 100 * 1.015**10)
            fund -= paid
            rows.append((scenario, year, paid, rate + 0.002))
    pd.DataFrame(rows, columns=["scenario", "period", "cash_flow", "discount_rate"]).to_csv("flows.csv", index=False)
    return figures("adjust", "flows.csv", "--current", "0.047", "--locked", "0.04")


def test_zimmermans_figures_2_to_4():
    assert zimmerman([0.045], 0)["by_path"] == approx(98.11, abs=0.005)
    found = zimmerman(np.arange(10) / 100, 0)
    assert (found["unadjusted"], found["by_path"]) == approx((101.63, 99.34), abs=0.005)


def test_zimmermans_figures_6_to_8():
    found, printed = zimmerman(np.arange(10) / 100, 0.05), [5.23, 5.20, 5.17, 5.14, 5.12, 5.09, 5.06, 5.04, 5.01, 99.72]
    assert (found["by_path"], found["at_current_rates"]) == approx((99.92, 99.92), abs=0.005)
    assert [row["adjusted_cash_flow"] for row in found["periods"]] == approx(printed, abs=0.00501)
    locked = sum(flow / 1.04**year for year, flow in enumerate(printed, 1))
    assert found["other_comprehensive_income"] == approx(99.92 - locked, abs=0.02)


def test_lasorellas_example(tmp_path):
    write(tmp_path, {"block.csv": "period,outflow,reserve,capital\n1,910,950,50\n"})
    found = figures("fair-value", "block.csv", "--cost-of-capital", "0.1", "--interest", "0.06", "--tax-rate", "0.4")
    assert [found[name] for name in ("direct", "indirect", "deferred_tax", "equity")] == approx(
        [866.67, 866.67, 33.33, 100], abs=0.005
    )
    assert [found["periods"][0][name] for name in ("return_on_equity", "distributable_earnings")] == approx([0.1, 110])


@pytest.mark.parametrize(("received", "scale", "loss"), [(220, 20 / 15, 0), (190, 0, -10)])
def test_a_calibrated_margin_leaves_no_gain_and_cannot_hide_a_loss(tmp_path, received, scale, loss):
    write(tmp_path, {"block.csv": "period,outflow,capital,gaap_profit\n1,105,150,9\n2,110.25,78.75,11\n"})
    found = figures("day-one", "block.csv", "--cost-of-capital", "0.12", "--interest", "0.05", "--received", received)
    # The outflows are worth 200. Capital costs 7% more than it earns: 10.5 and 5.5125, which are worth 15.
    rows = pd.DataFrame(found["periods"])
    assert list(rows.exit_earnings) == approx([received - 215, 10.5, 5.5125])
    assert list(rows.calibrated_earnings) == approx([loss, 10.5 * scale, 5.5125 * scale], abs=1e-9)
    assert list(rows.gaap_profit) == [0, 9, 11]


@pytest.mark.parametrize(("worst", "ratio", "passes"), [(1290, 0.058, True), (1300, 0.06, False), (900, -0.01, True)])
def test_the_exclusion_ratio_is_against_the_ninth_scenario(tmp_path, worst, ratio, passes):
    rows = [f"{n:02},{ {9: 1000, 3: worst}.get(n, 950) },{5000 if n == 9 else ''}" for n in range(1, 17)]
    write(tmp_path, {"reserves.csv": "\n".join(["scenario,reserve,benefits", *rows, ""])})
    found = figures("exclusion", "reserves.csv")
    assert (found["ratio"], found["passes"]) == (approx(ratio), passes)


@pytest.mark.parametrize("method", ["clara", "chueh"])
def test_a_tenth_of_the_scenarios_give_the_tail_of_an_interest_guarantee(method):
    short = 0.04 + np.cumsum(np.random.default_rng(5).normal(0, 0.006, (1500, 10)), axis=1)
    cost = pd.Series(5 + 100 * (np.maximum(0.035 - short, 0) / np.cumprod(1 + short, axis=1)).sum(axis=1), name="value")
    rates = pd.DataFrame(short, columns=range(1, 11)).stack().rename_axis(["scenario", "period"]).rename("short_rate")
    rates.to_csv("rates.csv")
    printed = command("scenarios", "select", "rates.csv", "--size", 150, "--method", method).stdout
    chosen = pd.read_csv(io.StringIO(printed))
    assert (list(chosen), chosen.scenario.nunique(), chosen.weight.sum()) == (["scenario", "weight"], 150, approx(1))

    cost[chosen.scenario].to_csv("values.csv", index_label="scenario")
    found = figures("tail", "rates.csv", "values.csv", "--level", "99", "--chart", "fit.svg")
    assert [found[f"cte{level}"] for level in (65, 90, 99)] == approx(
        [cost.nlargest(n).mean() for n in (525, 150, 15)], rel=0.02
    )
    assert 0 < found["cross_validated_error"] < 0.2 * cost.std()
    assert len(ElementTree.parse("fit.svg").findall("{*}circle")) == 150


FILES = {
    "rates.csv": "scenario,period,short_rate\na,1,0.01\nb,1,0.02\nc,1,0.02\n",
    "few.csv": "scenario,value\na,1\n",
    "stray.csv": "scenario,value\na,1\nz,2\n",
    "twice.csv": "scenario,value\na,1\na,2\n",
    "words.csv": "scenario,value\na,lots\n",
    "gap.csv": "period,outflow,reserve,capital\n1,1,1,1\n3,1,1,1\n",
    "odds.csv": "scenario,period,short_rate,probability\na,1,0.01,1\n",
    "long.csv": "scenario,period,cash_flow,discount_rate\n" + "".join(f"a,{n},1,0.04\n" for n in range(1, 121)),
    "reserves.csv": "scenario,reserve,benefits\n1,1,1\n2,1,1\n",
}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("select rates.csv --size 3", "only 2 different scenarios"),
        ("select few.csv --size 1", "period"),
        ("tail rates.csv few.csv", "at least 20 scenarios"),
        ("tail rates.csv stray.csv", "line 3: the set has no scenario z"),
        ("tail rates.csv twice.csv", "each scenario appears once"),
        ("tail rates.csv words.csv", "lots"),
        ("exclusion reserves.csv", "needs one scenario 9"),
        ("fair-value gap.csv --cost-of-capital 0.1 --interest 0 --tax-rate 0", "there is no period 2"),
        ("select odds.csv --size 1", "probability"),
        ("adjust long.csv --locked 0.04", "months or years"),
        ("value", "book"),
    ],
)
def test_bad_input_gets_a_clear_error(tmp_path, arguments, message):
    write(tmp_path, FILES)
    result = command("scenarios", *arguments.split())
    assert (result.exit_code, result.stdout) == (1, "")
    assert message in result.stderr and "not foreseen" not in result.stderr
