"""A restatement is held to the version that it replaces, and puts nothing out of sight."""

import zipfile

import pytest
from pytest import approx

import trueup
from tests.support.books import close_directly, command, open_exceptions, replace, restate_directly, write
from tests.support.reviewing import PASSWORD, visitor
from tests.support.small_book import PEOPLE, do, done, small_book, write_year
from trueup.pages.controls import controls_table
from trueup.pages.month import Month
from warehouse.book.folder import BookFolder
from warehouse.store import accounts, database

pytestmark = pytest.mark.slow


def results(folder, period):
    with database.reading(BookFolder.at(folder)) as db:
        return {row["control"]: row["result"] for row in controls_table(Month(db, period)).rows}


def with_people(folder):
    for name, roles in PEOPLE.items():
        accounts.add(BookFolder.at(folder), name, roles, PASSWORD)
    return folder


def test_new_mortality_and_a_wide_threshold_in_the_first_period_are_flagged_however_often_it_is_restated(january):
    first = trueup.open_book(january).view("balances").eval("net_asset - claim_liability").sum()
    replace(january / "assumptions/UL-CLASSIC.toml", "mortality_multiplier = 1.0", "mortality_multiplier = 0.8")
    replace(january / "book.toml", "[defaults]", "[control]\nthreshold_bp = 500\n[defaults]")
    for _ in range(2):
        book = restate_directly(january, "2026-01")
        raised = open_exceptions(book)
        assert list(raised.query("control == 'change'").cause) == [
            "book.toml: control.threshold_bp was not set and is now 500.0",
            "assumptions/UL-CLASSIC.toml: mortality_multiplier was 1.0 and is now 0.8",
        ]
        moved = book.view("balances").eval("net_asset - claim_liability").sum() - first
        assert (abs(moved) > 1000, raised.query("control == 'restatement'").amount.sum()) == (
            True,
            approx(moved, abs=0.1),
        )
        assert results(january, "2026-01")["change"] == "open"
    assert set(book.view("restatements").change) == {"assumptions"}
    assert command("-C", january, "verify", "--reperform", "2026-01").exit_code == 0


def test_each_kind_of_change_has_its_own_amount(tmp_path):
    close_directly(small_book(tmp_path))
    write_year(tmp_path, 2021, charges=400)
    replace(tmp_path / "book.toml", "rate = 0.0", 'rate = 0.0\namortize_on = "in_force"')
    replace(tmp_path / "feeds/2021/actuals.csv", "400,1000", "400,2000")
    write_year(tmp_path, 2022, later=300)
    book = restate_directly(tmp_path, "2021")
    dac = book.view("restatements").query("figure == 'dac'").set_index(["period", "change"]).amount.to_dict()
    # 2021: in force is level, so the new base alone changes nothing. Then it is 2,000 of 5,000, and DAC is 240.
    # 2022: 600 of 1,000 of profits gives 160, and so does 3,000 of 5,000 in force. Later profits then don't matter.
    assert dac == approx({("2021", "feeds"): -60, ("2022", "earlier_periods"): -40})
    assert "feeds/2021/actuals.csv: the total of policy_charges was 200.00 and is now 400.00" in set(
        book.view("restated_inputs").difference
    )
    page = visitor(with_people(tmp_path), "rex").get("/periods/2021").text
    assert all(said in page for said in ("Version 2 against version 1", "(60)", "amortize_on was", "not governed"))
    assert (
        "Version 2 against version 1" in command("-C", tmp_path, "signoff", "2021", "-m", "x", "--user", "rex").stdout
    )


def test_settings_and_feeds_that_both_move_dac_are_measured_apart(tmp_path):
    close_directly(write_year(small_book(tmp_path, years=1), 2021, charges=400))
    replace(tmp_path / "book.toml", "rate = 0.0", 'rate = 0.0\namortize_on = "in_force"')
    replace(tmp_path / "feeds/2021/actuals.csv", ",400,1000", ",800,1000")
    dac = restate_directly(tmp_path, "2021").view("restatements").query("figure == 'dac'")
    # From 60% of 400, to 75% of 400, to 75% of 800.
    assert dict(zip(dac.change, dac.amount, strict=True)) == approx({"settings": 60, "feeds": 300})


