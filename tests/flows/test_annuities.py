"""Variable annuities through the close: a calm month, and then a fall of 20%."""

import io
import json
import shutil

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import trueup
from tests.support.books import append, close_directly, command, editing, open_exceptions, refusal, replace
from tests.support.reviewing import PASSWORD, visitor
from transforms.accounting.earnings import TO_GAAP_PROFIT, WITH_TRUE_UP
from trueup.sample.administration import Cohort
from trueup.sample.writing import write_book
from warehouse.book.folder import BookFolder
from warehouse.store import accounts

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("annuities")]
OLD, LIFE, FALL = "VA-PROTECT-2023", "UL-SECURE-2012", "2026-03"


@pytest.fixture(scope="module")
def stages(tmp_path_factory):
    """Copies of one book, with 0 to 3 months closed."""
    folders = [tmp_path_factory.mktemp("annuities") / str(closed) for closed in range(4)]
    write_book(folders[0], {Cohort("UL-SECURE", 2012, 0.04): 30}, 3, 3, 200, market=(0.005, 0.005, -0.2))
    replace(folders[0] / "book.toml", "count = 400", "count = 96")
    replace(folders[0] / "book.toml", f'"{OLD}"]\n', f'"{OLD}"]\ncorridor = [35, 65]\n')
    append(folders[0] / "book.toml", f'[cohorts."{LIFE}"]\nbenefit_ratio = "scenarios"\n')
    for closed in 1, 2, 3:
        close_directly(shutil.copytree(folders[closed - 1], folders[closed]), f"2026-0{closed}")
    return folders


@pytest.fixture
def book(stages):
    return trueup.open_book(stages[3])


@pytest.fixture
def after(stages, tmp_path):
    return lambda closed: shutil.copytree(stages[closed], tmp_path / "book")


def items(book, basis, balance):
    moved = book.view("rollforward").query("basis == @basis and balance == @balance and cohort.str.startswith('VA')")
    return moved.pivot(index=["period", "cohort"], columns="item", values="amount").fillna(0.0)


def test_a_clean_book_raises_nothing_open_through_the_fall(book):
    assert open_exceptions(book).empty
    fallen = book.view("marginal_control", FALL).query("cohort == @OLD and basis == 'fas97'").iloc[0]
    assert fallen.actual_amortization > 5 * fallen.expected_amortization
    assert fallen.actual_amortization == approx(fallen.exact_amortization, abs=0.01)


def test_dac_stands_in_the_corridor_and_then_catches_up_to_its_edge(book):
    corridor, dac = book.view("corridor").set_index(["period", "cohort"]), items(book, "fas97", "dac")
    assert corridor.catch_up["2026-02", OLD] == 0
    assert corridor.catch_up[FALL, OLD] < -1000
    assert list(dac.closing) == approx(list(corridor.carried_dac.clip(corridor.lower, corridor.upper)), abs=0.005)
    assert list(dac.catch_up) == approx(list(corridor.catch_up), abs=0.005)
    assert not {"true_up", "unlocking"} & set(dac)
    unlocked = book.view("unlocked_dac", FALL).query("corridor_group == @OLD").dac
    assert [corridor.lower[FALL, OLD], corridor.upper[FALL, OLD]] == approx(
        np.percentile(unlocked, [35, 65], method="hazen")
    )

    earned = book.view("earnings").query("basis == 'fas97'").set_index(["period", "cohort"]).catch_up
    assert list(earned[corridor.index]) == approx(list(corridor.catch_up), abs=0.005)
    controlled = book.view("variances", FALL).query("line == 'catch_up' and cohort == @OLD").amortization
    assert list(controlled) == approx([-corridor.catch_up[FALL, OLD]], abs=0.01)


def test_the_solved_return_gives_the_same_balances_as_a_plain_assumption(book, after):
    folder, solved = after(0), book.view("corridor", "2026-01").set_index("cohort")
    assert solved.equity_return["VA-RATCHET-2021"] != 0.075
    replace(folder / "assumptions/VA-RATCHET.toml", "0.075", repr(float(solved.equity_return["VA-RATCHET-2021"])))
    replace(folder / "book.toml", "[defaults]", "[defaults]\ncorridor = false")
    replace(folder / "book.toml", "[scenarios]", "[scenarios]\nequity_return = 0.075")
    plain, held = (
        closed_book.view("balances", "2026-01").query("cohort == 'VA-RATCHET-2021'")
        for closed_book in (close_directly(folder, "2026-01"), book)
    )
    pd.testing.assert_frame_equal(plain, held, atol=0.005)


