"""Everyday events in combination, and what each check of them refuses."""

import shutil

import pytest
from pytest import approx

from tests.support.administration import (
    FEBRUARY,
    MARCH,
    balances,
    close_tiny,
    end,
    line,
    log,
    misses_its_estimate_by,
    post,
    retype,
    said,
    send,
    tiny_book,
)
from tests.support.books import append, editing, replace
from trueup.analysis.checking import check
from warehouse.book.folder import BookFolder

pytestmark = pytest.mark.slow


@pytest.fixture
def steady(tmp_path):
    """Three steady policies. January is closed."""
    close_tiny(folder := tiny_book("control", tmp_path), "2026-01")
    return folder


def found_in(folder):
    """Each failing row of February, by its severity."""
    book, found = BookFolder.at(folder), {}
    (checked,) = check(book, book.period(FEBRUARY))
    for finding in checked.findings:
        found.setdefault(finding.severity, set()).update(row.detail for row in finding.rows)
    return found


def test_exchanges_annuitizations_waivers_and_adjustments_reach_their_lines(steady):
    end(steady, FEBRUARY, "C", "annuitization", "2026-02-28")
    end(steady, FEBRUARY, "A", "exchange_out", "2026-02-28")
    retype(steady, FEBRUARY, "400.00", "waived_premium")
    post(
        steady, FEBRUARY, "B,2026-02-28,premium_load,-24", "B,2026-02-28,commission,-12", "B,2026-02-28,premium_tax,-8"
    )
    post(steady, FEBRUARY, "B,2026-02-28,adjustment,-3", "B,2026-02-28,rider_charge,1", "A,2026-02-28,commission,-300")
    send(steady, "B", FEBRUARY, status="waiver", account_value=20_698 + 24 - 3 - 1)
    book = close_tiny(steady)
    names = "policy_benefits", "interest_credited", "policy_charges", "commissions", "lapses"
    assert [line(book, FEBRUARY, name).actual for name in names] == [400, 163, 89, -276, 200_000]
    accounts = book.view("disclosures", FEBRUARY).query("disclosure == 'account_value'")
    assert set(accounts.query("item == 'transfers'").amount) == {0}
    raised = book.view("exceptions").query("status == 'open'")
    assert set(raised.control) <= {"loss_recognition", "amortization_base"}, "waiver for life is a real loss"
    assert misses_its_estimate_by(book) < 0.25


def test_an_overdrawn_lapse_is_written_off_and_its_reversal_brings_it_back(tmp_path):
    folder = tiny_book("grace", tmp_path)
    end(folder, FEBRUARY, "G", "lapse", "2026-02-28")
    post(folder, MARCH, "G,2026-02-28,lapse,450")
    book = close_tiny(folder)
    assert [line(book, period, "mortality_charges").actual for period in (FEBRUARY, MARCH)] == [702 - 450, 702 + 450]
    assert (said(book), misses_its_estimate_by(book) < 0.25) == ([], True)


@pytest.mark.parametrize(("chargeback", "sales"), [("-100", -100_000), ("0", 0)])
def test_a_policy_not_taken_is_no_lapse_and_undoes_its_sale_only_with_its_commission(chargeback, sales, tmp_path):
    folder = tiny_book("not-taken", tmp_path)
    post(folder, "2026-01", "N,2026-01-31,deferrable_commission,100")
    for amount in "-150.00", "-100000.00":
        retype(folder, FEBRUARY, amount, None)
    post(folder, FEBRUARY, "N,2026-02-05,not_taken,150", f"N,2026-02-05,deferrable_commission,{chargeback}")
    book = close_tiny(folder)
    assert [line(book, FEBRUARY, name, "UL-2026").actual for name in ("new_in_force", "lapses")] == [sales, 0]
    assert list(balances(book, FEBRUARY, "UL-2026").dac) == [0, 0]
    assert misses_its_estimate_by(book) < 0.25


def test_an_old_policy_that_is_said_not_to_be_taken_is_questioned(steady):
    end(steady, FEBRUARY, "A", "not_taken", "2026-02-28")
    assert found_in(steady)["warning"] == {"policy A was issued on 2020-03-15"}


def test_a_surrender_that_is_undone_brings_back_the_loan(tmp_path):
    folder = tiny_book("surrender-reversed", tmp_path)
    send(folder, "B", loan_balance=5_000)
    book = close_tiny(folder)
    assert (said(book), misses_its_estimate_by(book) < 0.25) == ([], True)


