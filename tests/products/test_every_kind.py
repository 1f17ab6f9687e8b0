"""A simulated book with every other product kind: its close, what can be asked of it, and the manual's examples."""

import io
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import trueup
from benchmarks.control_power import judge, try_out
from benchmarks.planted_errors import Plot
from benchmarks.planted_product_errors import PRODUCT_ERRORS
from checks.figures import of_a_record
from tests.support.books import close_directly, command, open_exceptions, write
from tests.support.reviewing import add_users, text_of, visitor
from transforms.periods import Period
from transforms.what_if import Shock, shocked
from trueup.analysis.reprojecting import reprojected
from trueup.analysis.subjects import subjects_of
from trueup.sample.products.company import BLOCKS
from trueup.sample.products.writing import write_products_alone
from warehouse.book.folder import BookFolder

pytestmark = pytest.mark.slow

MANUAL = (Path(__file__).parents[2] / "docs/products.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"```toml\n(.*?)```\n```toml\n(.*?)```\n```csv\n(.*?)```", MANUAL, re.DOTALL)
MARCH = Period.parse("2026-03", "monthly")


@pytest.fixture(scope="module")
def books(tmp_path_factory):
    """With two of its three months closed, and with all of them."""
    folder = tmp_path_factory.mktemp("kinds")
    write_products_alone(folder / "two", 40, months=3, seed=3)
    close_directly(folder / "two", "2026-02")
    close_directly(shutil.copytree(folder / "two", folder / "all"))
    return folder


def test_a_clean_book_leaves_nothing_open_and_every_estimate_is_exact(books):
    book = trueup.open_book(books / "all")
    assert list(open_exceptions(book).cause) == []
    control = book.view("marginal_control", "2026-03").query("basis == 'ldti'")
    assert {block.cohort for block in BLOCKS} < set(control.cohort)
    assert ((control.actual_amortization - control.exact_amortization).abs() <= 1e-5 * control.threshold_base).all()
    assert command("-C", books / "all", "verify").exit_code == 0


def test_a_cohort_that_is_still_selling_follows_the_current_curve(books):
    steps = trueup.open_book(books / "all").view("variances", "2026-03").query("line == 'locked_rate'")
    assert set(steps.cohort[steps.amortization != 0]) == {"SPIA-2026", "TERM-10-2026"}


@pytest.mark.parametrize("kind", ["mortality", "lapse"])
def test_a_quick_what_if_on_policies_with_no_fund_agrees_with_a_full_projection(books, kind):
    book = BookFolder.at(books / "all")
    subjects = subjects_of(book, "2026-03", "ldti")
    shocks = [Shock(kind, 0.1)]
    quick, full = shocked(subjects, shocks, "assumption"), reprojected(book, MARCH, subjects, shocks)
    for cohort in "TERM-10-2016", "WL-2012", "SPIA-2019":
        assert quick[cohort][1].gp == approx(full[cohort][1].gp, rel=0.03, abs=1e-3)
    assert (quick["SPIA-2019"][1].gp > 0) == (kind == "mortality"), "annuitants' deaths are a gain"


@pytest.mark.parametrize(
    ("error", "cohort"),
    [
        ("a wrong income", "CERTAIN-2022"),
        ("a wrong shadow account, posted too", "GUL-SHADOW-2009"),
        ("annuity payments misposted", "SPIA-2019"),
    ],
)
def test_an_error_is_caught_and_named(books, tmp_path, error, cohort):
    book = BookFolder(shutil.copytree(books / "two", tmp_path / "book"))
    closed = trueup.open_book(books / "all")
    clean = {name: closed.view(name, "2026-03") for name in ("balances", "marginal_control")}
    clean["raised"] = closed.view("exceptions", "2026-03")
    plot = Plot(book.root, MARCH, cohort, np.random.default_rng(4), clean, None, None)
    PRODUCT_ERRORS[error].plant(plot)
    judged = judge(error, plot, try_out(book, MARCH), "ldti")
    assert judged["named"], judged


def test_a_policys_page_shows_its_own_kinds_fields_and_no_others(books, tmp_path):
    folder = add_users(shutil.copytree(books / "all", tmp_path / "book"))
    first = pd.read_csv(folder / "feeds/2026-03/inforce.csv").groupby("product").policy_id.first()
    client = visitor(folder, "auditor")
    for product, policy_id in first.items():
        shown = text_of(client.get(f"/periods/2026-03/policy?id={policy_id}"))
        assert "Projection, by year" in shown, product
        assert ("First payment date" in shown) == (product in ("SPIA", "CERTAIN"))
        assert ("Shadow value" in shown) == product.startswith("GUL"), product


def test_an_annuitys_rates_are_not_rounded_as_money_is():
    assert [of_a_record(0.025, "increase_rate"), of_a_record(1.0, "annuitant_dead")] == ["0.025", "1"]
    assert of_a_record(1234.5, "shadow_value") == "1,234.50"


def test_the_manual_has_an_example_of_each_kind():
    assert len(EXAMPLES) == 5


@pytest.mark.parametrize(("product", "assumptions", "extract"), EXAMPLES, ids=range(len(EXAMPLES)))
def test_each_example_of_the_manual_runs(books, tmp_path, product, assumptions, extract):
    policy = pd.read_csv(io.StringIO(extract)).iloc[0]
    shutil.copytree(books / "all/tables", tmp_path / "tables")
    files = {f"products/{policy['product']}.toml": product, f"assumptions/{policy['product']}.toml": assumptions}
    write(
        tmp_path,
        files | {"book.toml": 'name = "Example"\n[defaults]\nrate = 0.04\n', "feeds/2026-01/inforce.csv": extract},
    )
    explained = command("-C", tmp_path, "explain", policy["policy_id"])
    assert explained.exit_code == 0, explained.output
    assert explained.stdout.count("\n20") > 200, "a row for each month"
