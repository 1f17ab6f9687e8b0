"""Passwords, one-time codes and users, on the pages."""

import base64
import sqlite3
import time

import pyotp
import pytest

from tests.support.books import command
from tests.support.reviewing import PASSWORD, add_users, hidden, send, visitor
from warehouse.store import one_time_codes

pytestmark = pytest.mark.slow

NEW = "another long password"


def admitted(folder, name, password=PASSWORD, code=""):
    return send(visitor(folder), "/login", "/login", name=name, password=password, code=code).status_code == 303


def test_codes_are_those_of_rfc_6238(monkeypatch):
    """Appendix B has 07081804 at this second. Ours have six digits."""
    monkeypatch.setattr(time, "time", lambda: 1_111_111_109)
    secret = base64.b32encode(b"12345678901234567890").decode()
    assert (one_time_codes.step_of(secret, "081 804"), one_time_codes.step_of(secret, "081805")) == (0x23523EC, None)


def test_people_change_their_own_password_if_they_know_the_present_one(flagged):
    client, other = (visitor(add_users(flagged, governed=True), "auditor") for _ in range(2))
    assert send(client, "/account", "/account/password", current="a guess", password=NEW, again=NEW).status_code == 403
    assert (
        send(client, "/account", "/account/password", current=PASSWORD, password=NEW, again="typo").status_code == 400
    )
    send(client, "/account", "/account/password", current=PASSWORD, password=NEW, again=NEW)
    assert (client.get("/").status_code, other.get("/").status_code) == (200, 303)
    assert (admitted(flagged, "auditor"), admitted(flagged, "auditor", NEW)) == (False, True)


@pytest.fixture
def with_codes(flagged):
    """The reviewer's app, whose present code has been used."""
    client = visitor(add_users(flagged, governed=True), "reviewer")
    form = {**hidden(client, "/account"), "current": PASSWORD}
    app = pyotp.TOTP(form["secret"])
    assert client.post("/account/codes", data={**form, "first_code": app.at(0)}).status_code == 400
    app.used = app.now()
    assert client.post("/account/codes", data={**form, "first_code": app.used}).status_code == 303
    return app


def test_with_codes_on_a_password_is_not_enough_and_a_code_works_once(flagged, with_codes):
    following = with_codes.at(time.time() + 30)
    tries = [admitted(flagged, "reviewer", code=code) for code in ("", with_codes.used, following, following)]
    assert tries == [False, False, True, False]
    signed = command("-C", flagged, "reopen", "2007", "-m", "x", "--user", "reviewer", input=PASSWORD)
    assert "needs a one-time code" in signed.stderr


def test_guesses_at_a_code_are_throttled(flagged, with_codes):
    assert not any(admitted(flagged, "reviewer", code=f"x{guess}") for guess in range(5))
    assert not admitted(flagged, "reviewer", code=with_codes.at(time.time() + 30))


def test_codes_end_with_an_administrators_new_password_and_not_by_deleting_them(flagged, with_codes):
    with sqlite3.connect(flagged / "accounts.sqlite") as db:
        db.execute("DELETE FROM codes")
    assert not admitted(flagged, "reviewer")
    assert "one-time codes of reviewer" in command("-C", flagged, "verify").stderr
    send(visitor(flagged, "admin"), "/users/reviewer", "/users/reviewer/password", password=NEW, again=NEW)
    assert (admitted(flagged, "reviewer", NEW), command("-C", flagged, "verify").exit_code) == (True, 0)


def test_an_administrator_keeps_others_by_the_commands_rules(flagged):
    admin = visitor(add_users(flagged, governed=True), "admin")
    new = {"name": "Junior", "password": PASSWORD, "again": PASSWORD}
    for roles in [], ["owner"], ["administrator", "reviewer"]:
        assert send(admin, "/users", "/users", **new, roles=roles).status_code == 400
    send(admin, "/users", "/users", **new, roles=["auditor"])
    send(admin, "/users", "/users/junior/roles", roles=["preparer"])
    junior = visitor(flagged, "junior")
    assert "(preparer)" in junior.get("/").text
    assert send(admin, "/users", "/users/junior/disable", confirm="senior").status_code == 400
    send(admin, "/users", "/users/junior/disable", confirm="junior")
    assert junior.get("/").status_code == 303
    assert send(admin, "/users", "/users/ADMIN/password", password=NEW, again=NEW).status_code == 403
