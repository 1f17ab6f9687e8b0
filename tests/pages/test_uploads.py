"""A period's files, changed from the pages: nothing leaves the folder, nothing is lost, and all of it is logged."""

import hashlib
import shutil

import pytest

import trueup
from tests.support.books import command
from tests.support.reviewing import do_jobs, downloaded, hidden, logged, review_and_sign, send, text_of, visitor
from warehouse.book.folder import BookFolder
from warehouse.store import jobs

pytestmark = pytest.mark.slow

PAGE = "/periods/2008/files"
RESTATE = "/periods/2008/jobs/restate"


def upload(client, period, *files):
    return send(client, "/", f"/periods/{period}/files", files=[("files", file) for file in files])


def contents(folder, pattern="feeds/**/*"):
    return {path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes() for path in folder.glob(pattern)}


def test_no_name_or_period_takes_an_upload_out_of_its_folder(flagged):
    client = visitor(flagged, "preparer")
    before = contents(flagged.parent, "**/*.csv") | contents(flagged)
    names = ["../actuals.csv", "../../book.toml", "/tmp/actuals.csv", "..\\actuals.csv", "2007/actuals.csv", "..", "."]
    names += [
        "C:actuals.csv",
        "actuals.csv:x",
        ".actuals.csv",
        "_actuals.csv",
        "NUL.csv",
        "actuals.csv.",
        "a" * 300 + ".csv",
    ]
    for name in *names, "book.toml", "run.exe":
        assert upload(client, "2008", ("actuals.csv", b"a"), (name, b"a")).status_code == 400, name
    for period in "..", "%2e%2e", "2008%2f..", "2008-01", "2010", "2006":
        assert upload(client, period, ("actuals.csv", b"a")).status_code in (403, 404), period
    for name in "../2007/actuals.csv", "../../accounts.sqlite":
        assert send(client, PAGE, f"{PAGE}/remove", name=name).status_code == 404
        assert client.get(f"{PAGE}/download", params={"name": name}).status_code == 404
    assert contents(flagged.parent, "**/*.csv") | contents(flagged) == before


def test_a_link_in_the_folder_is_replaced_and_not_written_through(flagged, tmp_path):
    elsewhere = shutil.move(flagged / "feeds/2008/actuals.csv", tmp_path / "elsewhere.csv")
    (flagged / "feeds/2008/actuals.csv").symlink_to(elsewhere)
    before = elsewhere.read_bytes()
    upload(visitor(flagged, "preparer"), "2008", ("actuals.csv", b"new"))
    assert (elsewhere.read_bytes(), (flagged / "feeds/2008/actuals.csv").read_bytes()) == (before, b"new")


def test_the_limits_are_stated_and_held(flagged):
    (flagged / "server.toml").write_text("upload_mb = 2")
    client = visitor(flagged, "preparer")
    assert "Up to 100 files and 2 MB at a time" in client.get(PAGE).text
    assert upload(client, "2009", ("actuals.csv", bytes(3 << 20))).status_code == 413
    assert upload(client, "2009", *((f"actuals{n}.csv", b"a") for n in range(101))).status_code == 400
    assert upload(client, "2009", ("actuals.csv", b"")).status_code == 400
    assert not (flagged / "feeds/2009").exists()
    large = bytes(range(256)) * 7000
    assert upload(client, "2009", ("actuals.csv", large)).status_code == 303
    assert (flagged / "feeds/2009/actuals.csv").read_bytes() == large


def test_a_file_that_is_replaced_or_removed_is_kept_and_logged(flagged):
    client = visitor(flagged, "preparer")
    upload(client, "2009", ("actuals.csv", b"first"))
    upload(client, "2009", ("ACTUALS.CSV", b"second"))
    assert contents(flagged, "feeds/2009/*") == {"feeds/2009/ACTUALS.CSV": b"second"}
    send(client, PAGE, "/periods/2009/files/remove", name="ACTUALS.CSV")
    assert not (flagged / "feeds/2009").exists(), "an empty folder would stand for feeds that have come"
    first = hashlib.sha256(b"first").hexdigest()
    assert logged(flagged, "files upload")[1]["replaced"] == [{"name": "actuals.csv", "bytes": 5, "sha256": first}]
    assert client.get(f"/periods/2009/files/download?name=actuals.csv&sha256={first}").content == b"first"
    (flagged / f"archive/{first[:2]}/{first}.gz").unlink()
    assert "The file actuals.csv of audit entry" in command("-C", flagged, "verify").stderr


def test_one_file_sent_to_a_cleared_folder_brings_the_others_back_and_all_can_be_put_back(flagged):
    before = contents(flagged)
    shutil.rmtree(flagged / "feeds/2008")
    client = visitor(flagged, "preparer")
    upload(client, "2008", ("actuals.csv", b"corrected"), ("booked.csv", b"more"))
    assert contents(flagged) == before | {"feeds/2008/actuals.csv": b"corrected", "feeds/2008/booked.csv": b"more"}
    since = {row["name"]: row["since"] for row in downloaded(client, PAGE, "files")}
    assert since.items() >= {"actuals.csv": "changed", "booked.csv": "new", "projection.csv": "unchanged"}.items()
    assert "The files of 2008 have changed since its close" in client.get("/").text
    send(client, PAGE, f"{PAGE}/put-back")
    assert (contents(flagged), "have changed since" in client.get("/").text) == (before, False)


