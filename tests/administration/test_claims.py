"""Claims are costs when they are incurred."""

import shutil

import pandas as pd
import pytest
from pytest import approx

from tests.support.administration import (
    FEBRUARY,
    MARCH,
    assume,
    balances,
    close_tiny,
    line,
    misses_its_estimate_by,
    post,
    retype,
    said,
    tiny_book,
)
from tests.support.books import append, command, open_exceptions, replace

pytestmark = pytest.mark.slow

CLAIM = 200_000 - 20_326


@pytest.fixture
def late(tmp_path):
    """B's death is reported in February and never paid. The cohort's past is large enough to bear the claim."""
    folder = tiny_book("late-death", tmp_path)
    replace(folder / "feeds/2026-01/opening.csv", "UL-2020,18000,8000", "UL-2020,718000,8000")
    retype(folder, MARCH, "180774.00", None)
    return folder


def items(book, period):
    rows = book.view("rollforward", period).query("balance == 'claim_liability' and basis == 'ldti'")
    return {item: amount for item, amount in zip(rows.item, rows.amount, strict=True) if amount}


def test_a_claim_paid_late_gives_the_balances_of_one_paid_at_once(late, tmp_path):
    at_once = shutil.copytree(late, tmp_path / "at once")
    post(at_once, FEBRUARY, f"B,2026-02-20,death_claim,{CLAIM}")
    post(late, MARCH, f"B,2026-03-20,death_claim,{CLAIM}")
    booked = late / "feeds/2026-02/booked.csv"
    booked.write_text(f"cohort,basis,claim_liability\nUL-2020,fas97,{CLAIM}\nUL-2020,ldti,0\n")
    book, twin = close_tiny(late), close_tiny(at_once)
    figures = ["dac", "urr", "mr", "net_asset", "gross_profit"]
    assert book.view("balances")[figures].to_numpy() == approx(twin.view("balances")[figures].to_numpy())
    assert balances(book, FEBRUARY).dac["fas97"] != approx(balances(book, "2026-01").dac["fas97"], rel=0.05)

    assert (items(book, FEBRUARY), items(book, MARCH)) == (
        {"reported": CLAIM, "closing": CLAIM},
        {"opening": CLAIM, "paid": -CLAIM},
    )
    posted = book.view("journal").query("account == 'Claim liability'")
    assert posted[["period", "basis", "debit", "credit"]].to_numpy().tolist() == [
        [FEBRUARY, "fas97", 0, CLAIM], [FEBRUARY, "ldti", 0, CLAIM],
        [MARCH, "fas97", CLAIM, 0], [MARCH, "ldti", CLAIM, 0],
    ]  # fmt: skip
    assert said(book) == ["booked claim liability differs from computed claim liability: 0.00 against 179,674.00"]
    assert "claim_liability" not in set(book.view("bridge").balance)
    assert "Death claims incurred and not paid" in command("-C", late, "disclosures").stdout


def test_a_claim_that_stays_unpaid_is_flagged_and_stays_accrued(late):
    append(late / "book.toml", "[control]\nstale_claim_months = 1\n")
    post(late, MARCH, "B,2026-03-20,death_claim,79674")
    book = close_tiny(late)
    (exception,) = open_exceptions(book).itertuples()
    assert (exception.period, exception.control, exception.amount) == (MARCH, "claims", 100_000)
    assert list(book.view("cause_items").query("id == @exception.id").policy_id) == ["B"]
    assert list(book.view("unpaid_claims").unpaid) == [CLAIM, 100_000]


