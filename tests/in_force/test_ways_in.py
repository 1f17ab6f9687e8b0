"""Starting from what a company has, and holding the first close to its previous system."""

import pandas as pd
import pytest
from pytest import approx

from tests.support.books import CASES, close_directly, open_exceptions, refusal, write
from tests.support.yearly import Cohort, balances, items, level, raised, yearly_book
from transforms.balances import ACCOUNTS

pytestmark = pytest.mark.slow
FUTURE = {"mortality_charges": [200] * 4, "death_benefits": [50, 100, 100, 150], "in_force": level(4)}
TODAYS = {"dac": 300, "urr": 100, "mr": 40}


def test_a_cost_basis_opens_at_todays_balances_and_takes_its_ratios_from_the_future(tmp_path):
    book = close_directly(yearly_book(tmp_path, {"A": Cohort(FUTURE, opening=TODAYS)}, years=4, bases=["fas97"]))
    assert {name: items(book, "A", "fas97", name, 1)["opening"] for name in TODAYS} == approx(TODAYS)
    benefit_ratio, lifetime_profit = (400 - 40) / (800 + 100), 400 + 40
    # MR takes the ratio of charges and of URR's amortization, which is its share of the profit that is left.
    into_mr = (benefit_ratio * (200 + 100 * 150 / lifetime_profit) - 50) / (1 + benefit_ratio * 100 / lifetime_profit)
    share = (150 - into_mr) / lifetime_profit
    first_year = {name: balances(book, "A", "fas97", name)[0] for name in TODAYS}
    assert first_year == approx({"dac": 300 * (1 - share), "urr": 100 * (1 - share), "mr": 40 + into_mr})
    assert balances(book, "A", "fas97", "net_asset")[-1] == approx(0, abs=1e-9)
    assert open_exceptions(book).empty


def test_a_carried_reserve_may_exceed_the_claims_to_come_but_claims_of_the_wrong_sign_are_refused(tmp_path):
    rich = Cohort(FUTURE, opening={"mr": 500})
    book = close_directly(yearly_book(tmp_path / "rich", {"A": rich}, years=4, bases=["fas97"]))
    assert balances(book, "A", "fas97", "mr") == approx([500 - 25 - 50, 500 - 50 - 150, 500 - 75 - 250, 0])
    wrong = Cohort(FUTURE, opening={"death_benefits": -500})
    assert "lifetime death_benefits" in refusal(yearly_book(tmp_path / "wrong", {"A": wrong}, years=1, bases=["fas97"]))


def test_each_basis_may_carry_its_own_balances(tmp_path):
    cohort = Cohort(FUTURE, opening={"dac": 280, "urr": 90, **{f"fas97_{name}": TODAYS[name] for name in TODAYS}})
    book = close_directly(yearly_book(tmp_path, {"A": cohort}, years=2))
    assert [items(book, "A", basis, "dac", 1)["opening"] for basis in ("fas97", "ldti")] == approx([300, 280])
    assert balances(book, "A", "ldti", "dac") == approx([210, 140])


@pytest.mark.parametrize(
    ("cohort", "bases", "told"),
    [
        (Cohort(FUTURE, opening={"fas97_dac": 300, "policy_charges": 900}), ["fas97"], "stand in place of a past"),
        (Cohort(FUTURE, "mortality_reserve = false", TODAYS), ["fas97"], "stand in place of a past"),
        (Cohort(FUTURE, opening={"fas97_dac": 300}), ["ldti"], "stand in place of a past"),
        (Cohort(FUTURE, opening={"dac": -300}), ["fas97"], "a negative balance"),
        (Cohort(FUTURE, opening={"dac": 300}, first_close=2), ["fas97"], "Remove the row"),
        (
            Cohort(FUTURE, opening={"dac": 300, "transition_date": "2001-01-01"}, first_close=2),
            ["ldti"],
            "with an lfpb",
        ),
        (
            Cohort(
                {"policy_benefits": [10] * 4},
                'contract = "traditional"',
                {"lfpb": 60, "transition_date": "1999-01-01"},
                first_close=2,
            ),
            ["ldti"],
            "its actuals start on 2001-01-01",
        ),
    ],
)
def test_a_balance_that_would_be_passed_over_is_refused(tmp_path, cohort, bases, told):
    assert told in refusal(yearly_book(tmp_path, {"A": cohort}, years=2, bases=bases))


def test_a_balance_beside_accumulated_lines_raises_an_exception(tmp_path):
    cohort = Cohort(FUTURE, opening={"dac": 300, "policy_charges": 900})
    book = close_directly(yearly_book(tmp_path, {"A": cohort}, years=1, bases=["fas97"]))
    assert "starts from its lines" in open_exceptions(book).cause.item()


