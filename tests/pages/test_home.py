"""The home page says what to do now, and reminders say it to those who are not looking."""

import json
import shutil
import threading
from datetime import date, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

import trueup
from checks.review.timetable import STEPS, Timetable
from tests.support.books import append, close_directly, command, editing, refusal, replace, restate_directly
from tests.support.reviewing import add_users, as_user, downloaded, refused, send, text_of, the_exception, visitor
from transforms.periods import Period
from trueup.serving.reminding import remind
from warehouse.book.folder import BookFolder
from warehouse.book.server_settings import read_server_settings

pytestmark = pytest.mark.slow


def waiting_for(folder, name):
    return text_of(visitor(folder, name).get("/")).partition("Waiting for me")[2].partition("The close of")[0]


def set_timetable(folder, **fields):
    days = {f"{name}_day": step.usual_day for name, step in STEPS.items()}
    return send(visitor(folder, "reviewer"), "/timetable", "/timetable", **days | fields)


def test_working_days_agree_with_counting_them_one_by_one():
    holidays = [date(2026, 1, 1), date(2026, 6, 1), date(2026, 7, 3), date(2026, 9, 7)]
    timetable = Timetable(holidays=holidays)
    for offset in range(12):
        period = Period.parse("2025-12", "monthly") + offset
        days = [period.end + timedelta(n) for n in range(1, 25)]
        working = [day for day in days if day.weekday() < 5 and day not in holidays]
        for step in STEPS:
            due = working[timetable.days[step] - 1]
            assert timetable.due(step, period) == due
            for today in days:
                late = sum(due < day <= today for day in working) - sum(today < day <= due for day in working)
                assert timetable.working_days_late(step, period, today) == late


def test_a_failed_close_is_at_the_top_and_on_the_month_before(january):
    with editing(january / "feeds/2026-02/inforce.csv") as rows:
        rows.frame.loc[4, "issue_date"] = "soon"
    refusal(january)
    client = visitor(add_users(january), "preparer")
    home = text_of(client.get("/"))
    assert (
        home.index("The close of February 2026 failed")
        < home.index("Mend the failed close")
        < home.index("Figures for")
    )
    assert "The close of February 2026 failed" in client.get("/periods/2026-01").text
    assert "soon" in downloaded(client, "/periods/2026-02/files", "failing_rows")[0]["detail"]


def test_a_book_with_nothing_in_it_has_a_home_page_and_takes_its_first_files(tmp_path):
    command("init", tmp_path / "new")
    client = visitor(add_users(tmp_path / "new"), "preparer")
    home = client.get("/").text
    assert ("Choose the first period" in home, "Was due" in home) == (True, False)
    for path in "/periods", "/exceptions", "/assumptions/new", "/runs", "/audit", "/periods/2024-05/files":
        assert client.get(path).status_code == 200
    assert client.get("/periods?open=2024-05").headers["location"] == "/periods/2024-05/files"


def test_work_goes_to_its_assignee_or_else_its_steps_owner_and_never_to_one_who_may_not_do_it(flagged):
    id = the_exception(flagged).id
    assert ["Explain 1 exception" in waiting_for(flagged, name) for name in ("preparer", "both", "reviewer")] == [
        1,
        1,
        0,
    ]
    assert set_timetable(flagged, explain_owner="preparer", approve_owner="both").status_code == 303
    assert "Explain" not in waiting_for(flagged, "both")
    send(visitor(flagged, "reviewer"), "/", f"/exceptions/{id}/assign", to="both")
    assert "Explain 1 exception of 2008 assigned to you" in waiting_for(flagged, "both")
    assert "Explain" not in waiting_for(flagged, "preparer")
    as_user(flagged, "both", "exceptions", "explain", id)
    assert ("Approve" in waiting_for(flagged, "both"), "Approve 1" in waiting_for(flagged, "reviewer")) == (False, True)
    assert "Nothing is waiting" in waiting_for(flagged, "auditor")


@pytest.mark.parametrize(
    "fields", [{"signoff_owner": "preparer"}, {"close_day": "1"}, {"files_day": "x"}, {"holidays": "25/12/2026"}]
)
def test_a_timetable_that_cannot_be_kept_is_refused(flagged, fields):
    assert set_timetable(flagged, **fields).status_code == 400