@pytest.mark.parametrize("by", ["assumption", "ledger"])
def test_unreported_claims_are_held_and_their_policies_are_not_valued_twice(by, tmp_path):
    control, folder = close_tiny(tiny_book("control", tmp_path / "none")), tiny_book("control", tmp_path)
    q = pd.read_csv(folder / "tables/mortality.csv").set_index(["sex", "risk_class", "attained_age"]).rate
    smoker, nonsmoker = (1 - (1 - q[life]) ** (1 / 12) for life in (("M", "smoker", 55), ("F", "nonsmoker", 55)))
    liability = 2 * (smoker * 200_000 + nonsmoker * (200_000 - 20_698))
    if by == "assumption":
        assume(folder, "UL", "claim_reporting_months = 2")
    else:
        append(folder / "feeds/2026-01/ledger.csv", "UL-2020,unreported_claims,100\n")
        append(folder / "feeds/2026-02/ledger.csv", f"UL-2020,unreported_claims,{liability:.6f}\n")
    book = close_tiny(folder)
    assert (said(book), misses_its_estimate_by(book) < 0.25) == ([], True)
    assert list(balances(book, FEBRUARY).claim_liability) == approx([liability] * 2)
    assert sum(line(book, period, "death_benefits").actual for period in ("2026-01", FEBRUARY)) == approx(liability)
    # The charges of the coming month are 20 for each policy, and 6% of 92% of its premium.
    charges = [line(b, FEBRUARY, "policy_charges").next_flows for b in (control, book)]
    assert charges[0] - charges[1] == approx(2 * (smoker * (20 + 44.16) + nonsmoker * (20 + 22.08)))


def test_claims_for_deaths_before_the_first_close_are_not_costs_again(tmp_path):
    folder = tiny_book("control", tmp_path)
    opening = pd.read_csv(folder / "feeds/2026-01/opening.csv").assign(claim_liability=[5_000, None])
    opening.to_csv(folder / "feeds/2026-01/opening.csv", index=False)
    post(folder, "2026-01", "X,2025-11-02,death_claim,2000,UL-2020", "Y,2025-12-09,claim_due,3000,UL-2020")
    post(folder, "2026-01", "U,2026-01-09,death,0,UL-2020")
    post(folder, FEBRUARY, "Y,2026-02-03,death_claim,3000", "Z,2025-10-01,death_claim,700,UL-2020")
    book = close_tiny(folder)
    assert [line(book, period, "death_benefits").actual for period in ("2026-01", FEBRUARY)] == [0, 700]
    assert items(book, "2026-01") == {
        "opening": 5_000, "reported": 3_000, "paid": -2_000, "released": -3_000, "closing": 3_000,
    }  # fmt: skip
    (warning,) = said(book)
    assert ("policy U died before any extract showed it" in warning, "claim_due" in warning) == (True, True)


def test_a_claim_that_has_the_fund_in_it_too_is_a_warning(late):
    post(late, FEBRUARY, "B,2026-02-20,death_claim,200000")
    (warning,) = said(close_tiny(late, FEBRUARY))
    assert "the claim is 200,000.00 on a face amount of 200,000.00 and a fund of 20,326.00" in warning


@pytest.mark.parametrize(("type", "warnings"), [("death_claim", 1), ("claim_denied", 0)])
def test_a_denial_releases_the_claim_and_a_payment_of_nothing_is_questioned(type, warnings, late):
    post(late, MARCH, f"B,2026-03-20,{type},0")
    book = close_tiny(late)
    assert items(book, MARCH) == {"opening": CLAIM, "released": -CLAIM}
    assert ["policy B: 179,674.00 is no longer held" in cause for cause in said(book)] == [True] * warnings


@pytest.mark.parametrize(("paid", "is_raised"), [(165_000, True), (177_000, False)])
def test_a_claim_settled_for_well_under_its_benefit_is_raised(paid, is_raised, late):
    post(late, MARCH, f"B,2026-03-20,death_claim,{paid}")
    book = close_tiny(late)
    assert items(book, MARCH) == {"opening": CLAIM, "paid": -paid, "released": paid - CLAIM}
    raised = open_exceptions(book)
    assert list(zip(raised.control, raised.amount, strict=True)) == [("claims", CLAIM - paid)] * is_raised
    assert list(book.view("failing_rows").detail) == ["cohort UL-2020 has deaths of an earlier period: 1"]


def test_claims_that_are_kept_in_the_ledger_are_not_accrued_as_well(late):
    append(late / "feeds/2026-02/ledger.csv", f"UL-2020,death_benefits,{CLAIM}\n")
    book = close_tiny(late, FEBRUARY)
    assert (line(book, FEBRUARY, "death_benefits").actual, set(book.view("balances").claim_liability)) == (CLAIM, {0})
    (warning,) = said(book)
    assert "claims_paid_in" in warning