def test_changes_that_cannot_be_closed_apart_are_measured_together(tmp_path):
    close_directly(small_book(tmp_path, years=1))
    replace(tmp_path / "feeds/2021/actuals.csv", "deferrable_expenses", "ACQ")
    replace(tmp_path / "feeds/2021/actuals.csv", ",400,", ",800,")
    replace(
        tmp_path / "book.toml", "[control]", '[files.actuals]\ncolumns = { deferrable_expenses = "ACQ" }\n[control]'
    )
    (dac,) = restate_directly(tmp_path, "2021").view("restatements").query("figure == 'dac'").itertuples()
    assert (dac.change, dac.amount) == ("settings + feeds", approx(300))


def test_a_corrected_exception_keeps_its_page_discussion_and_attachment_and_the_old_pack_says_superseded(tmp_path):
    folder = with_people(write_year(small_book(tmp_path / "book"), 2022, later=300))
    (id,) = open_exceptions(close_directly(folder)).id
    write(tmp_path, {"memo.txt": "evidence"})
    done(folder, "ann", "exceptions", "explain", id, "--attach", tmp_path / "memo.txt")
    done(folder, "rex", "exceptions", "approve", id)
    for year in "2021", "2022":
        done(folder, "rex", "signoff", year)
    book = restate_directly(write_year(folder, 2022), "2022", reopen=True)
    command("-C", folder, "report", "2022")

    assert (book.view("exceptions").empty, list(book.view("superseded_exceptions").status)) == (True, ["corrected"])
    pages = visitor(folder, "rex")
    page = pages.get(f"/exceptions/{id}").text
    assert all(said in page for said in ("Corrected", "I agreed the figures", "policy charges rose", "From expected"))
    (link,) = [part.partition('"')[0] for part in page.split('href="') if part.startswith("/attachments")]
    assert pages.get(link).text == "evidence"
    assert "In earlier versions" in pages.get("/periods/2022").text
    assert (
        id
        in pages.get("/exceptions?status=corrected").text + command("-C", folder, "exceptions", "list", "--all").stdout
    )
    assert "has replaced version 1" in do(folder, "ann", "exceptions", "explain", id).stderr

    old, new = ((folder / f"reports/2022-v{version}.html").read_text() for version in (1, 2))
    assert ("SUPERSEDED: version 2" in old, "<h2>Signed off" in old, "SUPERSEDED" in new, id in new) == (
        True,
        False,
        False,
        True,
    )
    command("-C", folder, "report", "2022")
    assert (folder / "reports/2022-v1.html").read_text() == old
    strings = zipfile.ZipFile(folder / "reports/2022-v1.xlsx").read("xl/sharedStrings.xml").decode()
    assert (strings.count("SUPERSEDED"), "Signed off by" in strings) == (2, False)


def test_an_exception_that_a_wider_threshold_drops_is_not_called_corrected(tmp_path):
    close_directly(write_year(small_book(tmp_path), 2022, later=300))
    replace(tmp_path / "book.toml", "threshold_amount = 1.0", "threshold_amount = 500.0")
    book = restate_directly(tmp_path, "2022")
    assert (list(open_exceptions(book).control), list(book.view("superseded_exceptions").status)) == (
        ["change"],
        ["superseded"],
    )


def test_a_restatement_that_changes_only_the_accounts_posted_to_withdraws_the_sign_off(tmp_path):
    close_directly(with_people(small_book(tmp_path, years=1)))
    done(tmp_path, "rex", "signoff", "2021")
    replace(tmp_path / "book.toml", "[control]", '[accounts]\ndac = "1710"\n[control]')
    assert restate_directly(tmp_path, "2021", reopen=True).view("signoffs").empty


def test_a_control_with_nothing_to_test_does_not_pass(tmp_path):
    replace(small_book(tmp_path, years=3) / "book.toml", '["fas97"]', '["fas97", "ldti"]')
    replace(tmp_path / "book.toml", "rate = 0.0", "rate = 0.0\ninvestment_contract = true")
    write(
        tmp_path,
        {
            "feeds/2022/booked.csv": "cohort,basis,urr\nA,fas97,0\n",
            "feeds/2023/booked.csv": "cohort,basis,dac\nA,fas97,100\n",
        },
    )
    close_directly(tmp_path)
    first, second, third = (results(tmp_path, year) for year in ("2021", "2022", "2023"))
    assert {name for name in first if first[name] == "pass"} == {
        "self_test",
        "data",
        "amortization_base",
        "additional_liability",
    }
    assert {name for name in second if second[name] == "not_run"} >= {"carryover", "loss_recognition"}
    assert [year["booked"] for year in (first, second, third)] == ["not_run", "partly_run", "pass"]