def test_the_headlines_are_the_published_totals_of_two_months(closed):
    book = trueup.open_book(closed)
    rows = {row["title"]: row for row in downloaded(visitor(add_users(closed), "auditor"), "/", "headlines_fas97")}
    for title, view, column in ("Net asset", "balances", "net_asset"), ("GAAP profit", "earnings", "gaap_profit"):
        now, before = (book.view(view, period)[column].sum() for period in ("2026-03", "2026-02"))
        assert [float(rows[title][key]) for key in ("now", "before", "change")] == pytest.approx(
            [now, before, now - before]
        )


def _closed_with(flagged, tmp_path, control):
    folder = shutil.copytree(
        flagged, tmp_path / "again", ignore=shutil.ignore_patterns("warehouse.*", "accounts.*", "runs")
    )
    append(folder / "book.toml", control)
    close_directly(folder)
    add_users(folder)
    as_user(folder, "preparer", "exceptions", "explain", the_exception(folder).id)
    as_user(folder, "reviewer", "exceptions", "approve", the_exception(folder).id)
    as_user(folder, "reviewer", "signoff", "2007")
    return folder


def test_a_large_movement_stops_a_sign_off_until_it_has_a_comment_which_goes_into_the_pack(flagged, tmp_path):
    folder = _closed_with(flagged, tmp_path, "\n[control]\nmovement_share = 0.01\nmovement_amount = 0\n")
    totals = trueup.open_book(folder).view("balances").groupby("period")[["net_asset", "dac", "urr", "mr"]].sum()
    large = [name for name in totals if abs(totals[name]["2008"] / totals[name]["2007"] - 1) > 0.01]
    client = visitor(folder, "preparer")
    assert [row["balance"] for row in downloaded(client, "/periods/2008", "movements")] == large != []
    for balance in large:
        refused(as_user(folder, "reviewer", "signoff", "2008"), "no comment yet")
        send(client, "/periods/2008", "/periods/2008/comment", balance=balance, comment=f"Why {balance} moved")
    assert as_user(folder, "reviewer", "signoff", "2008").exit_code == 0
    assert f"Why {large[0]} moved" in (folder / "reports/2008-v1.html").read_text()
    refused(as_user(folder, "preparer", "comment", "2008", large[0]), "is signed off")

    replace(folder / "feeds/2008/actuals.csv", "3811.00", "4900.00")
    restate_directly(folder, "2008", reopen=True)
    assert "No comment has been written" in command("-C", folder, "comment", "2008").stdout, "it was of another figure"


def test_a_book_that_sets_no_limit_signs_off_as_before_and_is_told(flagged, tmp_path):
    signed = as_user(_closed_with(flagged, tmp_path, ""), "reviewer", "signoff", "2008")
    assert (signed.exit_code, "no comment" in signed.stdout) == (0, True)


@pytest.fixture
def inbox():
    received = []

    class Inbox(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append((self.path, json.loads(self.rfile.read(int(self.headers["Content-Length"])))))
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Inbox) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"json://127.0.0.1:{server.server_port}", received
        server.shutdown()


def test_an_owner_is_told_once_and_of_no_cohort_or_amount(flagged, inbox, monkeypatch):
    address, received = inbox
    (flagged / "server.toml").write_text('[notify]\npreparer = "TO_PREPARER"\nreviewer = "TO_REVIEWER"\n')
    monkeypatch.setenv("TO_PREPARER", f"{address}/preparer")
    with pytest.raises(trueup.TrueupError, match="TO_REVIEWER, which is not set"):
        visitor(flagged)
    monkeypatch.setenv("TO_REVIEWER", f"{address}/reviewer")
    book = BookFolder.at(flagged)

    def told():
        received.clear()
        remind(book, read_server_settings(book), "https://close.example.com")
        return {path: message["message"] for path, message in received}

    first = told()
    assert "Explain 1 exception of 2008. It was due on 2009-01-06." in first["/preparer"]
    assert told() == {}
    as_user(flagged, "preparer", "exceptions", "explain", the_exception(flagged).id)
    assert told() == {"/reviewer": "Approve 1 exception of 2008. It was due on 2009-01-07.\nhttps://close.example.com"}
    assert not [cohort for cohort in trueup.open_book(flagged).view("cohorts").cohort if cohort in str(first)]