def test_rollforwards_and_earnings_add_up_and_the_journal_posts_own_credit_to_oci(book):
    moves = book.view("rollforward")
    gaps = (
        moves.amount.where(moves["item"] != "closing", -moves.amount)
        .groupby([moves.period, moves.cohort, moves.basis, moves.balance])
        .sum()
    )
    assert gaps.abs().max() < 1e-4
    for view, parts in ("earnings", TO_GAAP_PROFIT), ("earnings_by_source", WITH_TRUE_UP):
        shown = book.view(view)
        assert list(shown[["projected_profit", *parts]].sum(axis=1)) == approx(list(shown.gaap_profit), abs=1e-4)
    credit, mrb = items(book, "ldti", "own_credit").loc[FALL], items(book, "ldti", "mrb").loc[FALL]
    posted = book.view("journal", FALL).assign(net=lambda j: j.debit - j.credit).groupby("account").net.sum()
    assert float(posted["Other comprehensive income"]) == approx(credit.credit_spread.sum(), abs=0.05)
    assert float(posted["Change in market risk benefits"]) == approx((mrb.closing - mrb.opening).sum(), abs=0.05)
    assert credit.credit_spread[OLD] < -10


def test_the_fall_is_put_down_to_equity_markets_and_reaches_profit(book):
    mrb = items(book, "ldti", "mrb")
    fall = mrb.loc[FALL, OLD]
    assert fall.equity_markets == approx(fall.closing - fall.opening, rel=0.1)
    assert (fall.interest_rates < 0, fall.volatility, fall.assumption_changes) == (True, 0, 0)
    assert mrb.issuances.abs().max() < 1e-6
    profit = book.view("earnings", FALL).query("cohort == @OLD and basis == 'ldti'").gaap_profit.item()
    assert profit == approx(-fall.equity_markets, rel=0.15)
    assert (book.view("balances").query("basis == 'ldti' and cohort == @OLD").mr == 0).all()


def test_the_benefit_ratio_is_that_of_the_scenarios_mean(stages, book):
    from transforms.stochastic.runs import Runs
    from trueup.analysis.studying import studying
    from warehouse.run import policy_batches

    with studying(folder := BookFolder.at(stages[3]), folder.period(FALL), [OLD, LIFE]) as studied:
        policies, scenarios = next(policy_batches.in_force(studied.db)), studied.scenarios("real_world")
        values = Runs(studied.projector).values(
            policies, studied.projector.current, dict.fromkeys([OLD, LIFE], scenarios)
        )
    for cohort, future in values.items():
        past = book.view("positions", FALL).set_index(["cohort", "line"]).accumulated[cohort]
        income = past[["mortality_charges", "surrender_charges", "policy_charges", "investment_income"]].sum()
        income += past.deferrable_revenue + future[:, 4].mean() - past.interest_credited - past.asset_defaults
        ratio = book.view("balances", FALL).query("cohort == @cohort and basis == 'fas97'").benefit_ratio.item()
        assert ratio == approx((past.death_benefits + future[:, 2].mean()) / (income + future[:, 1].mean()))
        assert future[:, 1].std() > 0


def test_with_no_volatility_the_close_is_the_deterministic_one(after, tmp_path):
    calm = after(0)
    replace(calm / "book.toml", '["fas97", "ldti"]', '["fas97"]')
    replace(calm / "book.toml", "count = 96", "count = 20\nvolatility = 0\nrate_volatility = 0")
    settings = (plain := shutil.copytree(calm, tmp_path / "plain")) / "book.toml"
    settings.write_text(
        settings.read_text().replace('benefit_ratio = "scenarios"', "").replace("corridor = [35, 65]", "")
    )
    replace(settings, "[defaults]", "[defaults]\ncorridor = false")
    books = [close_directly(folder, "2026-02") for folder in (calm, plain)]
    pd.testing.assert_frame_equal(*(closed_book.view("balances") for closed_book in books), atol=0.005)
    assert (len(books[0].view("corridor")), len(books[1].view("corridor"))) == (6, 0)


