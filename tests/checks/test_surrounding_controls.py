"""The controls on cohort feeds, and those around the marginal one."""

import numpy as np
from pytest import approx

from tests.support.books import ANNUAL, append, case, close_directly, editing, open_exceptions, replace, write

HEADER = "cohort,period,policy_charges,maintenance_expenses,deferrable_expenses,in_force\n"


def quarters(folder, cohorts, creep, count):
    """Ten quarters of 100,000, half of it deferred. Each close overstates the last quarter by `creep` more."""
    periods = [f"{2020 + n // 4}-Q{n % 4 + 1}" for n in range(10)]
    files = {"book.toml": ANNUAL.replace("annual", "quarterly")}
    for now, period in enumerate(periods[:count]):
        files[f"feeds/{period}/actuals.csv"] = HEADER + "".join(
            f"{c},{period},100000,0,{500000 * (now == 0)},1\n" for c in cohorts
        )
        files[f"feeds/{period}/projection.csv"] = HEADER + "".join(
            f"{c},{later},{100000 + (later == periods[-1]) * now * creep * sign},0,0,1\n"
            for c, sign in cohorts.items()
            for later in periods[now + 1 :]
        )
    return close_directly(write(folder, files))


def test_small_deviations_are_added_across_cohorts_without_netting(tmp_path):
    # DAC is 450,000, so the threshold is 1,125. Moving the total by 10,000 moves DAC by about 1,000.
    book = quarters(tmp_path, {"A": 1, "B": -1}, creep=10_000, count=2)
    assert set(book.view("marginal_control", "2020-Q2").outcome) == {"pass"}
    (exception,) = open_exceptions(book).itertuples()
    assert (exception.control, exception.amount) == ("aggregate", approx(100_000 / 0.99 - 100_000 / 1.01, abs=0.02))


def test_a_drift_within_each_periods_threshold_is_reported_once(tmp_path):
    book = quarters(tmp_path, {"A": 1}, creep=4_400, count=4)
    control = book.view("marginal_control")
    assert "exception" not in set(control.outcome)
    (exception,) = open_exceptions(book).itertuples()
    assert (exception.control, exception.period) == ("drift", "2020-Q4")
    assert (exception.amount, control.drift.iloc[-1]) == (approx(control.deviation.sum(), abs=0.01), 0)


def test_a_cohort_feed_says_which_lines_moved(tmp_path):
    book = close_directly(case("malerich-2008", tmp_path))
    (exception,) = open_exceptions(book).itertuples()
    assert exception.cause == "the present value of death_benefits rose by 6,837 (10.0%) with no approved change"
    assert exception.amount == approx(1_888, abs=1)
    (cleared,) = book.view("exceptions").query("status == 'cleared'").itertuples()
    assert (cleared.cohort, cleared.cause.startswith("nonlinearity")) == ("MORTALITY-25", True)


def test_declared_changes_and_booked_balances_are_each_held_to_account(tmp_path):
    folder = case("malerich-2008", tmp_path)
    replace(folder / "feeds/2008/changes.csv", "memo 2", "")
    append(folder / "feeds/2008/changes.csv", "UNAPPROVED,mortality,assumption,memo 3,3418.30\n")
    # The errors in DAC and MR cancel in the net asset.
    (folder / "feeds/2008/booked.csv").write_text("cohort,basis,dac,urr,mr\nAS-EXPECTED,fas97,29596,6013,13365\n")
    raised = open_exceptions(close_directly(folder))
    assert dict(raised.query("control == 'marginal'")[["cohort", "cause"]].to_numpy()) == {
        "MORTALITY-25": "the change 'mortality' has no approval",
        "UNAPPROVED": "the projection moved by 2.00 times the approved change 'mortality' (memo 3)",
    }
    booked = raised.query("control == 'booked'")
    assert sorted(cause.split(":")[0] for cause in booked.cause) == [
        "booked DAC differs from computed DAC",
        "booked MR differs from computed MR",
    ]
    assert list(booked.amount) == approx([1_000, 1_000], abs=1)


