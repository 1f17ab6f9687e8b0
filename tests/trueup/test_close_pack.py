import re
from decimal import Decimal

import duckdb
import openpyxl
import pytest

import trueup
from tests.support.books import append, command, replace
from tests.support.reviewing import AWKWARD, review_and_sign
from tests.support.spreadsheet import calculate, formulas


def test_every_formula_works_out_to_the_published_figure(closed, flagged):
    for folder, period in (closed, "2026-02"), (flagged, "2008"):
        _, path = command("-C", folder, "report", period).stdout.splitlines()
        live, shown = openpyxl.load_workbook(path), openpyxl.load_workbook(path, data_only=True)
        assert {sheet for sheet, _ in formulas(live)} >= {
            "Summary",
            "Balances",
            "Roll-forward",
            "Control",
            "Variances",
            "Rates",
        }
        for sheet, cell in formulas(live):
            assert calculate(live, sheet, cell) == pytest.approx(shown[sheet][cell].value, rel=1e-9, abs=1e-6), (
                sheet,
                cell,
            )


def test_the_estimate_follows_a_changed_variance(flagged):
    live = openpyxl.load_workbook(command("-C", flagged, "report", "2008").stdout.splitlines()[1])
    row = next(r[0].row for r in live["Control"].iter_rows() if r[0].value == "AS-EXPECTED")
    before = calculate(live, "Control", f"C{row}")
    next(r for r in live["Variances"].iter_rows() if (r[0].value, r[1].value) == ("AS-EXPECTED", "Asset defaults"))[
        2
    ].value = 100
    # Malerich's first example: 100 more of defaults takes 55 off amortization.
    assert calculate(live, "Control", f"C{row}") - before == pytest.approx(-55, abs=0.5)


def test_both_files_hold_the_evidence_and_text_stays_text(flagged):
    review_and_sign(flagged, comment="=2+2<script>")
    book = trueup.open_book(flagged)
    page = (flagged / "reports/2008-v1.html").read_text()
    cells = [
        c
        for sheet in openpyxl.load_workbook(flagged / "reports/2008-v1.xlsx")
        for row in sheet.iter_rows()
        for c in row
    ]
    texts = {c.value for c in cells if c.data_type == "s"}
    hashes = [*book.view("files", "2008").query("role == 'input'").sha256, book.view("audit_log").hash.iloc[-1]]
    for fact in *hashes, "control.threshold_amount", "Signed off by reviewer", book.view("exceptions").id[0]:
        assert (fact in page, any(fact in text for text in texts)) == (True, True), fact
    assert {AWKWARD, "=2+2<script>"} <= texts
    assert not [c for c in cells if c.data_type == "f" and "script" in c.value]
    assert ("=2+2&lt;script&gt;" in page, re.search(r"<script|<link|src=|href=|url\(", page)) == (True, None)


def assert_journal_ties(folder):
    with duckdb.connect(folder / "warehouse.duckdb", read_only=True) as db:
        assert not db.execute(
            "SELECT entry FROM journal GROUP BY period, version, reversal, entry HAVING sum(debit) <> sum(credit)"
        ).fetchall()
        posted = db.execute("""
            SELECT (period, cohort, balance), sum(debit - credit) FROM journal
            WHERE account IN ('DAC', '1710', 'Sales inducements', 'URR', 'MR', 'Claim liability')
            GROUP BY 1""").fetchall()
        ends = db.execute("""
            SELECT (period, cohort, balance), list(amount ORDER BY item) FROM rollforward
            WHERE item IN ('closing', 'opening') GROUP BY 1""").fetchall()
    moved = {
        key: (Decimal(f"{closing:.2f}") - Decimal(f"{opening:.2f}")) * (1 if key[2] == "dac" else -1)
        for key, (closing, opening) in ends
    }
    assert dict.fromkeys(moved, 0) | dict(posted) == moved


def test_the_journal_balances_and_ties_to_the_roll_forward_to_the_cent(samples):
    assert_journal_ties(samples["closed"])
    book = trueup.open_book(samples["closed"])
    entries = book.view("journal").query("account == 'DAC'").merge(book.view("rollforward"))
    assert list(entries.debit - entries.credit) == pytest.approx(list(entries.amount), abs=0.011)
    assert set(book.view("journal").query("balance == 'dac' and item == 'deferrals' and credit > 0").account) == {
        "Expenses deferred"
    }


def test_a_restatement_reverses_the_old_entries_and_posts_new_ones(server, flagged):
    book = trueup.open_book(flagged)
    old = book.view("journal", "2008")
    replace(flagged / "feeds/2008/actuals.csv", "3811.00", "3900.00")
    append(flagged / "book.toml", '\n[accounts]\ndac = "1710"\n')
    command("-C", flagged, "restate", "2008", "--reason", "a typo")
    to_post = book.view("journal", "2008", version=2)
    reversal, new = to_post[to_post.reversal], to_post[~to_post.reversal]
    assert (
        reversal[["account", "credit", "debit"]].to_numpy().tolist()
        == old[["account", "debit", "credit"]].to_numpy().tolist()
    )
    assert ("1710" in set(new.account), "DAC" in set(new.account)) == (True, False)
    assert_journal_ties(flagged)
