"""Treaties on a policy feed. The simulated system bills them with code of its own."""

import re
import shutil

import openpyxl
import pandas as pd
import pytest
from pytest import approx

import trueup
from tests.support.books import close_directly, command, editing, open_exceptions, refusal, replace
from tests.support.reviewing import add_users, downloaded, visitor
from tests.transforms.test_projection import INTEREST, JUNE, POLICY, plainly, plan_of
from transforms.balances import BALANCES, CEDED
from transforms.lines import INDEX
from transforms.model.schedules import RateTable
from transforms.projection.projector import Projector
from transforms.reinsurance.by_policy import project_ceded
from transforms.reinsurance.treaties import Treaty, TreatyTerms
from trueup.sample.treaties import add_treaties
from trueup.sample.writing import cohort_sizes, write_book

LAST = "2026-03"


def flat(rate):
    rows = pd.DataFrame({"attained_age": range(131), "rate": rate})
    return RateTable.from_rows(rows.assign(sex=None, risk_class=None, issue_age=None, duration=None))


def test_each_policys_ceded_flows_are_its_share_of_the_plain_python_projection():
    """On flat rates, the premium stands to the claims as the treaty's monthly rate does to the monthly mortality."""
    policies = [POLICY | {"policy_id": str(face), "face_amount": face} for face in (40_000.0, 100_000.0, 400_000.0)]
    plan = plan_of({})
    treaty = Treaty(kind="yrt", share=0.5, retention=50_000.0, limit=250_000.0, rate_table="t", rate_multiplier=1.5)
    projector = Projector(JUNE, INTEREST, {"X": plan})
    terms = {"T": TreatyTerms(treaty, flat(0.008))}
    flows = project_ceded(pd.DataFrame(policies), terms, {"T": ["C"]}, {"X": plan}, projector)["C", "T"]
    claims = sum(
        share * plainly([policy], plan)[:, INDEX["death_benefits"]]
        for policy, share in zip(policies, (0, 0.25, 0.25), strict=True)
    )
    assert list(flows[:, 1]) == approx(list(claims[: len(flows)]))
    assert claims[len(flows) :].sum() == 0 < claims.sum()

    level = type(plan)(plan.product, plan.assumptions, {**plan.tables, "mortality_table": flat(0.01)})
    flows = project_ceded(pd.DataFrame(policies), terms, {"T": ["C"]}, {"X": level}, projector)["C", "T"]
    assert list(flows[:, 0]) == approx(list(flows[:, 1] * (0.012 / 12) / (1 - 0.99 ** (1 / 12))))


