"""lifelib's worked examples, as books. tests/cases/README.md says where they come from.

Survivors, premiums and balances must agree within 0.01% in every row, and the present value of each other flow within
0.5%. A larger gap is named for its convention, and must vanish in the plain projection under that convention.
"""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.support.books import CASES
from tests.support.plain_guarantees import guaranteed_life_plainly
from tests.support.plain_without_a_fund import payout_plainly, traditional_plainly
from transforms.periods import Period
from trueup.analysis.explaining import explain_policy
from warehouse.book.folder import BookFolder
from warehouse.book.plan_files import read_plans

pytestmark = pytest.mark.slow

BOOKS = CASES / "lifelib"
DECEMBER = Period.parse("2025-12", "monthly")
CLOSE = {"rel": 1e-4, "abs": 1e-9}
NEAR = {"rel": 5e-3}


def theirs(book, point):
    return pd.read_csv(BOOKS / book / f"{point}.csv")


@cache
def ours(book, point):
    return explain_policy(BookFolder.at(BOOKS / book), point, DECEMBER).months


def plainly(project, book, point, **convention):
    extract = pd.read_csv(BOOKS / book / "feeds/2025-12/inforce.csv", index_col="policy_id")
    policy = {name: pd.Timestamp(cell) if name.endswith("_date") else cell for name, cell in extract.loc[point].items()}
    plan = read_plans(BOOKS / book)[policy["product"]]

    def as_a_function(table):
        return lambda life, year: table.rates[tuple(life[key] for key in table.keys)][life["issue_age"], year - 1]

    tables = {plan.keys[key]: as_a_function(table) for key, table in plan.tables.items()}
    return pd.DataFrame(project(policy, plan.keys, tables, 2025, 12, **convention)).fillna(0.0)


def by_row(monthly, rows):
    """The sums over lifelib's rows. The last takes in any later month."""
    starts = rows["from_month"].to_numpy() - rows["from_month"][0]
    return np.add.reduceat(np.pad(np.asarray(monthly), (0, 24)), starts)


def at_row_ends(monthly, rows):
    return np.pad(np.asarray(monthly), (0, 24))[rows["to_month"].to_numpy() - rows["from_month"][0]]


def present_value(sums, rows):
    return float(np.asarray(sums) @ 1.04 ** -((rows["from_month"] + rows["to_month"]) / 24))


def assert_worth_the_same(monthly, expected, rows):
    assert present_value(by_row(monthly, rows), rows) == approx(present_value(expected, rows), **NEAR)


def after_issue(expenses, at_issue):
    """An acquisition expense is in the past by the time that a policy is valued, so it is not projected."""
    return expenses - at_issue * (expenses.index == 0)


def test_term():
    rows, months = theirs("term", "point-1"), ours("term", "point-1")
    assert by_row(months["premiums"], rows) == approx(rows["premiums"], **CLOSE)
    differs = at_row_ends(months["survival"], rows) != pd.Series([approx(each, **CLOSE) for each in rows["in_force"]])
    assert list(rows["to_month"][differs]) == [120, 720], "only where an anniversary falls: see the test below"
    assert_worth_the_same(months["death_benefits"], rows["death_claims"], rows)
    assert_worth_the_same(months["commissions"], rows["commissions"], rows)
    assert_worth_the_same(months["premium_taxes"], rows["premium_tax"], rows)
    assert_worth_the_same(months["maintenance_expenses"], after_issue(rows["expenses"], 300), rows)


def test_non_participating_whole_life():
    rows, months = theirs("whole-life", "point-11"), ours("whole-life", "point-11")
    assert by_row(months["premiums"], rows) == approx(rows["premiums"], **CLOSE)
    assert at_row_ends(months["survival"], rows)[:-1] == approx(rows["in_force"][:-1], **CLOSE)
    assert at_row_ends(months["surrender_value"], rows) == approx(rows["cash_value"], **CLOSE)
    assert_worth_the_same(months["death_benefits"], rows["death_claims"], rows)
    assert_worth_the_same(months["policy_benefits"][:-1], rows["surrenders"], rows)
    assert months["policy_benefits"].iloc[-1] == approx(rows["maturities"].iloc[-1], **CLOSE)
    assert_worth_the_same(months["premium_taxes"], rows["premium_tax"], rows)
    assert_worth_the_same(months["maintenance_expenses"], after_issue(rows["expenses"], 250), rows)


