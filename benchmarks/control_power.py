"""How often the controls raise a false alarm, and how often they catch and name a planted error.

Every book goes through the real steps of the close, without Prefect. Prints Markdown tables.
"""

import argparse
import os
import re
import shutil
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from itertools import chain, product
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.planted_errors import ERRORS, Plot, withhold_claims
from benchmarks.planted_faults import FAULTS
from benchmarks.planted_product_errors import PRODUCT_ERRORS, PRODUCTS_FITTED
from benchmarks.planted_treaty_errors import TREATY_ERRORS
from flows.closing import Closing
from flows.steps.ingest import ingest
from flows.steps.once import value_and_control
from flows.steps.project import project
from flows.steps.validate import validate
from flows.steps.value import value
from transforms.accounting.estimate import estimate_book, with_approved
from transforms.errors import TrueupError
from transforms.estimate.independent import IndependentEstimate
from transforms.interest import discounts_by_line
from transforms.periods import Period
from trueup.sample.products.company import BLOCKS
from trueup.sample.products.writing import write_products_alone
from trueup.sample.treaties import add_treaties
from trueup.sample.writing import COHORTS, write_book
from warehouse.book.folder import BookFolder
from warehouse.findings import in_order
from warehouse.run.workspace import Workspace
from warehouse.store import closes, views

CLEAN_SIZES = (200, 200, 300, 400, 600, 1_000, 2_000, 3_000, 4_000, 8_000)
PLANTED_SIZES = (200, 200, 200, 300, 300, 400, 500, 800, 1_200, 2_500)
ANNUITIES = 150
SCENARIOS = 64
ANNUITY_COHORT = "VA-PROTECT-2023"
MATERIAL_BP = 5
BASES = ("fas97", "ldti")
KINDS = ERRORS | FAULTS | TREATY_ERRORS | PRODUCT_ERRORS
POLICIES_A_BLOCK = 200

Tables = dict[str, pd.DataFrame]
Rows = list[dict[str, Any]]


def sample(folder: Path, sizes: tuple[int, ...], months: int, seed: int, with_treaties: bool = False) -> BookFolder:
    shuffled = np.random.default_rng(seed).permutation(sizes).tolist()
    write_book(folder, dict(zip(COHORTS, shuffled, strict=True)), months, seed, ANNUITIES)
    if with_treaties:
        add_treaties(folder)
    settings = folder / "book.toml"
    settings.write_text(re.sub(r"(?m)^count = .*$", f"count = {SCENARIOS}", settings.read_text()))
    return BookFolder.at(folder)


def of_the_other_products(folder: Path, months: int, seed: int) -> BookFolder:
    write_products_alone(folder, POLICIES_A_BLOCK, months, seed)
    return BookFolder.at(folder)


def by_volume_alone(independent: IndependentEstimate) -> dict[tuple[str, str], float]:
    """By cohort and basis, the paper's estimate. It has no new business or declared rates, so it is given ours."""
    by_policy = independent.policies.by_policy.changes if independent.policies else {}
    estimates = {}
    for basis, on_the_basis in independent.by_basis.items():
        changes = {}
        for cohort, last_close in on_the_basis.prior.items():
            known = by_policy.get(cohort, {})
            ours = {name: known[name] for name in known if name in ("new_business", "credited_rate")}
            by_volume = last_close.by_volume(independent.actuals[cohort])
            changes[cohort] = with_approved(last_close, by_volume | ours, independent.declared[cohort])
        for cohort, estimate in estimate_book(on_the_basis.prior, independent.actuals, changes).items():
            estimates[cohort, basis] = estimate.exact
    return estimates


def results(workspace: Workspace, independent: IndependentEstimate) -> Tables:
    """The period's tables, with the deviation that the paper's volume estimate leaves, as `plain`."""
    with workspace.tables() as db:
        tables = {
            name: db.sql(f"FROM {name}").df() for name in ("balances", "positions", "marginal_control", "reinsurance")
        }
        tables["raised"] = db.sql(
            "SELECT id, basis, control, kind || ' ' || c.cause AS said FROM (SELECT *, row_number() OVER () AS place "
            "FROM exceptions) JOIN causes c USING (id) WHERE status = 'open' AND rank = 1 ORDER BY place"
        ).df()
        control = tables["marginal_control"]
        plain = by_volume_alone(independent)
        keys = zip(control["cohort"], control["basis"], strict=True)
        control["plain"] = control["actual_amortization"] - np.array([plain.get(key, np.nan) for key in keys])
        control["policies"] = control["cohort"].map(
            dict(db.sql("SELECT cohort, count(*) FROM register WHERE in_force GROUP BY 1").fetchall())
        )
    return tables


