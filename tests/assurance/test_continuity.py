"""Every period opens at what the last one published, whatever has become of the code."""

from dataclasses import replace as changed
from unittest.mock import patch

import numpy as np
import pytest
from pytest import approx

from checks import self_test, tying
from flows.steps import value, value_journal
from tests.support.books import close_directly, command, open_exceptions, refusal, replace, restate_directly
from tests.support.releases import amortizing_too_little, release
from tests.support.small_book import govern, small_book, write_year
from transforms.interest import Interest, discounts_by_line
from transforms.ldti import constant_level
from transforms.ldti.funding import Funding
from warehouse.book.folder import BookFolder
from warehouse.code_version import code_version
from warehouse.store import database

pytestmark = pytest.mark.slow


@pytest.fixture
def two_years(tmp_path):
    folder = close_directly(small_book(tmp_path)).path
    return write_year(folder, 2023)


def items(book, period, basis="fas97", balance="dac"):
    rows = book.view("rollforward", period).query("basis == @basis and balance == @balance")
    return dict(zip(rows.item, rows.amount, strict=True))


def test_a_release_that_amortizes_too_little_is_flagged_and_its_jump_is_posted(two_years):
    old = code_version()
    with release("9.9") as new, amortizing_too_little():
        book = close_directly(two_years)
    # 200 had been amortized, and 2% of that comes back. By the year's end it is 2% of 300.
    dac = items(book, "2023")
    assert (dac["opening"], dac["method_change"], dac["closing"]) == approx((200, 4, 106))
    entry = book.view("journal", "2023").query("item == 'method_change'")
    assert list(zip(entry.account, entry.debit, entry.credit, strict=True)) == [
        ("DAC", 4, 0),
        ("Changes of method", 0, 4),
    ]
    raised = open_exceptions(book).set_index("control")
    assert (list(raised.index), raised.amount["continuity"]) == (["self_test", "continuity"], 4)
    assert f"release {new} values the last close differently from release {old}" in raised.cause["continuity"]
    assert book.view("earnings", "2023").gaap_profit.item() == approx(200 - 98), "it is not the period's profit"
    assert command("-C", two_years, "verify").exit_code == 0

    write_year(two_years, 2024)
    assert items(close_directly(two_years), "2024")["method_change"] == approx(-6), "and so is the way back"


def test_a_governed_book_does_not_close_on_a_release_that_fails_its_self_test(two_years):
    with amortizing_too_little():
        assert "fails its self-test: DAC in Malerich (2008) is printed as 28,596" in refusal(govern(two_years))


@pytest.mark.parametrize(
    ("where", "name", "wrong"),
    [
        (constant_level, "unamortized_share", lambda used, to_come: to_come / (0.9 * used + to_come)),
        (Funding, "liability", property(lambda funding: 1.01 * funding.unfloored)),
        (Funding, "deferred_profit", property(lambda funding: 0.9 * funding.unfloored_profit)),
        (Interest, "discounts", lambda interest, periods: np.ones(periods)),
    ],
)
def test_the_self_test_fails_on_a_fault_in_each_part(where, name, wrong):
    assert not self_test.failures()
    with patch.object(where, name, wrong):
        discounts_by_line.cache_clear()
        assert self_test.failures()


def test_a_change_in_how_a_period_is_rolled_is_flagged_though_no_opening_moves(tmp_path):
    replace(small_book(tmp_path) / "book.toml", '["fas97"]', '["ldti"]')
    close_directly(tmp_path, "2021")
    right = constant_level.ConstantLevel.a_period_on

    def wrong(level, units, step):
        return right(changed(level, dac=level.dac * 1.01), units, step)

    with patch.object(constant_level.ConstantLevel, "a_period_on", wrong):
        book = close_directly(tmp_path)
    assert "method_change" not in items(book, "2022", "ldti")
    assert "trial_dac" in open_exceptions(book).query("control == 'continuity'").cause.item()


def test_a_basis_that_comes_back_opens_where_it_left_off(tmp_path):
    replace(small_book(tmp_path, years=3) / "book.toml", '["fas97"]', '["fas97", "ldti"]')
    close_directly(tmp_path, "2021")
    replace(tmp_path / "book.toml", '["fas97", "ldti"]', '["ldti"]')
    close_directly(tmp_path, "2022")
    replace(tmp_path / "book.toml", '["ldti"]', '["fas97", "ldti"]')
    dac = items(close_directly(tmp_path), "2023")
    assert (dac["opening"], dac["method_change"], dac["closing"]) == approx((300, -100, 100))
    assert command("-C", tmp_path, "verify").exit_code == 0


def test_verify_finds_a_jump_that_an_earlier_release_published_and_restating_mends_it(two_years):
    with amortizing_too_little(), patch.object(value, "opening_as_published", lambda db, closed: closed):
        close_directly(two_years)
    assert "2023, fas97, cohort A: DAC opens at 204.00, and the close before it published 200.00" in (
        command("-C", two_years, "verify").stderr
    )
    restate_directly(two_years, "2023")
    assert command("-C", two_years, "verify").exit_code == 0


def test_verify_holds_the_journal_to_the_balances(two_years):
    with patch.object(value_journal.journal, "journal_entries", lambda rollforward: ()):
        close_directly(two_years)
    with database.writing(BookFolder.at(two_years)) as db:
        assert tying.faults(db) == [
            "2023, fas97, cohort A: DAC is moved 0.00 by the journal, and (100.00) by its roll-forward."
        ]


def test_reperforming_on_another_release_shows_the_differences_and_finds_no_damage(two_years):
    with amortizing_too_little():
        assert "does not verify" in command("-C", two_years, "verify", "--reperform", "2022").stderr
        with release("9.9") as new:
            result = command("-C", two_years, "verify", "--reperform", "2022")
    assert (result.exit_code, f"and this is release {new}" in result.stdout) == (0, True)
    assert "dac is published as 200.0 and re-performs as 204.0" in result.stdout