@pytest.mark.parametrize("closed", [2, 1])
def test_a_wrong_record_is_caught_in_the_fall_and_within_the_corridor(after, closed):
    folder, period = after(closed), f"2026-0{closed + 1}"
    with editing(folder / f"feeds/{period}/inforce.csv") as rows:
        spoiled = rows.frame.index[rows.frame.cohort == OLD][:6]
        rows.frame.loc[spoiled, "equity_value"] = (
            (rows.frame.equity_value[spoiled].astype(float) / 2).round(2).astype(str)
        )
    raised = open_exceptions(close_directly(folder, period), period).query("cohort == @OLD").set_index("control")
    on_fas97 = raised[raised.basis == "fas97"]
    assert list(on_fas97.index) == ["marginal"]
    assert on_fas97.cause.item() == "6 policies changed equity value with no transaction"
    assert "records" in raised.cause["market_risk"]


def test_an_error_that_the_corridor_absorbs_is_still_reported(after):
    folder = after(0)
    replace(folder / "book.toml", "corridor = [35, 65]", "corridor = [5, 95]\nmortality_reserve = false")
    replace(folder / "book.toml", 'mortality_reserve = false\nbenefit_ratio = "scenarios"', "mortality_reserve = false")
    close_directly(folder, "2026-01")
    replace(folder / "assumptions/VA-PROTECT.toml", "expense_per_policy = 66", "expense_per_policy = 80")
    book = close_directly(folder, "2026-02")
    assert (
        book.view("marginal_control", "2026-02").query("cohort == @OLD and basis == 'fas97'").outcome.item()
        != "exception"
    )
    raised = open_exceptions(book).query("cohort == @OLD and control == 'corridor'")
    assert list(raised.cause) == ["the expense per policy differs from the approved one"]


def test_new_scenario_settings_are_a_layer_of_their_own_and_are_reported(after):
    folder = after(1)
    replace(folder / "book.toml", "count = 96", "count = 96\nimplied_volatility = 0.22\nequity_return = 0.15")
    book = close_directly(folder, "2026-02")
    assert items(book, "ldti", "mrb").volatility["2026-02", OLD] > 10_000
    causes = " ".join(open_exceptions(book).cause)
    assert "scenario settings differ" in causes and "the deterministic run gives" in causes


def test_a_groups_catch_up_is_shared_by_dac_on_selected_scenarios(after):
    folder = after(2)
    replace(folder / "book.toml", "corridor = [35, 65]", 'corridor_group = "older"')
    replace(folder / "book.toml", '"VA-RATCHET-2021"]\n', '"VA-RATCHET-2021"]\ncorridor_group = "older"\n')
    replace(folder / "book.toml", "count = 96", "count = 200\nselect = 40")
    book = close_directly(folder)
    group, unlocked = (
        book.view(view, FALL).query("corridor_group == 'older'") for view in ("corridor", "unlocked_dac")
    )
    assert list(group.catch_up / group.carried_dac) == approx([group.upper.sum() / group.carried_dac.sum() - 1] * 2)
    assert (len(unlocked), unlocked.weight.sum(), unlocked.weight.nunique() > 1) == (40, approx(1), True)


def test_a_closes_own_scenarios_sent_back_as_files_give_its_figures(stages, book, after):
    folder, feed = after(0), "feeds/2026-01"
    for kind, flags in ("real_world", []), ("risk_neutral", ["--risk-neutral"]):
        (folder / feed / f"{kind}.csv").write_text(command("-C", stages[1], "scenarios", "export", *flags).stdout)
    assert "go together, and only one is here" in refusal(folder, "2026-01")
    replace(folder / "book.toml", "count = 96", 'real_world = "file"\nrisk_neutral = "file"')
    sound = (folder / feed / "curves.csv").read_text()
    replace(folder / feed / "curves.csv", "1,0.03600", "1,0.05")
    assert "the bond held for 1 years is worth" in refusal(folder, "2026-01")
    (folder / feed / "curves.csv").write_text(sound)
    pd.testing.assert_frame_equal(
        close_directly(folder, "2026-01").view("balances"), book.view("balances", "2026-01"), atol=0.005
    )