def close(book: BookFolder, period: Period) -> Tables:
    closing = Closing(book, period)
    independent = closing.work_out()
    assert independent, "no earlier run has closed the period"
    tables = results(closing.workspace, independent)
    closing.publish()
    return tables


def try_out(book: BookFolder, period: Period) -> Tables:
    """Work a period out without publishing. Refused data is valued all the same, to learn the error's size."""
    discounts_by_line.cache_clear()  # A fault may be planted in the discounting.
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as afterwards:
        afterwards.callback(discounts_by_line.cache_clear)
        workspace = Workspace(Path(scratch), period)
        workspace.copy_inputs(book)
        workspace.restore_prior(book, closes.published(book)[period - 1])
        feeds = ingest(workspace, workspace.new_output("ingest"))
        rolled, findings = validate(workspace, feeds, workspace.new_output("validate"))
        blocking = [finding for finding in in_order(findings) if finding.blocks]
        if not blocking:
            return results(workspace, value_and_control(workspace, feeds, rolled))
        cash_flows = project(workspace.setup, feeds, rolled, workspace.new_output("project"))
        value(workspace.setup, feeds, rolled, cash_flows, workspace.new_output("value"))
        said = f"{blocking[0].rule}: {blocking[0].rows[0].detail}"
        with workspace.tables() as db:
            return {
                **{name: db.sql(f"FROM {name}").df() for name in ("balances", "reinsurance")},
                "raised": pd.DataFrame([{"id": "", "basis": None, "control": "blocked", "said": said}]),
            }


def clean_book(seed: int, with_treaties: bool = False, other_products: bool = False) -> Rows:
    rows: Rows = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "book")
        book = (
            of_the_other_products(folder, 12, seed)
            if other_products
            else sample(folder, CLEAN_SIZES, 12, seed, with_treaties)
        )
        for period in book.feed_periods():
            tables = close(book, period)
            alarms = " | ".join(tables["raised"]["said"])  # On either basis.
            control = tables["marginal_control"].assign(close=f"{seed} {period}", alarms=alarms)
            rows += [{str(k): v for k, v in row.items()} for row in control.to_dict("records")]
    return rows


def planted_book(seed: int, only: str = "", with_treaties: bool = False) -> Rows:
    random = np.random.default_rng(seed)
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        book = sample(Path(scratch, "book"), PLANTED_SIZES, 2 + seed % 3, seed, with_treaties)
        *earlier, period = book.feed_periods()
        for closed in earlier:
            close(book, closed)
        clean = try_out(book, period)

        kinds = TREATY_ERRORS if with_treaties else ERRORS | FAULTS
        for name in (name for name, kind in kinds.items() if kind.fits(book.root, period) and re.search(only, name)):
            copy = BookFolder(shutil.copytree(book.root, Path(scratch, "copy")))
            cohorts = [cohort.name for cohort in COHORTS] + [ANNUITY_COHORT] * 2 * KINDS[name].fits_annuities
            cohort = str(random.choice(cohorts))
            with ExitStack() as patches:
                plot = Plot(copy.root, period, cohort, random, clean, lambda b=copy: try_out(b, period), patches)  # type: ignore[misc]
                KINDS[name].plant(plot)
                try:
                    spoiled = try_out(copy, period)
                except TrueupError as error:
                    print(f"{name}: could not be valued, so has no size: {error}", file=sys.stderr)
                else:
                    rows += [{"kind": name, "basis": basis, **judge(name, plot, spoiled, basis)} for basis in BASES]
            shutil.rmtree(copy.root)
    return rows


def planted_in_the_other_products(seed: int, only: str = "") -> Rows:
    """Each error goes into one block that it fits, in turn. They are judged on LDTI, which values every kind."""
    random = np.random.default_rng(seed)
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        book = of_the_other_products(Path(scratch, "book"), 2, seed)
        first, period = book.feed_periods()
        close(book, first)
        clean = try_out(book, period)
        for number, (name, fitting) in enumerate(PRODUCTS_FITTED.items()):
            if not re.search(only, name):
                continue
            blocks = [block for block in BLOCKS if re.match(fitting, block.product)]
            block = blocks[(seed + number) % len(blocks)]
            copy = BookFolder(shutil.copytree(book.root, Path(scratch, "copy")))
            with ExitStack() as patches:
                plot = Plot(copy.root, period, block.cohort, random, clean, partial(try_out, copy, period), patches)
                KINDS[name].plant(plot)
                judged = judge(name, plot, try_out(copy, period), "ldti")
            rows.append({"kind": name, "product": block.product, "basis": "ldti", **judged})
            shutil.rmtree(copy.root)
    return rows


