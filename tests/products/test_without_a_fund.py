"""Closes of policies with no fund, small enough to work by hand. No one is expected to die, and the rate is 0."""

import re

import pandas as pd
import pytest
from pytest import approx

import trueup
from tests.support.books import append, close_directly, command, open_exceptions, refusal, replace, write
from tests.support.plain_without_a_fund import interest_method

pytestmark = pytest.mark.slow

COLUMNS = {
    "issue_date": "2026-01-10", "issue_age": 60, "sex": "M", "risk_class": "standard", "face_amount": 12_000,
    "death_benefit_option": "A", "account_value": 0, "loan_balance": 0, "planned_premium": 0, "premium_mode": "single",
}  # fmt: skip
FILES = {
    "book.toml": 'name = "No fund"\nbases = ["ldti"]\n[ldti]\nreporting_period = "monthly"\n[defaults]\nrate = 0.0\n',
    "tables/none.csv": "attained_age,rate\n" + "".join(f"{age},0\n" for age in range(40, 70)),
    "tables/values.csv": "issue_age,duration,rate\n60,1,0.4\n60,2,1\n",
}
# A two-year endowment of 12,000, for 24 premiums of 625. Its net premium ratio is 80%.
ENDOWMENT = {"policy_id": "E", "product": "END", "planned_premium": 7_500, "premium_mode": "monthly"}
OF_THE_ENDOWMENT = {
    "products/END.toml": 'kind = "whole_life"\nmaturity_age = 62\ncash_value_table = "values"\n',
    "assumptions/END.toml": 'mortality_table = "none"\nlapse = 0\n',
}
# Two lives are paid 1,000 a month until both are 62, which is 24 times.
JOINT = {
    "policy_id": "J",
    "product": "SPIA",
    "planned_premium": 30_000,
    "first_payment_date": "2026-02-10",
    "payment_mode": "monthly",
    "second_age": 60,
    "second_sex": "F",
    "survivor_share": 0.5,
}
OF_THE_ANNUITY = {
    "products/SPIA.toml": 'kind = "payout_annuity"\nmaturity_age = 62\n',
    "assumptions/SPIA.toml": 'mortality_table = "none"\n',
}
CERTAIN = {key: JOINT[key] for key in ("first_payment_date", "payment_mode")}
CERTAIN |= {"policy_id": "C", "product": "CERT", "planned_premium": 2_970, "certain_months": 3}
OF_THE_CERTAIN = {
    "products/CERT.toml": 'kind = "payout_annuity"\nlife_contingent = false\n',
    "assumptions/CERT.toml": "commission = 0.02\ncommission_deferrable_share = 1\n",
}


def send(folder, month, policies, entries, ledger=""):
    """`entries` are (policy, type, amount)."""
    extract = pd.DataFrame([COLUMNS | policy for policy in policies], dtype=object)
    posted = "".join(f"{policy},2026-{month:02}-10,{type},{amount}\n" for policy, type, amount in entries)
    feed = {
        "inforce.csv": extract.to_csv(index=False) if policies else ",".join(["policy_id", "product", *COLUMNS]) + "\n",
        "transactions.csv": f"policy_id,date,type,amount\n{posted}",
        "ledger.csv": f"line,amount,cohort,driver\n{ledger}",
        "totals.csv": f"file,column,total\ninforce.csv,rows,{len(policies)}\ntransactions.csv,rows,{len(entries)}\n",
        "curves.csv": "curve,term,rate\ncurrent,1,0\n",
    }
    write(folder / f"feeds/2026-{month:02}", feed)


def column(book, view, name):
    return list(book.view(view)[name])


def actuals(book, line):
    return list(book.view("positions").query("line == @line")["actual"])


def endowment_book(folder, paid_to=("02", "02", "05"), paid=(625, 0, 1_875)):
    write(folder, FILES | OF_THE_ENDOWMENT)
    for month, (until, premiums) in enumerate(zip(paid_to, paid, strict=True), 1):
        entries = [("E", "issue", 12_000)] * (month == 1) + [("E", "premium", premiums)]
        send(folder, month, [ENDOWMENT | {"paid_to_date": f"2026-{until}-10"}], entries)
    return folder


def test_a_premium_is_revenue_when_it_is_due_whenever_it_is_paid(tmp_path):
    book = close_directly(endowment_book(tmp_path))
    assert actuals(book, "gross_premiums") == approx([625, 625, 625])
    assert column(book, "balances", "due_premiums") == approx([0, 625, 0])
    assert column(book, "balances", "advance_premiums") == approx([0, 0, 625])
    assert column(book, "balances", "lfpb") == approx([500, 1_000, 1_500])
    assert column(book, "earnings", "gaap_profit") == approx([125, 125, 125])
    assert open_exceptions(book).empty
    journal = book.view("journal", "2026-03").query("account == 'Premiums'")
    assert float((journal.debit - journal.credit).sum()) == 1_250, (
        "it takes the cash of 1,875 down to the 625 that fell due"
    )
    assert "Premiums paid in advance" in command("-C", tmp_path, "disclosures").stdout


