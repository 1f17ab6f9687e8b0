"""What a close of many annuities saves: it samples their roll-forward, and makes no run over scenarios twice."""

import shutil
from collections import OrderedDict

import pandas as pd
import pytest
from pytest import approx

import trueup
from flows.steps import project_last_close
from tests.support.administration import log
from tests.support.books import append, close_directly, command, editing, figures, open_exceptions, refusal, replace
from tests.support.releases import release
from tests.support.reviewing import PASSWORD, visitor
from transforms.products.variable_annuity import kernel
from transforms.projection import remembering
from transforms.stochastic import sampling
from trueup.sample.administration import Cohort
from trueup.sample.writing import write_book
from warehouse.book.folder import BookFolder
from warehouse.run import policy_batches
from warehouse.store import accounts

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("large cohorts")]
FALL = "2026-02"
MEASURED = ["passage_of_time", "equity_markets", "policyholder_behavior", "interest_rates"]


@pytest.fixture(scope="module")
def books(tmp_path_factory):
    """One book: with January closed, and through February's fall with a sample and with none."""
    folder = tmp_path_factory.mktemp("large")
    write_book(folder / "whole", {Cohort("UL-SECURE", 2012, 0.04): 20}, 2, 3, 2400, market=(0.005, -0.15))
    replace(folder / "whole/book.toml", "count = 400", "count = 48")
    append(folder / "whole/book.toml", "[ldti]\nmrb_sample = 0\n")
    replace(shutil.copytree(folder / "whole", folder / "january") / "book.toml", "sample = 0", "sample = 150")
    close_directly(folder / "whole")
    close_directly(folder / "january", "2026-01")
    close_directly(shutil.copytree(folder / "january", folder / "sampled"))
    return folder


@pytest.fixture
def january(books, tmp_path):
    return shutil.copytree(books / "january", tmp_path / "book")


@pytest.fixture
def contracts_run(monkeypatch):
    """How many each run of the guarantees is given, with nothing remembered from another test."""
    counts = []
    run = kernel.run_guarantees
    monkeypatch.setattr(kernel, "run_guarantees", lambda *given: (counts.append(len(given[4])), run(*given)))
    monkeypatch.setattr(remembering, "_remembered", OrderedDict())
    monkeypatch.setattr(remembering, "LEAST_WORK", 0)
    return counts


def of_market_risk(book):
    moved = book.view("rollforward", FALL).query("balance == 'mrb'")
    margins = book.view("market_risk_benefits", FALL).set_index("cohort").risk_margin
    return moved.pivot(index="cohort", columns="item", values="amount").assign(risk_margin=margins)


def test_a_sample_moves_no_balance_and_each_item_by_no_more_than_it_says(books):
    sampled, whole = (trueup.open_book(books / name) for name in ("sampled", "whole"))
    for view in "balances", "marginal_control":
        pd.testing.assert_frame_equal(sampled.view(view), whole.view(view), check_exact=True)
    assert sampled.view("earnings").gaap_profit.tolist() == approx(whole.view("earnings").gaap_profit.tolist())
    assert open_exceptions(sampled).cause.tolist() == open_exceptions(whole).cause.tolist()
    assert whole.view("sampling_errors").empty

    items = of_market_risk(sampled)
    misses = (items - of_market_risk(whole)).stack()
    errors = sampled.view("sampling_errors", FALL).set_index(["cohort", "figure"])
    assert set(errors.index.get_level_values("figure")) >= {*MEASURED, "risk_margin"}
    assert errors.index.get_level_values("cohort").nunique() == 3
    assert (errors.sampled <= 150).all()
    assert (misses.abs() <= 4 * errors.standard_error.reindex(misses.index).fillna(0) + 0.001).all()
    assert misses.abs().max() > 1
    of_the_fall = errors.standard_error[:, "equity_markets"]
    assert (of_the_fall < 0.03 * items.equity_markets[of_the_fall.index]).all()
    added_up = items.drop(columns=["closing", "risk_margin"]).sum(axis=1)
    assert added_up.tolist() == approx(items.closing.tolist(), abs=1e-4)


def test_a_new_assumption_is_measured_on_every_contract_and_a_rough_sample_gives_way(january, monkeypatch):
    """The change touches only the few contracts that will see policy year 45."""
    replace(january / "assumptions/VA-ROLLUP.toml", '"9+" = 0.1', '9-44 = 0.1, "45+" = 0.6')
    sampled = close_directly(shutil.copytree(january, january.with_name("sampled")))
    monkeypatch.setattr(sampling, "_MOST_ERROR", 1e-9)
    whole = close_directly(january)
    assert (whole.view("sampling_errors", FALL).empty, sampled.view("sampling_errors", FALL).empty) == (True, False)
    effects = [of_market_risk(book).assumption_changes.tolist() for book in (sampled, whole)]
    assert (effects[0], max(map(abs, effects[1])) > 0.1) == (approx(effects[1], abs=1e-6), True)
    assert "assumption_changes" not in set(sampled.view("sampling_errors").figure)


