"""Books that differ from the sample: quarterly, of both feeds, and with every policy gone."""

import shutil

import pandas as pd
import pytest
from pytest import approx

import trueup
from tests.support.books import close_directly, editing, open_exceptions, replace, write
from trueup.sample.writing import cohort_sizes, write_book

pytestmark = pytest.mark.slow


def test_a_quarterly_policy_feed_passes_its_controls(tmp_path):
    write_book(tmp_path, cohort_sizes(800), months=6, seed=5)
    replace(tmp_path / "book.toml", "monthly", "quarterly")
    months = [path.rename(path.with_name(f"_{path.name}")) for path in sorted((tmp_path / "feeds").iterdir())]
    cohorts = pd.concat(pd.read_csv(month / "inforce.csv") for month in months).groupby("policy_id").cohort.first()
    for quarter, its_months in ("2026-Q1", months[:3]), ("2026-Q2", months[3:]):
        feed = shutil.copytree(its_months[0], tmp_path / "feeds" / quarter)
        for name in "inforce", "transactions", "ledger", "policy_changes":
            with editing(feed / f"{name}.csv") as rows:
                rows.frame = pd.concat(
                    pd.read_csv(m / f"{name}.csv", dtype=str)
                    for m in (its_months[-1:] if name == "inforce" else its_months)
                )
                if name == "transactions":
                    rows.frame["cohort"] = rows.frame.policy_id.map(cohorts).fillna("UL-FLEX-2024")
        if (its_months[1] / "rates.csv").exists():
            shutil.copy(its_months[1] / "rates.csv", feed)
    book = close_directly(tmp_path)
    control = book.view("marginal_control", "2026-Q2")
    assert open_exceptions(book).empty
    assert list(control.actual_amortization) == approx(
        list(control.exact_amortization), abs=control.threshold.max() / 4
    )


def test_a_cohort_feed_joins_a_book_of_policies_and_changes_none_of_its_figures(january, samples):
    header = "cohort,period,policy_charges,deferrable_expenses\n"
    files = {
        "feeds/2026-02/actuals.csv": header + "ACQUIRED,2026-02,10,8\n",
        "feeds/2026-02/projection.csv": header + "ACQUIRED,2026-03,10,0\n",
        "feeds/2026-03/actuals.csv": header + "ACQUIRED,2026-03,10,0\n",
        "feeds/2026-03/projection.csv": header,
    }
    book = close_directly(write(january, files))
    balances = book.view("balances")
    assert list(balances.query("cohort != 'ACQUIRED'").dac) == list(
        trueup.open_book(samples["closed"]).view("balances").dac
    )
    assert list(book.view("marginal_control").query("cohort == 'ACQUIRED'").outcome) == ["baseline", "pass"]


def test_when_every_policy_has_gone_the_balances_are_zero(january):
    last = pd.read_csv(january / "feeds/2026-01/inforce.csv", dtype=str)
    for month, ending in ("2026-02", last), ("2026-03", last[:0]):
        feed = january / "feeds" / month
        with (
            editing(feed / "inforce.csv") as extract,
            editing(feed / "transactions.csv") as moves,
            editing(feed / "ledger.csv") as ledger,
        ):
            extract.frame, ledger.frame = extract.frame[:0], ledger.frame[:0]
            moves.frame = ending[["policy_id"]].assign(
                date=f"{month}-01", type="surrender", amount=ending.account_value
            )
    book = close_directly(january)
    assert book.view("balances").query("period > '2026-01'")[["dac", "urr", "mr"]].abs().max(axis=None) == approx(
        0, abs=1e-6
    )
    assert "marginal" not in set(open_exceptions(book).control)
