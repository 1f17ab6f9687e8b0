"""A book that has an administrator prevents what another only detects."""

import json
import shutil
import sqlite3
import subprocess
import sys

import pytest
from pytest import approx

import trueup
from tests.support.books import close_directly, command, open_exceptions, refusal, replace, restate_directly, write
from tests.support.reviewing import PASSWORD, hidden, refused, visitor
from tests.support.small_book import CHECKED, SAID, certify_and_sign, do, done, govern, small_book, write_year
from transforms.errors import Refused

pytestmark = pytest.mark.slow

NEW = "another long password"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = write_year(small_book(tmp_path_factory.mktemp("governed")), 2022, later=300)
    return govern(close_directly(folder).path)


@pytest.fixture
def book(made, tmp_path):
    """Two closed years. The second's projection rose unapproved, which takes DAC from 200 to 240."""
    return shutil.copytree(made, tmp_path / "book")


def view(folder, name):
    return trueup.open_book(folder).view(name)


def keep_users(folder, by, *arguments):
    logging_in = ["--user", by] if by else []
    return command("-C", folder, "user", *arguments, *logging_in, input=f"{PASSWORD}\n{NEW}\n" if by else NEW)


def propose(folder, *arguments):
    return command(
        "-C", folder, "assumptions", "propose", "--reason", SAID, "--user", "ann", *arguments, input=PASSWORD
    )


def test_only_a_logged_in_administrator_keeps_users_and_never_their_own_roles(book):
    for change in (
        ["add", "puppet", "--role", "reviewer"],
        ["passwd", "rex"],
        ["disable", "rex"],
        ["roles", "rex", "--role", "preparer"],
    ):
        refused(keep_users(book, None, *change), "an administrator must log in")
        refused(keep_users(book, "ann", *change), "ann is not one")
    for change in ["roles", "admin", "--role", "preparer"], ["disable", "admin"]:
        refused(keep_users(book, "admin", *change), "Nobody changes their own roles")
    refused(keep_users(book, "admin", "add", "x", "--role", "administrator", "--role", "reviewer"), "may not review")
    assert [keep_users(book, by, "passwd", name).exit_code for by, name in (("ann", "ann"), ("admin", "rex"))] == [0, 0]
    refused(do(book, "rex", "signoff", "2021"), "password is wrong")
    assert command("-C", book, "verify").exit_code == 0


def test_an_account_does_not_check_the_work_of_whoever_kept_it(book):
    keep_users(book, "admin", "add", "deputy", "--role", "administrator")
    command("-C", book, "user", "roles", "admin", "--role", "preparer", "--user", "deputy", input=NEW)
    (id,) = view(book, "exceptions").id
    done(book, "admin", "exceptions", "explain", id, "--as", "valid", comment=SAID)
    refused(do(book, "rex", "exceptions", "approve", id), "admin has kept the account rex")
    command("-C", book, "user", "add", "puppet", "--role", "reviewer", "--user", "deputy", input=f"{NEW}\n{PASSWORD}\n")
    refused(do(book, "puppet", "exceptions", "approve", id), "admin has kept the account puppet")


@pytest.mark.parametrize(
    ("statement", "name", "told"),
    [
        (
            "INSERT INTO users SELECT 'puppet', 'reviewer', hash, 1 FROM users WHERE name = 'ann'",
            "puppet",
            "not in the audit log",
        ),
        (
            "UPDATE users SET hash = (SELECT hash FROM users WHERE name = 'ann') WHERE name = 'rex'",
            "rex",
            "not the one",
        ),
        ("UPDATE users SET roles = 'reviewer' WHERE name = 'ann'", "ann", "the audit log made it preparer"),
    ],
)
def test_an_account_that_the_log_does_not_explain_cannot_act_and_fails_verification(book, statement, name, told):
    with sqlite3.connect(book / "accounts.sqlite") as db:
        db.execute(statement)
    refused(do(book, name, "signoff", "2021"), told)
    refused(command("-C", book, "verify"), told)
    keep_users(book, "admin", "disable", name)
    assert command("-C", book, "verify").exit_code == 0