def test_a_paid_to_date_that_the_premiums_do_not_bear_out_is_named(tmp_path):
    book = close_directly(endowment_book(tmp_path, paid_to=("02", "05"), paid=(625, 625)))
    first = open_exceptions(book).iloc[0]
    assert (first.control, first.amount) == ("schedules", 1_250)
    assert list(book.view("cause_items").query("id == @first.id").policy_id) == ["E"]


def test_an_endowment_is_owed_until_its_anniversary_pays_it(tmp_path):
    write(
        tmp_path,
        FILES | OF_THE_ENDOWMENT | {"feeds/2026-01/opening.csv": "cohort,gross_premiums,dac\nEND-2024,14375,0\n"},
    )
    append(tmp_path / "book.toml", '[cohorts."END-2024"]\nrate = 0.0\n')
    send(tmp_path, 1, [ENDOWMENT | {"issue_date": "2024-02-10"}], [("E", "premium", 625)])
    send(tmp_path, 2, [], [("E", "maturity", 12_000)])
    book = close_directly(tmp_path)
    assert column(book, "balances", "lfpb") == approx([12_000, 0])
    assert column(book, "earnings", "gaap_profit") == approx([125, 0])
    assert open_exceptions(book).empty


def test_a_first_death_releases_the_liability_and_the_estimate_knows_it(tmp_path):
    write(tmp_path, FILES | OF_THE_ANNUITY)
    send(tmp_path, 1, [JOINT], [("J", "issue", 12_000), ("J", "exchange_in", 30_000)])
    send(
        tmp_path, 2, [JOINT | {"second_life_dead": 1}], [("J", "annuity_payment", 1_000), ("J", "second_life_death", 0)]
    )
    send(tmp_path, 3, [JOINT | {"second_life_dead": 1}], [("J", "annuity_payment", 1_000)])
    book = close_directly(tmp_path, "2026-02")
    # 23 half instalments are left. The profit of 30,000 - 12,500 is released on those 12,500 of benefits.
    assert column(book, "balances", "lfpb") == approx([24_000, 11_500])
    assert column(book, "balances", "dpl") == approx([6_000, 17_500 * 11_500 / 12_500])
    assert open_exceptions(book).empty
    assert book.view("experience").query("decrement == 'deaths'").actual_count.sum() == 1

    overpaid = open_exceptions(close_directly(tmp_path)).iloc[0]
    assert (overpaid.control, overpaid.amount) == ("schedules", 500)


@pytest.mark.parametrize(
    ("files", "contract", "balance"),
    [(OF_THE_ANNUITY, JOINT, "unpaid_benefits"), (OF_THE_CERTAIN, CERTAIN, "deposit_liability")],
)
def test_an_instalment_that_is_withheld_is_still_owed_and_is_no_profit(tmp_path, files, contract, balance):
    """Its system also gives the single premium a paid-to date, which must not make that premium due."""
    books = []
    id = contract["policy_id"]
    policy = contract | {"paid_to_date": "2026-01-10"}
    for name, payments in ("on time", (1_000, 1_000)), ("late", (0, 2_000)):
        write(tmp_path / name, FILES | files)
        send(tmp_path / name, 1, [policy], [(id, "issue", 12_000), (id, "premium", contract["planned_premium"])])
        for month, paid in enumerate(payments, 2):
            send(tmp_path / name, month, [policy], [(id, "annuity_payment", paid)])
        books.append(close_directly(tmp_path / name))
    on_time, late = books
    assert list(late.view("balances")[balance] - on_time.view("balances")[balance]) == approx([0, 1_000, 0])
    assert column(late, "earnings", "gaap_profit") == approx(column(on_time, "earnings", "gaap_profit"), abs=1e-6)
    assert column(late, "balances", "due_premiums") == [0, 0, 0]
    assert list(open_exceptions(late).query("control == 'schedules'").period) == ["2026-02"]


