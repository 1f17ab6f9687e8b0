"""Premium deficiencies and later losses, in groups, in quarters and in business that is taken over."""

import numpy as np
import pytest
from pytest import approx

from tests.support.books import close_directly
from tests.support.yearly import Cohort, balances, items, level, yearly_book
from transforms.accounting.later_losses import Profits, for_later_losses

NO_RESERVE = 'mortality_reserve = false\nloss_group = "line"\namortize_on = "assessments"'
LOSING = {"policy_charges": [100] * 5, "death_benefits": [150] * 5, "in_force": level(5)}


def held_over(profits, a_year):
    """The liability at each close, if all goes as expected."""
    held = [0.0]
    for now, profit in enumerate(profits):
        to_come = np.array([0.0] * (now % a_year + 1) + profits[now + 1 :])
        years = np.add.reduceat(to_come, range(0, len(to_come), a_year))
        held.append(for_later_losses(Profits(profit, profit, years), held[-1]))
    return held[1:]


def test_each_quarters_profit_gives_the_same_share():
    assert held_over([100] * 8 + [-100] * 4, 4) == approx([*range(50, 401, 50), 300, 200, 100, 0])


def test_every_run_of_losses_is_paid_and_not_just_the_deepest():
    """Losses of 130 take 32.5% of profits of 400."""
    assert held_over([100, 100, -50, 100, 100, -80], 1) == approx([32.5, 65, 15, 47.5, 80, 0])


def test_a_months_loss_within_a_profitable_year_starts_nothing():
    assert held_over([50, 50, 50, -100] * 3, 4) == [0] * 12


def test_a_loss_that_was_not_expected_is_not_paid_from_the_liability():
    assert for_later_losses(Profits(-30, 100, np.array([0, 100, -120.0])), carried=80) == 80


def test_older_business_opens_with_the_deficiency_that_it_came_with(tmp_path):
    book = close_directly(yearly_book(tmp_path, {"A": Cohort(LOSING, NO_RESERVE, first_close=3)}, years=3))
    for basis in "fas97", "ldti":
        moved = items(book, "A", basis, "premium_deficiency", 3)
        assert moved == approx({"opening": 150, "loss_recognition": -50, "closing": 100})
    assert book.view("earnings").gaap_profit.tolist() == approx([0, 0])


def test_new_business_is_not_written_down_for_a_loss_that_is_already_reserved(tmp_path):
    new = {"policy_charges": [0] + [100] * 4, "deferrable_expenses": [0, 300], "in_force": [0, *level(4)]}
    cohorts = {"old": Cohort(LOSING, NO_RESERVE), "new": Cohort(new, NO_RESERVE, first_close=2)}
    book = close_directly(yearly_book(tmp_path, cohorts, years=2, bases=["fas97"]))
    assert balances(book, "new", "fas97", "dac") == approx([225])
    assert balances(book, "old", "fas97", "premium_deficiency") == approx([200, 150])


@pytest.mark.slow
def test_a_shortfall_is_not_charged_both_to_dac_and_to_a_liability(tmp_path):
    lines = {"policy_charges": [100] * 5, "deferrable_expenses": [200], "in_force": level(5)}
    cohort = Cohort(lines, NO_RESERVE, revised={2: {"death_benefits": [0, 0, 0, 0, 210]}})
    book = close_directly(yearly_book(tmp_path, {"A": cohort}, years=2, bases=["fas97"]))
    assert items(book, "A", "fas97", "dac", 2)["loss_recognition"] == approx(-30)
    assert balances(book, "A", "fas97", "premium_deficiency") == [0, 0]