def test_losing_the_accounts_does_not_end_governance_and_a_recovery_is_shown_at_the_next_sign_off(book):
    (book / "accounts.sqlite").unlink()
    refused(keep_users(book, None, "add", "puppet", "--role", "reviewer"), "an administrator must log in")
    refused(command("-C", book, "verify"), "The account admin is missing")
    refused(command("-C", book, "user", "recover", "rex", "--reason", "x", input=NEW), "not an administrator")
    command("-C", book, "user", "recover", "admin", "--reason", "The disk was lost", input=PASSWORD)
    for name in "ann", "rex":
        command("-C", book, "user", "passwd", name, "--user", "admin", input=f"{PASSWORD}\n{PASSWORD}\n")
    said = "was recovered with no log-in"
    assert said in visitor(book, "rex").get("/periods/2021").text
    assert said in certify_and_sign(book, "2021")
    assert said in (book / "reports/2021-v1.html").read_text()
    assert said not in visitor(book, "rex").get("/periods/2022").text


def test_a_wider_threshold_is_not_used_until_it_is_approved(book, tmp_path):
    replace(book / "book.toml", "threshold_amount = 1.0", "threshold_amount = 500.0")
    assert list(open_exceptions(restate_directly(book, "2022", by="ann")).control) == ["marginal"]
    with pytest.raises(Refused, match="only on approved files"):
        restate_directly(book, "2022", by="ann", basis="current")

    write(tmp_path, {"memo.txt": "the study"})
    assert "threshold_amount was 1.0 and is now 500.0" in propose(book, "--attach", tmp_path / "memo.txt").stdout
    closed = close_directly(write_year(book, 2023, charges=300, later=330))
    assert "marginal" in set(open_exceptions(closed, "2023").control), "it was only proposed"
    done(book, "rex", "assumptions", "reject", 1)
    propose(book)
    done(book, "rex", "assumptions", "approve", 2)
    close_directly(write_year(book, 2024, charges=330))
    assert (closed.view("marginal_control", "2024").threshold.item(), open_exceptions(closed, "2024").empty) == (
        500,
        True,
    )
    pages = visitor(book, "rex")
    sequence = view(book, "assumptions").sequence[0]
    assert f"/attachments/{sequence}/1" in pages.get("/assumptions/1").text
    assert pages.get(f"/attachments/{sequence}/1").text == "the study"
    assert command("-C", book, "verify", "--reperform", "2024").exit_code == 0


def test_a_setting_is_corrected_in_closed_periods_by_an_approved_version(book):
    replace(book / "book.toml", "rate = 0.0", "rate = 0.1")
    propose(book, "--effective", "2021")
    # At 10%, 440 is amortized on profits of 200 a year for four years, and the first year's takes 126.19.
    annuity = sum(1.1**-years for years in range(4))
    assert view(book, "assumptions").impact.item() == approx(440 - 440 / annuity - 300, abs=0.01)
    done(book, "rex", "assumptions", "approve", 1)
    assert "Restate 2021" in refusal(write_year(book, 2023))
    with pytest.raises(Refused, match="Restate 2021"):
        restate_directly(book, "2022", by="ann")
    for _ in range(2):
        restated = restate_directly(book, "2021", by="ann")
        assert set(restated.view("cohorts").rate) == {0.1}
        assert set(open_exceptions(restated).control) == {"restatement", "marginal"}
    refused(do(book, "rex", "assumptions", "reject", 1), "a close has used it")
    assert "change" not in set(open_exceptions(close_directly(book)).control)
    assert command("-C", book, "verify", "--reperform", "2021").exit_code == 0


def test_a_first_close_waits_for_its_settings_to_be_approved(tmp_path):
    govern(small_book(tmp_path))
    assert "no settings have been approved" in refusal(tmp_path)
    assert command("-C", tmp_path, "check").exit_code == 0
    propose(tmp_path)
    done(tmp_path, "rex", "assumptions", "approve", 1)
    assert "first close" in visitor(tmp_path, "rex").get("/assumptions/1").text
    replace(tmp_path / "book.toml", "rate = 0.0", "rate = 0.1")
    closed = close_directly(tmp_path)
    assert (list(closed.view("balances").dac), open_exceptions(closed).empty) == (approx([300, 200]), True)


