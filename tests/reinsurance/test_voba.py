"""The value of business acquired, against a calculation made here."""

import pandas as pd
import pytest
from pytest import approx

from tests.reinsurance.test_accounting import DIRECT, raised, scaled
from tests.support.books import close_directly, command, refusal
from tests.support.ceding import TERM, UNIVERSAL_LIFE, alarms, book_of, item, present_value, treaty, write_year

pytestmark = pytest.mark.slow

BLOCK = {"policy_charges": [100.0, 80, 60, 40], "in_force": [8.0, 6, 4, 0], "lapses": [2.0, 2, 2, 4]}


def acquired(folder, amount, years=None, keys="", lines=BLOCK):
    settings = UNIVERSAL_LIFE.format(rate=0.05) + keys
    return book_of(folder, settings, lines, years=years, opening=f"cohort,voba\nC,{amount}\n")


def voba(book, basis):
    return list(book.view("balances").query(f"basis == '{basis}'").voba)


@pytest.mark.parametrize("amount", [120, -120])
def test_it_is_amortized_on_gross_profits_or_at_a_constant_level(tmp_path, amount):
    book = close_directly(acquired(tmp_path, amount))
    profits = BLOCK["policy_charges"]
    ratio = amount / present_value(profits, 0.05)
    assert voba(book, "fas97") == approx([ratio * present_value(profits[year:], 0.05) for year in range(1, 5)])
    assert voba(book, "ldti") == approx([amount * units / 28 for units in (18, 10, 4, 0)])
    assert [item(book, "voba", name, 2001, "fas97") for name in ("interest", "amortization")] == approx(
        [0.05 * amount, -100 * ratio]
    )
    assert list(book.view("earnings").groupby("basis").gaap_profit.sum()) == approx([280 - amount] * 2)
    assert (list(alarms(book).cause), command("-C", tmp_path, "verify").exit_code) == ([], 0)


def test_ldti_may_elect_gross_profits_but_not_for_a_traditional_cohort(tmp_path):
    book = close_directly(acquired(tmp_path / "life", 120, 2, 'voba_on = "gross_profits"\n'))
    assert voba(book, "ldti") == approx(voba(book, "fas97"))
    term = book_of(tmp_path / "term", TERM.format(rate=0.0) + 'voba_on = "gross_profits"\n', DIRECT, years=1)
    assert "cohort C is traditional" in refusal(term)


def test_what_the_future_cannot_recover_is_written_off_and_never_restored(tmp_path):
    acquired(tmp_path, 240, years=1)
    write_year(tmp_path, 2, scaled(BLOCK, "policy_charges", 0.25, 2))
    book = close_directly(write_year(tmp_path, 3, BLOCK))
    left = present_value([15, 10], 0.05)
    assert (voba(book, "ldti")[1:], voba(book, "fas97")[1]) == (approx([left, left * 4 / 10]), approx(left))
    assert voba(book, "fas97")[2] == approx(left * 1.05 * (40 / 1.05) / (60 + 40 / 1.05))
    assert set(raised(book, "loss_recognition").basis) == {"fas97", "ldti"}
    assert book.view("balances").premium_deficiency.max() == 0


def test_a_traditional_cohorts_is_tested_against_its_premiums_and_liability(tmp_path):
    book = close_directly(
        book_of(tmp_path, TERM.format(rate=0.0), DIRECT, years=1, opening="cohort,lfpb,voba\nC,20,200\n")
    )
    # Net premiums are 75% of gross, so a quarter of the 300 to come is left.
    assert (voba(book, "ldti"), item(book, "voba", "loss_recognition", 2001)) == (approx([75]), approx(75 - 150))


def test_negative_voba_and_a_premium_deficiency_are_not_both_held_for_one_loss(tmp_path):
    losing = {**BLOCK, "death_benefits": [120.0, 100, 80, 60]}
    book = close_directly(acquired(tmp_path, -200, 1, 'additional_liability = "never"\n', losing))
    balances = book.view("balances").query("basis == 'ldti'").iloc[0]
    assert (balances.premium_deficiency, balances.premium_deficiency - balances.voba) == approx(
        (present_value([20] * 3, 0.05), 200 * 18 / 28)
    )


LEVEL = {"mortality_charges": [100.0] * 4, "death_benefits": [100.0] * 4, "in_force": [10.0, 10, 10, 0]}
LDTI_ALONE = UNIVERSAL_LIFE.format(rate=0.0).replace('"fas97", ', "") + 'additional_liability = "never"\n'
NEGATIVE = "cohort,voba\nC,-200\n"