def withheld_claims(seed: int) -> Rows:
    """February's claims are never sent. Their accrual keeps the net asset right, so the error is in the liability."""
    with tempfile.TemporaryDirectory() as scratch:
        book = sample(Path(scratch, "book"), PLANTED_SIZES, 5, seed)
        withheld = withhold_claims(book.root, "2026-02")
        *_, tables = [close(book, period) for period in book.feed_periods()]
        stale = views.rows(book, "SELECT policy_id FROM cause_items JOIN causes USING (id) WHERE kind = 'stale_claim'")
    bases = tables["marginal_control"].set_index(["cohort", "basis"])["threshold_base"]
    return [
        {
            "kind": "a claim never sent",
            "basis": basis,
            "bp": amount / bases[cohort, basis] * 1e4,
            "caught_by": "claims" if (policy_id,) in stale else "missed",
            "said": "",
            "named": (policy_id,) in stale,
            **dict.fromkeys(("valued", "ours", "plain"), False),
        }
        for (policy_id, cohort, amount), basis in product(withheld, BASES)
    ]


def _on(basis: str, tables: Tables) -> Tables:
    """What a book with that basis alone would have seen."""
    return {name: table[table["basis"].fillna(basis) == basis] for name, table in tables.items() if "basis" in table}


def _in_ceded_figures(clean: Tables, spoiled: Tables) -> "pd.Series[float]":
    """By cohort, the larger of an error's effects on its treaties' net asset and on their profit."""
    right, wrong = (
        tables["reinsurance"].groupby("cohort")[["net_asset", "gaap_profit"]].sum() for tables in (clean, spoiled)
    )
    return wrong.sub(right, fill_value=0.0).abs().max(axis=1)


def _beside_the_net_asset(clean: Tables, spoiled: Tables) -> "pd.Series[float]":
    """By cohort, the larger of an error's effects on the period's gross profit and on the deposit liability."""
    right, wrong = (
        tables["balances"].set_index("cohort")[["gross_profit", "deposit_liability"]] for tables in (clean, spoiled)
    )
    return (wrong - right).abs().max(axis=1)


def judge(name: str, plot: Plot, spoiled: Tables, basis: str) -> dict[str, Any]:
    clean = _on(basis, plot.clean)
    spoiled = _on(basis, spoiled)
    base = clean["marginal_control"].set_index("cohort")["threshold_base"]
    size = "net_asset - mrb - own_credit" if KINDS[name].is_in_the_code else "net_asset"
    right, wrong = (pd.Series(tables["balances"].set_index("cohort").eval(size)) for tables in (clean, spoiled))
    error = (wrong - right).abs() + abs(plot.booked_error) * (right.index == plot.cohort)
    if name in PRODUCT_ERRORS:
        error = error.clip(lower=_beside_the_net_asset(clean, spoiled).reindex(error.index, fill_value=0.0))
    if name in TREATY_ERRORS:
        error = _in_ceded_figures(clean, spoiled).reindex(error.index, fill_value=0.0)
    # An exception that the right book raises too, such as the report of an approved change, is no catch.
    raised = spoiled["raised"][~spoiled["raised"]["id"].isin(clean["raised"]["id"])]
    raised = raised[raised["control"] != "self_test"]  # A fault that it has no example for must be caught too.
    first = raised.iloc[0] if len(raised) else {"control": "missed", "said": ""}
    control = spoiled.get("marginal_control")
    hit = None if control is None else control[control["cohort"].isin(error.index[error / base * 1e4 >= MATERIAL_BP])]
    return {
        "bp": float((error / base).max() * 1e4),
        "caught_by": first["control"],
        "said": first["said"],
        "named": bool(re.search(KINDS[name].named_by, first["said"])),
        "valued": hit is not None and not KINDS[name].is_in_the_code and name not in TREATY_ERRORS,
        "ours": hit is not None and bool((hit["outcome"] == "exception").any()),
        "plain": hit is not None and bool((hit["plain"].abs() > 25e-4 * hit["threshold_base"]).any()),
    }


def report_clean(rows: pd.DataFrame) -> None:
    alarms = rows.groupby("close")["alarms"].first()
    rows = rows[rows["outcome"] != "baseline"]
    ours = (rows["actual_amortization"] - rows["exact_amortization"]).abs() / rows["threshold_base"] * 1e4
    rows = rows.assign(ours=ours, paper=rows["plain"].abs() / rows["threshold_base"] * 1e4)
    sizes = pd.cut(rows["policies"], [0, 500, 5_000, np.inf], labels=["up to 500", "501 to 5,000", "over 5,000"])
    print("| Policies in the cohort | Cohort-months | Exceptions at 2 bp | Explained | 95th percentile, bp "
          "| Largest, bp | Paper: over 2 bp | Paper: over 25 bp | Paper: 95th percentile, bp |\n"
          "|---|" + "--:|" * 8)  # fmt: skip
    for label, band in [*rows.groupby(sizes), ("All", rows)]:
        shares = [(band["outcome"] == outcome).mean() for outcome in ("exception", "explained")]
        print(
            f"| {label!s} | {len(band):,} | {shares[0]:.1%} | {shares[1]:.1%} | {band['ours'].quantile(0.95):.2f} "
            f"| {band['ours'].max():.2f} | {(band['paper'] > 2).mean():.1%} | {(band['paper'] > 25).mean():.1%} "
            f"| {band['paper'].quantile(0.95):.1f} |"
        )
    print(f"\n{(alarms != '').sum()} of {len(alarms)} clean closes left an exception open.")
    for which, said in alarms[alarms != ""].items():
        print(f"- {which}: {said}")


