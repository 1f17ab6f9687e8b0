"""The marginal control on policy feeds: quiet when clean, independent, and able to say why."""

import shutil

import duckdb
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import trueup
from flows.closing import Closing
from flows.steps.estimate import estimate
from tests.support.books import close_directly, command, editing, open_exceptions, replace
from transforms.model import rates
from transforms.projection import engine
from warehouse.book.folder import BookFolder
from warehouse.feeds.layouts import INFORCE
from warehouse.run.step_outputs import KnownFacts
from warehouse.run.tables import connect

ESTIMATES = ["expected_amortization", "estimated_amortization", "exact_amortization"]
SECURE, CLASSIC = "UL-SECURE-2012", "UL-CLASSIC-2008"


def error_in_bp(book):
    control = book.view("marginal_control").dropna()
    return ((control.actual_amortization - control.exact_amortization) / control.threshold_base * 1e4).abs().max()


def causes_of(book, cohort):
    raised = open_exceptions(book).query("control == 'marginal' and cohort == @cohort")
    (exception,) = raised.itertuples()
    causes = book.view("causes").query("id == @exception.id")
    assert round(causes.amount.sum() * 100) == round(exception.amount * 100), "the causes add up to the cent"
    assert abs(causes.query("kind == 'unexplained'").amount.sum()) < exception.threshold / 4
    return causes


def test_clean_months_raise_nothing_at_two_basis_points(samples):
    book = trueup.open_book(samples["closed"])
    control = book.view("marginal_control")
    assert open_exceptions(book).empty
    assert list(control.threshold) == approx(list(np.maximum(control.threshold_base * 2e-4, 1)))
    assert set(control.query("period == '2026-01'").outcome) == {"baseline"}
    assert error_in_bp(book) < 0.5


def test_the_bridge_runs_from_expected_to_estimated(samples):
    book = trueup.open_book(samples["closed"])
    control = book.view("marginal_control").dropna().set_index(["period", "cohort"])
    variances = book.view("variances")
    assert {"in_force", "policy_activity", "new_business", "credited_rate"} <= set(variances.line)
    future = variances[variances.p_gp != 0]
    assert list(-future.marginal_rate * future.p_gp) == approx(list(future.amortization))
    steps = variances.groupby(["period", "cohort"]).amortization.sum()
    assert list(control.expected_amortization + steps) == approx(list(control.estimated_amortization))


def test_the_estimate_follows_large_transactions_of_every_kind(unclosed):
    """Each of these, on a few of 200 policies, is worth many times the threshold."""
    january, february = unclosed / "feeds/2026-01", unclosed / "feeds/2026-02"
    with editing(february / "inforce.csv") as extract, editing(february / "transactions.csv") as moves:
        policies = extract.frame.astype(
            dict.fromkeys(["account_value", "loan_balance", "face_amount", "planned_premium"], float)
        )
        chosen = iter(policies.query("cohort == @CLASSIC and account_value > 20000 and loan_balance == 0").index)
        added = []
        for type, column, amount in [
            ("premium", "account_value", 90_000), ("withdrawal", "account_value", -19_000),
            ("loan", "loan_balance", 15_000), ("face_change", "face_amount", 400_000),
            ("planned_premium_change", "planned_premium", 6_000),
        ] * 3:  # fmt: skip
            policies.loc[row := next(chosen), column] += amount
            added.append([policies.policy_id[row], "2026-02-20", type, str(abs(amount))])
        # One policy lapses in January, before any extract shows it, and comes back in February.
        returning = policies.loc[next(chosen)]
        added.append([returning.policy_id, "2026-02-01", "reinstatement", "0"])
        extract.frame = policies.round(2).astype(str)
        moves.frame = pd.concat([moves.frame, pd.DataFrame(added, columns=moves.frame.columns)])
    with editing(january / "inforce.csv") as extract, editing(january / "transactions.csv") as moves:
        extract.frame = extract.frame[extract.frame.policy_id != returning.policy_id]
        moves.frame.loc[len(moves.frame)] = [returning.policy_id, "2026-01-31", "lapse", "0", CLASSIC]
    book = close_directly(unclosed, "2026-02")
    assert "marginal" not in set(open_exceptions(book).control)
    assert error_in_bp(book) < 0.5


