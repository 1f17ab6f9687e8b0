"""A line opens into just the rows that make it. The expected rows are picked from the files themselves, by pandas."""

import shutil
from urllib.parse import urlencode

import pandas as pd
import pytest

import trueup
from tests.support.administration import FEBRUARY, NAMES, close_tiny, log, send, tiny_book
from tests.support.books import command
from tests.support.reviewing import AWKWARD, add_users, downloaded, text_of, visitor
from transforms.lines import MONEY_LINES
from trueup.analysis.tracing import rows_behind
from trueup.pages.detail.line import published_line
from trueup.pages.month import closed_month
from warehouse.book.folder import BookFolder
from warehouse.store import database

pytestmark = pytest.mark.slow


def line(period, cohort, name):
    return f"/periods/{period}/line?{urlencode({'cohort': cohort, 'name': name})}"


def lines_that_do_not_add_up(folder):
    book = BookFolder.at(folder)
    wrong = []
    for period, cohorts in trueup.open_book(folder).view("cohorts").groupby("period").cohort:
        with database.reading(book) as db:
            month = closed_month(db, period)
            lines = [published_line(month, cohort, each.name) for cohort in cohorts for each in MONEY_LINES]
        for published in lines:
            with rows_behind(book, period, month.close["run"]) as rows:
                if not (traced := published.traced(rows)).adds_up:
                    wrong.append((period, published.cohort, published.line, traced.published, traced.found))
    return wrong


def test_every_line_of_the_simulated_book_adds_up(closed):
    assert lines_that_do_not_add_up(closed) == []


@pytest.mark.parametrize("name", [*NAMES, "counted"])
def test_every_line_adds_up_through_an_administration_systems_events(name, tmp_path):
    folder = tiny_book("control" if name == "counted" else name, tmp_path)
    if name == "counted":
        send(folder, "A", policy_count=2.5)
    elif name == "renumber":
        log(folder, FEBRUARY, "B-2,policy_id,B,B-2")
    close_tiny(folder)
    assert lines_that_do_not_add_up(folder) == []


def test_a_line_has_its_cohorts_transactions_and_no_others_whether_or_not_they_were_kept(closed):
    sent = pd.read_csv(closed / "feeds/2026-02/transactions.csv").assign(line=lambda rows: rows.index + 2)
    extracts = pd.concat(pd.read_csv(closed / f"feeds/{period}/inforce.csv") for period in ("2026-01", "2026-02"))
    members = extracts.policy_id[extracts.cohort == "UL-SECURE-2012"]
    expected = sent[sent.policy_id.isin(members) & sent.type.isin(["policy_charge", "premium_load", "rider_charge"])]
    client = visitor(add_users(closed), "auditor")
    page = line("2026-02", "UL-SECURE-2012", "policy_charges")
    for _ in "as kept", "as read again from the archive":
        rows = downloaded(client, page, "transactions")
        assert [row["source"] for row in rows] == [f"transactions.csv, line {number:,}" for number in expected.line]
        assert f"These rows add up to the published {expected.amount.sum():,.2f}" in client.get(page).text
        for gone in "cache", "feeds/2026-02":
            shutil.rmtree(closed / gone, ignore_errors=True)


def test_a_shared_row_of_the_ledger_shows_the_cohorts_share(closed):
    ledger = pd.read_csv(closed / "feeds/2026-02/ledger.csv").set_index("line").amount
    cohorts = pd.read_csv(closed / "feeds/2026-02/inforce.csv").cohort
    page = line("2026-02", "FDA-2022", "maintenance_expenses")
    (row,) = downloaded(visitor(add_users(closed), "auditor"), page, "ledger")
    share = (cohorts == "FDA-2022").mean()
    assert [float(row["share"]), float(row["amount"])] == pytest.approx([share, share * ledger["maintenance_expenses"]])


def test_rows_that_do_not_add_up_say_so(closed):
    runs = trueup.open_book(closed).view("closes").set_index("period").run
    shutil.rmtree(closed / "cache/rows" / runs["2026-02"])
    shutil.copytree(closed / "cache/rows" / runs["2026-03"], closed / "cache/rows" / runs["2026-02"])
    page = visitor(add_users(closed), "auditor").get(line("2026-02", "FDA-2022", "interest_credited"))
    assert "and not to the published" in page.text


def test_a_cohort_feeds_line_is_its_one_row(flagged):
    sent = pd.read_csv(flagged / "feeds/2008/actuals.csv")
    (place,) = sent.index[sent.cohort == AWKWARD]
    (row,) = downloaded(visitor(flagged, "auditor"), line("2008", AWKWARD, "death_benefits"), "parts")
    assert (row["part"], float(row["amount"])) == (f"actuals.csv, line {place + 2}", sent.death_benefits[place])


def test_a_policys_page_has_its_record_its_transactions_and_the_projection_that_explain_gives(closed):
    client = visitor(add_users(closed), "auditor")
    page = "/periods/2026-02/policy?id=P00000001"
    funds = [
        pd.read_csv(closed / f"feeds/{period}/inforce.csv").set_index("policy_id").account_value["P00000001"]
        for period in ("2026-01", "2026-02")
    ]
    sent = pd.read_csv(closed / "feeds/2026-02/transactions.csv").query("policy_id == 'P00000001'")
    opening, *rows, closing = downloaded(client, page, "transactions")
    assert [float(row["to_the_fund"]) for row in (opening, closing)] == funds
    assert sorted((row["type"], float(row["amount"])) for row in rows) == sorted(
        zip(sent.type, sent.amount, strict=True)
    )
    explained = command("-C", closed, "explain", "P00000001", "--period", "2026-02", "--csv").stdout.splitlines()
    months = downloaded(client, page, "months")
    assert (",".join(months[0]), len(months)) == (explained[0], len(explained) - 1)
    assert client.get("/periods/2026-02/policy?id=x' OR '1'='1").status_code == 404

    ended = pd.read_csv(closed / "feeds/2026-02/transactions.csv").query("type == 'surrender' and amount > 0")
    assert "and so not projected" in text_of(client.get(f"/periods/2026-02/policy?id={ended.policy_id.iloc[0]}"))


def test_a_policy_that_will_end_within_the_year_has_a_page(tmp_path):
    """Its fund pays for only a few months, and it has no more premiums."""
    folder = tiny_book("grace", tmp_path)
    close_tiny(folder)
    client = visitor(add_users(folder), "auditor")
    ids = pd.read_csv(folder / "feeds/2026-02/inforce.csv").policy_id
    pages = [client.get(f"/periods/2026-02/policy?id={id}").text for id in ids]
    assert all("Projection, by year" in page for page in pages)
    assert not all("If it stays in force" in page for page in pages)


def test_death_benefits_name_the_claims_that_are_not_yet_paid(tmp_path):
    claim = close_tiny(folder := tiny_book("late-death", tmp_path)).view("unpaid_claims", FEBRUARY).iloc[0]
    page = line(FEBRUARY, claim.cohort, "death_benefits")
    (row,) = downloaded(visitor(add_users(folder), "auditor"), page, "unpaid_claims")
    assert (row["policy_id"], float(row["rise"])) == ("B", 179_674)
