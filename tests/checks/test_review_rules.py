import json
import sqlite3

import pytest

import trueup
from checks.review.attachments import MOST_BYTES
from tests.support.books import append, command, replace
from tests.support.reviewing import PASSWORD, as_user, refused, review_and_sign, the_exception
from warehouse.book.folder import BookFolder
from warehouse.store import accounts, audit, logins
from warehouse.store.views import VIEWS


def test_an_exception_is_explained_sent_back_approved_and_all_of_it_is_logged(flagged, tmp_path):
    id, statuses = the_exception(flagged).id, []
    (tmp_path / "memo.txt").write_text("evidence")
    for name, *arguments in [
        ("preparer", "explain", id),
        ("reviewer", "reject", id),
        ("preparer", "explain", id, "--attach", tmp_path / "memo.txt"),
        ("reviewer", "approve", id),
    ]:
        as_user(flagged, name, "exceptions", *arguments)
        statuses.append(the_exception(flagged).status)
    assert statuses == ["explained", "returned", "explained", "approved"]
    last = trueup.open_book(flagged).view("audit_log").iloc[-1]
    assert (last.actor, json.loads(last.details)["seen"]["amount"]) == ("reviewer", the_exception(flagged).amount)
    assert "Attached: memo.txt" in command("-C", flagged, "exceptions", "show", id).stdout
    assert [command("-C", flagged, name).exit_code for name in ("close", "verify")] == [0, 0]


def test_each_rule_of_review_refuses(flagged, tmp_path):
    id = the_exception(flagged).id
    (tmp_path / "big").write_bytes(bytes(MOST_BYTES + 1))
    refused(as_user(flagged, "reviewer", "exceptions", "approve", id), "waiting for a preparer")
    refused(as_user(flagged, "auditor", "exceptions", "explain", id), "Only a preparer")
    refused(as_user(flagged, "preparer", "exceptions", "explain", id, comment=" "), "Say what you looked at")
    refused(
        as_user(flagged, "preparer", "exceptions", "explain", id, "--attach", tmp_path / "big"), "larger than 10 MB"
    )
    refused(as_user(flagged, "stranger", "exceptions", "explain", id), "name or the password is wrong")
    assert trueup.open_book(flagged).view("reviews").empty

    as_user(flagged, "both", "exceptions", "explain", id)
    as_user(flagged, "preparer", "exceptions", "explain", id)
    refused(as_user(flagged, "both", "exceptions", "approve", id), "a different person")
    refused(as_user(flagged, "auditor", "exceptions", "approve", id), "Only a reviewer")
    refused(as_user(flagged, "auditor", "signoff", "2007"), "Only a reviewer")
    refused(as_user(flagged, "reviewer", "signoff", "2008"), "2007 is not signed off yet")
    assert as_user(flagged, "both", "signoff", "2007").exit_code == 0
    refused(as_user(flagged, "reviewer", "signoff", "2008"), "1 exception is still open")
    as_user(flagged, "reviewer", "exceptions", "approve", id)
    refused(as_user(flagged, "both", "signoff", "2008"), "helped to prepare")
    append(flagged / "feeds/2008/actuals.csv", "\n")
    refused(as_user(flagged, "reviewer", "signoff", "2008"), "actuals.csv has changed")


def test_whoever_ran_the_close_does_not_sign_it(flagged):
    accounts.add(BookFolder.at(flagged), audit.system_user().strip("_"), ["reviewer"], PASSWORD)
    refused(as_user(flagged, audit.system_user(), "signoff", "2007"), "helped to prepare")


@pytest.mark.slow
def test_sign_off_locks_and_only_a_restatement_that_changes_figures_withdraws_it(server, flagged):
    book = trueup.open_book(flagged)
    review_and_sign(flagged)
    refused(as_user(flagged, "preparer", "exceptions", "explain", the_exception(flagged).id), "locked")
    refused(as_user(flagged, "reviewer", "signoff", "2008"), "signed off already")
    refused(command("-C", flagged, "restate", "2007", "--reason", "x"), "--reopen")

    assert command("-C", flagged, "restate", "2007", "--reason", "nothing", "--reopen").exit_code == 0
    assert (list(book.view("signoffs").period), the_exception(flagged).status) == (["2007", "2008"], "approved")

    replace(flagged / "feeds/2008/actuals.csv", "3811.00", "3812.00")
    assert command("-C", flagged, "restate", "2007", "--reason", "a typo", "--reopen").exit_code == 3
    assert (list(book.view("signoffs").period), the_exception(flagged).status) == (["2007"], "explained")
    assert list(book.view("reviews").action[-2:]) == ["withdraw", "withdraw"]
    assert command("-C", flagged, "verify").exit_code == 0
    assert {path.name for path in (flagged / "reports").glob("2008-*.html")} == {f"2008-v{n}.html" for n in (1, 2, 3)}


def test_passwords_are_argon2_and_in_no_view(flagged):
    with sqlite3.connect(flagged / "accounts.sqlite") as db:
        assert {hash[:10] for (hash,) in db.execute("SELECT hash FROM users")} == {"$argon2id$"}
    shown = "".join(command("-C", flagged, "export", view).stdout for view in VIEWS)
    assert "user add" in shown
    assert not any(secret in shown + command("-C", flagged, "user", "list").stdout for secret in ("argon2", PASSWORD))


def test_log_ins_are_throttled_and_sessions_expire(flagged, monkeypatch):
    book, clock = BookFolder.at(flagged), [0.0]
    monkeypatch.setattr(logins, "_now", lambda: clock[0])
    for password, told in [("wrong", "is wrong")] * 5 + [(PASSWORD, "Too many")]:
        with pytest.raises(logins.NotAdmitted, match=told):
            logins.authenticate(book, "reviewer", password)
    clock[0] += 16 * 60
    user = logins.authenticate(book, "Reviewer", PASSWORD)
    idle, busy = logins.start_session(book, user), logins.start_session(book, user)
    for _ in range(14):
        clock[0] += 50 * 60
        assert logins.session(book, busy)
    assert not logins.session(book, idle)
    clock[0] += 50 * 60
    assert not logins.session(book, busy)


def test_user_commands(flagged, tmp_path):
    book = BookFolder.at(flagged)
    refused(command("-C", flagged, "user", "add", "new", "--role", "reviewer", input="short"), "at least 12")
    refused(command("-C", flagged, "user", "add", "Both", "--role", "reviewer", input=PASSWORD), "already")
    refused(
        command("-C", flagged, "user", "add", "x", "--role", "auditor", "--role", "reviewer", input=PASSWORD),
        "only reads",
    )
    tokens = [
        logins.start_session(book, logins.authenticate(book, name, PASSWORD)) for name in ("preparer", "reviewer")
    ]
    command("-C", flagged, "user", "passwd", "preparer", input="another long password")
    command("-C", flagged, "user", "disable", "reviewer")
    assert [logins.session(book, token) for token in tokens] == [None, None]
    refused(as_user(flagged, "reviewer", "signoff", "2007"), "is wrong")
    command("-C", flagged, "backup", tmp_path / "copy")
    assert logins.authenticate(BookFolder.at(tmp_path / "copy"), "preparer", "another long password").roles == {
        "preparer"
    }
