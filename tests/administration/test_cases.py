"""Each everyday event of an administration system, as a tiny book: sent in full, and sent with nothing new."""

import pandas as pd
import pytest
from pytest import approx

from tests.support.administration import (
    FEBRUARY,
    MARCH,
    NAMES,
    assume,
    balances,
    close_tiny,
    line,
    log,
    misses_its_estimate_by,
    retype,
    said,
    send,
    tiny_book,
)
from tests.support.books import open_exceptions, refusal, replace

pytestmark = pytest.mark.slow

LOGS = {
    "age-correction": "B,issue_age,50,51",
    "mode-change": "B,premium_mode,monthly,annual",
    "option-change": "A,death_benefit_option,B,A",
    "reclass": "A,risk_class,smoker,nonsmoker",
}

# For a book sent with nothing new: what its exceptions ask for.
ASKED_FOR = {
    **dict.fromkeys(LOGS, "policy_changes.csv"),
    "annuity-claim-interest": "claim_interest",
    "bonus": "expense_by_month",
    "early-premium": "paid_to_date",
    "exchange-1035": "exchange_in",
    "grace": "status = grace",
    "grace-monthly": "status = grace",
    "myga-rate": "credited_rate",
    "rated": "table_rating, flat_extra and rider_charge",
}
QUIET_AS_SENT = [name for name in NAMES if name not in (*ASKED_FOR, "renumber", "late-death")]


def quietly_closed(folder):
    book = close_tiny(folder)
    assert said(book) == []
    assert misses_its_estimate_by(book) < 0.25
    return book


def closed_with_nothing_new(name, folder):
    """It does not block, and each item says what to send."""
    book = close_tiny(tiny_book(name, folder))
    parts = book.view("review_item_parts").query("status == 'open'")
    assert len(parts)
    assert parts.groupby("item").cause.agg(lambda causes: any(ASKED_FOR[name] in cause for cause in causes)).all()
    return book


@pytest.mark.parametrize("name", [name for name in ASKED_FOR if name not in LOGS])
def test_with_nothing_new_it_closes_and_one_cause_is_one_item(name, tmp_path):
    items = closed_with_nothing_new(name, tmp_path).view("review_items").query("status == 'open'")
    assert len(items) == (2 if name in ("rated", "annuity-claim-interest") else 1)


@pytest.mark.parametrize("name", QUIET_AS_SENT)
def test_an_event_that_needs_nothing_new_raises_nothing(name, tmp_path):
    book = quietly_closed(tiny_book(name, tmp_path))
    if name == "control":
        charges = book.view("actual_to_expected").query("cohort == 'UL-2020' and line == 'mortality_charges'").iloc[0]
        assert [charges.lower, charges.upper] == approx([0.9 * charges.expected, 1.1 * charges.expected])
    if name == "rounding":
        assert list(book.view("failing_rows").detail) == [
            "rounding in 1 policy adds up to 0.02",
            "policy B: account_value was 20,349.00 and its transactions make it 20,698.00, "
            "but the extract has 20,698.02",
        ]
    if name == "not-taken":
        assert [line(book, FEBRUARY, n, "UL-2026").actual for n in ("in_force", "new_in_force", "lapses")] == [
            0,
            -1e5,
            0,
        ]
    if name == "surrender-reversed":
        assert [line(book, MARCH, n).actual for n in ("in_force", "lapses", "surrender_charges")] == [4e5, -2e5, -1600]
        assert book.view("experience").query("decrement == 'lapses'").actual_count.sum() == 0
    if name == "february":
        # By the day: A's fund and, less its load, its premium for the last day; and the same for B.
        funds = 30_616.39 + 19_973.73 + (752 + 4_512) / 28
        interest = book.view("actual_to_expected").query("cohort == 'UL-2020' and line == 'interest_credited'")
        assert interest.expected.item() == approx(funds * (1.04 ** (28 / 365) - 1), rel=0.02)


@pytest.mark.parametrize("name", LOGS)
def test_a_logged_change_is_quiet_and_moves_no_balance(name, tmp_path):
    unlogged = closed_with_nothing_new(name, tmp_path / "unlogged")
    assert len(unlogged.view("review_items").query("status == 'open'")) == 1
    log(folder := tiny_book(name, tmp_path), FEBRUARY, LOGS[name])
    book = quietly_closed(folder)
    assert book.view("balances").equals(unlogged.view("balances"))


@pytest.mark.parametrize("name", LOGS)
def test_a_logged_change_is_a_line_of_the_estimate_worth_what_it_is_missed_by_unlogged(name, tmp_path):
    # A record's cause includes what the estimate's slope misses of a premium off plan, so all are expected in full.
    folders = [tiny_book(name, tmp_path / kind) for kind in ("logged", "unlogged")]
    for folder in folders:
        replace(folder / "assumptions/UL.toml", '"2+" = 0.92', '"2+" = 1.0')
        replace(folder / "book.toml", "[defaults]", '[defaults]\nadditional_liability = "always"')
    log(folders[0], FEBRUARY, LOGS[name])
    book, unlogged = map(close_tiny, folders)
    missed = open_exceptions(unlogged).query("control == 'marginal'").set_index("basis")
    exact = [
        b.view("marginal_control", FEBRUARY).query("cohort == 'UL-2020'").exact_amortization for b in (book, unlogged)
    ]
    causes = unlogged.view("causes").query("kind.str.startswith('record:')").set_index("id").amount
    assert list(exact[0] - exact[1]) == approx(list(causes[missed.id[["fas97", "ldti"]]]), abs=0.05)
    assert set(book.view("variances").query("line == 'policy_changes'").basis) == {"fas97", "ldti"}


