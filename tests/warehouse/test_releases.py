"""What a release stored opens whole, re-performs, and goes on closing from the figures that it published."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import trueup
from tests.support.books import close_directly, command, replace, restate_directly
from tests.support.reviewing import PASSWORD, visitor
from warehouse.book.folder import BookFolder
from warehouse.store import accounts

RELEASES = Path(__file__).parent.parent / "releases"


@pytest.fixture(params=sorted(RELEASES.glob("*.tar.xz")), ids=lambda path: path.name)
def released(request, tmp_path):
    shutil.unpack_archive(request.param, tmp_path / "book", filter="data")
    return tmp_path / "book"


def _stored(released, view):
    return pd.read_csv(released / f"_{view}.csv", dtype={"expects_losses": "boolean"})


@pytest.mark.slow
@pytest.mark.parametrize(
    "released", [RELEASES / f"format-{number}.tar.xz" for number in (6, 7, 8, 9, 10, 11)], indirect=True
)
def test_its_figures_stand_and_its_next_close_is_the_one_that_its_release_made(released):
    for period in "2026-01", "2026-02":
        result = command("-C", released, "verify", "--reperform", period)
        assert (result.exit_code, "re-performs as" in result.output) == (0, False), result.output
    book = close_directly(released)
    assert command("-C", released, "verify").exit_code == 0
    of_some_books = "reinsurance", "ceded_control", "derivatives", "sensitivities", "sampling_errors"
    its_own = [view for view in of_some_books if (released / f"_{view}.csv").exists()]
    for view in "balances", "marginal_control", "earnings", "journal", *its_own:
        stored = _stored(released, view)
        found = book.view(view)[stored.columns][: len(stored)].fillna(float("nan"))
        pd.testing.assert_frame_equal(found, stored, check_dtype=False, atol=1e-5, rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("released", [RELEASES / f"format-{number}.tar.xz" for number in (1, 3, 4)], indirect=True)
def test_its_figures_stand_and_its_next_close_shows_each_correction_as_a_method_change(released):
    """The correction is to FAS 97's assessments, so it reaches only cohorts that have both loads and a reserve."""
    for period in "2026-01", "2026-02":
        result = command("-C", released, "verify", "--reperform", period)
        assert result.exit_code == 0, result.stderr
    book = close_directly(released)
    assert command("-C", released, "verify").exit_code == 0
    loads = book.view("positions", "2026-02").query("line == 'deferrable_revenue' and accumulated > 0")
    moved = book.view("rollforward", "2026-03")
    corrected = moved.query("item == 'method_change'")
    assert set(corrected.basis) == {"fas97"}
    assert set(corrected.cohort) <= set(loads.cohort)
    assert corrected.query("balance == 'mr'").amount.abs().sum() > 100
    told = book.view("exceptions", "2026-03").query("status == 'open'")
    assert set(told.query("control == 'continuity'").cohort) >= set(corrected.cohort)
    assert set(told.control) <= {"continuity", "election", "marginal"}
    flagged_then = _stored(released, "marginal_control").query("period == '2026-03' and outcome == 'exception'")
    assert set(told.query("control == 'marginal'").cohort) == set(flagged_then.cohort)

    for view in "balances", "marginal_control", "earnings", "journal":
        stored = _stored(released, view)
        found = book.view(view)[stored.columns][: len(stored)]
        stands = (stored.period < "2026-03") | (stored.basis == "ldti") | ~stored.cohort.isin(loads.cohort)
        pd.testing.assert_frame_equal(found[stands], stored[stands], check_dtype=False, atol=1e-5, rtol=1e-9)
    published = _stored(released, "balances").query("period == '2026-02'").set_index(["cohort", "basis"])
    for row in moved.query("item == 'opening' and balance in ('dac', 'urr', 'mr')").itertuples():
        assert row.amount == pytest.approx(published[row.balance].get((row.cohort, row.basis), 0.0), abs=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("released", [RELEASES / "format-4.tar.xz"], indirect=True)
def test_it_keeps_its_earlier_defaults_and_is_told_until_it_chooses(released):
    def unchosen(book):
        return {cause.split()[0] for cause in book.view("exceptions", "2026-03").query("control == 'election'").cause}

    book = close_directly(released)
    assert {"investment_contract", "post_apart"} <= unchosen(book)
    assert book.view("cohorts", "2026-03").query("cohort.str.startswith('VA')").loss_group.isna().all()
    before = book.view("balances", "2026-03")
    replace(released / "book.toml", "[defaults]\n", "[defaults]\npost_apart = false\n")
    book = restate_directly(released, "2026-03")
    assert "investment_contract" in unchosen(book)
    assert "post_apart" not in unchosen(book)
    pd.testing.assert_frame_equal(book.view("balances", "2026-03"), before)


@pytest.mark.slow
def test_its_months_show_on_every_page_and_tie_to_their_journal(released):
    accounts.add(BookFolder.at(released), "visitor", ["auditor"], PASSWORD)
    client = visitor(released, "visitor")
    of_product = {"SPIA": ("MYGA-5-2021", "N00000001"), "IUL": ("FIA-BONUS-2022", "M00000001")}
    found = (of_product[name] for name in of_product if (released / f"products/{name}.toml").exists())
    cohort, policy_id = next(found, ("FDA-2022", "P00000001"))
    for page in (
        "",
        f"/cohort?name={cohort}",
        "/earnings",
        "/what-if",
        "/disclosures",
        "/journal",
        "/pack.xlsx",
        "/pack.zip",
        "/files",
        f"/policy?id={policy_id}",
    ):
        assert client.get(f"/periods/2026-02{page}").status_code == 200
    assert client.get("/").status_code == 200
    assert "add up to the published" in client.get(f"/periods/2026-02/line?cohort={cohort}&name=interest_credited").text
    shown = command("-C", released, "disclosures", "--by", "book").stdout.splitlines()
    assert {line.split()[-1] for line in shown if line.startswith("Not posted")} == {"0"}
    for arguments in ["explain", policy_id], ["what-if", "--lapse", "10%", "--full"]:
        assert command("-C", released, *arguments).exit_code == 0


@pytest.mark.parametrize("released", [RELEASES / "format-3.tar.xz", RELEASES / "format-4.tar.xz"], indirect=True)
def test_its_review_and_its_restatement_are_kept_whole(released):
    for view in "exceptions", "reviews", "signoffs", "versions":
        assert (
            command("-C", released, "export", view).stdout.splitlines()
            == (released / f"_{view}.csv").read_text(encoding="utf-8-sig").splitlines()
        )
    assert set(trueup.open_book(released).view("review_items").status) == {"approved", "cleared"}


@pytest.mark.parametrize("released", [RELEASES / "format-4.tar.xz"], indirect=True)
def test_an_exception_that_its_restatement_replaced_is_reachable_again(released):
    accounts.add(BookFolder.at(released), "auditor", ["auditor"], PASSWORD)
    book = trueup.open_book(released)
    (id,) = set(book.view("superseded_exceptions").id) & set(book.view("reviews").id)
    page = visitor(released, "auditor").get(f"/exceptions/{id}")
    assert (page.status_code, "/attachments/" in page.text) == (200, True)


@pytest.mark.parametrize("released", [RELEASES / "format-1.tar.xz"], indirect=True)
def test_it_can_take_up_ldti_from_its_fas97_balances(released):
    replace(released / "book.toml", '["fas97"]', '["fas97", "ldti"]')
    close_directly(released)
    bridge = trueup.open_book(released).view("bridge")
    bridge = bridge.query("item in ('opening', 'method_change') and balance in ('dac', 'urr')")
    bridge = bridge.groupby(["cohort", "balance"])[["fas97", "difference"]].sum()
    assert bridge.fas97.abs().sum() > 1000
    assert list(bridge.difference) == pytest.approx([0] * len(bridge), abs=1e-6)
