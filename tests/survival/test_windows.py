"""Windows' errors, raised here at each place that would meet them. They are not a run on Windows."""

import errno
import os
import subprocess
import time
from pathlib import Path
from types import SimpleNamespace

import duckdb
import pytest

from flows.runtime import server as own_server
from flows.runtime.faults import may_pass
from tests.support.books import close_directly, closed_periods, command, replace
from tests.support.small_book import small_book
from transforms.errors import TrueupError
from trueup.reports import write_pack
from warehouse import platforms, sql
from warehouse.book.folder import BookFolder
from warehouse.history.arrival import Watch
from warehouse.store import accounts, closes, database, edits, runs

pytestmark = pytest.mark.slow


def windows_error(code, number=errno.EACCES):
    error = OSError(number, "The process cannot access the file")
    error.winerror = code
    return error


@pytest.fixture
def on_windows(monkeypatch):
    monkeypatch.setattr(platforms, "IS_WINDOWS", True)


@pytest.fixture
def book(tmp_path):
    close_directly(small_book(tmp_path / "book"), "2021")
    return BookFolder.at(tmp_path / "book")


@pytest.mark.parametrize(
    ("said", "holder"),
    [
        ("used by another process.\r\n\nFile is already open in \nD:\\bin\\tableau.exe (PID 8252)", "tableau.exe"),
        ("The process cannot access the file because it is being used by another process.", "another program"),
        ("Der Prozess kann nicht auf die Datei zugreifen", "another program"),
    ],
)
def test_a_warehouse_that_another_program_has_open_is_waited_for(book, on_windows, monkeypatch, said, holder):
    connect, refusals = sql.connect, [2]

    def locked(path=None, **options):
        if path and refusals[0]:
            refusals[0] -= 1
            raise duckdb.IOException(f'IO Error: Cannot open file "{path}": {said}')
        return connect(path, **options)

    monkeypatch.setattr(sql, "connect", locked)
    assert (len(closes.published(book)), refusals) == (1, [0])
    refusals[0] = -1
    monkeypatch.setenv("TRUEUP_LOCK_WAIT", "0.1")
    with pytest.raises(database.WarehouseBusy, match=holder):
        closes.published(book)


@pytest.mark.parametrize(
    ("error", "passes"),
    [
        *((windows_error(code), True) for code in (32, 33)),
        *((windows_error(code, errno.EINVAL), True) for code in (59, 64, 121, 1231)),
        (windows_error(112, errno.ENOSPC), False),
    ],
)
def test_sharing_violations_and_dropped_sessions_may_pass(error, passes):
    assert may_pass(error) == passes


def test_the_c_librarys_errors_for_them_may_pass_only_on_windows(monkeypatch):
    errors = PermissionError(errno.EACCES, "Permission denied"), OSError(errno.EINVAL, "Invalid argument")
    assert not any(map(may_pass, errors))
    monkeypatch.setattr(platforms, "IS_WINDOWS", True)
    assert all(map(may_pass, errors))


def test_a_scanner_that_has_every_file_open_for_a_moment_stops_nothing(tmp_path, monkeypatch):
    real, scanned = os.replace, []

    def while_scanned(source, target):
        scanned.append(target)
        is_being_scanned = Path(target).is_relative_to(tmp_path) and scanned.count(target) % 2
        if is_being_scanned or Path(target).is_dir():  # Nor will Windows replace a folder.
            raise windows_error(5)
        real(source, target)

    monkeypatch.setattr(os, "replace", while_scanned)
    monkeypatch.setattr(os, "rename", None)
    close_directly(folder := small_book(tmp_path / "book"), "2021")
    (tmp_path / "empty").mkdir()
    for arguments in (
        ["report", "2021"],
        ["export", "balances", "-o", tmp_path / "b.csv"],
        ["backup", tmp_path / "empty"],
    ):
        assert command("-C", folder, *arguments).exit_code == 0
    assert closed_periods(tmp_path / "empty") == ["2021"]
    assert {".json", ".gz", ".duckdb", ".xlsx", ".csv", ""} <= {Path(path).suffix for path in scanned}


def test_a_retried_step_may_find_its_output_where_it_belongs(tmp_path):
    (tmp_path / "table").touch()
    assert (platforms.move(tmp_path, tmp_path) / "table").exists()


