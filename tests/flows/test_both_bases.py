"""The simulated book under FAS 97 and LDTI at once."""

import io
import shutil

import openpyxl
import pandas as pd
import pytest
from pytest import approx

import trueup
from tests.support.books import append, close_directly, command, editing, open_exceptions, replace
from tests.support.reviewing import PASSWORD, as_user, visitor
from tests.support.spreadsheet import calculate, formulas
from trueup.sample.writing import cohort_sizes, write_book
from warehouse.book.folder import BookFolder
from warehouse.store import accounts


@pytest.fixture(scope="module")
def books(tmp_path_factory):
    """The seed and size of `samples`, a month longer, so as to cross a quarter's end."""
    march = tmp_path_factory.mktemp("both") / "march"
    write_book(march, cohort_sizes(800), months=4, seed=7)
    close_directly(march, "2026-03")
    for name, roles in ("preparer", ["preparer"]), ("reviewer", ["reviewer"]):
        accounts.add(BookFolder.at(march), name, roles, PASSWORD)
    return march, close_directly(shutil.copytree(march, march.with_name("april")))


@pytest.fixture
def march(books, tmp_path):
    return shutil.copytree(books[0], tmp_path / "book")


@pytest.fixture
def april(books):
    return books[1]


pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("both bases")]


def test_ldti_changes_no_fas97_figure_and_a_clean_book_raises_nothing(april, samples):
    alone = trueup.open_book(samples["closed"])
    for view in "balances", "marginal_control", "earnings":
        ours = april.view(view).query("basis == 'fas97' and period < '2026-04'").reset_index(drop=True)
        pd.testing.assert_frame_equal(ours, alone.view(view), check_dtype=False)
    assert open_exceptions(april).empty
    tested = april.view("marginal_control").query("basis == 'ldti' and outcome != 'baseline'")
    assert len(tested) == 15
    assert ((tested.actual_amortization - tested.exact_amortization).abs() < 0.1 * tested.threshold).all()


def test_account_balances_roll_forward_by_the_transactions_to_the_extract(april):
    items = april.view("disclosures", "2026-04").query("disclosure == 'account_value' and basis == 'ldti'")
    items = items.groupby("item").amount.sum()
    extracts = [pd.read_csv(april.path / f"feeds/2026-0{month}/inforce.csv") for month in (3, 4)]
    moved = pd.read_csv(april.path / "feeds/2026-04/transactions.csv").groupby("type").amount.sum()
    assert [items.opening, items.closing] == approx([extract.account_value.sum() for extract in extracts])
    paid_in = moved.reindex(["premium", "exchange_in", "waived_premium"]).sum()
    credited = moved.reindex(["interest_credited", "adjustment"]).sum()
    assert [items.premiums, items.interest_credited, items.transfers] == approx([paid_in, credited, 0])

    annuities, beside = (
        extracts[1].query("cohort == 'FDA-2022'"),
        april.view("account_balances", "2026-04").set_index("cohort"),
    )
    # On 30 April those issued by April 2022 are in their fifth year, with a charge of 3%. The rest still have 4%.
    assert annuities.issue_date.str.startswith("2022-05").any()
    charge = annuities.issue_date.map(lambda day: 0.03 if day < "2022-05" else 0.04)
    # Those with no rate of their own have the product's 3.5%.
    rate = (annuities.credited_rate.fillna(0.035) * annuities.account_value).sum() / annuities.account_value.sum()
    assert list(beside.loc["FDA-2022", ["credited_rate", "net_amount_at_risk", "cash_surrender_value"]]) == approx(
        [rate, 0, (annuities.account_value * (1 - charge)).sum()]
    )
    lives = extracts[1].query("cohort == 'UL-FLEX-2024'")
    at_risk = lives.face_amount - lives.account_value.clip(lower=0) * (lives.death_benefit_option == "A")
    assert beside.net_amount_at_risk["UL-FLEX-2024"] == approx(at_risk.sum())


def test_the_year_to_date_is_the_sum_of_its_quarters_and_ties_to_the_journal(april):
    client = visitor(april.path, "reviewer")

    def table(period, span, name="dac", by="product"):
        address = f"/periods/{period}/disclosures?basis=ldti&span={span}&by={by}&download={name}"
        return pd.read_csv(io.BytesIO(client.get(address).content)).set_index("item")

    first, second, year = table("2026-03", "quarter"), table("2026-04", "quarter"), table("2026-04", "year")
    assert year.total["Amortization"] == approx(first.total["Amortization"] + second.total["Amortization"])
    assert (year.total["Opening"], year.total["Closing"]) == approx((first.total["Opening"], second.total["Closing"]))
    posted = april.view("journal").query("basis == 'ldti' and account == 'DAC'")
    assert year.total["Posted in the journal"] == approx(float(posted.debit.sum() - posted.credit.sum()))
    for name in "dac", "sia", "urr", "mr":
        assert table("2026-04", "year", name, "cohort").loc["Not posted"].abs().max() < 0.035
    sides = april.view("bridge", "2026-04").query("item == 'closing'")
    assert [sides.fas97.sum(), sides.ldti.sum()] == approx(
        list(april.view("balances", "2026-04").groupby("basis").net_asset.sum())
    )


