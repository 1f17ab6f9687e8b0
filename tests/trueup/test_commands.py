import csv
import io
import json
import subprocess
import sys

import duckdb
import openpyxl
import pandas as pd
import pytest

import trueup
from tests.support.books import ANNUAL, close_directly, command, write
from warehouse.store.archive import sha256
from warehouse.store.views import VIEWS


@pytest.mark.parametrize("arguments", [["--help"], ["status"], ["export", "balances"], ["exceptions", "list"]])
def test_quick_commands_import_nothing_slow(arguments, samples):
    ran = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "trueup", "-C", samples["closed"], *arguments],
        capture_output=True,
        text=True,
        check=True,
    )
    imported = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
    assert "duckdb" in imported
    assert not imported & {"prefect", "great_expectations", "numba", "pandas"}


def test_check_prints_counts_and_totals_and_stores_nothing(unclosed):
    before = sorted(unclosed.rglob("*"))
    result = command("-C", unclosed, "check", "2026-02")
    extract = pd.read_csv(unclosed / "feeds/2026-02/inforce.csv")
    assert (result.exit_code, sorted(unclosed.rglob("*"))) == (0, before)
    assert f"feeds/2026-02/inforce.csv: {len(extract)} rows" in result.stdout
    assert f"{extract.account_value.sum():,.2f}" in result.stdout


def test_check_fails_on_bad_data(january):
    (january / "feeds/2026-02/ledger.csv").unlink()
    result = command("-C", january, "check")
    assert (result.exit_code, "ledger.csv is missing" in result.stderr) == (1, True)


def test_a_book_filled_in_from_the_templates_closes(tmp_path):
    assert command("init", tmp_path).exit_code == 0
    templates = {path.name: path.read_text() for path in (tmp_path / "templates").glob("*.*")}
    table = templates["rate_table.csv"] + "".join(f"F,std,,,{age},0.002\n" for age in range(100))
    files = {
        "products/UL.toml": templates["product.toml"],
        "assumptions/UL.toml": templates["assumptions.toml"],
        "tables/coi.csv": table,
        "tables/mortality.csv": table,
        "feeds/2026-01/inforce.csv": templates["inforce.csv"]
        + "007,UL,2026-01-05,40,F,std,50000,A,900,0,900,annual,C\n",
        "feeds/2026-01/transactions.csv": templates["transactions.csv"]
        + "007,2026-01-05,issue,50000,\n007,2026-01-05,premium,900,\n007,2026-01-05,deferrable_commission,300,\n",
        "feeds/2026-01/ledger.csv": templates["ledger.csv"] + "investment_income,0,C,\n",
        "feeds/2026-01/totals.csv": templates["totals.csv"] + "inforce.csv,rows,1\ntransactions.csv,rows,3\n",
    }
    balances = close_directly(write(tmp_path, files)).view("balances")
    assert list(balances.dac) == pytest.approx([300 * 1.04 ** (1 / 12), 300], abs=2)
    assert "Policy 007" in command("-C", tmp_path, "explain", "007").stdout
    assert command("init", tmp_path).exit_code == 1


def test_every_view_is_the_same_in_sql_in_python_and_in_an_export(samples):
    book = trueup.open_book(samples["closed"])
    for view in VIEWS:
        exported = list(csv.reader(io.StringIO(command("-C", book.path, "export", view).stdout)))
        frame = book.view(view)
        with duckdb.connect(book.path / "warehouse.duckdb", read_only=True) as db:
            (rows,) = db.execute(f"SELECT count(*) FROM {view}").fetchone()
        assert (exported[0], len(exported) - 1, len(frame)) == (list(frame.columns), rows, rows)