def test_a_restatement_needs_a_preparer_and_a_signed_period_a_reviewer_too(book):
    restate = ["-C", book, "restate", "2021", "--reason", SAID, "--reopen"]
    certify_and_sign(book, "2021")
    refused(command(*restate), "a preparer must log in")
    refused(command(*restate, "--user", "rex", input=PASSWORD), "Only a preparer")
    refused(command(*restate, "--user", "ann", input=PASSWORD), "a reviewer must reopen it")
    refused(do(book, "ann", "reopen", "2021"), "Only a reviewer")
    done(book, "both", "reopen", "2021")
    refused(command(*restate, "--user", "both", input=PASSWORD), "both reopened the period")
    assert "<h2>Signed off" not in (book / "reports/2021-v1.html").read_text()
    assert set(restate_directly(book, "2021", by="ann").view("closes").closed_by) == {"ann"}
    refused(do(book, "rex", "signoff", "2021", "--no-tie-out", CHECKED), "has yet to certify")


def test_sign_off_needs_a_certificate_and_the_whole_tie_out_or_a_reason(book):
    refused(do(book, "rex", "signoff", "2021"), "has yet to certify")
    refused(do(book, "rex", "certify", "2021"), "Only a preparer")
    done(book, "both", "certify", "2021")
    refused(do(book, "both", "signoff", "2021"), "helped to prepare")
    refused(do(book, "rex", "signoff", "2021"), "needs a booked.csv")
    refused(do(book, "rex", "signoff", "2021", "--no-tie-out", "."), "at least 4 words")
    for columns, amount, status in ("urr", 0, 1), ("dac", 300, 0):
        write(book, {"feeds/2021/booked.csv": f"cohort,basis,{columns}\nA,fas97,{amount}\n"})
        restate_directly(book, "2021", by="ann")
        done(book, "ann", "certify", "2021")
        assert do(book, "rex", "signoff", "2021").exit_code == status


def test_an_exception_is_not_explained_with_a_letter_or_approved_with_a_dot(book):
    (id,) = view(book, "exceptions").id
    for comment in "x", "x x x x x x x x x x x x x x x x x x", "a b c d e":
        refused(do(book, "ann", "exceptions", "explain", id, "--as", "valid", comment=comment), "at least 4 words")
    refused(do(book, "ann", "exceptions", "explain", id), "how it is to be settled")
    done(book, "ann", "exceptions", "explain", id, "--as", "valid")
    refused(do(book, "rex", "exceptions", "approve", id, comment="."), "at least 4 words")
    refused(do(book, "rex", "exceptions", "approve", id, comment=SAID.upper()), "only repeats")


def test_one_that_is_to_be_corrected_holds_up_the_sign_off_until_it_is(book):
    (id,) = view(book, "exceptions").id
    certify_and_sign(book, "2021")
    done(book, "ann", "exceptions", "explain", id, "--as", "to_be_corrected")
    done(book, "rex", "exceptions", "approve", id)
    done(book, "ann", "certify", "2022")
    refused(do(book, "rex", "signoff", "2022", "--no-tie-out", CHECKED), "1 exception is to be corrected")
    restate_directly(write_year(book, 2022), "2022", by="ann")
    assert "Version 2 against version 1" in certify_and_sign(book, "2022")


def test_an_agreed_error_is_not_made_to_vanish_by_a_memo(book):
    (id,) = view(book, "exceptions").id
    certify_and_sign(book, "2021")
    done(book, "ann", "exceptions", "explain", id, "--as", "to_be_corrected")
    done(book, "rex", "exceptions", "approve", id)
    memo = "cohort,change,kind,approval,policy_charges\nA,repricing,assumption,x,200\n"
    restated = restate_directly(write(book, {"feeds/2022/changes.csv": memo}), "2022", by="ann")
    assert (len(open_exceptions(restated)), view(book, "superseded_exceptions").status.item()) == (0, "superseded")
    done(book, "ann", "certify", "2022")
    refused(do(book, "rex", "signoff", "2022", "--no-tie-out", CHECKED), "dropped it without correcting it")
    refused(do(book, "ann", "exceptions", "withdraw", id), "Only a reviewer")
    done(book, "rita", "exceptions", "withdraw", id)
    done(book, "rex", "signoff", "2022", "--no-tie-out", CHECKED)


