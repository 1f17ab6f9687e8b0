import hashlib
import shutil

import duckdb
import pytest

import trueup
from tests.support.books import command
from transforms.interest import Interest, discounts_by_line

pytestmark = pytest.mark.slow


def run_sql(folder, statement):
    with duckdb.connect(folder / "warehouse.duckdb") as db:
        db.execute(statement)


@pytest.mark.parametrize(
    ("statement", "told"),
    [
        (
            "UPDATE stored.balances SET dac = dac + 0.01 WHERE period = '2026-02' AND cohort = 'FDA-2022'",
            "balances, period 2026-02, version 1, cohort FDA-2022, basis fas97: dac is",
        ),
        ("DELETE FROM stored.variances WHERE rowid = 3", "the row has been deleted"),
        ("INSERT INTO stored.balances FROM stored.balances LIMIT 1", "no close published this row"),
        ("UPDATE stored.closes SET closed_by = 'someone'", "closed_by is 'someone'"),
        ("UPDATE stored.steps SET reused = true WHERE rowid = 0", "reused is True"),
        (
            "UPDATE stored.audit_log SET actor = 'someone' WHERE sequence = 3",
            "Audit entry 3 (run 2026-02) does not match",
        ),
        (
            "UPDATE stored.audit_log SET details = 'x' WHERE sequence = 2",
            "Audit entry 2 (close 2026-01) does not match",
        ),
        ("DELETE FROM stored.audit_log WHERE sequence = 3", "Audit entry 3 is missing"),
        ("DELETE FROM stored.audit_log WHERE sequence = 6", "closes, period 2026-03, version 1"),
        (
            "CREATE OR REPLACE VIEW all_balances AS "
            "SELECT * EXCLUDE (version) REPLACE (2 * mr AS mr) FROM stored.balances",
            "view all_balances has been redefined",
        ),
    ],
)
def test_an_edit_by_sql_fails_verification_and_is_named(closed, statement, told):
    run_sql(closed, statement)
    result = command("-C", closed, "verify")
    assert (result.exit_code, told in result.stderr) == (1, True), result.output


def test_a_damaged_archive_is_named(closed):
    digest = trueup.open_book(closed).view("files").set_index("name").sha256["feeds/2026-02/inforce.csv"]
    path = closed / "archive" / digest[:2] / f"{digest}.gz"
    path.write_bytes(path.read_bytes()[:-20])
    assert "input feeds/2026-02/inforce.csv of 2026-02 is missing or damaged" in command("-C", closed, "verify").stderr


def test_the_chain_can_be_checked_by_the_documented_recipe_and_a_kept_head_shows_a_rollback(samples):
    previous = ""
    for e in trueup.open_book(samples["closed"]).view("audit_log").itertuples():
        previous = hashlib.sha256(
            f"{previous}\n{e.sequence}\n{e.logged_at}\n{e.actor}\n{e.action}\n{e.period}\n{e.details}".encode()
        ).hexdigest()
    assert f"Head hash: {previous}" in command("-C", samples["closed"], "verify", "--head", previous).stdout
    assert command("-C", samples["january"], "verify").exit_code == 0
    assert "cut short" in command("-C", samples["january"], "verify", "--head", previous).stderr


def test_a_month_is_reperformed_from_the_archive_alone(closed, monkeypatch):
    for folder in "feeds", "products", "assumptions", "tables", "runs":
        shutil.rmtree(closed / folder)
    assert "2026-02 re-performs" in command("-C", closed, "verify", "--reperform", "2026-02").stdout

    monkeypatch.setattr(Interest, "profit_growth", property(lambda interest: interest.growth**0.5001))
    discounts_by_line.cache_clear()
    result = command("-C", closed, "verify", "--reperform", "2026-02")
    assert (result.exit_code, "balances, period 2026-02, FDA-2022, fas97: dac is published as" in result.stderr) == (
        1,
        True,
    ), result.stderr