def test_charges_that_a_guarantee_waives_are_no_revenue_though_the_system_takes_them(tmp_path):
    product = (
        'kind = "universal_life"\nmaturity_age = 62\ncredited_rate = 0.0\ncost_of_insurance_table = '
        '"none"\nshadow_rate = 0.0\n'
    )
    files = {
        "products/GUL.toml": product,
        "assumptions/GUL.toml": 'mortality_table = "none"\nlapse = 0\nearned_rate = 0\n',
    }
    write(tmp_path, FILES | files)
    policy = {"policy_id": "G", "product": "GUL", "shadow_value": 100}
    sale = [("G", "issue", 12_000), ("G", "premium", 100), ("G", "shadow_change", 100)]
    send(tmp_path, 1, [policy | {"account_value": -20}], [*sale, ("G", "mortality_charge", 120)])
    send(tmp_path, 2, [policy | {"account_value": -140}], [("G", "mortality_charge", 120)])
    send(tmp_path, 3, [], [("G", "mortality_charge", 120), ("G", "death", -260)])
    book = close_directly(tmp_path)
    assert actuals(book, "mortality_charges") == approx([100, 0, 0])
    assert any("valued over a range of scenarios" in cause for cause in open_exceptions(book, "2026-01").cause)


@pytest.mark.parametrize(
    ("guarantee", "owed"),
    [({"refund": "cash"}, 29_000), ({"refund": "instalment"}, 29_000), ({"certain_months": 12}, 11_000)],
)
def test_what_is_still_guaranteed_is_accrued_at_the_last_death(tmp_path, guarantee, owed):
    single = {key: cell for key, cell in JOINT.items() if not key.startswith(("second", "survivor"))} | guarantee
    write(tmp_path, FILES | OF_THE_ANNUITY)
    send(tmp_path, 1, [single], [("J", "issue", 12_000), ("J", "premium", 30_000)])
    send(tmp_path, 2, [], [("J", "annuity_payment", 1_000), ("J", "death", 0)])
    assert column(close_directly(tmp_path), "balances", "claim_liability") == approx([0, owed])


@pytest.mark.parametrize("ending", ["death", "maturity"])
def test_an_annuity_certain_that_is_ended_early_is_no_silent_gain(tmp_path, ending):
    write(tmp_path, FILES | OF_THE_CERTAIN)
    send(tmp_path, 1, [CERTAIN | {"planned_premium": 3_000}], [("C", "issue", 12_000), ("C", "premium", 3_000)])
    send(tmp_path, 2, [], [("C", "annuity_payment", 1_000), ("C", ending, 0)])
    book = close_directly(tmp_path)
    assert column(book, "balances", "claim_liability")[1] == approx(2_000 * (ending == "death"))
    assert ("schedules" in list(open_exceptions(book).control)) == (ending == "maturity")


def test_a_first_close_names_a_paid_to_date_that_only_holds_a_place_and_an_income_in_the_wrong_units(tmp_path):
    opening = {"feeds/2026-01/opening.csv": "cohort,gross_premiums,dac\nEND-2025,625,0\n"}
    write(
        tmp_path,
        FILES
        | OF_THE_ENDOWMENT
        | OF_THE_ANNUITY
        | opening
        | {"tables/values.csv": "attained_age,rate\n" + "".join(f"{age},0\n" for age in range(60, 66))},
    )
    replace(tmp_path / "products/END.toml", "62", "66")
    policies = [ENDOWMENT | {"issue_date": "2025-12-10", "paid_to_date": "9999-12-31"}, JOINT | {"face_amount": 30_000}]
    send(tmp_path, 1, policies, [("E", "premium", 625), ("J", "issue", 30_000), ("J", "premium", 30_000)])
    said = " ".join(open_exceptions(close_directly(tmp_path)).cause)
    assert "paid more than two years ahead" in said
    assert "a plausible income" in said


def test_an_annuity_certain_and_its_dac_follow_the_interest_method_to_the_end(tmp_path):
    write(tmp_path, FILES | OF_THE_CERTAIN)
    send(
        tmp_path, 1, [CERTAIN], [("C", "issue", 12_000), ("C", "premium", 2_970), ("C", "deferrable_commission", 59.4)]
    )
    for month in 2, 3, 4:
        send(
            tmp_path,
            month,
            [CERTAIN] * (month < 4),
            [("C", "annuity_payment", 1_000)] + [("C", "maturity", 0)] * (month == 4),
        )
    book = close_directly(tmp_path)

    policy = (
        COLUMNS | CERTAIN | {"issue_date": pd.Timestamp("2026-01-10"), "first_payment_date": pd.Timestamp("2026-02-10")}
    )
    (_, gross), (_, net) = interest_method(policy, 2_970), interest_method(policy, 2_970 - 59.4)
    assert column(book, "balances", "deposit_liability") == approx(gross[1:])
    assert column(book, "balances", "dac") == approx(
        [one - other for one, other in zip(gross, net, strict=True)][1:], abs=1e-6
    )
    assert actuals(book, "gross_premiums") == actuals(book, "policy_benefits") == [0] * 4
    assert sum(column(book, "earnings", "gaap_profit")) == approx(2_970 - 3_000 - 59.4)
    assert open_exceptions(book).empty
    assert command("-C", tmp_path, "verify").exit_code == 0