def test_nor_are_they_when_the_loss_is_another_cohorts_in_the_group(tmp_path):
    """Cohort D loses 30 a year, and C's negative VOBA runs off at 50 a year."""
    book_of(tmp_path, LDTI_ALONE + 'loss_group = "G"\n', LEVEL, years=2, opening=NEGATIVE)
    for file in tmp_path.glob("feeds/*/[ap]*.csv"):
        lines = pd.read_csv(file)
        pd.concat([lines, lines.assign(cohort="D", death_benefits=130.0)]).to_csv(file, index=False)
    book = close_directly(tmp_path)
    held = book.view("balances").groupby("period")[["premium_deficiency", "voba"]].sum()
    assert (list(held.premium_deficiency), list(held.voba)) == (approx([90, 60]), approx([90 - 150, 60 - 100]))
    assert raised(book, "continuity").empty


def test_coinsurance_takes_no_gain_on_a_deficiency_that_only_replaces_negative_voba(tmp_path):
    ceding = treaty(kind="coinsurance", share=1.0, effective="2002", opening={"C": {"consideration": 150.0}})
    book_of(tmp_path, LDTI_ALONE + ceding, LEVEL, years=1, opening=NEGATIVE)
    for year, last_claims in (2, 100.0), (3, 140.0), (4, 140.0):
        claims = [100.0, 100, 100, last_claims]
        write_year(
            tmp_path, year, {**LEVEL, "death_benefits": claims}, {"T": {"premiums": [100.0] * 4, "recoveries": claims}}
        )
    book = close_directly(tmp_path)
    assert book.view("balances", "2003").premium_deficiency.item() == approx(40)
    assert list(book.view("reinsurance").gaap_profit) == approx([-50, -50, -10])
    assert list(book.view("earnings").gaap_profit) == approx([50, 50, 50, 10])
    assert raised(book, "continuity").empty


def test_it_turns_to_assessments_when_significant_negative_gross_profits_are_expected(tmp_path):
    """On gross profits, losses of 38 after profits of 40 would release all of a negative VOBA."""
    settings = UNIVERSAL_LIFE.format(rate=0.0).replace(', "ldti"', "") + "mortality_reserve = false\n"
    book_of(tmp_path, settings, {**LEVEL, "death_benefits": [80.0] * 4}, years=1, opening=NEGATIVE)
    for year in 2, 3:
        write_year(tmp_path, year, {**LEVEL, "death_benefits": [80.0, 80, 119, 119]})
    book = close_directly(tmp_path)
    assert voba(book, "fas97") == approx([-150, -100 + 38, -50 + 19])
    assert set(raised(book, "amortization_base").period) == {"2002", "2003"}
    assert raised(book, "continuity").empty


def test_a_future_that_moves_with_no_approval_is_caught_though_the_cohort_has_no_dac(tmp_path):
    acquired(tmp_path, 120, years=1)
    book = close_directly(write_year(tmp_path, 2, scaled(BLOCK, "policy_charges", 1.2, 2)))
    (exception,) = alarms(book).itertuples()
    assert (exception.control, exception.basis) == ("voba", "fas97")
    assert "VOBA misses its estimate: the present value of policy_charges rose" in exception.cause


def test_a_loss_that_writes_it_down_is_not_also_set_aside_from_that_years_profit(tmp_path):
    """Lifetime profit is 200 - 120 - 60. All that is left after the first year is provided for."""
    lines = {"policy_charges": [100.0, 100, 0, 0], "death_benefits": [0.0, 0, 0, 120], "in_force": [10.0, 10, 10, 0]}
    settings = UNIVERSAL_LIFE.format(rate=0.0).replace('"fas97", ', "") + 'additional_liability = "never"\n'
    book = close_directly(book_of(tmp_path, settings, lines, opening="cohort,voba\nC,60\n"))
    assert list(book.view("earnings").gaap_profit) == approx([20, 0, 0, 0], abs=1e-9)


def test_what_was_set_aside_for_later_losses_counts_in_its_test(tmp_path):
    """Half of each profit of 100 is set aside for the loss. From the second year VOBA is recovered only from that."""
    lines = {"policy_charges": [100.0, 100, 100, 0], "death_benefits": [0.0, 0, 0, 150], "in_force": [10.0, 10, 10, 0]}
    settings = UNIVERSAL_LIFE.format(rate=0.0).replace('"fas97", ', "") + 'additional_liability = "never"\n'
    book = close_directly(book_of(tmp_path, settings, lines, years=2, opening="cohort,voba\nC,40\n"))
    assert voba(book, "ldti") == approx([30, 20])
