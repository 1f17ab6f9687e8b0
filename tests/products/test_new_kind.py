"""A product kind that the rest of trueup has never heard of is closed, valued and controlled."""

import dataclasses
import subprocess
import sys

import pytest
from pytest import approx

import trueup
from tests.products.toy_kind import VAULT
from tests.support.books import open_exceptions, replace, write
from transforms.policies import TransactionType
from transforms.products.files import AssumptionsFile
from transforms.products.listed import register

EXTRACT = (
    "policy_id,product,issue_date,issue_age,sex,risk_class,face_amount,death_benefit_option,account_value,"
    "loan_balance,planned_premium,premium_mode,stored_value\n"
    "V1,VAULT,2026-01-01,60,F,standard,0,A,1000,0,0,single,{first}\n"
    "V2,VAULT,2026-01-01,60,M,standard,0,A,1000,0,0,single,240000\n"
)
BOOK = {
    "book.toml": 'name = "Vaults"\nbases = ["fas97", "ldti"]\n[defaults]\nrate = 0.0\n',
    "products/VAULT.toml": 'kind = "vault"\nmaturity_age = 62\ncredited_rate = 0.0\ncustody_rate = 0.01\n',
    "assumptions/VAULT.toml": 'mortality_table = "none"\nlapse = 0.1\nearned_rate = 0.0\nacquisition_expense = 900\n',
    "tables/none.csv": "attained_age,rate\n60,0\n61,0\n",
    "feeds/2026-01/inforce.csv": EXTRACT.format(first=120_000),
    "feeds/2026-01/transactions.csv": """
        policy_id,date,type,amount
        V1,2026-01-01,issue,0
        V1,2026-01-01,premium,1000
        V1,2026-01-01,stored_change,120000
        V1,2026-01-01,custody_fee,100
        V2,2026-01-01,issue,0
        V2,2026-01-01,premium,1000
        V2,2026-01-01,stored_change,240000
        V2,2026-01-01,custody_fee,200
    """,
    "feeds/2026-01/ledger.csv": "line,amount,driver\ndeferrable_expenses,1800,policies\ninvestment_income,0,policies\n",
    "feeds/2026-02/inforce.csv": EXTRACT.format(first=180_000),
    "feeds/2026-02/transactions.csv": """
        policy_id,date,type,amount
        V1,2026-02-01,custody_fee,100
        V1,2026-02-28,stored_change,60000
        V2,2026-02-01,custody_fee,200
    """,
    "feeds/2026-02/ledger.csv": "line,amount,driver\ninvestment_income,0,policies\n",
}
TOTALS = "file,column,total\ninforce.csv,rows,2\ntransactions.csv,rows,{}\n"
BOOK |= {"feeds/2026-01/totals.csv": TOTALS.format(8), "feeds/2026-02/totals.csv": TOTALS.format(3)}


def close(folder):
    """In a process of its own, since a kind is registered before the feeds' columns are settled."""
    return subprocess.run([sys.executable, "-m", "tests.products.toy_kind", folder], capture_output=True, text=True)


def months_in_force(months_left):
    staying = 0.9 ** (1 / 12)
    return (1 - staying**months_left) / (1 - staying)


def test_a_book_of_a_new_kind_is_valued_and_its_transactions_are_foreseen(tmp_path):
    result = close(write(tmp_path, BOOK))
    assert result.returncode == 0, result.stderr
    book = trueup.open_book(tmp_path)

    # At no interest, DAC is the cost times the share of all gross profits that is still to come.
    january, february = 300 * months_in_force(23), 350 * months_in_force(22)
    expected = [1800 * january / (300 + january), 1800 * february / (600 + february)]
    assert list(book.view("balances").query("basis == 'fas97'").dac) == approx(expected)
    assert list(book.view("marginal_control", "2026-02").exact_amortization) == approx(
        list(book.view("marginal_control", "2026-02").actual_amortization)
    )
    assert open_exceptions(book).empty


@pytest.mark.slow
def test_its_amount_changing_with_no_transaction_is_named_as_the_cause(tmp_path):
    write(tmp_path, BOOK)
    replace(tmp_path / "feeds/2026-02/transactions.csv", "stored_change,60000", "stored_change,0")
    assert close(tmp_path).returncode == 0
    book = trueup.open_book(tmp_path)
    (exception,) = open_exceptions(book).itertuples()
    assert (exception.control, exception.basis) == ("marginal", "fas97")
    assert book.view("causes").query("id == @exception.id").kind.iloc[0] == "record:stored_value"


@pytest.mark.slow
def test_its_data_check_blocks(tmp_path):
    write(tmp_path, BOOK | {"feeds/2026-01/inforce.csv": EXTRACT.format(first="")})
    assert "a vault holds something (1 failure)\n    line 2: policy V1: it is empty" in close(tmp_path).stderr


def test_a_kind_cannot_be_registered_once_the_columns_are_settled():
    with pytest.raises(RuntimeError, match="before importing trueup"):
        register(VAULT)


@pytest.mark.parametrize(
    ("omission", "told"),
    [
        ({"extract_rules": ()}, "needs an ExtractRule"),
        ({"transaction_types": (TransactionType("fee", account_value=-1),)}, "disclosed_as"),
    ],
)
def test_a_kind_that_would_lose_an_amount_without_a_word_is_refused(omission, told):
    with pytest.raises(ValueError, match=told):
        dataclasses.replace(VAULT, **omission)


def test_a_kinds_assumptions_are_measured_after_the_best_estimate_and_before_the_margins():
    keys = list(AssumptionsFile.model_fields)
    in_order = [
        "fund_expense",
        "lapse_sensitivity",
        "lapse_threshold",
        "lapse_floor",
        "shock_lapse",
        "mortality_margin",
    ]
    assert [key for key in keys if key in in_order] == in_order