@pytest.mark.parametrize(("book", "point"), [("term", "point-1"), ("whole-life", "point-11")])
def test_survivors_agree_in_every_row_once_an_anniversary_ends_a_month(book, point):
    """lifelib's policies leave at the end of a policy year. Ours are in that month's extract, and leave in the next."""
    rows = theirs(book, point)
    months = plainly(traditional_plainly, book, point, anniversary_ends_a_month=True)
    assert at_row_ends(months["policies"], rows) == approx(rows["in_force"], rel=1e-6)
    if "lapses" in rows:
        assert by_row(months["policies_lapsing"], rows) == approx(rows["lapses"], rel=1e-6)


@pytest.mark.parametrize("point", ["point-8", "point-9"])
def test_joint_payout_annuities(point):
    rows, months = theirs("spia", point), ours("spia", point)
    assert at_row_ends(months["survival"], rows)[:-1] == approx(rows["open_contracts"][:-1], **CLOSE)
    assert_worth_the_same(months["policy_benefits"], rows["annuity_payments"], rows)
    # An instalment in arrears is at the end of one of lifelib's months, and at the start of our next.
    assert by_row(months["policy_benefits"][1:], rows) == approx(rows["annuity_payments"], **CLOSE)
    assert_worth_the_same(months["maintenance_expenses"], rows["expenses"], rows)
    at_month_end = plainly(payout_plainly, "spia", point, expense_at_month_end=True)
    assert by_row(at_month_end["maintenance_expenses"], rows)[:-1] == approx(rows["expenses"][:-1], rel=1e-6)


@pytest.mark.parametrize("point", ["point-1", "point-2"])
def test_guaranteed_universal_life(point):
    rows, months = theirs("guaranteed-ul", point), ours("guaranteed-ul", point)
    assert at_row_ends(months["survival"], rows) == approx(rows["in_force"], **CLOSE)
    assert by_row(months["premiums"], rows) == approx(rows["premiums"], **CLOSE)
    in_force = rows["in_force"] > 0
    assert at_row_ends(months["fund"], rows)[in_force] == approx(rows["fund"][in_force], rel=1e-4, abs=0.005)
    assert at_row_ends(months["shadow_value"], rows)[in_force] == approx(rows["shadow"][in_force], **CLOSE)

    charges = months["policy_charges"] - 0.25 * months["premiums"] + months["mortality_charges"]
    assert_worth_the_same(charges, rows["fees_taken"] + rows["coi_taken"], rows)
    assert_worth_the_same(months["interest_credited"], rows["interest"], rows)
    assert_worth_the_same(months["death_benefits"] + months["deaths"] * months["fund"], rows["death_claims"], rows)
    settling = 300 * months["deaths"]
    on_leaving = months["policy_benefits"] - settling + months["lapses"] * months["fund"] - months["surrender_charges"]
    assert_worth_the_same(on_leaving, rows["surrenders"] + rows["refunds"], rows)
    assert_worth_the_same(
        months["maintenance_expenses"] + settling, after_issue(rows["expenses"], 300 * (point == "point-2")), rows
    )


@pytest.mark.parametrize("point", ["point-1", "point-2"])
def test_fees_and_insurance_agree_apart_once_a_short_fund_pays_its_fee_first(point):
    """Ours pays the same share of each. Both are assessments, so no balance depends on it."""
    rows = theirs("guaranteed-ul", point)
    months = plainly(guaranteed_life_plainly, "guaranteed-ul", point, fee_comes_first=True)
    assert by_row(months["policy_charges"] - 0.25 * months["premiums"], rows) == approx(rows["fees_taken"], **CLOSE)
    assert by_row(months["mortality_charges"], rows) == approx(rows["coi_taken"], **CLOSE)