def test_a_row_for_several_policies_closes_as_they_would(tmp_path):
    counted, listed = (tiny_book("late-death", tmp_path / name) for name in ("counted", "listed"))
    for policy in "AB":
        send(counted, policy, policy_count=3)
    for folder in counted, listed:  # The death is corrected, and stays unpaid.
        retype(folder, MARCH, "180774.00", None)
        post(folder, MARCH, "B,2026-01-20,death,-20326", "B,2026-01-20,adjustment,74", "B,2026-01-20,death,20400")
    for path in [*listed.glob("feeds/*/inforce.csv"), *listed.glob("feeds/*/transactions.csv")]:
        with editing(path) as rows:
            life = rows.frame.policy_id != "C"
            rows.frame = rows.frame.loc[rows.frame.index.repeat(1 + 2 * life)]
            rows.frame["policy_id"] += rows.frame.groupby(level=0).cumcount().astype(str).to_numpy()
    books = [close_tiny(folder) for folder in (counted, listed)]
    assert list(books[0].view("unpaid_claims").unpaid) == [3 * 179_674, 3 * 179_600]
    for view in "balances", "positions", "account_balances", "disclosures", "marginal_control":
        found, expected = (book.view(view).select_dtypes("number").fillna(0).to_numpy() for book in books)
        assert found == approx(expected, abs=1e-3)


def test_a_log_in_the_senders_own_words_may_swap_numbers_and_move_a_cohort(tmp_path):
    folder = tiny_book("control", tmp_path)
    append(folder / "book.toml", '[files.inforce]\ncodes.risk_class = { SM = "smoker", NS = "nonsmoker" }\n')
    for name in "inforce", "transactions":
        with editing(folder / f"feeds/2026-02/{name}.csv") as rows:
            rows.frame["policy_id"] = rows.frame.policy_id.replace({"A": "C", "C": "A"})
    send(folder, "C", FEBRUARY, risk_class="NS", table_rating="150%")
    log(folder, FEBRUARY, "C,policy_id,A,C", "A,policy_id,C,A", "C,Risk Class,SM,NS", "C,table_rating,1.00,1.5")
    append(folder / "feeds/2026-02/policy_changes.csv", "B,2026-02-11,status,in_force,in_force,\n")
    book = close_tiny(folder)
    assert misses_its_estimate_by(book) < 0.25
    assert set(said(book)) == set()


def test_a_logged_change_of_cohort_leaves_one_estimate_and_joins_another(tmp_path):
    folder = tiny_book("control", tmp_path)
    append(folder / "feeds/2026-01/opening.csv", "UL-2019,9000,4000,4000,2900,4500,450,7000,850\n")
    for period in "2026-01", FEBRUARY:
        append(folder / f"feeds/{period}/ledger.csv", "UL-2019,investment_income,130\n")
    send(folder, "A", issue_date="2019-03-15")
    send(folder, "B", FEBRUARY, issue_date="2019-08-20")
    log(folder, FEBRUARY, "B,issue_date,2020-08-20,20 Aug 2019")
    book = close_tiny(folder)
    assert misses_its_estimate_by(book) < 0.25
    moved = book.view("variances").query("line == 'policy_changes' and basis == 'fas97'").set_index("cohort").p_gp
    assert moved["UL-2020"] < 0 < moved["UL-2019"]
    assert any(cause.startswith("the log moves 1 policy to another cohort") for cause in said(book))


def test_a_reissue_a_guarantee_that_ends_and_two_new_numbers_are_quiet(tmp_path):
    folder = tiny_book("control", tmp_path)
    send(folder, "C", "2026-01", credited_rate=0.06, rate_guaranteed_until="2026-01-31", paid_to_date="9999-12-31")
    post(folder, FEBRUARY, "B,2026-02-03,issue,-200000", "B,2026-02-03,issue,250000")
    send(folder, "B", FEBRUARY, face_amount=250_000)
    send(folder, "A", FEBRUARY, policy_id="A3")
    log(folder, FEBRUARY, "A3,policy_id,A,A2", "A3,policy_id,A2,A3")
    book = close_tiny(folder)
    assert (said(book), line(book, FEBRUARY, "new_in_force").actual) == ([], 50_000)


def test_a_log_that_does_not_lead_from_the_last_close_to_the_extract_is_told(steady):
    send(steady, "A", FEBRUARY, risk_class="nonsmoker")
    log(
        steady, FEBRUARY, "A,risk_class,preferred,nonsmoker", "B,issue_age,50,52", "Q,sex,M,F", "C,sex,F,M",
        "C,sex,U,F", "B,face_amount,200000,1", "B,risk_clas,a,b", "B,issue_date,2020-08-20,soon",
        "B,policy_id,C,B",
    )  # fmt: skip
    found = found_in(steady)
    assert found["warning"] >= {
        "policy A: risk_class is said to have been preferred, and the last close had smoker",
        "policy B: issue_age is said to be 52, and the extract has 50",
        "policy Q is in no extract",
    }
    assert found["blocking"] >= {
        "face_amount changes by a transaction, such as face_change",
        "field is risk_clas. Did you mean risk_class?",
        "issue_date is 'soon'",
        "more than one policy would be B",
    }
    assert any("sex has rows that do not follow on" in detail for detail in found["warning"])


