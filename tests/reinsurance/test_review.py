"""Whoever approves a change of treaty, or signs a restatement, is shown what it does to the ceded figures."""

import pytest
from pytest import approx

from tests.reinsurance.test_accounting import DIRECT, YRT, scaled, term
from tests.support.books import append, close_directly, command, replace, restate_directly, write
from tests.support.ceding import TERM, book_of, treaty, write_year
from tests.support.reviewing import PASSWORD, add_users, as_user, downloaded, text_of, visitor

pytestmark = pytest.mark.slow

HALF = {"T": {"premiums": [50.0] * 4, "recoveries": [20.0, 30, 40, 70]}}


def proposed(folder, number, *options):
    """The words of its page."""
    arguments = "assumptions", "propose", "--reason", "The reinsurer has written to us.", "--user", "preparer"
    result = command("-C", folder, *arguments, *options, input=PASSWORD)
    assert result.exit_code == 0, result.output
    return " ".join(text_of(visitor(folder, "reviewer").get(f"/assumptions/{number}")).split())


def test_a_restatement_that_changes_only_ceded_profit_shows_that_and_withdraws_the_sign_off(tmp_path):
    keys = {"kind": "coinsurance", "share": 0.5, "recaptured": "2002", "recapture_payment": {"C": 26.0}}
    term(tmp_path, 2, HALF, **keys)
    curves = "curve,term,rate\ncurrent,1,0\n"
    close_directly(write(tmp_path, {f"feeds/{year}/curves.csv": curves for year in (2001, 2002)}))
    add_users(tmp_path)
    for period in "2001", "2002":
        assert as_user(tmp_path, "reviewer", "signoff", period).exit_code == 0
    replace(tmp_path / "book.toml", "26.0", "16.0")
    book = restate_directly(tmp_path, "2002", reopen=True)
    rows = downloaded(visitor(tmp_path, "reviewer"), "/periods/2002/restatement", "restatement_2_ldti")
    assert [float(row["ceded_profit"]) for row in rows] == approx([-40 + 26, -10, -40 + 16])
    assert [float(row["net_profit"]) for row in rows] == approx([20 - 14, -10, 20 - 24])
    assert list(book.view("signoffs").period) == ["2001"]


def test_a_proposal_gives_its_impact_on_each_basis(tmp_path):
    """A traditional cohort is not on the first of them."""
    settings = TERM.format(rate=0.0).replace('["ldti"]', '["fas97", "ldti"]') + treaty(kind="coinsurance", share=0.5)
    close_directly(book_of(tmp_path, settings, DIRECT, HALF, 1))
    add_users(tmp_path, governed=True)
    append(tmp_path / "book.toml", 'recaptured = "2002"\nrecapture_payment = { C = 26.0 }\n')
    said = proposed(tmp_path, 1)
    assert "under FAS 97, and by 6 under LDTI" in said and "not measured" not in said
    (listed,) = downloaded(visitor(tmp_path, "reviewer"), "/assumptions", "versions")
    assert [float(listed[key]) for key in ("impact", "second_impact")] == approx([0, 26 - 20])


@pytest.mark.parametrize(
    ("added", "why"),
    [
        (
            treaty("U", kind="yrt", effective="2002", rate=0.0),
            "Treaty U is not measured: the close of 2002 first values",
        ),
        ('effective = "2002"\n', "can't be valued on it"),
    ],
)
def test_a_proposal_says_when_its_impact_is_not_measured(tmp_path, added, why):
    close_directly(term(tmp_path, 1))
    add_users(tmp_path, governed=True)
    append(tmp_path / "book.toml", added)
    said = proposed(tmp_path, 1)
    assert "Its impact is not measured in full" in said and why in said
    assert "nothing was published" not in said


def test_a_correction_lists_the_later_changes_that_it_would_backdate(tmp_path):
    close_directly(term(tmp_path, 1))
    add_users(tmp_path, governed=True)
    append(tmp_path / "book.toml", "rate_multiplier = 1.2\n")
    assert "backdates" not in proposed(tmp_path, 1)
    assert (
        as_user(tmp_path, "reviewer", "assumptions", "approve", "1", comment="Agreed it to the notice.").exit_code == 0
    )
    close_directly(write_year(tmp_path, 2, DIRECT, {"T": scaled(YRT["T"], "premiums", 1.2, 1)}))
    append(tmp_path / "book.toml", "credit_loss_rate = 0.01\n")
    said = proposed(tmp_path, 2, "--effective", "2001")
    assert "backdates to 2001 a later change. book.toml: treaties.T.rate_multiplier was 1.0 and is now 1.2" in said