def test_differences_from_the_previous_system_do_not_net_and_no_row_is_passed_over(tmp_path):
    term = Cohort({"gross_premiums": [10] * 4, "in_force": level(4)}, 'contract = "traditional"')
    yearly_book(tmp_path, {"A": Cohort(FUTURE, opening=TODAYS), "T": term}, years=1)
    header = "cohort,basis,dac,urr\nA,fas97,350,150\n"
    assert "valued only under ldti" in refusal(write(tmp_path, {"feeds/2001/takeover.csv": f"{header}T,fas97,9,0\n"}))
    book = close_directly(write(tmp_path, {"feeds/2001/takeover.csv": header}))
    assert abs(raised(book, "A", "takeover").amount.item()) == 50


def test_a_first_close_is_reconciled_to_the_previous_system(tmp_path):
    """After one year of four, DAC of 400 is 300."""
    cohort = Cohort({"policy_charges": [200] * 4, "deferrable_expenses": [400], "in_force": level(4)}, first_close=2)
    yearly_book(tmp_path, {"A": cohort, "B": cohort, "C": cohort}, years=3, bases=["fas97"])
    book = close_directly(
        write(tmp_path, {"feeds/2002/takeover.csv": "cohort,basis,dac\nA,fas97,300.40\nB,fas97,325\n"}), "2002"
    )
    assert book.view("takeover").difference.tolist() == approx([-0.4, -25])
    assert open_exceptions(book)[["control", "cohort", "amount"]].values.tolist() == [["takeover", "B", -25]]
    assert book.view("control_runs").query("control == 'takeover'")[["tested", "untested"]].values.tolist() == [[2, 1]]
    write(tmp_path, {"feeds/2003/takeover.csv": "cohort,basis,dac\nA,fas97,200\n"})
    assert "for a cohort's first close" in refusal(tmp_path)


@pytest.mark.parametrize(("election", "expected"), [("locked", [80, 60, 40]), ("remeasured", [80, 0, 0])])
def test_good_news_does_not_release_a_premium_deficiency(tmp_path, election, expected):
    lines = {"policy_charges": [100] * 5, "death_benefits": [120] * 5, "in_force": level(5)}
    settings = f'mortality_reserve = false\npremium_deficiency = "{election}"'
    cohort = Cohort(lines, settings, revised={2: {"death_benefits": [120, 120, 90, 90, 90]}})
    book = close_directly(yearly_book(tmp_path, {"A": cohort}, years=3))
    for basis in "fas97", "ldti":
        assert balances(book, "A", basis, "premium_deficiency") == approx(expected)
    assert raised(book, "A", "continuity").empty


@pytest.mark.parametrize("method", ["immediate", "prospective"])
def test_the_academys_increase_in_face_does_not_hide_terminations(tmp_path, method):
    folder = CASES / "academy/dac-face-increase"
    (given,) = pd.read_csv(folder / "inputs.csv").itertuples()
    printed = pd.read_csv(folder / "expected.csv").set_index("figure")
    lines = {"policy_charges": [30] * 5, "deferrable_expenses": [80], "in_force": level(5), "new_in_force": [1000]}
    revised = {
        "deferrable_expenses": [80, given.deferral],
        "new_in_force": [1000, given.increase],
        "in_force": [given.opening_units, given.ending_units, given.next_units, given.last_units, 0],
    }
    settings = f'[ldti]\nexperience_adjustment = "{method}"'
    book = close_directly(
        yearly_book(tmp_path, {"A": Cohort(lines, revised={2: revised})}, 2, ["ldti"], settings=settings)
    )
    got = items(book, "A", "ldti", "dac", 2)
    assert got["opening"] == approx(given.opening_dac)
    figures = {f"{method}_amortization": -got["amortization"], f"{method}_closing": got["closing"]}
    if method == "immediate":
        figures["experience_adjustment"] = -got["experience_adjustment"]
    for name, figure in figures.items():
        assert figure == approx(printed.value[name], abs=printed.tolerance[name]), name


def test_sales_inducements_have_their_own_accounts_on_fas97(tmp_path):
    lines = {
        "policy_charges": [200] * 4,
        "deferrable_expenses": [300],
        "sales_inducements": [100],
        "in_force": level(4),
    }
    book = close_directly(yearly_book(tmp_path, {"A": Cohort(lines)}, years=2))
    journal = book.view("journal").query("basis == 'fas97'")
    posted = (journal.debit - journal.credit).astype(float).groupby(journal.account).sum()
    assert {key: posted[name] for key, name in ACCOUNTS.items() if name in posted} == approx(
        {
            "dac": 150,
            "sia": 50,
            "dac_amortization": 150,
            "sia_amortization": 50,
            "expenses_deferred": -300,
            "inducements_deferred": -100,
        }
    )
