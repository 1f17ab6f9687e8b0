"""What a policy feed adds to the notes and the journal, held to its extracts."""

import tomllib

import pandas as pd
import pytest
from pytest import approx

from tests.support.administration import FEBRUARY, close_tiny, line, post, send, tiny_book
from tests.support.books import close_directly, command, open_exceptions, replace
from transforms.balances import ACCOUNTS
from trueup.sample.administration import Cohort
from trueup.sample.writing import write_book

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("policy_feed")]
MONTHS = ("2026-01", "2026-02")


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    folder = tmp_path_factory.mktemp("policy_feed") / "book"
    write_book(
        folder, {Cohort("UL-SECURE", 2012, 0.04): 30, Cohort("FDA", 2022, 0.03): 30}, 2, 3, 60, market=(0.0, 0.1)
    )
    replace(folder / "book.toml", "count = 400", "count = 48")
    return close_directly(folder)


def extract(book, month):
    return pd.read_csv(book.path / f"feeds/{month}/inforce.csv").fillna({"equity_value": 0.0})


def test_separate_accounts_are_disclosed_apart_from_account_balances(book):
    shown = book.view("disclosures", MONTHS[1]).query("basis == 'ldti'").groupby(["disclosure", "item"]).amount.sum()
    for item, month in zip(("opening", "closing"), MONTHS, strict=True):
        policies = extract(book, month)
        assert shown["separate_account", item] == approx(policies.equity_value.sum())
        assert shown["account_value", item] == approx((policies.account_value - policies.equity_value).sum())
    transactions = pd.read_csv(book.path / f"feeds/{MONTHS[1]}/transactions.csv")
    assert shown["separate_account", "fund_returns"] == approx(transactions.query("type == 'fund_return'").amount.sum())
    for disclosure in "separate_account", "account_value":
        assert shown[disclosure].drop("closing").sum() == approx(shown[disclosure, "closing"])
    assert "Separate account liabilities" in command("-C", book.path, "disclosures").stdout


def test_account_balances_are_banded_by_guaranteed_rate(book):
    policies = extract(book, MONTHS[1])
    products = {path.stem: tomllib.loads(path.read_text()) for path in book.path.glob("products/*.toml")}
    guaranteed = policies["product"].map(lambda name: products[name].get("guaranteed_rate", 0.0))
    expected = (policies.account_value - policies.equity_value).groupby(guaranteed).sum()
    assert len(expected) > 1
    shown = book.view("guaranteed_rates", MONTHS[1])
    assert shown.groupby("guaranteed_rate").account_value.sum().to_dict() == approx(expected.to_dict())
    life = products["UL-SECURE"]
    above = set(shown.query("cohort == 'UL-SECURE-2012'").basis_points_above)
    assert round((life["credited_rate"] - life["guaranteed_rate"]) * 10_000) in above


def test_market_risk_benefit_assets_have_their_own_account(book):
    assets = book.view("market_risk_benefits").groupby("period").assets.sum()
    journal = book.view("journal", MONTHS[1])
    posted = journal[journal.account == ACCOUNTS["mrb_asset"]]
    assert assets[MONTHS[1]] - assets[MONTHS[0]] > 100, "the market rose"
    assert float(posted.debit.sum() - posted.credit.sum()) == approx(assets[MONTHS[1]] - assets[MONTHS[0]], abs=0.05)
    assert command("-C", book.path, "verify").exit_code == 0


def test_a_death_guarantee_is_tested_for_loss_on_fas97_and_is_a_market_risk_benefit_on_ldti(book):
    groups = book.view("cohorts", MONTHS[1]).set_index("cohort").loss_group
    assert pd.notna(groups["VA-PROTECT-2023"])
    assert pd.isna(groups["FDA-2022"])
    on_ldti = book.view("balances", MONTHS[1]).query("basis == 'ldti' and cohort == 'VA-PROTECT-2023'")
    assert on_ldti.mr.item() == 0
    assert on_ldti.mrb.item() != 0
    assert open_exceptions(book).empty


def test_a_rise_in_face_is_a_new_issue_and_a_fall_is_not(tmp_path):
    folder = tiny_book("february", tmp_path)
    faces = pd.read_csv(folder / "feeds/2026-02/inforce.csv").set_index("policy_id").face_amount
    for policy, change in ("A", 50_000), ("B", -20_000):
        send(folder, policy, FEBRUARY, face_amount=faces[policy] + change)
        post(folder, FEBRUARY, f"{policy},2026-02-10,face_change,{change}")
    book = close_tiny(folder, FEBRUARY)
    assert line(book, FEBRUARY, "new_in_force").actual == 50_000
    moved = book.view("rollforward", FEBRUARY).query("cohort == 'UL-2020' and basis == 'ldti' and balance == 'dac'")
    assert moved.set_index("item").amount["experience_adjustment"] < 0, "the rise does not hide the fall"
