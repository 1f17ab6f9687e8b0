"""The American Academy of Actuaries' two examples of ceded term insurance, through the command."""

import pytest
from pytest import approx

import trueup
from tests.support.books import close_directly, command, open_exceptions, write
from tests.support.ceding import FIRST, TERM, academy, item, treaty, write_year

pytestmark = pytest.mark.slow

EXCEPTIONS_ARE_OPEN = 3
"""The note has no yield curves, and a close warns of that."""


def printed(case):
    return {row.figure: approx(row.value, abs=row.tolerance) for row in academy(case, "expected").itertuples()}


def yrt_book(folder, revised):
    """The revised flows are known from their third year."""
    methods = {"standalone": "standalone", "net cost": "net_cost"}
    write(
        folder,
        {
            "book.toml": TERM.format(rate=0.0)
            + "".join(treaty(name, kind="yrt", method=methods[name]) for name in methods)
        },
    )
    for year in range(1, 8):
        flows = academy("yrt-ceded", "revised_flows" if revised and year >= 3 else "expected_flows")
        # The note's treaty is entered twice, at half its size, to be measured by each method.
        ceded = {"premiums": flows.ceded_premium / 2, "recoveries": flows.recovery / 2}
        direct = {"gross_premiums": flows.premium, "death_benefits": flows.benefit}
        write_year(folder, year, direct, dict.fromkeys(methods, ceded))
    return folder


@pytest.mark.parametrize("view", ["expected", "revised"])
def test_yearly_renewable_term_by_both_methods(tmp_path, server, view):
    assert command("-C", yrt_book(tmp_path, view == "revised"), "close").exit_code == EXCEPTIONS_ARE_OPEN
    book = trueup.open_book(tmp_path)
    ceded = book.view("reinsurance").set_index(["treaty", "period"])
    direct = book.view("balances").set_index("period")
    found = {
        f"{view}_npr": direct.net_premium_ratio["2003"],
        f"{view}_ceded_npr": ceded.ratio["standalone", "2003"],
        f"{view}_cost_rate": 2 * ceded.ratio["net cost", "2003"],
    }
    for year in range(1, 8):
        period = str(FIRST + year - 1)
        found[f"{view}_lfpb_{year}"] = direct.lfpb[period]
        found[f"{view}_recoverable_{year}"] = 2 * ceded.recoverable["standalone", period]
        found[f"{view}_cost_{year}"] = 2 * ceded.cost_of_reinsurance["net cost", period]
    expected = {name: figure for name, figure in printed("yrt-ceded").items() if name.startswith(view)}
    assert len(expected) >= 15
    assert {name: found[name] for name in expected} == expected
    assert list(ceded.net_asset) == approx(list(ceded.recoverable - ceded.cost_of_reinsurance))
    assert list(direct.net_asset) == approx(list(-direct.lfpb)), "the released views stay gross"
    assert not {"recoverable"} & {*direct.columns, *book.view("rollforward").balance}


def coinsurance_book(folder, method="standalone", **files):
    (terms,) = academy("coinsurance-inforce", "terms").itertuples()
    flows = academy("coinsurance-inforce", "flows")
    begins = terms.years_before_treaty + 1
    write(folder, {"book.toml": TERM.format(rate=terms.direct_rate) + treaty(
        kind="coinsurance", method=method, share=1.0, effective=str(FIRST + begins - 1), rate=terms.treaty_rate,
        opening={"C": {"consideration": float(terms.consideration)}},
    )})  # fmt: skip
    for year in range(1, 8):
        premiums, benefits = (
            flows[f"{'revised_' * (year > terms.years_before_update)}{name}"] for name in ("premium", "benefit")
        )
        direct = {"gross_premiums": premiums, "death_benefits": benefits, "in_force": premiums.shift(-1).fillna(0)}
        ceded = {"T": {"premiums": premiums, "recoveries": benefits}} if year >= begins else None
        write_year(folder, year, direct, ceded, **files)
    return folder


def test_coinsurance_of_a_block_in_force_by_the_attributed_retrospective_method(tmp_path, server):
    assert command("-C", coinsurance_book(tmp_path), "close").exit_code == EXCEPTIONS_ARE_OPEN
    book = trueup.open_book(tmp_path)
    direct = book.view("balances").set_index("period")
    found = {
        "npr": direct.net_premium_ratio["2002"],
        "lfpb_locked": direct.lfpb["2002"],
        "recoverable": item(book, "recoverable", "inception", 2003),
        "cost_liability": item(book, "cost_of_reinsurance", "inception", 2003),
        "revised_npr": direct.net_premium_ratio["2005"],
        "direct_loss": item(book, "lfpb", "remeasurement", 2005),
        "c_recoverable_gain": item(book, "recoverable", "remeasurement", 2005),
        "c_cost_gain": -item(book, "cost_of_reinsurance", "remeasurement", 2005),
    }
    assert found == {
        name: figure for name, figure in printed("coinsurance-inforce").items() if name[:2] not in ("a_", "b_")
    }

    journal = book.view("journal", "2003").query("item == 'inception' and side == 'offset'")
    assert set(journal.account) == {"Reinsurance settlements"}, "nothing of the inception goes to income"
    assert float((journal.credit - journal.debit).sum()) == approx(5000, abs=0.01)
    assert list(book.view("reinsurance", "2007")[["recoverable", "cost_of_reinsurance"]].iloc[0]) == approx([0, 0])
    assert "reinsurance" not in set(open_exceptions(book).control)
    assert command("-C", tmp_path, "verify", "--reperform", "2005").exit_code == 0


def test_at_an_unchanged_current_rate_the_recoverable_is_the_direct_liability_on_the_balance_sheet(tmp_path):
    """The note's 6,136 is the direct liability at the treaty's 2%. So are the later ones, until the claims differ."""
    book = close_directly(coinsurance_book(tmp_path, curves="curve,term,rate\ncurrent,1,0.02\n"), "2004")
    balances = book.view("all_balances", "2004").iloc[0]
    assert (balances.recoverable, balances.ceded_rate_effect) == approx(
        (balances.lfpb + balances.discount_rate_effect, 0)
    )


def test_a_rise_in_current_rates_goes_through_oci_on_both_sides(tmp_path):
    book = close_directly(coinsurance_book(tmp_path, curves="curve,term,rate\ncurrent,1,0.05\n"), "2004")
    balances = book.view("all_balances", "2004").iloc[0]
    assert balances.recoverable + balances.ceded_rate_effect == approx(balances.lfpb + balances.discount_rate_effect)
    assert set(book.view("journal").query("balance == 'ceded_rate_effect'").account) == {
        "Other comprehensive income",
        "Reinsurance recoverable",
    }