def test_new_business_and_deferral_variances_are_in_the_estimate(tmp_path):
    header = "cohort,period,policy_charges,deferrable_expenses,deferrable_revenue,in_force,new_in_force\n"
    files = {
        "book.toml": ANNUAL.replace("0.0", "0.05").replace("end", "middle"),
        "feeds/2020/actuals.csv": header + "A,2020,1000,2000,500,100,100\n",
        "feeds/2020/projection.csv": header + "A,2021,1000,0,0,100,0\nA,2022,3000,0,0,0,0\n",
        "feeds/2021/actuals.csv": header + "A,2021,1010,40,10,102,2\n",
        "feeds/2021/projection.csv": header + "A,2022,3060,0,0,0,0\n",
        "feeds/2021/changes.csv": "cohort,change,kind,approval,policy_charges\n"
        f"A,sales,new_business,m,{60 / 1.05**0.5}\n",
    }
    book = close_directly(write(tmp_path, files))
    control = book.view("marginal_control", "2021").iloc[0]
    assert (control.outcome, control.exact_amortization) == ("pass", approx(control.actual_amortization))
    assert abs(control.deviation) < 0.1 < abs(control.actual_amortization - control.expected_amortization)
    assert open_exceptions(book).empty


def test_losses_are_recognized_raised_and_leave_no_nan(tmp_path):
    files = {
        "book.toml": ANNUAL + "[cohorts.ANNUITY]\ninvestment_contract = true\n",
        "feeds/2020/actuals.csv": HEADER + "SHORT,2020,40,0,120,1\nANNUITY,2020,40,0,120,1\nLOSS,2020,10,20,5,1\n",
        "feeds/2020/projection.csv": HEADER + "SHORT,2021,60,0,0,0\nANNUITY,2021,60,0,0,0\nLOSS,2021,10,40,0,0\n",
        "feeds/2021/actuals.csv": HEADER + "SHORT,2021,60,0,0,0\nANNUITY,2021,60,0,0,0\nLOSS,2021,10,40,0,0\n",
        "feeds/2021/projection.csv": HEADER,
    }
    book = close_directly(write(tmp_path, files))
    first = book.view("balances", "2020").set_index("cohort")
    assert dict(first.dac) == approx({"SHORT": 60, "ANNUITY": 72, "LOSS": 0})
    assert (first.premium_deficiency["LOSS"], first.amortized_on["LOSS"]) == (approx(30), "assessments")
    assert open_exceptions(book, "2020")[["cohort", "control"]].to_numpy().tolist() == [
        ["LOSS", "loss_recognition"], ["SHORT", "loss_recognition"], ["LOSS", "amortization_base"],
    ]  # fmt: skip
    assert set(book.view("marginal_control", "2021").outcome) == {"pass"}
    for view in "balances", "rollforward", "marginal_rates", "variances":
        assert np.isfinite(book.view(view).select_dtypes("number")).all(axis=None)


def test_a_constraint_that_starts_to_bind_explains_its_deviation(tmp_path):
    header = "cohort,period,mortality_charges,death_benefits,deferrable_expenses\n"
    files = {
        "book.toml": ANNUAL,
        "feeds/2020/actuals.csv": header + "A,2020,1000,100,500\n",
        "feeds/2020/projection.csv": header + "A,2021,1000,200,0\nA,2022,1000,400,0\n",
        "feeds/2021/actuals.csv": header + "A,2021,1000,790,0\n",
        "feeds/2021/projection.csv": header + "A,2022,1000,400,0\n",
    }
    (exception,) = close_directly(write(tmp_path, files)).view("exceptions").itertuples()
    assert (exception.status, exception.cause.endswith("mr_floor")) == ("cleared", True)


def test_a_steady_line_has_a_narrow_band_and_a_lumpy_one_a_wide_band(january):
    with editing(january / "feeds/2026-02/ledger.csv") as rows:
        income = (rows.frame.line == "investment_income") & (rows.frame.cohort == "FDA-2022")
        rows.frame.loc[income, "amount"] = f"{float(rows.frame.amount[income].item()) * 0.8:.2f}"
    book = close_directly(january, "2026-02")
    (exception,) = open_exceptions(book).itertuples()
    assert (exception.cohort, exception.cause.startswith("investment_income is below")) == ("FDA-2022", True)
    bands = book.view("actual_to_expected").query("cohort == 'UL-CLASSIC-2008'").set_index("line")
    widths = bands.upper / bands.expected
    assert (widths["mortality_charges"], widths["death_benefits"] > 10) == (approx(1.11, abs=0.01), True)


def test_a_loosened_threshold_is_reported_and_a_new_comment_is_not(january):
    append(january / "book.toml", "[control]\nthreshold_bp = 500\n")
    append(january / "products/FDA.toml", "# Checked again.\n")
    (january / "tables/corridor.csv").write_bytes(
        (january / "tables/corridor.csv").read_bytes().replace(b"\n", b"\r\n")
    )
    book = close_directly(january)
    assert list(open_exceptions(book).cause) == ["book.toml: control.threshold_bp was not set and is now 500.0"]
