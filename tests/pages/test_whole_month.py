"""A governed month in a real browser, against the real server, its worker and Prefect. No one has a shell."""

import shutil
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil
import pytest
from pypdf import PdfReader

import trueup
from tests.support.books import close_directly, command, editing
from tests.support.browsing import Person, serving
from tests.support.reviewing import PASSWORD, add_users, hidden, logged, send
from warehouse.book.folder import BookFolder
from warehouse.store import accounts, jobs, runs

pytestmark = pytest.mark.slow


def test_three_people_take_a_governed_month_from_a_bad_file_to_its_pdf(browser, january, tmp_path):
    right = close_directly(shutil.copytree(january, tmp_path / "right"), "2026-02").view("balances", "2026-02")
    sent = shutil.move(january / "feeds/2026-02", tmp_path / "sent")
    shutil.rmtree(january / "feeds/2026-03")
    for kind in "unreadable", "wrong":
        (tmp_path / kind).mkdir()
        with editing(shutil.copyfile(sent / "inforce.csv", tmp_path / kind / "inforce.csv")) as rows:
            if kind == "unreadable":
                rows.frame.loc[4, "issue_date"] = "soon"
            else:
                older = rows.frame.index[rows.frame.cohort == "UL-SECURE-2012"][:60]
                rows.frame.loc[older, "issue_age"] = (rows.frame.issue_age[older].astype(int) + 2).astype(str)
    accounts.add(BookFolder.at(january), "admin", ["administrator"], PASSWORD)
    complaints = []

    with serving(january) as server:
        admin = Person(browser, server.address, "admin", PASSWORD, complaints)
        for role in "preparer", "reviewer":
            admin.navigate("Users")
            admin.fill("Name", role)
            admin.page.get_by_label(role.capitalize()).check()
            admin.fill("New password", PASSWORD)
            admin.fill("The same again", PASSWORD)
            admin.press("Add")
        admin.navigate("Timetable")
        admin.page.get_by_label("Owner of Close").select_option("preparer")
        admin.press("Save")
        admin.sees("Saved")
        preparer, reviewer = (
            Person(browser, server.address, name, PASSWORD, complaints) for name in ("preparer", "reviewer")
        )

        def certify_and_sign(month):
            preparer.go("/")
            preparer.follow(f"Certify {month}")
            preparer.fill("I certify", "Agreed the files to the source systems.")
            preparer.press("Certify")
            preparer.sees("Ready to sign")
            reviewer.go("/")
            reviewer.follow(f"Sign off {month}")
            reviewer.fill("What you reviewed", "Reviewed the movements and each control.")
            reviewer.fill("Why you sign without", "The simulated book has no ledger.")
            reviewer.press("Sign off")
            reviewer.sees("Signed off by reviewer")

        certify_and_sign("January 2026")

        preparer.go("/")
        preparer.follow("Upload the files of February 2026")
        preparer.upload(*(path for path in sent.iterdir() if path.name != "inforce.csv"))
        preparer.sees("Still to come: inforce.csv")
        preparer.upload(tmp_path / "unreadable/inforce.csv")
        preparer.press("Close February 2026")
        preparer.sees("The close of February 2026 failed")
        preparer.sees("soon", "#failing_rows")
        reviewer.go("/")
        reviewer.sees("The close of February 2026 failed", ".alert")

        preparer.upload(tmp_path / "wrong/inforce.csv")
        preparer.press("Check the files")
        preparer.sees("February 2026 is ready to close")
        preparer.sees("inforce.csv", "#readings")
        preparer.press("Close February 2026")
        preparer.sees("Done in", ".steps .completed")
        preparer.sees("is running")
        preparer.sees("See the results")

        preparer.go("/")
        preparer.follow("Explain")
        preparer.page.get_by_label("Tick all").check()
        preparer.fill("What holds for all", "The extract has the wrong ages, and will be sent again.")
        preparer.page.get_by_label("To be settled as").select_option("to_be_corrected")
        preparer.press("Explain")
        preparer.sees("Done, with a record")
        reviewer.go("/")
        reviewer.follow("Approve")
        reviewer.page.get_by_label("Tick all").check()
        reviewer.fill("What holds for all", "Agreed ten ages to their applications.")
        (tmp_path / "ages.txt").write_text("Ten applications")
        reviewer.page.get_by_label("Evidence").set_input_files(tmp_path / "ages.txt")
        reviewer.press("Approve")
        reviewer.sees("Done, with a record")

        preparer.go("/")
        preparer.follow("Restate February 2026")
        preparer.upload(sent / "inforce.csv")
        preparer.fill("Why it is restated", "The extract had the wrong ages, and was sent again.")
        preparer.press("Restate February 2026")
        preparer.sees("See the results")
        preparer.follow("See the results")
        preparer.sees("Version 2")
        while (boxes := preparer.page.locator("#movements details[open]")).count():
            boxes.first.locator("textarea").fill("Claims were reported late in the month.")
            with preparer.page.expect_navigation():
                boxes.first.get_by_role("button").click()
        certify_and_sign("February 2026")
        reviewer.navigate("Close pack")
        printed = " ".join(page.extract_text() for page in PdfReader(reviewer.download("Download the PDF")).pages)

    book = trueup.open_book(january)
    assert list(book.view("balances", "2026-02").dac) == pytest.approx(list(right.dac), abs=0.005)
    assert list(book.view("versions", "2026-02").closed_by) == ["preparer", "preparer"]
    assert "corrected" in set(book.view("superseded_exceptions").status)
    assert [word for word in ("Signed off by reviewer", "ages.txt", "Version 2") if word not in printed] == []
    assert (complaints, command("-C", january, "verify").exit_code) == ([], 0)