@pytest.fixture(scope="module")
def books(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ceded")
    write_book(folder / "open", cohort_sizes(1_500), months=3, seed=8, annuities=30)
    replace(folder / "open/book.toml", "count = 400", "count = 32")
    add_treaties(folder / "open")
    close_directly(folder / "open", "2026-02")
    close_directly(shutil.copytree(folder / "open", folder / "closed"))
    return folder


@pytest.fixture
def before_march(books, tmp_path):
    return shutil.copytree(books / "open", tmp_path / "book")


@pytest.fixture
def book(books, tmp_path):
    return trueup.open_book(shutil.copytree(books / "closed", tmp_path / "book"))


slow = pytest.mark.slow


@slow
def test_a_clean_book_leaves_nothing_open_and_re_performs(book, tmp_path):
    assert list(open_exceptions(book).cause) == []
    assert set(book.view("ceded_control", LAST).outcome) <= {"pass", "explained"}
    assert command("-C", tmp_path / "book", "verify", "--reperform", LAST).exit_code == 0


@slow
def test_coinsurance_mirrors_the_direct_balances_and_begins_with_no_gain(book, books):
    balances = book.view("all_balances", LAST).set_index(["cohort", "basis"])
    for basis in "fas97", "ldti":
        annuity = balances.loc["FDA-2022", basis]
        assert annuity.ceded_dac == approx(0.5 * 0.9 * (annuity.dac + annuity.sia))
    guarantee = balances.loc["VA-PROTECT-2023", "ldti"]
    assert guarantee.ceded_mrb == approx(0.25 * guarantee.mrb, rel=0.2) and guarantee.ceded_mrb != approx(
        0.25 * guarantee.mrb
    )

    begun = book.view("ceded_rollforward", "2026-02").query("treaty == 'Flex modco' and item == 'inception'")
    begun["on_equity"] = [BALANCES[row.balance].effect_on_equity(row.amount) for row in begun.itertuples()]
    commission = float(re.search(r"ceding_commission = (\d+)", (books / "open/book.toml").read_text())[1])
    assert list(begun.groupby("basis").on_equity.sum()) == approx([-commission] * 2) and commission > 1000


@slow
def test_the_journal_of_each_entity_balances_and_they_add_up_to_the_book(book, tmp_path):
    journal = book.view("journal", LAST).astype({"debit": float, "credit": float})
    by_entity = journal.groupby("entity")[["debit", "credit"]].sum()
    assert (list(by_entity.index), list(by_entity.debit)) == (
        ["Simulated Annuity", "Simulated Life"],
        approx(list(by_entity.credit)),
    )
    client = visitor(add_users(tmp_path / "book"), "auditor")
    rows = {row["figure"]: row for row in downloaded(client, f"/periods/{LAST}?basis=ldti", "entities")}
    on_ldti = book.view("all_balances", LAST).query("basis == 'ldti'")
    assert float(rows["DAC"]["entity_1"]) == approx(on_ldti[on_ldti.cohort.str.startswith(("FDA", "VA"))].dac.sum())
    profit = sum(
        book.view(view, LAST).query("basis == 'ldti'").gaap_profit.sum() for view in ("earnings", "reinsurance")
    )
    assert float(rows["GAAP profit, net"]["total"]) == approx(profit)
    lead = client.get(f"/periods/{LAST}/earnings?basis=ldti").text
    assert "before reinsurance was" in lead
    assert f"Net of reinsurance, the {'profit' if profit > 0 else 'loss'} was {abs(profit):,.0f}." in lead
    net = downloaded(client, f"/periods/{LAST}/reinsurance?basis=ldti", "gross_ceded_net")
    assert sum(float(row["ceded"]) for row in net) == approx(
        sum(BALANCES[name].effect_on_equity(on_ldti[name].sum()) for name in CEDED)
    )

    disclosed = command("-C", tmp_path / "book", "disclosures", "--by", "entity").stdout
    assert all(text in disclosed for text in ("Simulated Annuity", "Reinsurance recoverable", "Net of reinsurance"))
    page, workbook, *_ = command("-C", tmp_path / "book", "report", LAST, "--pdf").stdout.splitlines()
    assert {"Reinsurance", "Entities"} <= set(openpyxl.load_workbook(workbook).sheetnames)
    assert "Journal by account: Simulated Life" in (tmp_path / page).read_text()


@slow
def test_a_claim_with_no_recovery_is_an_exception_that_names_its_policy(before_march):
    with editing(before_march / f"feeds/{LAST}/transactions.csv") as rows:
        missed = rows.frame[rows.frame.type == "ceded_recovery"].iloc[0]
        rows.frame = rows.frame.drop(missed.name)
    book = close_directly(before_march)
    (exception,) = open_exceptions(book).itertuples()
    assert (exception.amount, f"{missed.treaty} has no recovery for 1 claim" in exception.cause) == (
        approx(-float(missed.amount), abs=0.011),
        True,
    )
    assert list(book.view("cause_items").query("id == @exception.id").policy_id) == [missed.policy_id]


@slow
def test_an_edited_rate_table_is_caught_by_the_estimate_and_by_the_bills(before_march):
    table = pd.read_csv(before_march / "tables/yrt.csv")
    table.assign(rate=(table.rate * 0.9).round(8)).to_csv(before_march / "tables/yrt.csv", index=False)
    raised = open_exceptions(close_directly(before_march))
    assert "its rate_table changed with no approval" in raised.cause.iloc[0]
    assert set(raised.control) == {"reinsurance", "treaty_terms", "change"}


@slow
@pytest.mark.parametrize(
    ("treaty", "said"),
    [("", "and more than one treaty"), ("Flex modco", "for treaty Flex modco, which does not cover it so")],
)
def test_a_ceded_premium_that_no_one_treaty_takes_is_refused(before_march, treaty, said):
    with editing(before_march / f"feeds/{LAST}/transactions.csv") as rows:
        rows.frame.loc[rows.frame.index[rows.frame.treaty == "Excess YRT"][0], "treaty"] = treaty
    assert said in refusal(before_march)


def test_ceded_transactions_in_a_book_with_no_treaty_are_refused(january):
    with editing(january / "feeds/2026-02/transactions.csv") as rows:
        rows.frame.loc[len(rows.frame)] = {**rows.frame.iloc[0], "type": "ceded_premium"}
    assert "the book has a treaty for what is ceded" in refusal(january)
