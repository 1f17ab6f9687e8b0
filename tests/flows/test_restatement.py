import shutil

import pandas as pd
import pytest

import trueup
from tests.support.books import append, case, close_directly, command, editing, figures, replace
from trueup.sample.administration import Cohort
from trueup.sample.writing import write_book

pytestmark = pytest.mark.slow


def test_restating_month_2_of_6_equals_closing_all_six_afresh(server, tmp_path):
    write_book(
        wrong := tmp_path / "wrong",
        {Cohort("UL-FLEX", 2024, 0.04): 60, Cohort("FDA", 2022, 0.035): 40},
        months=6,
        seed=3,
    )
    close_directly(wrong, "2026-01")
    right = shutil.copytree(wrong, tmp_path / "right")
    with editing(wrong / "feeds/2026-02/ledger.csv") as rows:
        rows.frame.loc[0, "amount"] = "1.00"
    for folder in wrong, right:  # An assumption changes in May, and must not be backdated.
        close_directly(folder, "2026-04")
        replace(folder / "assumptions/FDA.toml", "expense_per_policy = 66", "expense_per_policy = 70")
        close_directly(folder)
    before = trueup.open_book(wrong).view("balances", "2026-06")
    assert figures(wrong) != figures(right)

    shutil.copy(right / "feeds/2026-02/ledger.csv", wrong / "feeds/2026-02")
    for arguments in ["status"], ["verify"]:
        assert (
            "Since 2026-02 was closed, feeds/2026-02/ledger.csv has changed" in command("-C", wrong, *arguments).output
        )
    shutil.rmtree(wrong / "feeds/2026-03")  # The archive stands in for feeds that have been cleared away.

    result = command("-C", wrong, "restate", "2026-02", "--reason", "income was miskeyed")
    assert figures(wrong) == figures(right)
    book = trueup.open_book(wrong)
    assert list(book.view("closes").version) == [1, 2, 2, 2, 2, 2]
    assert set(book.view("closes").reason.dropna()) == {"income was miskeyed"}
    pd.testing.assert_frame_equal(book.view("balances", "2026-06", version=1), before)
    old, new = (
        b.set_index(["cohort", "basis"]).dac["FDA-2022", "fas97"] for b in (before, book.view("balances", "2026-06"))
    )
    assert f"2026-06 FDA-2022 DAC {old:,.2f} {new:,.2f}" in " ".join(result.stdout.split())
    assert command("-C", wrong, "verify", "--reperform", "2026-03").exit_code == 0


def test_a_close_reports_an_edited_feed_and_does_not_use_it(closed, caplog):
    before = figures(closed)
    append(closed / "feeds/2026-01/ledger.csv", "commissions,5,FDA-2022,\n")
    assert command("-C", closed, "close").exit_code == 0
    assert ("trueup restate 2026-01" in caplog.text, figures(closed)) == (True, before)


def test_a_failed_restatement_shows_nothing_and_is_resumed_by_rerun(server, tmp_path):
    folder = close_directly(case("malerich-2008", tmp_path)).path
    before = figures(folder)
    replace(folder / "book.toml", "rate = 0.0", "rate = 0.01")
    replace(folder / "feeds/2008/actuals.csv", "3811.00", "oops")
    assert command("-C", folder, "restate", "2007", "--reason", "the rate").exit_code == 1
    assert figures(folder) == before
    assert "restatement failed in validate" in command("-C", folder, "status").stdout

    replace(folder / "feeds/2008/actuals.csv", "oops", "3811.00")
    assert "Restated 2007 (version 2), 2008 (version 2)" in command("-C", folder, "rerun").stdout
    assert set(trueup.open_book(folder).view("cohorts").rate) == {0.01}
    assert "restatement" not in command("-C", folder, "status").stdout


def test_only_a_closed_period_is_restated_and_only_with_a_reason(january):
    assert "is not closed" in command("-C", january, "restate", "2026-02", "--reason", "x").stderr
    assert "needs a reason" in command("-C", january, "restate", "2026-01", "--reason", " ").stderr
