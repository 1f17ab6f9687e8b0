"""The ceded gain that follows a direct loss at the cap, against calculations made here. Interest is nil."""

import pytest
from pytest import approx

from tests.reinsurance.test_accounting import DIRECT, YRT, scaled, term
from tests.support.books import close_directly, replace, write
from tests.support.ceding import TERM, book_of, item, treaty, write_year

pytestmark = pytest.mark.slow


def test_a_direct_loss_at_the_cap_brings_a_gain_for_the_reinsured_share(tmp_path):
    """Half of every claim is ceded. Lifetime claims rise to 150% of premiums, and the net loss is half the gross."""
    term(tmp_path, years=1)
    write_year(tmp_path, 2, scaled(DIRECT, "death_benefits", 2, 1), {"T": scaled(YRT["T"], "recoveries", 2, 1)})
    book = close_directly(tmp_path)
    assert item(book, "cost_of_reinsurance", "direct_limits", 2002) == approx(-0.5 * (1.5 - 1) * 200)
    gross, ceded = (book.view(view, "2002").gaap_profit.sum() for view in ("earnings", "reinsurance"))
    assert (gross - 20) == approx(-2 * (ceded + 5)) != 0  # As expected they would have been 20 and -5.


@pytest.mark.parametrize(("recovered", "gain"), [(0, 0), (20, 10), (100, 30)])
def test_a_loss_on_a_retained_claim_brings_no_gain(tmp_path, recovered, gain):
    """A claim of 200 takes benefits to 130% of premiums, so the cap adds 60. Half of any recovery would be deferred."""
    term(tmp_path, years=1)
    ceded = {"T": {**YRT["T"], "recoveries": [20.0, 30 + recovered, 40, 70]}}
    book = close_directly(write_year(tmp_path, 2, {**DIRECT, "death_benefits": [40.0, 260, 80, 140]}, ceded))
    assert book.view("reinsurance", "2002").gaap_profit.item() == approx(-5 + recovered / 2 + gain)
    posted = book.view("journal", "2002").query("item == 'direct_limits' and side == 'offset'")
    assert list(posted.account) == ["Ceded remeasurement"] * bool(gain)


def test_a_loss_from_before_the_treaty_brings_no_gain_when_it_begins(tmp_path):
    direct = scaled(DIRECT, "death_benefits", 2)
    book_of(tmp_path, TERM.format(rate=0.0) + treaty(kind="yrt", effective="2002", rate=0.0), direct, years=1)
    write_year(tmp_path, 2, direct, {"T": {"premiums": [0.0, 60, 80, 140], "recoveries": [0.0, 60, 80, 140]}})
    book = close_directly(tmp_path)
    assert book.view("balances", "2001").net_premium_ratio.item() == 1
    assert list(book.view("reinsurance")[["net_asset", "gaap_profit"]].iloc[0]) == approx([0, 0], abs=1e-9)


def at_cost(recoveries):
    """A treaty whose premiums are its recoveries, so that its only profit is the gain."""
    return {"T": {"premiums": recoveries, "recoveries": recoveries}}


def profits(folder):
    return list(close_directly(folder).view("reinsurance").gaap_profit)


@pytest.mark.parametrize(("recovered", "gain"), [(0, 0), (100, 55)])
def test_at_a_first_close_a_claim_counts_as_retained_if_its_share_was_not_recovered(tmp_path, recovered, gain):
    """A claim of 200 in the first year takes benefits to 130% of premiums, so the cap adds 90 and the floor 20."""
    ceded = {"T": {**YRT["T"], "recoveries": [20.0 + recovered, 30, 40, 70]}}
    direct = {**DIRECT, "death_benefits": [240.0, 60, 80, 140]}
    book_of(tmp_path, TERM.format(rate=0.0) + treaty(kind="yrt"), direct, ceded, 1)
    assert profits(tmp_path) == approx([-5 + recovered / 4 + gain])


@pytest.mark.parametrize(("recovered", "asset"), [(0, 0), (100, -50 + 30)])
def test_so_does_a_claim_in_the_history_that_it_is_sent(tmp_path, recovered, asset):
    ceded = {"T": {**YRT["T"], "recoveries": [20.0, 30 + recovered, 40, 70]}}
    write(tmp_path, {"book.toml": TERM.format(rate=0.0) + treaty(kind="yrt")})
    write_year(tmp_path, 2, {**DIRECT, "death_benefits": [40.0, 260, 80, 140]}, ceded, since=1)
    assert close_directly(tmp_path).view("reinsurance").net_asset.item() == approx(asset, abs=1e-9)


def test_a_larger_share_brings_no_gain_on_an_earlier_loss(tmp_path):
    """The cap adds 200 in the first year. A tenth of that is a gain, which runs off over the four years left."""
    direct = {"gross_premiums": [100.0] * 5, "death_benefits": [150.0] * 5, "in_force": [10.0] * 4 + [0]}
    close_directly(
        book_of(tmp_path, TERM.format(rate=0.0) + treaty(kind="yrt", share=0.1), direct, at_cost([15.0] * 5), 1)
    )
    replace(tmp_path / "book.toml", "share = 0.1", "share = 0.9")
    assert profits(write_year(tmp_path, 2, direct, at_cost([135.0] * 5))) == approx([20, -5])


def test_good_news_on_a_loss_from_before_the_treaty_reverses_no_gain(tmp_path):
    direct = {"gross_premiums": [100.0] * 5, "death_benefits": [80.0, 120, 200, 120, 120], "in_force": [9.0] * 4 + [0]}
    book_of(tmp_path, TERM.format(rate=0.0) + treaty(kind="yrt", effective="2002", rate=0.0), direct, years=1)
    write_year(tmp_path, 2, direct, at_cost([60.0] * 5))
    write_year(tmp_path, 3, {**direct, "death_benefits": [80.0, 120, 60, 120, 120]}, at_cost([60.0] * 5))
    assert profits(tmp_path) == approx([0, 0], abs=1e-9)


def test_retained_claims_that_come_early_leave_the_gain_as_it_was(tmp_path):
    """Half of a loss of 100 is a gain. It runs off at 10 a year, though 40 of retained claims come a year early."""
    direct = {"gross_premiums": [100.0] * 6, "death_benefits": [120.0] * 6, "in_force": [10.0] * 5 + [0]}
    book_of(tmp_path, TERM.format(rate=0.0) + treaty(kind="yrt"), direct, at_cost([60.0] * 6), 1)
    for year, claims in (2, [120.0, 160, 120]), (3, [120.0, 160, 80]):
        write_year(tmp_path, year, {**direct, "death_benefits": claims + [120.0] * 3}, at_cost([60.0] * 6))
    assert profits(tmp_path) == approx([50, -10, -10])