def test_files_are_locked_by_a_sign_off_and_while_a_close_waits(flagged):
    client = visitor(flagged, "preparer")
    send(client, PAGE, RESTATE, comment="A typo")
    assert "A close is running" in upload(client, "2008", ("actuals.csv", b"a")).text
    next(flagged.glob("jobs/*.json")).unlink()
    form = hidden(client, PAGE)
    review_and_sign(flagged)
    for refused in upload(client, "2007", ("actuals.csv", b"a")), client.post(RESTATE, data=form):
        assert (refused.status_code, "is signed off" in refused.text) == (403, True)


def test_whoever_uploaded_a_periods_file_may_not_sign_it_off(flagged):
    client = visitor(flagged, "both")
    assert "Sign off 2007" in client.get("/periods/2007").text
    upload(client, "2007", ("actuals.csv", (flagged / "feeds/2007/actuals.csv").read_bytes()))
    assert "both helped to prepare 2007" in client.get("/periods/2007").text


def test_nothing_is_published_on_files_that_the_preparer_was_not_shown(flagged):
    client = visitor(flagged, "preparer")
    form = {**hidden(client, PAGE), "comment": "A typo was found"}
    upload(visitor(flagged, "both"), "2008", ("actuals.csv", b"another's"))
    refused = client.post(RESTATE, data=form)
    assert (refused.status_code, "A typo was found" in refused.text) == (403, True)
    assert jobs.recorded(BookFolder.at(flagged)) == []


def test_a_check_shows_how_each_file_was_read_and_each_row_that_fails(flagged):
    client = visitor(flagged, "preparer")
    lines = (flagged / "feeds/2008/actuals.csv").read_text().splitlines()
    upload(client, "2008", ("actuals.csv", "\n".join(lines).replace("3811.00", "<b>much</b>", 1).encode()))
    send(client, PAGE, "/periods/2008/jobs/check")
    assert do_jobs(flagged).state == "completed"
    assert "2008 can't be closed" in text_of(client.get(PAGE))
    spoiled = next(number for number, line in enumerate(lines, 1) if "3811.00" in line)
    assert [int(row["line"]) for row in downloaded(client, PAGE, "failing_rows") if "much" in row["detail"]] == [
        spoiled
    ]
    assert {row["file"]: int(row["rows"]) for row in downloaded(client, PAGE, "readings")}["actuals.csv"] == len(
        lines
    ) - 1
    assert "<b>much" not in client.get(PAGE).text


def test_a_job_that_was_cut_short_after_it_published_does_not_publish_again(server, flagged):
    send(visitor(flagged, "preparer"), PAGE, RESTATE, comment="A typo")
    job = do_jobs(flagged)
    job.state = "running"
    jobs.save(BookFolder.at(flagged), job)
    (flagged / "reports/2008-v2.html").unlink()
    assert (do_jobs(flagged).state, (flagged / "reports/2008-v2.html").exists()) == ("completed", True)
    assert list(trueup.open_book(flagged).view("versions", "2008").closed_by)[1:] == ["preparer"]


@pytest.mark.parametrize("why", ["no longer a preparer", "cut short 4 times"])
def test_a_job_fails_in_words_if_its_asker_has_gone_or_it_keeps_stopping_its_worker(flagged, why):
    send(visitor(flagged, "preparer"), PAGE, RESTATE, comment="A typo")
    (job,) = jobs.active(book := BookFolder.at(flagged))
    if "preparer" in why:
        command("-C", flagged, "user", "disable", "preparer")
    else:
        job.starts = 4
        jobs.save(book, job)
    assert (do_jobs(flagged).state, logged(flagged, "restate")) == ("failed", [])
    auditor = visitor(flagged, "auditor")
    assert why in auditor.get(PAGE).text
    assert "The restatement of 2008 failed" in auditor.get("/").text


def test_a_restatement_shows_and_is_held_to_later_periods_files_too(flagged):
    client = visitor(flagged, "preparer")
    form = {**hidden(client, "/periods/2007/files"), "comment": "A typo was found"}
    upload(visitor(flagged, "both"), "2008", ("actuals.csv", b"another's"))
    assert client.post("/periods/2007/jobs/restate", data=form).status_code == 403
    assert "later periods: feeds/2008/actuals.csv has changed" in client.get("/periods/2007/files").text


def test_a_closed_period_keeps_a_file_so_that_none_comes_back_unasked(flagged):
    client = visitor(flagged, "preparer")
    answers = [send(client, PAGE, f"{PAGE}/remove", name=path.name) for path in sorted(flagged.glob("feeds/2008/*"))]
    assert [answer.status_code for answer in answers[-2:]] == [303, 403]