def test_status_waits_for_a_record_that_is_being_replaced(book, on_windows, monkeypatch):
    real, refusals = Path.read_bytes, [PermissionError(errno.EACCES, "Permission denied")]

    def being_replaced(path):
        if refusals:
            raise refusals.pop()
        return real(path)

    monkeypatch.setattr(Path, "read_bytes", being_replaced)
    assert (len(runs.recorded(book)), refusals) == (1, [])


def test_a_pack_that_is_open_in_excel_gets_a_stand_in_until_it_is_closed(book, monkeypatch, caplog):
    _, workbook = write_pack(book, "2021")
    real = os.replace

    def open_in_excel(source, target):
        if target == workbook:
            raise windows_error(32)
        real(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", open_in_excel)
        patch.setattr(platforms, "_SECONDS_FOR_A_SCAN", 0.1)
        assert write_pack(book, "2021")[1].name == "2021-v1.latest.xlsx"
    assert "is open in another program" in caplog.text
    assert len(list(book.reports.iterdir())) == 3
    write_pack(book, "2021")
    assert sorted(path.name for path in book.reports.iterdir()) == ["2021-v1.html", "2021-v1.xlsx"]


def overwrite_keeping_its_times(path, old, new):
    before = path.stat()
    replace(path, old, new)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.fixture
def created_long_ago(book, on_windows, monkeypatch):
    """Each feed's `st_ctime` is its creation, and its `st_mtime` was kept by the copy."""
    for path in book.feeds.glob("**/*"):
        os.utime(path, (1e9, 1e9))
    real = Path.stat

    def with_creation_time(path, **options):
        stat = real(path, **options)
        fields = {name: getattr(stat, name) for name in dir(stat) if name.startswith("st_")}
        return SimpleNamespace(**fields | {"st_ctime": 1e9, "st_ctime_ns": 10**18})

    monkeypatch.setattr(Path, "stat", with_creation_time)


def test_an_overwritten_feed_is_not_settled_until_it_has_been_watched(book, created_long_ago, monkeypatch):
    watch, period, now = Watch(), book.period("2022"), time.time()
    quiet = []
    for seconds, edit in (0, None), (70, None), (80, "2000"), (90, None):
        if edit:
            overwrite_keeping_its_times(book.feeds / "2022/actuals.csv", "200,", f"{edit},")
        monkeypatch.setattr(time, "time", lambda seconds=seconds: now + seconds)
        quiet.append(round(watch.quiet_for(book, period)))
    assert quiet == [0, 70, 0, 10]


def test_a_closed_feed_that_is_overwritten_at_the_same_size_and_time_is_noticed(book, created_long_ago):
    feed = book.feeds / "2021/actuals.csv"
    edits.remember_hashes(book, {"feeds/2021/actuals.csv": [edits.stamp(feed), edits.archive.sha256(feed)]})
    overwrite_keeping_its_times(feed, ",200,", ",900,")
    assert list(edits.edited_feeds(book, closes.published(book))) == [book.period("2021")]


def test_the_accounts_are_kept_to_their_owner_or_the_user_is_told(book, on_windows, monkeypatch, caplog):
    accounts.add(book, "ann", ["preparer"], "a long test password")  # There is no icacls here.
    assert "accounts.sqlite could not be kept from other users" in caplog.text
    commands = []
    monkeypatch.setattr(subprocess, "run", lambda arguments, **options: commands.append(arguments))
    platforms.create_privately(path := book.root / "secret")
    assert commands == [[r"C:\Windows\System32\icacls.exe", str(path), "/inheritance:r", "/grant:r", "*S-1-3-4:F"]]


def test_our_server_is_started_where_ctrl_c_does_not_reach(on_windows, monkeypatch, tmp_path):
    def refuse(command, **options):
        raise TrueupError(f"{options.get('creationflags')} {options.get('start_new_session')}")

    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    monkeypatch.setattr(platforms, "_keep_to_its_owner", lambda *arguments: None)
    monkeypatch.setattr(subprocess, "Popen", refuse)
    with pytest.raises(TrueupError, match=f"{0x200} None"), own_server.prefect_server():
        pass
