"""A close that is killed, starved or kept waiting loses nothing."""

import os
import resource
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

import duckdb
import pytest

import trueup
from tests.support.books import CASES, case, close_directly, closed_periods, command, editing, figures
from tests.support.reviewing import PASSWORD, visitor
from warehouse.book.folder import BookFolder
from warehouse.store import accounts, archive, runs

pytestmark = pytest.mark.slow

MOMENTS = ["ingest", "validate", "project", "value", "control", "archiving", "transaction"]


def reused(folder, period):
    book = trueup.open_book(folder)
    steps = book.view("steps", period)
    return list(steps[(steps.run == book.view("closes", period).run.item()) & steps.reused].step)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and SIGKILL")
def test_a_close_killed_in_each_step_shows_nothing_and_reruns_to_the_same_figures(server, january, samples):
    script = [sys.executable, "-m", "tests.support.interrupted_close", january, *MOMENTS, "committed"]
    with subprocess.Popen(
        script, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, cwd=CASES.parent.parent
    ) as killer:
        for moment in [*MOMENTS, "committed"]:
            assert int(killer.stdout.readline()) == -signal.SIGKILL
            assert not runs.is_closing(BookFolder.at(january))
            if moment == "committed":
                assert closed_periods(january) == ["2026-01", "2026-02"]
            else:
                assert closed_periods(january) == ["2026-01"]
                step = "publish" if moment in ("archiving", "transaction") else moment
                status = " ".join(command("-C", january, "status").stdout.split())
                assert (f"2026-02 interrupted in {step}" in status, "trueup rerun" in status) == (True, True)
            print(file=killer.stdin, flush=True)
    assert command("-C", january, "rerun").exit_code == 0
    assert figures(january) == figures(samples["closed"])
    assert reused(january, "2026-02") == MOMENTS[:5]
    assert command("-C", january, "verify").exit_code == 0


@contextmanager
def files_limited_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_write_that_fails_for_lack_of_space_loses_nothing(server, january, samples, monkeypatch):
    feed = archive.location(BookFolder.at(january), archive.sha256(january / "feeds/2026-02/inforce.csv"))
    feed.parent.mkdir(exist_ok=True)
    draft = feed.with_suffix(".full.new")

    def on_a_full_disk(length):
        with suppress(FileExistsError):  # Several threads keep files at once.
            draft.symlink_to("/dev/full")
        return "full"

    with monkeypatch.context() as patch:
        patch.setattr(archive, "secrets", SimpleNamespace(token_hex=on_a_full_disk))
        result = command("-C", january, "close")
    assert (result.exit_code, "No space left on device" in result.stderr) == (1, True)
    assert closed_periods(january) == ["2026-01"]

    # Now the archive can be written, and the warehouse's own log can't.
    from flows.closing import Closing

    closing = Closing(book := BookFolder.at(january), book.period("2026-02"))
    closing.work_out()
    for path in [*closing.workspace.results().values(), *closing.workspace.inputs.rglob("*.*")]:
        archive.keep(book, path)
    with pytest.raises(duckdb.Error, match="File too large"), files_limited_to(8192):
        closing.publish()
    assert closed_periods(january) == ["2026-01"]

    result = command("-C", january, "rerun")
    assert "2026-02 reused from an earlier run: ingest, validate, project, value, control." in result.stdout
    assert figures(january) == figures(samples["closed"])


def test_a_corrected_file_reruns_just_what_depends_on_it(server, january):
    ledger = january / "feeds/2026-02/ledger.csv"
    right = ledger.read_text()
    with editing(ledger) as rows:
        rows.frame.loc[len(rows.frame)] = ["death_benefits", "-900000000", "FDA-2022", ""]
    result = command("-C", january, "close", "2026-02")
    assert (result.exit_code, "Cohort FDA-2022 can't be valued" in result.stderr) == (1, True)
    status = command("-C", january, "status").stdout
    assert all(words in status for words in ("failed", "in value", "Cohort FDA-2022 can't be valued", "trueup rerun"))

    ledger.write_text(right)
    assert command("-C", january, "rerun").exit_code == 0
    assert (reused(january, "2026-02"), closed_periods(january)) == (["project"], ["2026-01", "2026-02"])
    steps = trueup.open_book(january).view("steps", "2026-02")
    assert list(steps[steps.state == "failed"].step) == ["value"]


def test_a_share_that_drops_out_is_retried_and_bad_data_is_not(server, tmp_path, caplog):
    folder = case("malerich-2008", tmp_path)
    share, feed = tmp_path / "share.csv", folder / "feeds/2007/actuals.csv"
    feed.rename(tmp_path / "away.csv")
    feed.symlink_to(share)
    (folder / "feeds/2008/actuals.csv").write_text("cohort,period\n")

    def come_back():
        deadline = time.monotonic() + 60
        while "will be tried again" not in caplog.text and time.monotonic() < deadline:
            time.sleep(0.05)
        (tmp_path / "away.csv").rename(share)

    (returning := threading.Thread(target=come_back)).start()
    result = command("-C", folder, "close")
    returning.join()
    assert (result.exit_code, closed_periods(folder)) == (1, ["2007"])
    assert ("ingest will be tried again" in caplog.text, "validate will be tried" in caplog.text) == (True, False)


def test_two_closes_started_together_publish_once_while_others_read(server, january, samples):
    closes = [
        subprocess.Popen(
            [sys.executable, "-m", "trueup", "-C", january, "close"], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
        )
        for _ in range(2)
    ]
    accounts.add(BookFolder.at(january), "auditor", ["auditor"], PASSWORD)
    seen, pages = set(), visitor(january, "auditor")
    while any(close.poll() is None for close in closes):
        status, balances = command("-C", january, "status"), command("-C", january, "export", "balances")
        assert (status.exit_code, balances.exit_code) == (0, 0)
        assert (len(balances.stdout.splitlines()) - 1) % 5 == 0, "whole periods of five cohorts"
        assert pages.get("/", follow_redirects=True).status_code == 200
        seen |= set(status.stdout.split())
        time.sleep(1)
    assert [close.returncode for close in closes] == [0, 0], [close.communicate()[1] for close in closes]
    assert "running" in seen
    assert list(trueup.open_book(january).view("versions").version) == [1, 1, 1]
    assert figures(january) == figures(samples["closed"])


def test_a_session_that_holds_the_warehouse_is_waited_for_then_named(server, tmp_path, monkeypatch):
    folder = case("malerich-2008", tmp_path)
    close_directly(folder, "2007")
    monkeypatch.setenv("TRUEUP_LOCK_WAIT", "0.2")
    session = (
        "import duckdb, sys; db = duckdb.connect(sys.argv[1], read_only=True); print(flush=True); sys.stdin.read()"
    )
    with subprocess.Popen(
        [sys.executable, "-c", session, folder / "warehouse.duckdb"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as holder:
        holder.stdout.readline()
        result = command("-C", folder, "close")
    assert (result.exit_code, f"(PID {holder.pid})" in result.stderr) == (1, True)
    assert command("-C", folder, "rerun").exit_code == 3
    assert reused(folder, "2008") == MOMENTS[:5]