def test_a_new_policy_number_needs_its_row_and_then_changes_nothing(tmp_path):
    folder = tiny_book("renumber", tmp_path)
    assert "A new policy number is sent in policy_changes.csv" in refusal(folder)
    log(folder, FEBRUARY, "B-2,policy_id,B,B-2")
    book, control = quietly_closed(folder), close_tiny(tiny_book("control", tmp_path))
    for view in "balances", "marginal_control":
        assert book.view(view).equals(control.view(view))


def test_interest_on_a_claim_is_a_cost_and_no_benefit(tmp_path):
    retype(folder := tiny_book("annuity-claim-interest", tmp_path), MARCH, "410.00", "claim_interest")
    book = quietly_closed(folder)
    assert [line(book, MARCH, name, "FDA-2021").actual for name in ("interest_credited", "death_benefits")] == [697, 0]


def test_a_bonus_month_is_expected_by_its_weight(tmp_path):
    assume(folder := tiny_book("bonus", tmp_path), "UL", f"expense_by_month = {[1, 2, *[0.9] * 10]}")
    bands = quietly_closed(folder).view("actual_to_expected").query("line == 'maintenance_expenses'")
    assert dict(zip(bands.cohort, bands.expected, strict=True)) == approx({"UL-2020": 22, "FDA-2021": 5.5})


def test_a_premium_paid_a_few_days_early_is_counted_once(tmp_path):
    books = []
    for name, paid_to_in_february in ("early-premium", "2027-03-01"), ("early-premium-twin", "2026-03-01"):
        folder = tiny_book(name, tmp_path)
        (path := folder / "assumptions/UL.toml").write_text(path.read_text().replace('"2+" = 0.92', '"2+" = 1.0'))
        for period, paid_to in ("2026-01", "2026-03-01"), (FEBRUARY, paid_to_in_february), (MARCH, "2027-03-01"):
            send(folder, "B", period, paid_to_date=paid_to)
        books.append(quietly_closed(folder))

    # The 3% commission on the premium of 4,800 is in the past or in the future, and not in both.
    early, twin = (line(book, FEBRUARY, "commissions") for book in books)
    assert early.accumulated - twin.accumulated == approx(144, abs=0.5)
    assert twin.present - early.present == approx(144, abs=0.5)
    early, twin = (balances(book, MARCH).net_asset for book in books)
    assert list(early) == approx(list(twin), rel=0.002)


def test_an_exchange_brings_no_load_commission_or_tax(tmp_path):
    retype(folder := tiny_book("exchange-1035", tmp_path), FEBRUARY, "30000.00", "exchange_in")
    bands = quietly_closed(folder).view("actual_to_expected").query("cohort == 'UL-2020'").set_index("line").expected
    assert list(bands[["commissions", "premium_taxes"]]) == approx([1200 * 0.03, 1200 * 0.02])


@pytest.mark.parametrize("name", ["grace", "grace-monthly"])
def test_a_policy_in_grace_is_worth_its_chance_of_recovery(name, tmp_path):
    send(folder := tiny_book(name, tmp_path), "G", FEBRUARY, status="grace")
    book, control = quietly_closed(folder), close_tiny(tiny_book("control", tmp_path))
    charges, in_force = (
        line(book, FEBRUARY, name).next_flows - line(control, FEBRUARY, name).next_flows
        for name in ("mortality_charges", "in_force")
    )
    # By default half recover. G is 60, with 500,000 of face, and its catch-up premium leaves it a fund of under 1%.
    q = pd.read_csv(folder / "tables/mortality.csv").set_index(["sex", "risk_class", "attained_age"]).rate
    q = q["M", "nonsmoker", 60]
    assert in_force == approx(250_000 * ((1 - q) * (1 - 0.06)) ** (1 / 12))
    assert charges == approx(250_000 * 1.6 * q / 12, rel=0.01)


def test_a_death_reported_before_its_claim_is_accrued_until_it_is_paid(tmp_path):
    book = close_tiny(tiny_book("late-death", tmp_path))
    # One claim takes all the profit of two policies. Nothing else is said.
    assert set(open_exceptions(book).control) == {"amortization_base"}
    assert list(balances(book, FEBRUARY).claim_liability) == [200_000 - 20_326] * 2
    assert list(balances(book, MARCH).claim_liability) == [0, 0]
    assert [line(book, period, "death_benefits").actual for period in (FEBRUARY, MARCH)] == [179_674, 1_100]


def test_an_annuity_on_its_own_rate_is_projected_and_disclosed_at_it(tmp_path):
    send(folder := tiny_book("myga-rate", tmp_path), "C", credited_rate=0.045)
    book = quietly_closed(folder)
    assert book.view("account_balances", FEBRUARY).set_index("cohort").credited_rate["FDA-2021"] == approx(0.045)
    credited, earned = (line(book, FEBRUARY, name, "FDA-2021") for name in ("interest_credited", "investment_income"))
    assert [credited.next_flows, earned.next_flows] == approx(
        [100_736 * ((1 + r) ** (1 / 12) - 1) for r in (0.045, 0.062)]
    )


def test_a_rated_policy_with_a_rider_is_expected_to_pay_for_both(tmp_path):
    send(folder := tiny_book("rated", tmp_path), "A", table_rating=2, rider_charge=15)
    bands = quietly_closed(folder).view("actual_to_expected").query("cohort == 'UL-2020'").set_index("line")
    for name in "mortality_charges", "policy_charges":
        assert bands.expected[name] == approx(bands.actual[name], abs=1)
