"""Each check of a policy feed can fail, and says where."""

import shutil

import pandas as pd
import pytest

from tests.support.books import append, close_directly, editing, open_exceptions, refusal, replace
from trueup.analysis.checking import check
from warehouse.book.folder import BookFolder


def failures(folder, period="2026-02"):
    book = BookFolder.at(folder)
    *_, checked = check(book, book.period(period))
    return {finding.rule: finding for finding in checked.findings if finding.rows}


def only(found, rule):
    (finding,) = [finding for name, finding in found.items() if rule in name]
    return finding.severity, finding.rows


def test_each_cell_rule_names_its_line(january):
    spoiled = {
        "issue_date": "2026-03-01", "issue_age": "200", "sex": "Q", "death_benefit_option": "C",
        "premium_mode": "weekly", "face_amount": "-1", "planned_premium": "-5", "risk_class": "",
        "loan_balance": "many",
    }  # fmt: skip
    with editing(january / "feeds/2026-02/inforce.csv") as rows:
        for row, (column, cell) in enumerate(spoiled.items()):
            rows.frame.loc[row, column] = cell
    found = {f.column: (f.severity, [row.line for row in f.rows]) for f in failures(january).values()}
    found["risk_class"] = found.pop("empty_cells")
    assert found == {column: ("blocking", [row + 2]) for row, column in enumerate(spoiled)}


def test_control_totals_catch_a_file_cut_short(january):
    with editing(january / "feeds/2026-02/transactions.csv", retotal=False) as rows:
        rows.frame = rows.frame[:-1]
    _, rows_found = only(failures(january), "control totals agree")
    assert [row.line for row in rows_found] == [5, 6]
    assert f"has {len(rows.frame):,} rows, and the control total is {len(rows.frame) + 1:,}" in rows_found[0].detail


def test_control_totals_that_check_nothing_are_refused(january):
    (january / "feeds/2026-02/totals.csv").write_text("file,column,total\ninforce.csv,face_amt,1\n")
    found = failures(january)
    assert "Did you mean face_amount?" in only(found, "control totals agree")[1][0].detail
    assert only(found, "have control totals")[1][0].detail == "there is none for transactions.csv"


def test_the_count_of_policies_is_reconciled_policy_by_policy(january):
    with editing(january / "feeds/2026-02/inforce.csv") as rows:
        lost = rows.frame.policy_id[0]
        rows.frame.loc[0, "policy_id"] = "STRANGER"
    _, rows_found = only(failures(january), "last period's policies")
    assert set(rows_found) == {
        (2, "policy STRANGER is new, and has no issue transaction"),
        (None, f"policy {lost} should be in force, and is missing from the extract"),
    }


def test_last_months_extract_sent_again_is_refused(january):
    with editing(january / "feeds/2026-02/inforce.csv") as rows:
        rows.frame = pd.read_csv(january / "feeds/2026-01/inforce.csv", dtype=str)
    found = failures(january)
    assert "it is last period's again" in only(found, "the extract is this period's")[1][0].detail
    assert len(only(found, "rolls forward")[1]) > 700


def test_transactions_must_be_of_known_types_and_policies(january):
    with editing(january / "feeds/2026-02/transactions.csv") as rows:
        end, policy = len(rows.frame), rows.frame.policy_id[0]
        rows.frame.loc[end] = ["NOBODY", "2026-02-01", "commission", "5.00"]
        rows.frame.loc[end + 1] = [policy, "2026-02-01", "bonus", "5.00"]
        rows.frame.loc[end + 2] = [rows.frame.policy_id[50], "2026-02-01", "issue", "5.00"]
    found = failures(january)
    assert only(found, "policy is known")[1] == [(end + 2, "policy NOBODY is in no extract")]
    assert only(found, "type is a known one")[1] == [(end + 3, f"policy_id {policy}: type is bonus")]
    assert len(only(found, "issued once")[1]) == 1


def test_a_ledger_amount_that_would_be_lost_is_refused(january):
    append(
        january / "feeds/2026-02/ledger.csv",
        "commissions,1,,\ncommissions,1,NOWHERE,\ncommissions,1,FDA-2022,policies\n",
    )
    assert [row.detail for row in only(failures(january), "given to cohorts")[1]] == [
        "it has neither a cohort nor a driver",
        "no policy is in cohort NOWHERE",
        "it has both a cohort and a driver",
    ]


def test_a_policy_outside_a_table_is_named_with_its_line(january):
    with editing(january / "feeds/2026-02/inforce.csv") as rows:
        rows.frame.loc[7, "risk_class"] = "elite"
    ((line, detail),) = only(failures(january), "tables have a rate")[1]
    assert (line, rows.frame.policy_id[7] in detail, "table mortality has no rate" in detail) == (9, True, True)


def test_older_policies_need_an_opening_row(unclosed):
    (unclosed / "feeds/2026-01/opening.csv").unlink()
    assert len(only(failures(unclosed, "2026-01"), "has an opening row")[1]) == 4