def test_the_assets_behind_a_deposit_earn_the_cohorts_rate(tmp_path):
    write(tmp_path, FILES | OF_THE_CERTAIN)
    replace(tmp_path / "book.toml", "rate = 0.0", f"rate = {1.01**12 - 1}")
    send(tmp_path, 1, [CERTAIN | {"planned_premium": 3_000}], [("C", "issue", 12_000), ("C", "premium", 3_000)])
    assert column(close_directly(tmp_path), "earnings", "gaap_profit") == approx([30])


def test_a_logged_change_to_a_contracts_own_column_is_known_and_an_unlogged_one_is_named(tmp_path):
    write(tmp_path, FILES | OF_THE_ANNUITY)
    others = [JOINT | {"policy_id": f"K{number}"} for number in range(9)]
    sold = [
        (policy["policy_id"], *entry)
        for policy in (JOINT, *others)
        for entry in (("issue", 12_000), ("premium", 30_000))
    ]
    paid = [(policy["policy_id"], "annuity_payment", 1_000) for policy in (JOINT, *others)]
    send(tmp_path, 1, [JOINT, *others], sold)
    send(tmp_path, 2, [JOINT | {"certain_months": 36}, *others], paid)
    write(
        tmp_path,
        {"feeds/2026-02/policy_changes.csv": "policy_id,date,field,old,new\nJ,2026-02-01,certain_months,,36\n"},
    )
    send(tmp_path, 3, [JOINT | {"certain_months": 48}, *others], paid)
    book = close_directly(tmp_path)
    assert open_exceptions(book, "2026-02").empty
    assert "1 policy changed certain months with no transaction" in open_exceptions(book, "2026-03").iloc[0].cause


@pytest.mark.parametrize(
    ("policy", "entry", "ledger", "told"),
    [
        ({}, ("E", "policy_charge", 5), "", "policy E has a policy_charge of 5.00"),
        ({}, ("E", "annuity_payment", 5), "", "policy E has a annuity_payment, and is of product END"),
        ({}, None, "investment_income,10,END-2026,\n", "cohort END-2026 has investment_income"),
        ({"premium_mode": "single"}, None, "", "premium_mode is single"),
        ({"issue_age": 59}, None, "", "table values has no rate for policy year 1"),
        ({"status": "paid_up"}, None, "", "paid_up_value_table has no rate"),
    ],
)
def test_what_a_policy_with_no_fund_can_not_have_is_refused(tmp_path, policy, entry, ledger, told):
    write(tmp_path, FILES | OF_THE_ENDOWMENT)
    send(
        tmp_path,
        1,
        [ENDOWMENT | policy],
        [("E", "issue", 12_000), ("E", "premium", 625), *filter(None, [entry])],
        ledger,
    )
    assert told in refusal(tmp_path)


def test_a_cohort_has_one_contract_and_needs_ldti(tmp_path):
    write(tmp_path, FILES | OF_THE_ENDOWMENT | OF_THE_ANNUITY)
    replace(tmp_path / "book.toml", '["ldti"]', '["fas97"]')
    send(
        tmp_path,
        1,
        [ENDOWMENT | {"cohort": "ALL"}, JOINT | {"cohort": "ALL"}],
        [("E", "issue", 12_000), ("J", "issue", 12_000)],
    )
    told = refusal(tmp_path)
    assert "cohort ALL has END (traditional) and SPIA (limited payment)" in told
    assert 'needs "ldti" in bases' in told


def test_deferred_profit_is_released_on_the_base_that_the_product_needs(tmp_path):
    append(endowment_book(tmp_path) / "book.toml", '[cohorts."END-2026"]\ndeferred_profit_on = "benefits"\n')
    assert "its products need in_force" in refusal(tmp_path)


@pytest.mark.parametrize(
    ("file", "line", "told"),
    [
        ("products/END.toml", "credited_rate = 0.04", "a whole life product has no credited_rate"),
        ("products/END.toml", "level_years = 10", "a whole life product has no level_years"),
        ("products/END.toml", "modal_factors = { monthly = 1.05 }", "one instalment's share"),
        ("assumptions/END.toml", "earned_rate = 0.05", "earned_rate does nothing for a whole life product"),
    ],
)
def test_a_key_that_would_do_nothing_is_refused(tmp_path, file, line, told):
    append(endowment_book(tmp_path) / file, f"{line}\n")
    with pytest.raises(trueup.TrueupError, match=re.escape(told)):
        close_directly(tmp_path)