def test_the_optional_columns_refuse_what_would_be_misread(steady):
    send(steady, "A", FEBRUARY, status="lapsed", credited_rate=4.5, table_rating=150)
    send(steady, "B", FEBRUARY, status="terminated", account_value="")
    send(steady, "C", FEBRUARY, status="grace", policy_count=0)
    assert found_in(steady)["blocking"] >= {
        "policy_id A: status is lapsed",
        "policy_id A: credited_rate is 4.5",
        "policy_id A: table_rating is 150",
        "policy_id C: policy_count is 0",
        "policy C: an annuity has no grace period",
        "policy B has the status terminated, and no transaction has ended it",
    }


def test_rounding_is_limited_by_policy_and_in_total(steady):
    for policy, fund in ("A", 31_230.05), ("B", 20_698.04), ("C", 100_574.06):
        send(steady, policy, FEBRUARY, account_value=fund)
    append(steady / "book.toml", "[control]\nrounding_in_total = 0.08\n")
    assert found_in(steady)["blocking"] == {
        "policy C: account_value was 100,287.00 and its transactions make it 100,574.00, "
        "but the extract has 100,574.06",
        "rounding in 2 policies adds up to 0.09",
    }


def test_a_file_of_another_period_and_implausible_claims_are_warnings(steady):
    path = steady / "feeds/2026-02/transactions.csv"
    path.write_text(path.read_text().replace("2026-02-28", "2026-01-28"))
    post(steady, FEBRUARY, "A,2026-03-01,claim_interest,5", "B,2026-02-01,claim_due,900")
    assert found_in(steady)["warning"] == {
        "15 of 17 rows have a date before 2026-02-01",
        "policy_id A: date is 2026-03-01",
        "policy A: the interest is 5.00, and the policy is still in force",
        "policy B: the claim is 900.00, and the policy is still in force",
    }


@pytest.mark.parametrize("status", ["paid_up", "waiver"])
def test_a_status_that_stops_the_premiums_is_questioned_once_they_go_on(status, tmp_path):
    send(folder := tiny_book("control", tmp_path), "A", status=status)
    send(folder, "B", FEBRUARY, status=status)  # Its last premium may have come before the change.
    close_tiny(folder, "2026-01")
    assert found_in(folder)["warning"] == {f"policy A is {status}, and paid 800.00"}


def test_a_paid_to_date_that_the_fund_can_not_have_paid_for_is_questioned_when_it_is_first_seen(tmp_path):
    send(folder := tiny_book("control", tmp_path), "A", paid_to_date="2062-03-15")
    send(folder, "B", paid_to_date="2030-01-20")  # Four years' premiums are 19,200, and its fund is 20,349.
    book = close_tiny(folder)
    warnings = book.view("failing_rows")
    assert warnings[["period", "detail"]].to_numpy().tolist() == [
        ["2026-01", "policy A is paid to 2062-03-15 at 9,600.00 a year, with a fund of 30,615.00"]
    ]


def test_a_terminated_row_gives_the_cover_of_a_death_in_the_first_month(tmp_path):
    folder = tiny_book("control", tmp_path)
    shutil.rmtree(folder / "feeds" / FEBRUARY)
    send(folder, "B", status="terminated", account_value=0)
    post(folder, "2026-01", "B,2026-01-31,death,20349")
    book = close_tiny(folder)
    assert list(book.view("unpaid_claims").unpaid) == [200_000 - 20_349]
    assert line(book, "2026-01", "in_force").actual == 200_000


def test_a_heading_that_the_sender_already_used_changes_nothing_until_it_is_asked_for(tmp_path):
    folder = tiny_book("control", tmp_path)
    send(folder, "A", status="X1", credited_rate=4.5, paid_to_dt="2026-01-01")
    append(folder / "book.toml", '[files.inforce]\nignore = ["credited_rate"]\n')
    close_tiny(folder, "2026-01")
    replace(folder / "book.toml", 'ignore = ["credited_rate"]', "")
    found = found_in(folder)
    assert (found["blocking"], found["warning"]) == (
        set(),
        {
            "status is x1 in 1 row",
            "column 'credited_rate' was not read at the last close, and is not read now",
            "column 'paid_to_dt' is not read. Did you mean paid_to_date?",
        },
    )