def report_planted(rows: pd.DataFrame) -> None:
    print("\n| Error | Planted | Caught | 5 bp or more | Of those, caught | First cause right | Caught first by "
          "| Marginal control alone | Paper's alone, 25 bp |\n|---|--:|--:|--:|--:|--:|---|--:|--:|")  # fmt: skip
    for label, planted in [*rows.groupby("kind", sort=False), ("All", rows)]:
        big = planted[planted["bp"] >= MATERIAL_BP]
        by = ", ".join(f"{control} {count}" for control, count in big["caught_by"].value_counts().items())
        alone = [
            f"{(big[method] & big['valued']).sum()} of {big['valued'].sum()}" if big["valued"].any() else ""
            for method in ("ours", "plain")
        ]
        print(
            f"| {label!s} | {len(planted)} | {(planted['caught_by'] != 'missed').sum()} | {len(big)} "
            f"| {(big['caught_by'] != 'missed').sum()} | {big['named'].sum()} | {by} | {alone[0]} | {alone[1]} |"
        )
    if "product" in rows:
        material = rows[rows["bp"] >= MATERIAL_BP]
        print("\n| Product | 5 bp or more | Caught | First cause right |\n|---|--:|--:|--:|")
        for label, big in material.groupby("product"):
            print(f"| {label!s} | {len(big)} | {(big['caught_by'] != 'missed').sum()} | {big['named'].sum()} |")
    for row in rows[(rows["bp"] >= MATERIAL_BP) & ~rows["named"]].to_dict("records"):
        print(f"- {row['kind']}, {row['bp']:.0f} bp: {row['caught_by']}: {row['said']}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clean", type=int, default=5, help="clean books, of 12 months each")
    parser.add_argument("--planted", type=int, default=8, help="books to plant each kind of error in")
    parser.add_argument("--claims", type=int, default=3, help="books in which a month's claims are never sent")
    parser.add_argument("--clean-treaties", type=int, default=2, help="clean books with treaties")
    parser.add_argument("--planted-treaties", type=int, default=8, help="books to plant each error of a treaty in")
    parser.add_argument("--clean-products", type=int, default=2, help="clean books of the other product kinds")
    parser.add_argument("--planted-products", type=int, default=4, help="books to plant their errors in")
    parser.add_argument("--seed", type=int, default=7000, help="the first seed; those under 1000 were used in building")
    parser.add_argument("--only", default="", help="a pattern: plant only the errors whose names match it")
    options = parser.parse_args()
    os.environ["TRUEUP_THREADS"] = "1"  # There is a book on each core.
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        clean = pool.map(clean_book, range(options.seed, options.seed + options.clean))
        planted = pool.map(
            partial(planted_book, only=options.only), range(options.seed + 100, options.seed + 100 + options.planted)
        )
        withheld = pool.map(withheld_claims, range(options.seed + 200, options.seed + 200 + options.claims))
        seeds = range(options.seed + 300, options.seed + 400)
        ceding = pool.map(partial(clean_book, with_treaties=True), seeds[: options.clean_treaties])
        misceded = pool.map(
            partial(planted_book, only=options.only, with_treaties=True), seeds[50 : 50 + options.planted_treaties]
        )
        seeds = range(options.seed + 400, options.seed + 500)
        of_other_kinds = pool.map(partial(clean_book, other_products=True), seeds[: options.clean_products])
        spoiled_kinds = pool.map(
            partial(planted_in_the_other_products, only=options.only), seeds[50 : 50 + options.planted_products]
        )
        for title, report, books in (
            ("", report_clean, clean),
            ("", report_planted, chain(planted, withheld)),
            (", with treaties", report_clean, ceding),
            (", with treaties", report_planted, misceded),
            (", the other product kinds", report_clean, of_other_kinds),
            (", the other product kinds", report_planted, spoiled_kinds),
        ):
            if rows := list(chain.from_iterable(books)):
                for basis, on_basis in pd.DataFrame(rows).groupby("basis"):
                    print(f"\n{basis!s}{title}\n")
                    report(on_basis)
                    sys.stdout.flush()


if __name__ == "__main__":
    main()
