"""What the estimate takes on trust is judged on its own, and one cause is one item for the reviewer."""

import shutil

import pandas as pd
import pytest
from pytest import approx

import trueup
from tests.support.books import append, close_directly, command, editing, open_exceptions
from tests.support.reviewing import PASSWORD, USERS, as_user, hidden, visitor
from warehouse.book.folder import BookFolder
from warehouse.store import accounts

SECURE, CLASSIC, FLEX, ANNUITIES = "UL-SECURE-2012", "UL-CLASSIC-2008", "UL-FLEX-2024", "FDA-2022"

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("trusted")]


def overstate_expenses(feed, multiple):
    with editing(feed / "ledger.csv") as rows:
        expenses = rows.frame.line == "maintenance_expenses"
        rows.frame.loc[expenses, "amount"] = f"{float(rows.frame.amount[expenses].item()) * multiple:.2f}"


@pytest.fixture(scope="module")
def faulty(samples, tmp_path_factory):
    """February, with another fault in each cohort."""
    folder = shutil.copytree(samples["january"], tmp_path_factory.mktemp("trusted") / "book")
    feed = folder / "feeds/2026-02"
    with editing(feed / "inforce.csv") as rows:
        extract = rows.frame

        def of(cohort):
            return extract.query("cohort == @cohort and status == 'in_force'").index

        def logged(chosen, field, new):
            changes = {"policy_id": extract.policy_id[chosen], "date": "2026-02-10", "field": field}
            changes |= {"old": extract[field][chosen], "new": new, "reason": "conversion"}
            append(feed / "policy_changes.csv", pd.DataFrame(changes).to_csv(index=False, header=False))
            extract.loc[chosen, field] = new

        logged(of(SECURE)[:30], "issue_age", (extract.issue_age[of(SECURE)[:30]].astype(int) + 1).astype(str))
        largest = extract.face_amount[of(CLASSIC)].astype(float).nlargest(3).index
        logged(largest, "table_rating", "20")
        extract.loc[of(FLEX)[:40], "paid_to_date"] = "2031-01-01"
        extract.loc[of(SECURE)[40:70], "status"] = "grace"
        extract.loc[extract.query("cohort == @ANNUITIES and credited_rate != ''").index[:30], "credited_rate"] = "0.06"
    overstate_expenses(feed, 1.3)
    close_directly(folder, "2026-02")
    for name, roles in USERS.items():
        accounts.add(BookFolder.at(folder), name, roles, PASSWORD)
    return folder


def causes(folder, control, cohort):
    return list(open_exceptions(trueup.open_book(folder)).query("control == @control and cohort == @cohort").cause)


def test_the_marginal_control_takes_them_all_on_trust(faulty):
    assert "marginal" not in set(open_exceptions(trueup.open_book(faulty)).control)


def test_a_log_that_changes_many_policies_or_much_money_is_raised(faulty, samples):
    assert any(c.startswith("the log changes the issue age of 30 of") for c in causes(faulty, "policy_changes", SECURE))
    (raised,) = (
        open_exceptions(book := trueup.open_book(faulty))
        .query("control == 'policy_changes' and cohort == @CLASSIC")
        .amount
    )
    right, wrong = (
        b.view("balances", "2026-02").set_index("cohort").net_asset[CLASSIC]
        for b in (trueup.open_book(samples["closed"]), book)
    )
    assert raised == approx(right - wrong, rel=0.1)


def test_routine_fields_that_the_transactions_do_not_bear_out_are_raised(faulty):
    assert causes(faulty, "routine_fields", FLEX) == [
        "40 policies changed paid to date by more than the premiums received or returned"
    ]
    assert causes(faulty, "routine_fields", ANNUITIES)[0].startswith("30 policies changed credited rate")
    in_grace = " ".join(causes(faulty, "routine_fields", SECURE))
    assert ("changed to a status that the fund" in in_grace, "policies changed status" in in_grace) == (True, True)


def test_a_rate_that_was_wrong_from_the_start_shows_in_the_interest(unclosed):
    for path in unclosed.glob("feeds/*/inforce.csv"):
        with editing(path) as rows:
            rows.frame.loc[rows.frame.credited_rate == "0.0300", "credited_rate"] = "0.0400"
    close_directly(unclosed, "2026-02")
    (cause,) = causes(unclosed, "routine_fields", ANNUITIES)
    assert cause.endswith("policies is not what credited_rate gives")


def expenses_item(folder):
    items = trueup.open_book(folder).view("review_items")
    (item,) = items[items.cause.str.contains("maintenance_expenses is above")].itertuples()
    return item


def test_expenses_30_percent_too_high_are_raised_where_that_is_over_the_cohorts_threshold(faulty):
    book, older = trueup.open_book(faulty), [SECURE, CLASSIC, FLEX, ANNUITIES]
    bands = book.view("actual_to_expected").query("line == 'maintenance_expenses'").set_index("cohort").loc[older]
    thresholds = book.view("marginal_control", "2026-02").set_index("cohort").threshold[older]
    can_matter = bands.actual * 0.3 / 1.3 > thresholds
    assert set(can_matter) == {True, False}
    assert list(bands.outcome == "exception") == list(can_matter)


def test_expenses_too_high_in_a_light_month_are_one_item_with_a_part_for_each_cohort(january):
    overstate_expenses(january / "feeds/2026-02", 1.6)  # Enough to be over the large cohorts' thresholds too.
    book, item = close_directly(january, "2026-02"), expenses_item(january)
    parts = book.view("review_item_parts").query("item == @item.item")
    assert item.parts == len(parts) >= 3
    assert set(parts.id) == set(book.view("exceptions").query("cause.str.startswith('maintenance_expenses')").id)
    listed = command("-C", january, "exceptions", "list").stdout.split(f"Item {item.item}")[1].splitlines()
    assert [row.split()[0] for row in listed[1 : 1 + item.parts]] == list(parts.id)


def test_an_item_is_reviewed_whole_by_the_same_rules_with_a_record_for_each_part(faulty, tmp_path):
    folder = shutil.copytree(faulty, tmp_path / "book")
    item, book = expenses_item(folder), trueup.open_book(folder)
    first, *others = book.view("review_item_parts").query("item == @item.item").id
    assert as_user(folder, "both", "exceptions", "explain", first).exit_code == 0
    assert "waiting for a preparer" in as_user(folder, "reviewer", "exceptions", "approve", item.item).stderr
    assert as_user(folder, "preparer", "exceptions", "explain", item.item).exit_code == 0
    assert f"Part {first}: both explained" in as_user(folder, "both", "exceptions", "approve", item.item).stderr
    assert expenses_item(folder).status == "explained"

    client, path = visitor(folder, "reviewer"), f"/exceptions/{item.item}"
    assert f'href="{path}"' in client.get("/exceptions").text
    assert client.post(f"{path}/approve", data={**hidden(client, path), "comment": "Seen."}).status_code == 303
    assert set(book.view("reviews").query("action == 'approve'").id) == {first, *others}
    assert expenses_item(folder).status == "approved"
    assert command("-C", folder, "verify").exit_code == 0
