"""Everyday events among variable annuities, whose contracts each have a locked attributed fee."""

import shutil

import pandas as pd
import pytest
from pytest import approx

from tests.support.administration import FEBRUARY, MARCH, line, said
from tests.support.books import append, close_directly, editing, replace
from trueup.sample.administration import Cohort
from trueup.sample.writing import write_book

pytestmark = pytest.mark.slow

# The last two were sold in January, before the fall, so a fee that was attributed again would be another one.
DIES, COMES_BACK, RENUMBERED = "V00000001", "V00000301", "V00000302"
OLD = "VA-PROTECT-2023"


def take_out(folder, period, file, policy):
    with editing(folder / "feeds" / period / file) as rows:
        taken = rows.frame.query("policy_id == @policy")
        rows.frame = rows.frame.drop(taken.index)
    return taken


def post(folder, period, policy, **amounts):
    entries = {"policy_id": policy, "date": "2026-02-27", "type": list(amounts), "amount": list(amounts.values())}
    add_rows(folder, period, pd.DataFrame(entries))


def add_rows(folder, period, entries):
    with editing(folder / "feeds" / period / "transactions.csv") as rows:
        rows.frame = pd.concat([rows.frame, entries])


def test_a_late_claim_an_undone_surrender_and_a_new_number_end_as_if_nothing_had_happened(tmp_path):
    plain = tmp_path / "plain"
    write_book(plain, {Cohort("UL-SECURE", 2012, 0.04): 30}, 3, 3, 300, market=(0.005, -0.3, 0.01))
    replace(plain / "book.toml", "count = 400", "count = 64")
    close_directly(plain, "2026-01")
    (dead,) = take_out(plain, FEBRUARY, "inforce.csv", DIES).itertuples()
    claim = f"{float(dead.face_amount) - float(dead.account_value):.2f}"
    assert float(claim) > 1_000
    post(plain, FEBRUARY, DIES, death=dead.account_value)
    for file in "inforce.csv", "transactions.csv":
        take_out(plain, MARCH, file, DIES)

    eventful = shutil.copytree(plain, tmp_path / "eventful")
    post(plain, FEBRUARY, DIES, death_claim=claim)
    post(eventful, MARCH, DIES, death_claim=claim)

    fund = pd.read_csv(plain / "feeds/2026-01/inforce.csv", dtype=str, index_col=0).account_value[COMES_BACK]
    take_out(eventful, FEBRUARY, "inforce.csv", COMES_BACK)
    add_rows(eventful, MARCH, take_out(eventful, FEBRUARY, "transactions.csv", COMES_BACK))
    post(eventful, FEBRUARY, COMES_BACK, surrender=fund)
    post(eventful, MARCH, COMES_BACK, surrender=f"-{fund}")

    for path in eventful.glob("feeds/2026-0[23]/*.csv"):
        path.write_text(path.read_text().replace(RENUMBERED, "A1"))
    append(eventful / "feeds/2026-02/policy_changes.csv", f"A1,2026-02-10,policy_id,{RENUMBERED},A1,a new block\n")

    book, twin = close_directly(eventful), close_directly(plain)
    assert said(book) == said(twin) == []
    assert list(book.view("unpaid_claims", FEBRUARY).query("policy_id == @DIES").unpaid) == [float(claim)]
    assert line(book, FEBRUARY, "death_benefits", OLD).actual == approx(float(claim))
    found, expected = (b.view("balances").query("cohort == @OLD")[["dac", "mr", "mrb"]].fillna(0) for b in (book, twin))
    assert found.to_numpy() == approx(expected.to_numpy())
    found, expected = (b.view("balances", MARCH).query("basis == 'ldti'").set_index("cohort").mrb for b in (book, twin))
    assert expected["VA-PROTECT-2026"] > 1_000
    assert found["VA-PROTECT-2026"] == approx(expected["VA-PROTECT-2026"])