def test_a_reinstated_policy_is_estimated_from_its_old_record(january):
    february, march = january / "feeds/2026-02", january / "feeds/2026-03"
    with editing(february / "inforce.csv") as extract, editing(february / "transactions.csv") as moves:
        policy = extract.frame.query("cohort == @SECURE and loan_balance == '0.00'").iloc[0]
        extract.frame = extract.frame.drop(policy.name)
        moves.frame.loc[len(moves.frame)] = [policy.policy_id, "2026-02-28", "lapse", policy.account_value]
    with editing(march / "transactions.csv") as moves:
        moves.frame.loc[len(moves.frame)] = [policy.policy_id, "2026-03-01", "reinstatement", policy.account_value]
    book = close_directly(january)
    assert (len(open_exceptions(book)), error_in_bp(book) < 0.5) == (0, True)


def test_a_changed_record_is_named_with_its_policies_under_the_bridge(january):
    with editing(january / "feeds/2026-02/inforce.csv") as rows:
        members = rows.frame.index[rows.frame.cohort == SECURE]
        rows.frame.loc[members[:30], "issue_age"] = (rows.frame.issue_age[members[:30]].astype(int) + 2).astype(str)
        rows.frame.loc[members[40], "face_amount"] = "30000.00"
    book = close_directly(january, "2026-02")
    causes = causes_of(book, SECURE).set_index("cause")
    aged = causes.loc["30 policies changed issue age with no transaction"]
    assert "1 policy changed face amount with no transaction" in causes.index
    items = book.view("cause_items").query("id == @aged.id and rank == @aged['rank']")
    assert set(items.policy_id) == set(rows.frame.policy_id[members[:30]])
    assert items.amount.sum() == approx(aged.amount, abs=0.2)

    shown = command("-C", january, "exceptions", "show", aged.id).stdout
    places = [
        shown.index(words) for words in ("Expected", "Estimated", "Actual", "30 policies", items.policy_id.iloc[0])
    ]
    assert places == sorted(places)


def test_the_deviation_is_the_errors_effect_on_the_net_asset(january, samples):
    with editing(january / "feeds/2026-02/inforce.csv") as rows:
        rows.frame.loc[rows.frame.index[rows.frame.cohort == SECURE][:9], "cohort"] = CLASSIC
    book = close_directly(january, "2026-02")
    right, wrong = (
        b.view("balances", "2026-02").set_index("cohort").net_asset for b in (trueup.open_book(samples["closed"]), book)
    )
    for cohort, cause in (
        (SECURE, "9 policies left for another cohort"),
        (CLASSIC, "9 policies came from another cohort"),
    ):
        first = causes_of(book, cohort).iloc[0]
        assert (first.cause, first.amount) == (cause, approx(right[cohort] - wrong[cohort], rel=0.02))


def test_unapproved_assumptions_are_named_one_by_one_and_booked_as_unlocking(january):
    table = pd.read_csv(january / "tables/mortality.csv", dtype=str)
    table.assign(rate=table.rate.astype(float) * 1.03).to_csv(january / "tables/mortality.csv", index=False)
    replace(january / "assumptions/UL-CLASSIC.toml", "expense_per_policy = 66", "expense_per_policy = 70")
    book = close_directly(january, "2026-02")
    causes = causes_of(book, CLASSIC)
    assert list(causes.cause[:2]) == [
        "the mortality table differs from the approved one",
        "the expense per policy differs from the approved one",
    ]
    unlocking = (
        book.view("rollforward", "2026-02")
        .query("cohort == @CLASSIC and item == 'unlocking'")
        .set_index("balance")
        .amount
    )
    assert unlocking["mr"] + unlocking["urr"] - unlocking["dac"] == approx(causes.amount[:2].sum(), rel=1e-3)
    assert set(open_exceptions(book).query("control == 'change'").cause) == {
        "assumptions/UL-CLASSIC.toml: expense_per_policy was 66 and is now 70",
        f"tables/mortality.csv: {len(table):,} rates changed, by +3.0% to +3.0%",
    }