def test_each_format_holds_the_same_figures_and_text_stays_text(tmp_path):
    files = {
        "book.toml": ANNUAL,
        "feeds/2020/actuals.csv": "cohort,period,policy_charges,deferrable_revenue\n=1+1,2020,10,1\n",
        "feeds/2020/projection.csv": "cohort,period,policy_charges\n=1+1,2021,20\n",
    }
    close_directly(write(tmp_path, files))
    for ending in "csv", "json", "parquet", "xlsx":
        assert command("-C", tmp_path, "export", "balances", "-o", tmp_path / f"out.{ending}").exit_code == 0
    net = pytest.approx(-2 / 3, abs=1e-15)
    (row,) = csv.DictReader((tmp_path / "out.csv").read_text().splitlines())
    assert (row["cohort"], float(row["net_asset"])) == ("'=1+1", net)
    (row,) = json.loads((tmp_path / "out.json").read_text())
    assert (row["cohort"], row["net_asset"]) == ("=1+1", net)
    assert duckdb.read_parquet(str(tmp_path / "out.parquet")).select("cohort, net_asset").fetchall() == [("=1+1", net)]
    sheet = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    assert (sheet["B2"].value, sheet["B2"].data_type, sheet["G2"].value) == ("=1+1", "s", net)


@pytest.mark.parametrize(
    ("arguments", "status", "told"),
    [
        (["export", "balance"], 2, "balances"),
        (["export", "balances", "--format", "xlsx"], 2, "-o"),
        (["export", "balances", "--period", "2030-01"], 1, "not a closed period"),
        (["close", "January"], 1, "Write it like 2026-01"),
        (["close", "2026-09"], 1, "no feeds for 2026-09"),
        (["explain", "NOBODY"], 1, "NOBODY is not in force"),
        (["exceptions", "show", "7"], 1, "no exception 7"),
        (["demo", "feeds"], 1, "is not empty"),
    ],
)
def test_a_mistake_gets_a_message_and_its_exit_status(samples, arguments, status, told):
    result = command("-C", samples["closed"], *arguments)
    assert (result.exit_code, told in result.stderr, result.stdout) == (status, True, "")


def test_a_folder_that_is_no_book_says_so(tmp_path):
    assert "has no book.toml" in command("-C", tmp_path, "status").stderr


def test_explain_shows_the_policys_months_to_maturity(samples):
    extract = pd.read_csv(samples["closed"] / "feeds/2026-03/inforce.csv")
    policy = extract.query("product == 'FDA' and credited_rate.isna()").iloc[0]
    months = pd.read_csv(io.StringIO(command("-C", samples["closed"], "explain", policy.policy_id, "--csv").stdout))
    assert (months.month[0], months.policy_year.iloc[-1]) == ("2026-04", 95 - policy.issue_age)
    # It is alive but for a month's deaths, which may not have been reported.
    table = pd.read_csv(samples["closed"] / "tables/mortality.csv").set_index(
        ["sex", "risk_class", "issue_age", "duration"]
    )
    issued = pd.Period(policy.issue_date, "M")
    year = (pd.Period("2026-03") - issued).n // 12
    improvement = 0.995 ** max(issued.year + year - 2026, 0)
    q = 0.85 * improvement * table.rate.to_dict()[policy.sex, policy.risk_class, policy.issue_age, year + 1]
    interest = policy.account_value * (1.035 ** (1 / 12) - 1)
    assert months.interest_credited[0] == pytest.approx(interest * (1 - q) ** (1 / 12))


def test_explain_works_before_the_first_close(unclosed):
    policy = pd.read_csv(unclosed / "feeds/2026-01/inforce.csv").policy_id[0]
    assert f"Policy {policy} at the end of 2026-01" in command("-C", unclosed, "explain", policy).stdout


def test_the_same_seed_gives_the_same_sample(tmp_path):
    def sample(name, seed):
        assert command("demo", tmp_path / name, "--policies", 100, "--seed", seed, "--no-close").exit_code == 0
        return [sha256(path) for path in sorted((tmp_path / name).rglob("*.csv"))]

    assert sample("a", 1) == sample("b", 1) != sample("c", 2)


def test_the_sample_has_a_large_mortality_reserve_and_a_cohort_on_sale(samples):
    book = trueup.open_book(samples["closed"])
    balances = book.view("balances", "2026-03").set_index("cohort")
    assert balances.mr["UL-SECURE-2012"] > balances.dac["UL-SECURE-2012"]
    assert book.view("balances").query("cohort == 'UL-FLEX-2026'").dac.is_monotonic_increasing