def test_what_a_variable_annuity_lacks_is_refused(after):
    folder = after(0)
    replace(folder / "book.toml", "attributed_fee = 0.3", "")
    with editing(folder / "feeds/2026-01/inforce.csv") as rows:
        rows.frame.loc[rows.frame.policy_id == "V00000001", "equity_value"] = ""
        rows.frame.loc[rows.frame.policy_id == "V00000002", ["equity_value", "cohort"]] = "9999999", LIFE
        rows.frame.loc[rows.frame.policy_id == "V00000004", "guaranteed_value"] = "1000"
    said = refusal(folder, "2026-01")
    for fault in (
        "equity_value or guaranteed_value is missing",
        "equity_value is 9,999,999.00, of an account value of",
        "other products too",
        "no accumulation_years",
        "contracts with none",
    ):
        assert fault in said


def test_it_reperforms_and_shows_on_the_pages(after):
    folder = after(3)
    assert command("-C", folder, "verify", "--reperform", FALL).exit_code == 0
    accounts.add(BookFolder.at(folder), "auditor", ["auditor"], PASSWORD)
    client = visitor(folder, "auditor")
    assert f"Unlocked DAC of {OLD}" in client.get(f"/periods/{FALL}/cohort?name={OLD}").text
    assert "Market risk benefits" in client.get(f"/periods/{FALL}?basis=ldti").text
    assert client.get(f"/periods/{FALL}/pack.xlsx").status_code == 200
    shown = command("-C", folder, "disclosures", "--by", "book").stdout
    assert "Average attained age" in shown and "Equity markets" in shown
    assert {line.split()[-1] for line in shown.splitlines() if line.startswith("Not posted")} == {"0"}
    assert "equity" in command("-C", folder, "explain", "V00000001").stdout.lower()
    unmoved = command("-C", folder, "what-if", "--expense", "0%", "--full", "--basis", "fas97").stdout
    assert not any(digit in unmoved.splitlines()[-2].split()[-1] for digit in "123456789")


def study(folder, *arguments):
    result = command("-C", folder, "scenarios", *arguments)
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout) if "--json" in arguments else pd.read_csv(io.StringIO(result.stdout))


def test_tail_measures_of_the_books_own_guarantees(stages, tmp_path):
    values = study(stages[3], "value").set_index("scenario").value
    chosen = study(stages[3], "select", "--size", "48")
    chosen.to_csv(tmp_path / "chosen.csv", index=False)
    assert list(study(stages[3], "value", "--only", tmp_path / "chosen.csv").value) == approx(
        list(values[chosen.scenario])
    )
    found = study(stages[3], "tail", "--size", "48", "--level", "75", "--json")
    assert found["cte75"] == approx(values.nlargest(24).mean(), rel=0.05)


def test_the_other_studies_take_the_books_cohorts(stages, book, tmp_path):
    rates = pd.DataFrame(
        [(n, year, 0.04 + 0.0005 * (n - 9) * min(year - 1, 8)) for n in range(1, 17) for year in range(1, 31)]
    )
    rates.to_csv(tmp_path / "rates.csv", header=["scenario", "period", "long_rate"], index=False)
    test = study(stages[3], "exclusion", "--rates", tmp_path / "rates.csv", "--frequency", "annual", "--json")
    assert (test["worst"], test["ratio"] > 0.01) == ("1", True)

    folded = study(stages[3], "adjust", "--locked", "0.06", "--cohort", "UL-FLEX-2026", "--json")
    assert folded["at_current_rates"] == approx(folded["by_path"])

    terms = "--cohort", LIFE, "--cost-of-capital", "0.1", "--interest", "0.05", "--capital", "0.05", "--json"
    fair, first = study(stages[3], "fair-value", "--tax-rate", "0.21", *terms), study(stages[3], "day-one", *terms)
    assert (fair["direct"], fair["best_estimate"]) == approx((fair["indirect"], first["best_estimate"]))
    funds = book.view("account_balances", FALL).query("cohort == @LIFE").account_value.item()
    assert first["received"] == approx(funds - book.view("balances", FALL).query("cohort == @LIFE").net_asset.iloc[0])


def test_a_ledger_that_gives_only_market_risk_benefits_is_held_to_their_fair_value(after, book):
    ours = book.view("balances", FALL).query("cohort == @OLD and basis == 'ldti'").iloc[0]
    folder = after(2)
    (folder / f"feeds/{FALL}/booked.csv").write_text(
        f"cohort,basis,mrb\n{OLD},ldti,{ours.mrb + ours.own_credit + 900}\n"
    )
    (exception,) = open_exceptions(close_directly(folder)).itertuples()
    assert (exception.control, exception.amount) == ("booked", approx(900))