def test_an_approved_change_that_was_not_made_is_named(january):
    changes = f"cohort,change,kind,approval,death_benefits\n{CLASSIC},study,assumption,memo 4,50000\n"
    (january / "feeds/2026-02/changes.csv").write_text(changes)
    first = causes_of(close_directly(january, "2026-02"), CLASSIC).iloc[0]
    assert first.cause == "the approved change 'study' (memo 4) is not in the projection"


def test_a_fault_in_the_projection_is_caught_even_where_the_estimate_projects_too(january, monkeypatch):
    def faulty(policies, plan, kind):
        laid_out = rates.plan_rates(policies, plan, kind)
        laid_out.by_life["death"] *= 1.02
        return laid_out

    monkeypatch.setattr(engine, "plan_rates", faulty)
    book = close_directly(january, "2026-02")
    # A new credited rate is declared for UL-FLEX in February, so each of its policies is projected again.
    for cohort in SECURE, "UL-FLEX-2024":
        assert causes_of(book, cohort).kind.iloc[0] == "projection"


def test_spoiling_the_new_projection_does_not_change_the_estimate_by_a_bit(january, samples, tmp_path):
    def estimates(book):
        control = book.view("marginal_control", "2026-02")
        return control[ESTIMATES].to_numpy().tobytes(), book.view("variances", "2026-02").to_csv()

    right = estimates(trueup.open_book(samples["closed"]))

    by_inputs = shutil.copytree(january, tmp_path / "inputs")
    with editing(by_inputs / "feeds/2026-02/inforce.csv") as rows:
        old = rows.frame.cohort != "UL-FLEX-2026"
        spoiled = {"issue_age": "50", "sex": "F", "face_amount": "77000.00", "planned_premium": "9.00",
                   "premium_mode": "annual", "product": "UL-SECURE", "cohort": CLASSIC,
                   "loan_balance": "0.00"}  # fmt: skip
        rows.frame.loc[old, list(spoiled)] = list(spoiled.values())
    replace(by_inputs / "assumptions/UL-FLEX.toml", "earned_rate = 0.053", "earned_rate = 0.07")
    replace(by_inputs / "products/UL-SECURE.toml", "policy_charge = 8.0", "policy_charge = 3.0")
    book = close_directly(by_inputs, "2026-02")
    assert estimates(book) == right
    assert set(book.view("marginal_control", "2026-02").outcome) == {"exception"}

    # Whatever could be wrong with the projection or the valuation, the estimate can't know: it needs neither.
    folder = BookFolder.at(january)
    closing = Closing(folder, folder.period("2026-02"))
    feeds = closing.ingest()
    rolled = closing.validate(feeds)
    for table in feeds.sent(INFORCE), rolled.register:
        table.location().unlink()
    assert "cash_flows" not in closing.workspace.outputs()
    alone = estimate(closing.workspace.setup, KnownFacts.of(feeds, rolled)).by_basis["fas97"].estimates
    assert np.array([[e.expected, e.estimated, e.exact] for e in alone.values()]).tobytes() == right[0]


@pytest.mark.parametrize("table", ["inforce", "register", "cash_flows", "policy_values", "balances", "positions"])
def test_what_the_estimate_is_given_does_not_reach_the_extract_or_the_new_projection(projected, table):
    workspace, facts = projected
    with workspace.tables() as everything:
        assert everything.execute(f"FROM {table}").fetchall()
    with connect(workspace.setup.prior_results, facts) as db, pytest.raises(duckdb.CatalogException):
        db.execute(f"FROM {table}")


@pytest.fixture(scope="module")
def projected(samples, tmp_path_factory):
    """February, valued and not yet controlled."""
    folder = BookFolder.at(shutil.copytree(samples["january"], tmp_path_factory.mktemp("valued") / "book"))
    closing = Closing(folder, folder.period("2026-02"))
    feeds = closing.ingest()
    rolled = closing.validate(feeds)
    closing.value(feeds, rolled, closing.project(feeds, rolled))
    return closing.workspace, KnownFacts.of(feeds, rolled)