def test_each_page_and_the_pack_show_each_basis_on_its_own(april):
    client, totals = visitor(april.path, "reviewer"), april.view("balances", "2026-04").groupby("basis").dac.sum()
    for basis, other in ("fas97", "ldti"), ("ldti", "fas97"):
        for page in "", "/balances/dac", "/disclosures":
            text = client.get(f"/periods/2026-04{page}?basis={basis}").text.partition('id="bridge"')[0]
            assert (f"{totals[basis]:,.0f}" in text, f"{totals[other]:,.0f}" in text) == (True, False)
        for page in "/earnings?", "/what-if?", "/what-if?lapse=10%25&", "/journal?", "/cohort?name=FDA-2022&":
            assert client.get(f"/periods/2026-04{page}basis={basis}").status_code == 200
    assert client.get("/periods/2026-04?basis=ifrs").status_code == 404
    assert all(f"{total:,.0f}" in client.get("/periods/2026-04/pack.html").text for total in totals)
    content = client.get("/periods/2026-04/pack.xlsx").content
    live, shown = (openpyxl.load_workbook(io.BytesIO(content), data_only=values) for values in (False, True))
    assert {"Rates", "LDTI Rates", "LDTI Variances", "LDTI Journal"} <= {sheet for sheet, _ in formulas(live)}
    for sheet, cell in formulas(live):
        assert calculate(live, sheet, cell) == approx(shown[sheet][cell].value, rel=1e-9, abs=1e-6), (sheet, cell)


def test_a_wrong_face_amount_is_named_on_both_bases(march):
    with editing(march / "feeds/2026-04/inforce.csv") as rows:
        rows.frame.loc[rows.frame.index[rows.frame.cohort == "UL-SECURE-2012"][:5], "face_amount"] = "100.00"
    raised = open_exceptions(close_directly(march)).query("control == 'marginal'")
    assert sorted(raised.basis) == ["fas97", "ldti"]
    assert set(raised.cause) == {"5 policies changed face amount with no transaction"}


def test_an_approved_unlocking_passes_on_both_bases_and_what_if_foretold_it(march):
    foretold = command("-C", march, "what-if", "--mortality", "10%", "--full", "--basis", "ldti").stdout
    replace(march / "assumptions/UL-SECURE.toml", "mortality_multiplier = 0.95", "mortality_multiplier = 1.045")
    assert (
        command(
            "-C", march, "assumptions", "propose", "--reason", "A study", "--user", "preparer", input=PASSWORD
        ).exit_code
        == 0
    )
    assert as_user(march, "reviewer", "assumptions", "approve", 1).exit_code == 0
    book = close_directly(march)
    assert open_exceptions(book).empty
    effect = book.view("unlocking").query("basis == 'ldti' and cohort == 'UL-SECURE-2012'").alone.sum()
    (line,) = (line for line in foretold.splitlines() if line.startswith("UL-SECURE-2012"))
    assert effect == approx(-float(line.split()[4].strip("()").replace(",", "")), rel=0.03)
    disclosed = book.view("disclosures", "2026-04").query("basis == 'ldti' and item == 'assumption_changes'")
    assert disclosed.amount.sum() == approx(-effect, rel=0.02)


def test_ldti_alone_can_amortize_prospectively_on_deposits_into_its_own_accounts(unclosed):
    replace(unclosed / "book.toml", '["fas97"]', '["ldti"]')
    replace(unclosed / "book.toml", "[defaults]", '[defaults]\nconstant_level_on = "deposits"')
    append(unclosed / "book.toml", '\n[ldti]\nexperience_adjustment = "prospective"\naccounts.dac = "1711"\n')
    book = close_directly(unclosed)
    assert open_exceptions(book).empty
    assert set(zip(book.view("balances").basis, book.view("balances").amortized_on, strict=True)) == {
        ("ldti", "deposits")
    }
    assert not book.view("rollforward").query("item == 'experience_adjustment'").amount.any()
    assert {"1711", "URR"} <= set(book.view("journal").account)