def _client(address, name):
    client = httpx.Client(base_url=address, trust_env=False, timeout=60)
    assert send(client, "/login", "/login", name=name, password=PASSWORD).status_code == 303
    return client


def _wait_for(condition):
    deadline = time.monotonic() + 240
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


def test_two_people_who_press_close_publish_once(january):
    book = BookFolder.at(add_users(january))
    with serving(january) as one, serving(january) as other:
        clients = [_client(one.address, "preparer"), _client(other.address, "both")]
        forms = [hidden(client, "/periods/2026-02/files") for client in clients]
        with ThreadPoolExecutor(2) as pool:
            answers = pool.map(
                lambda client, form: client.post("/periods/2026-02/jobs/close", data=form), clients, forms
            )
            assert [answer.status_code for answer in answers] == [303, 303]
        _wait_for(lambda: not jobs.active(book))
        late = clients[1].post("/periods/2026-02/jobs/close", data=forms[1])
    assert (late.status_code, "is closed already" in late.text) == (403, True)
    assert [job.state for job in jobs.recorded(book)] == ["completed"]
    assert list(trueup.open_book(january).view("versions").period) == ["2026-01", "2026-02"]


@pytest.mark.parametrize("dies", ["the server", "its worker"])
def test_a_restatement_that_is_cut_short_is_taken_up_and_published_once(closed, dies):
    book = BookFolder.at(add_users(closed))
    with serving(closed) as server:
        client = _client(server.address, "preparer")
        send(client, "/periods/2026-02/files", "/periods/2026-02/jobs/restate", comment="To be cut short")
        _wait_for(lambda: any(run.request.restate and len(run.steps) > 2 for run in runs.recorded(book)))
        (worker,) = psutil.Process(server.pid).children()
        if dies == "the server":
            server.send_signal(signal.SIGKILL)
            _wait_for(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)
            assert ([job.state for job in jobs.recorded(book)], logged(closed, "restate")) == (["running"], [])
        else:
            worker.kill()
            _wait_for(lambda: client.get("/periods/2026-02/files/progress").status_code == 204)
    with serving(closed):
        _wait_for(lambda: not jobs.active(book))
    assert [(job.state, job.starts) for job in jobs.recorded(book)] == [("completed", 2)]
    assert list(trueup.open_book(closed).view("closes").version) == [1, 2, 2]