def test_a_new_assumption_is_the_gap_between_two_closes_and_runs_only_its_own_product(january, contracts_run):
    unchanged = close_directly(shutil.copytree(january, january.with_name("unchanged")))
    usual = sum(contracts_run)
    contracts_run.clear()
    remembering._remembered.clear()
    replace(january / "assumptions/VA-ROLLUP.toml", '"9+" = 0.1', '"9+" = 0.05')
    after, before = of_market_risk(close_directly(january)), of_market_risk(unchanged)

    gap = (after.closing - after.issuances) - (before.closing - before.issuances)
    assert after.assumption_changes.tolist() == approx(gap.tolist(), abs=0.01)
    assert (gap.abs() > 100).tolist() == [cohort.startswith("VA-ROLLUP") for cohort in gap.index]
    pd.testing.assert_frame_equal(after[MEASURED], before[MEASURED], atol=0.01)
    of_the_product = (pd.read_csv(january / f"feeds/{FALL}/inforce.csv")["product"] == "VA-ROLLUP").sum()
    assert 0 < sum(contracts_run) - usual <= 2 * of_the_product < 2400  # The close's run, and the control's.


def test_its_errors_are_shown_and_it_re_performs(books, tmp_path):
    folder = shutil.copytree(books / "sampled", tmp_path / "book")
    accounts.add(BookFolder.at(folder), "auditor", ["auditor"], PASSWORD)
    assert (
        "Sampling errors of market risk benefits" in visitor(folder, "auditor").get(f"/periods/{FALL}/pack.html").text
    )
    noted = [
        "measured on a sample" in command("-C", book, "disclosures", "--basis", "ldti").stdout
        for book in (folder, books / "whole")
    ]
    assert noted == [True, False]
    assert command("-C", folder, "verify", "--reperform", FALL).exit_code == 0


def test_a_change_logged_in_one_batch_of_several_gives_the_figures_of_a_single_batch(january, monkeypatch):
    with editing(january / f"feeds/{FALL}/inforce.csv") as rows:
        row = rows.frame.query("cohort == 'VA-ROLLUP-2022' and sex == 'M'").index[0]
        rows.frame.loc[row, "sex"] = "F"
    log(january, FALL, f"{rows.frame.policy_id[row]},sex,M,F")
    in_one = close_directly(shutil.copytree(january, january.with_name("in one")))
    monkeypatch.setattr(policy_batches, "BATCH", 700)
    in_four = close_directly(january)
    for view in "balances", "rollforward", "marginal_control", "sampling_errors":
        pd.testing.assert_frame_equal(in_four.view(view), in_one.view(view), rtol=1e-9, atol=1e-4)
    assert open_exceptions(in_four).cause.tolist() == open_exceptions(in_one).cause.tolist()


def test_too_small_a_sample_is_refused(january):
    replace(january / "book.toml", "sample = 150", "sample = 20")
    assert "at least 100 contracts, or 0 for them all" in refusal(january)


def test_runs_that_are_not_made_again_would_have_given_the_same_figures(books, january, contracts_run, monkeypatch):
    close_directly(saving := shutil.copytree(january, january.with_name("saving")))
    with_savings = sum(contracts_run)
    monkeypatch.setattr(remembering, "LEAST_WORK", 10**9)
    monkeypatch.setattr(project_last_close, "ALWAYS_AGAIN", 10**9)
    book = close_directly(january)
    assert sum(contracts_run) - 2 * with_savings == approx(2 * 2400, rel=0.05)
    assert figures(january) == figures(saving) == figures(books / "sampled")
    repeated = book.view("continuity").query("figure.str.startswith('corridor')")
    assert len(repeated) and repeated.revalued.tolist() == approx(repeated.published.tolist(), abs=0.01)
    assert not trueup.open_book(saving).view("continuity").figure.str.startswith("corridor").any()


def test_after_an_upgrade_the_last_close_is_run_again_and_a_change_of_method_shows(january, contracts_run, monkeypatch):
    run = kernel.run_guarantees

    def with_more_benefits(*given):
        run(*given)
        given[-1][[0, 2]] *= 1.01

    monkeypatch.setattr(kernel, "run_guarantees", with_more_benefits)
    with release("99.0"):
        book = close_directly(january)
    benefits = book.view("market_risk_benefits", "2026-01").set_index("cohort").benefits
    changed = of_market_risk(book).method_change
    assert changed.tolist() == approx((0.01 * benefits[changed.index]).tolist())


def test_a_remembered_run_hides_no_error_in_the_extract(january, contracts_run):
    with editing(january / f"feeds/{FALL}/inforce.csv") as rows:
        of_a_cohort = rows.frame.index[rows.frame.cohort == "VA-ROLLUP-2022"][:40]
        rows.frame.loc[of_a_cohort, "face_amount"] = "900000"
    told = open_exceptions(close_directly(january), FALL)
    assert "VA-ROLLUP-2022" in set(told.query("basis == 'ldti' and control == 'market_risk'").cohort)
