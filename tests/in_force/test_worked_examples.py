"""Examples that can be worked by hand, and the Academy's, as the cohorts of one book that `trueup close` closes."""

import pandas as pd
import pytest
from pytest import approx

import trueup
from tests.support.books import CASES, command, process
from tests.support.yearly import Cohort, balances, items, level, raised, yearly_book

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("worked_examples")]

TRADITIONAL = 'contract = "traditional"'
LIMITED_PAY = CASES / "academy/limited-pay-transition"
RUNS = pd.read_csv(LIMITED_PAY / "runs.csv")
LATE_LOSSES = {"policy_charges": [100] * 5, "death_benefits": [0, 0, 0, 160, 160], "in_force": level(5)}
NO_RESERVE = "mortality_reserve = false"


def limited_pay(run):
    flows = pd.read_csv(LIMITED_PAY / "flows.csv")
    claims = flows.claims.tolist()
    return Cohort(
        {
            "gross_premiums": flows.premium_example_4 * run.has_premium,
            "policy_benefits": claims,
            "in_force": level(10, 10_000),
        },
        'contract = "limited_payment"',
        {"lfpb": run.lfpb_carried, "dpl": run.dpl_carried},
        revised={2: {"policy_benefits": [claims[0], *(claim * (1 + run.uplift) for claim in claims[1:])]}},
    )


COHORTS = {
    "loads": Cohort(
        {
            "mortality_charges": [200] * 5,
            "death_benefits": [20, 40, 80, 140, 200],
            "deferrable_revenue": [300],
            "deferrable_expenses": [400],
            "in_force": level(5),
        }
    ),
    "negative ratio": Cohort(
        {"gross_premiums": [20] * 5, "policy_benefits": [60] * 5, "in_force": level(5)}, TRADITIONAL, {"lfpb": 400}
    ),
    "adopted long ago": Cohort(
        {"gross_premiums": [100] * 10, "policy_benefits": [130] * 10, "in_force": level(10)},
        TRADITIONAL,
        {"lfpb": 500, "transition_date": "2001-01-01"},
        revised={7: {"policy_benefits": [130] * 7 + [160] * 3}},
        first_close=6,
    ),
    "maintenance": Cohort(
        {
            "mortality_charges": [100] * 5,
            "death_benefits": [80] * 5,
            "maintenance_expenses": [40] * 5,
            "in_force": level(5),
        }
    ),
    "no losses": Cohort({"mortality_charges": [100] * 5, "death_benefits": [20, 40, 60, 80, 90], "in_force": level(5)}),
    "late losses": Cohort(LATE_LOSSES, NO_RESERVE),
    "negative profits": Cohort(LATE_LOSSES | {"deferrable_expenses": [150]}, NO_RESERVE),
    **{f"limited {run.example:.0f}": limited_pay(run) for run in RUNS.itertuples()},
}


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    folder = yearly_book(tmp_path_factory.mktemp("worked"), COHORTS, years=9)
    closed = process("-C", folder, "close")
    assert "Traceback" not in closed.stderr
    assert len(trueup.open_book(folder).view("closes")) == 9, closed.stdout + closed.stderr
    return trueup.open_book(folder)


def test_the_book_verifies(book):
    result = command("-C", book.path, "verify")
    assert result.exit_code == 0, result.output


def test_front_end_loads_are_assessments_as_they_are_earned(book):
    """The benefit ratio is 480 / 1,300, and gross profits after MR are a fifth of 520 in year 1."""
    first_year = [balances(book, "loads", "fas97", name)[0] for name in ("mr", "dac", "urr")]
    assert first_year == approx([480 / 1300 * (200 + 60) - 20, 320, 240])


@pytest.mark.parametrize("run", list(RUNS.itertuples()), ids=RUNS.example.astype(str))
def test_the_academys_limited_payment_transitions(book, run):
    """Where claims rise, the note prints years 0 and 1 as the revised assumptions would have had them."""
    expected = pd.read_csv(LIMITED_PAY / "expected.csv").set_index("figure")
    cohort = f"limited {run.example}"
    for name in "lfpb", "dpl":
        second = items(book, cohort, "ldti", name, 2)
        got = [items(book, cohort, "ldti", name, 1)["opening"], *balances(book, cohort, "ldti", name)]
        got[1] += second.get("remeasurement", 0.0)
        for year in range(1 if run.uplift else 0, 10):
            printed = expected.loc[f"{run.example}_{name}_{year}"]
            assert got[year] == approx(printed.value, abs=printed.tolerance), (name, year)


def test_carried_deferred_profit_absorbs_a_rise_in_benefits(book):
    assert items(book, "limited 31", "ldti", "dpl", 1)["opening"] == approx(42, abs=0.5)
    assert balances(book, "limited 31", "ldti", "dpl")[1] == approx(7, abs=0.5)


def test_a_negative_net_premium_ratio_keeps_the_carried_liability(book):
    """The ratio is (300 - 400) / 100, so each year releases 60 of benefits and 20 more."""
    assert items(book, "negative ratio", "ldti", "lfpb", 1)["opening"] == approx(400)
    assert balances(book, "negative ratio", "ldti", "lfpb")[:5] == approx([320, 240, 160, 80, 0])
    assert raised(book, "negative ratio", "carryover").empty


def test_a_company_that_adopted_years_ago_still_pivots_on_its_transition_date(book):
    """The ratio goes from (1,300 - 500) / 1,000 to (1,390 - 500) / 1,000."""
    assert balances(book, "adopted long ago", "ldti", "lfpb")[:2] == approx([520 - 0.8 * 400, 480 - 0.89 * 300])


def test_ldtis_premium_deficiency_leaves_out_maintenance(book):
    assert balances(book, "maintenance", "ldti", "premium_deficiency")[0] == 0
    assert balances(book, "maintenance", "fas97", "premium_deficiency")[0] == approx(80)


def test_no_additional_liability_is_held_where_no_losses_follow(book):
    assert balances(book, "no losses", "ldti", "mr") == [0] * 9


@pytest.mark.parametrize("basis", ["fas97", "ldti"])
def test_profits_followed_by_losses_accrue_a_liability_that_pays_them(book, basis):
    """Losses of 120 take two fifths of profits of 300."""
    assert balances(book, "late losses", basis, "premium_deficiency")[:5] == approx([40, 80, 120, 60, 0])
    told = raised(book, "late losses", "loss_recognition")
    assert told[told.basis == basis].period.iloc[0] == "2001"


def test_significant_negative_gross_profits_raise_an_exception_and_change_the_base(book):
    assert balances(book, "negative profits", "fas97", "dac")[:5] == approx([120, 90, 60, 30, 0])
    held = balances(book, "negative profits", "fas97", "premium_deficiency")
    assert held[:5] == approx([60, 120, 180, 90, 0]), "three profits of 70 pay two losses of 90, and DAC is recovered"
    assert "amortizes on assessments" in raised(book, "negative profits", "amortization_base").cause.iloc[0]


def test_the_estimate_follows_every_cohort_that_goes_as_projected(book):
    control = book.view("marginal_control").dropna(subset="deviation")
    surprised = control[control.deviation.abs() > 1e-6]
    revised = {(name, str(2000 + year)) for name, cohort in COHORTS.items() for year in cohort.revised}
    assert len(control) > 80
    assert set(zip(surprised.cohort, surprised.period, strict=True)) <= revised
