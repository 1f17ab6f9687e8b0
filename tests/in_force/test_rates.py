"""Discount rates: a cohort that is still selling, the opening effect of current rates, timing, and the averages."""

import pandas as pd
import pytest
from pytest import approx

from tests.support.books import CASES, close_directly, command, open_exceptions, refusal, replace, write
from tests.support.yearly import Cohort, balances, items, level, raised, yearly_book

pytestmark = pytest.mark.slow
TRADITIONAL = 'contract = "traditional"\n'


def still_selling(folder, settings=""):
    """Single premiums with a 5% margin, for a benefit in year 6: 100 at 3% in year 1, and 10,000 at 5% in year 2."""
    first, second = 95 * 1.03**5, 9500 * 1.05**4
    cohort = Cohort(
        {
            "gross_premiums": [100],
            "policy_benefits": [0] * 5 + [first],
            "in_force": level(6, 100),
            "new_in_force": [100],
        },
        f'contract = "limited_payment"\ncurve = "issue"\n{settings}',
        revised={
            2: {
                "gross_premiums": [100, 10_000],
                "policy_benefits": [0] * 5 + [first + second],
                "in_force": [100, *level(5, 10_100)],
                "new_in_force": [100, 10_000],
            }
        },
    )
    yearly_book(folder, {"A": cohort}, years=3, bases=["ldti"])
    for year, rate in (2001, 0.03), (2002, 0.05), (2003, 0.07):
        write(folder, {f"feeds/{year}/curves.csv": f"curve,term,rate\nissue,1,{rate}\ncurrent,1,{rate}\n"})
    declared = "cohort,change,kind,approval,policy_benefits\nA,sales,new_business,Sales report,9500\n"
    return write(folder, {"feeds/2002/changes.csv": declared}), first + second


def test_a_cohort_that_is_still_selling_takes_the_average_rate_of_its_sales(tmp_path):
    folder, benefit = still_selling(tmp_path)
    book = close_directly(folder)
    rate = (100 * 0.03 + 10_000 * 0.05) / 10_100
    assert balances(book, "A", "ldti", "lfpb")[1:] == approx([benefit / (1 + rate) ** 4, benefit / (1 + rate) ** 3])
    assert balances(book, "A", "ldti", "net_premium_ratio")[1] < 1
    assert book.view("earnings", "2002").gaap_profit.item() > 0


def test_on_the_rate_of_its_first_close_the_same_sales_are_a_loss(tmp_path):
    folder, benefit = still_selling(tmp_path, 'lock_rate = "first_close"')
    book = close_directly(folder, "2002")
    assert balances(book, "A", "ldti", "lfpb")[1] == approx(benefit / 1.03**4)
    assert book.view("earnings", "2002").gaap_profit.item() < -250


def test_sales_in_a_second_year_are_warned_of(tmp_path):
    book = close_directly(still_selling(tmp_path)[0], "2002")
    assert open_exceptions(book, "2002").cause.str.contains("one issue year").any()


def carried(folder, **opening):
    """One benefit in year 3, worth 1,000 at 4% when it is carried over."""
    lines = {"policy_benefits": [0, 0, 1000 * 1.04**3], "in_force": level(3)}
    cohort = Cohort(lines, TRADITIONAL, {"lfpb": 1000, **opening})
    return yearly_book(folder, {"A": cohort}, years=1, bases=["ldti"], rate=0.04, current=0.02)


@pytest.mark.parametrize(
    ("opening", "curve", "expected", "is_told"),
    [
        ({"discount_rate_effect": 25}, "", 25, False),
        ({"discount_rate_effect": -25}, "opening,1,0.03\n", -25, True),
        ({}, "opening,1,0.03\n", 1000 * (1.04 / 1.03) ** 3 - 1000, False),
        ({}, "", 1000 * (1.04 / 1.02) ** 3 - 1000, True),
    ],
)
def test_the_opening_effect_of_current_rates_is_not_in_the_periods_oci(tmp_path, opening, curve, expected, is_told):
    write(carried(tmp_path, **opening), {"feeds/2001/curves.csv": f"curve,term,rate\ncurrent,1,0.02\n{curve}"})
    book = close_directly(tmp_path)
    closing = 1000 * 1.04**3 / 1.02**2 - 1040
    effect = items(book, "A", "ldti", "discount_rate_effect", 1)
    assert (effect["opening"], effect["closing"]) == approx((expected, closing))
    oci = book.view("journal").query("side == 'offset' and balance == 'discount_rate_effect'")
    assert float(oci.debit.sum() - oci.credit.sum()) == approx(closing - expected, abs=0.011)
    assert len(raised(book, "A", "carryover")) == is_told
    shown = command("-C", tmp_path, "disclosures", "--by", "book").stdout.splitlines()
    assert f"{1000 + expected:,.0f}" in [line.split()[-1] for line in shown if line.startswith("Opening, at current")]


def test_premiums_and_benefits_may_fall_at_their_own_times(tmp_path):
    lines = {"gross_premiums": [100] * 3, "policy_benefits": [0, 0, 250], "in_force": level(3), "new_in_force": [1000]}
    cohort = Cohort(lines, f'{TRADITIONAL}premium_timing = "start"\nbenefit_timing = "middle"')
    book = close_directly(yearly_book(tmp_path, {"A": cohort}, years=3, bases=["ldti"], rate=0.1, current=0.1), "2002")
    net_premium = 250 / 1.1**2.5 / (1 + 1 / 1.1 + 1 / 1.1**2)
    assert balances(book, "A", "ldti", "lfpb") == approx([net_premium * 1.1, net_premium * (1.21 + 1.1)])
    assert items(book, "A", "ldti", "lfpb", 2)["accrual"] == approx(net_premium)
    assert items(book, "A", "ldti", "discount_rate_effect", 2).get("closing", 0) == approx(0, abs=1e-9)
    assert open_exceptions(book).empty
    replace(tmp_path / "book.toml", '"start"', '"end"')
    assert "another premium_timing than at its first close" in refusal(tmp_path)


def test_the_academys_weighted_average_rate_and_duration(tmp_path):
    """Each cohort is one benefit, at its printed duration and worth its printed liability."""
    folder = CASES / "academy/disclosure-averages"
    cohorts = {}
    for row in pd.read_csv(folder / "cohorts.csv").itertuples():
        benefits = [0] * row.duration + [row.lfpb_locked * (1 + row.locked_rate) ** row.duration]
        lines = {"policy_benefits": benefits, "in_force": level(row.duration + 1)}
        opening = {"lfpb": row.lfpb_locked / (1 + row.locked_rate)}
        cohorts[str(row.cohort)] = Cohort(lines, f"{TRADITIONAL}rate = {row.locked_rate}", opening)
    close_directly(yearly_book(tmp_path, cohorts, years=1, bases=["ldti"], current=0.032))
    printed = pd.read_csv(folder / "expected.csv").set_index("figure").value
    lines = command("-C", tmp_path, "disclosures", "--by", "book").stdout.lower().splitlines()
    for words, figure in (
        ("duration", f"{printed.duration}"),
        ("accretion", f"{printed.locked_rate:.2%}"),
        ("current", "3.20%"),
    ):
        assert any(words in line and figure in line for line in lines), lines
