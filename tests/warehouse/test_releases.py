"""What a release stored opens whole, re-performs, and goes on closing to the same figures."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import trueup
from tests.support.books import close_directly, command, replace
from tests.support.reviewing import PASSWORD, visitor
from warehouse.book.folder import BookFolder
from warehouse.store import accounts

RELEASES = Path(__file__).parent.parent / "releases"


@pytest.fixture(params=sorted(RELEASES.glob("*.tar.xz")), ids=lambda path: path.name)
def released(request, tmp_path):
    shutil.unpack_archive(request.param, tmp_path / "book", filter="data")
    return tmp_path / "book"


@pytest.mark.slow
def test_it_verifies_reperforms_and_closes_on_to_the_releases_figures(released):
    for period in "2026-01", "2026-02":
        result = command("-C", released, "verify", "--reperform", period)
        assert result.exit_code == 0, result.stderr
    book = close_directly(released)
    for view in "balances", "marginal_control", "earnings", "journal":
        stored = pd.read_csv(released / f"_{view}.csv", dtype={"expects_losses": "boolean"})
        found = book.view(view)[stored.columns][: len(stored)]
        pd.testing.assert_frame_equal(found, stored, check_dtype=False, atol=1e-5, rtol=1e-9)


def test_its_months_show_on_every_page_and_tie_to_their_journal(released):
    accounts.add(BookFolder.at(released), "auditor", ["auditor"], PASSWORD)
    client = visitor(released, "auditor")
    for page in "", "/cohort?name=FDA-2022", "/earnings", "/what-if", "/disclosures", "/journal", "/pack.xlsx":
        assert client.get(f"/periods/2026-02{page}").status_code == 200
    shown = command("-C", released, "disclosures", "--by", "book").stdout.splitlines()
    assert {line.split()[-1] for line in shown if line.startswith("Not posted")} == {"0"}
    for arguments in ["explain", "P00000001"], ["what-if", "--lapse", "10%", "--full"]:
        assert command("-C", released, *arguments).exit_code == 0


@pytest.mark.parametrize("released", [RELEASES / "format-3.tar.xz"], indirect=True)
def test_its_review_and_its_restatement_are_kept_whole(released):
    for view in "exceptions", "reviews", "signoffs", "versions":
        assert (
            command("-C", released, "export", view).stdout.splitlines()
            == (released / f"_{view}.csv").read_text(encoding="utf-8-sig").splitlines()
        )
    assert set(trueup.open_book(released).view("review_items").status) == {"approved", "cleared"}


@pytest.mark.parametrize("released", [RELEASES / "format-1.tar.xz"], indirect=True)
def test_it_can_take_up_ldti_from_its_fas97_balances(released):
    replace(released / "book.toml", '["fas97"]', '["fas97", "ldti"]')
    close_directly(released)
    bridge = trueup.open_book(released).view("bridge").query("item == 'opening' and balance in ('dac', 'urr')")
    assert bridge.fas97.abs().sum() > 1000
    assert list(bridge.difference) == pytest.approx([0] * len(bridge), abs=1e-6)