def test_misstatements_above_materiality_need_a_second_reviewer_and_an_approval_can_be_withdrawn(book):
    (id,) = view(book, "exceptions").id
    done(book, "ann", "exceptions", "explain", id, "--as", "uncorrected", "--amount", 1)
    assert "Approved" in done(book, "rex", "exceptions", "approve", id)
    assert view(book, "settlements").misstatement.item() == approx(-40), "it can't be made smaller than it is"
    refused(do(book, "ann", "exceptions", "withdraw", id), "Only a reviewer")
    done(book, "rita", "exceptions", "withdraw", id)

    pages = visitor(book, "ann")
    form = {**hidden(pages, f"/exceptions/{id}"), "comment": SAID, "settled_as": "uncorrected", "amount": "1,060.00"}
    assert pages.post(f"/exceptions/{id}/explain", data=form).status_code == 303
    assert "add up to 1,060.00, and materiality is 50" in done(book, "rex", "exceptions", "approve", id)
    assert view(book, "exceptions").status.item() == "explained"
    refused(do(book, "rex", "exceptions", "approve", id), "another reviewer must give the second")
    refused(do(book, "ann", "exceptions", "explain", id, "--as", "valid"), "A reviewer must reject it")
    done(book, "rita", "exceptions", "approve", id)
    certify_and_sign(book, "2021")
    assert "1,060.00" in certify_and_sign(book, "2022")
    refused(do(book, "rita", "exceptions", "withdraw", id), "is locked")


def test_a_month_is_certified_signed_and_reopened_on_the_pages(book):
    preparer, reviewer = visitor(book, "ann"), visitor(book, "rex")
    for client, action, more in (
        (preparer, "certify", {}),
        (reviewer, "signoff", {"no_tie_out": "The ledger is posted later"}),
        (reviewer, "reopen", {}),
    ):
        page = client.get("/periods/2021").text
        assert (f"/periods/2021/{action}" in page, "not governed" in page.lower()) == (True, False)
        form = {**hidden(client, "/periods/2021"), "comment": SAID, **more}
        assert client.post(f"/periods/2021/{action}", data=form).status_code == 303
    assert list(view(book, "reviews").action) == ["signoff", "withdraw"]


def test_the_log_has_log_ins_failures_and_roles_and_can_be_filtered(book):
    command("-C", book, "certify", "2021", "-m", SAID, "--user", "ann", input="wrong")
    command("-C", book, "certify", "2021", "-m", SAID, "--user", PASSWORD, input="wrong")
    done(book, "ann", "certify", "2021")
    log = view(book, "audit_log").tail(4)
    assert list(zip(log.actor, log.action, strict=True)) == [
        ("ann", "login failed"), ("(unknown)", "login failed"), ("ann", "login"), ("ann", "certify"),
    ]  # fmt: skip
    assert json.loads(log.details.iloc[-1])["roles"] == ["preparer"]
    failures = command("-C", book, "audit", "--action", "login failed", "--who", "ann").stdout
    assert (failures.count("Log-in failed"), "Certify" in failures) == (1, False)
    assert "No entry matches" in command("-C", book, "audit", "--until", "2001-01-01").stdout
    text = visitor(book, "rex").get("/audit?action=certify&download=audit_log").text
    assert len(text.splitlines()) == 2


def test_a_log_in_does_not_wait_for_the_warehouse_and_is_logged_later(book):
    script = "import duckdb, sys; db = duckdb.connect(sys.argv[1], read_only=True); print(flush=True); input()"
    arguments = [sys.executable, "-c", script, book / "warehouse.duckdb"]
    with subprocess.Popen(arguments, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as reader:
        reader.stdout.readline()
        visitor(book, "rex")
        reader.communicate(b"\n")
    done(book, "ann", "certify", "2021")
    assert list(view(book, "audit_log").query("action == 'login'").actor) == ["rex", "ann"]


def test_the_access_report_has_each_span_of_roles(book):
    keep_users(book, "admin", "roles", "ann", "--role", "auditor")
    keep_users(book, "admin", "disable", "ann")
    spans = view(book, "access").query("name == 'ann'")
    assert (list(spans.roles), list(spans.granted_by), spans.held_until.notna().all()) == (
        ["preparer", "auditor"],
        ["admin"] * 2,
        True,
    )
    assert "explain, certify, propose and restate" in command("-C", book, "user", "access").stdout
    assert "no log-in (system account" in visitor(book, "rex").get("/access").text