def test_an_opening_row_comes_only_once(january):
    shutil.copy(january / "feeds/2026-01/opening.csv", january / "feeds/2026-02")
    assert "has been closed before" in refusal(january)


def test_a_warning_is_published_as_an_exception_with_its_rows(january):
    with editing(january / "feeds/2026-02/transactions.csv") as rows:
        rows.frame.loc[4, "date"] = "2026-03-01"
    book = close_directly(january, "2026-02")
    (exception,) = open_exceptions(book).itertuples()
    assert (exception.control, "date is 2026-03-01" in exception.cause) == ("data", True)
    assert book.view("failing_rows")[["file", "line"]].to_numpy().tolist() == [["feeds/2026-02/transactions.csv", 6]]


def test_a_claim_beyond_the_cover_is_a_warning(january):
    with editing(january / "feeds/2026-02/transactions.csv") as rows:
        ended = rows.frame[rows.frame.type == "surrender"].policy_id.iloc[0]
        rows.frame.loc[len(rows.frame)] = [ended, "2026-02-01", "death_claim", "9000000.00"]
    severity, ((line, detail),) = only(failures(january), "death claim")
    assert (severity, line, "9,000,000.00 on a face amount of" in detail) == ("warning", len(rows.frame) + 1, True)


def test_actuals_are_the_sums_of_the_transactions_and_the_ledger(samples):
    import trueup

    feed = samples["closed"] / "feeds/2026-02"
    by_type = pd.read_csv(feed / "transactions.csv").groupby("type").amount.sum()
    by_line = pd.read_csv(feed / "ledger.csv").groupby("line").amount.sum()
    positions = trueup.open_book(samples["closed"]).view("positions", "2026-02")
    actual = positions.groupby("line").actual.sum()
    assert actual["policy_charges"] == pytest.approx(by_type[["policy_charge", "premium_load", "rider_charge"]].sum())
    assert actual["deferrable_expenses"] == pytest.approx(
        by_type["deferrable_commission"] + by_line["deferrable_expenses"]
    )
    counts = pd.read_csv(feed / "inforce.csv").cohort.value_counts()
    shared = positions[positions.line == "maintenance_expenses"].set_index("cohort").actual
    assert dict(shared) == pytest.approx(dict(counts / counts.sum() * by_line["maintenance_expenses"]))


OWN = """
[[expectations]]
file = "inforce.csv"
type = "{}"
arguments = {{ {} }}
"""


def test_users_add_expectations_in_the_book(january):
    extract = pd.read_csv(january / "feeds/2026-02/inforce.csv")
    append(
        january / "book.toml",
        OWN.format("expect_column_values_to_be_between", 'column = "issue_age", max_value = 60')
        + 'where = { product = "FDA" }\nseverity = "blocking"\ndescription = "annuitants are under 61"\n'
        + OWN.format("expect_column_values_to_match_regex", 'column = "policy_id", regex = "[1-9]$"')
        + OWN.format("expect_column_mean_to_be_between", 'column = "issue_age", max_value = 20')
        + OWN.format("expect_column_values_to_not_be_in_set", """column = "sex", value_set = ["F", "x'); DROP"]"""),
    )
    found = failures(january)
    old = extract.index[(extract.issue_age > 60) & (extract["product"] == "FDA")] + 2
    severity, rows = only(found, "annuitants are under 61")
    assert (severity, [row.line for row in rows]) == ("blocking", list(old))
    assert len(only(found, "match_regex")[1]) == extract.policy_id.str.endswith("0").sum()
    assert len(only(found, "not_be_in_set")[1]) == (extract.sex == "F").sum()
    assert only(found, "mean")[0] == "warning"


def test_an_expectation_lists_its_rows_though_its_bound_is_a_digit_of_the_librarys_own_sql(january):
    append(
        january / "book.toml", OWN.format("expect_column_values_to_be_between", 'column = "issue_age", max_value = 1')
    )
    assert len(only(failures(january), "be_between")[1]) == len(pd.read_csv(january / "feeds/2026-02/inforce.csv"))


@pytest.mark.parametrize(
    ("type", "arguments", "told"),
    [
        ("expect_column_values_to_be_betwen", "", "Did you mean expect_column_values_to_be_between?"),
        ("unexpected_rows_expectation", 'unexpected_rows_query = "SELECT 1"', "not an expectation on columns"),
        ("expect_column_values_to_be_between", 'column = "age", max_value = 1', "has no column age"),
        ("expect_column_values_to_be_between", 'column = "issue_age", maximum = 1', "takes no argument maximum"),
        # It crashes, and a crash must not pass as a warning.
        ("expect_column_values_to_match_regex", 'column = "sex", regex = "("', "could not be run"),
    ],
)
def test_an_expectation_that_cannot_run_stops_the_close(january, type, arguments, told):
    append(january / "book.toml", OWN.format(type, arguments))
    assert told in refusal(january)


def test_timing_is_fixed_by_the_first_close(january):
    replace(january / "book.toml", 'timing = "middle"', 'timing = "end"')
    assert "timing is as it was at the first close" in refusal(january)
