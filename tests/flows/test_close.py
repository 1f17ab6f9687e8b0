"""The close as a Prefect flow, through the command."""

import os
import socket
import subprocess
import sys
import time

import psutil
import pytest
from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId

import trueup
from tests.support.books import case, command, editing, process, replace
from warehouse.store.archive import sha256

STEPS = ["ingest", "validate", "project", "value", "control", "publish"]


def test_a_close_is_a_flow_with_a_task_for_each_step(server, january):
    assert trueup.open_book(january).close("2026-02") == trueup.CloseSummary(("2026-02",), 0)
    with get_client(sync_client=True) as client:
        (run,) = [run for run in client.read_flow_runs() if run.parameters.get("book") == str(january)]
        this_run, deadline = FlowRunFilter(id=FlowRunFilterId(any_=[run.id])), time.monotonic() + 30
        while len(tasks := client.read_task_runs(flow_run_filter=this_run)) < 7 and time.monotonic() < deadline:
            time.sleep(0.2)
    assert run.state.is_completed()
    assert sorted(task.name.split("-")[0] for task in tasks) == sorted([*STEPS, "estimate"])
    steps = trueup.open_book(january).view("steps", "2026-02")
    assert (list(steps.step), set(steps.state)) == (STEPS, {"completed"})


def test_a_second_close_changes_nothing(closed):
    def contents():
        return {path: sha256(path) for path in closed.rglob("*") if path.is_file()}

    before, result = contents(), command("-C", closed, "close")
    assert (result.exit_code, contents()) == (0, before)
    assert "Nothing to close" in result.stdout


def duplicate_policy(feed):
    with editing(feed / "inforce.csv") as rows:
        rows.frame.loc[len(rows.frame)] = rows.frame.loc[3]
    return ["each policy appears once", f"line 5: policy_id {rows.frame.policy_id[3]}", f"line {len(rows.frame) + 1}:"]


def missing_file(feed):
    (feed / "transactions.csv").unlink()
    return ["transactions.csv is missing"]


def broken_roll_forward(feed):
    with editing(feed / "inforce.csv") as rows:
        rows.frame.loc[10, "account_value"] = f"{float(rows.frame.account_value[10]) + 0.10:.2f}"
    return ["each account value rolls forward", f"line 12: policy {rows.frame.policy_id[10]}"]


def unknown_product(feed):
    with editing(feed / "inforce.csv") as rows:
        rows.frame.loc[20, "product"] = "UL-GOLD"
    return ["line 22", "product is UL-GOLD", "The book has: FDA, UL-CLASSIC"]


@pytest.mark.parametrize("spoil", [duplicate_policy, missing_file, broken_roll_forward, unknown_product])
def test_bad_data_gets_a_clear_error_and_leaves_the_warehouse_as_it_was(spoil, server, january):
    told, before = spoil(january / "feeds/2026-02"), sha256(january / "warehouse.duckdb")
    result = command("-C", january, "close")
    assert (result.exit_code, sha256(january / "warehouse.duckdb")) == (1, before)
    assert [words for words in told if words not in result.stderr] == []
    assert result.stderr.count("blocking:") == 1, "one fault is told once"
    assert "failed" in command("-C", january, "status").stdout


def test_every_problem_is_listed_and_every_failing_row_kept(server, january):
    feed = january / "feeds/2026-02"
    told = duplicate_policy(feed) + broken_roll_forward(feed) + unknown_product(feed)
    with editing(feed / "inforce.csv") as rows:
        rows.frame.loc[100:399, "sex"] = "X"
    result = command("-C", january, "close")
    assert [words for words in told if words not in result.stderr] == []
    (kept,) = january.glob("runs/2026-02/*/failing_rows.csv")
    assert kept.read_text().count("sex is X") == 300


def test_a_gap_in_the_periods_stops_the_close_there(server, unclosed):
    (unclosed / "feeds/2026-02").rename(unclosed / "feeds/_2026-02")
    result = command("-C", unclosed, "close")
    assert (result.exit_code, "feeds/2026-02 is missing" in result.stderr) == (1, True)
    assert set(trueup.open_book(unclosed).view("balances").period) == {"2026-01"}


def servers_of(home):
    return [p for p in psutil.process_iter(["cmdline"]) if any(str(home) in word for word in p.info["cmdline"] or ())]


WATCHED = """
import os, sys
def watch(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo"):
        address = arguments[1][0] if event == "socket.connect" else arguments[0]
        with open(os.environ["CONTACTED"], "a") as log:
            print(address.decode() if isinstance(address, bytes) else address, file=log)
sys.addaudithook(watch)
"""


@pytest.mark.slow
def test_its_own_server_is_quiet_stays_on_loopback_records_its_tasks_and_is_gone_afterwards(tmp_path):
    import sqlite3

    (tmp_path / "sitecustomize.py").write_text(WATCHED)
    with socket.create_server(("127.0.0.1", 0)) as proxy:
        environment = {k: v for k, v in os.environ.items() if not k.startswith("PREFECT") and k != "DO_NOT_TRACK"} | {
            "TRUEUP_HOME": str(tmp_path / "home"),
            "PREFECT_HOME": str(tmp_path / "prefect"),
            "PYTHONPATH": str(tmp_path),
            "CONTACTED": str(tmp_path / "contacted"),
            "HTTP_PROXY": f"http://127.0.0.1:{proxy.getsockname()[1]}",
        }
        result = process("demo", tmp_path / "book", "--policies", 400, "--months", 2, env=environment)
        proxy.setblocking(False)
        with pytest.raises(BlockingIOError):
            proxy.accept()
    assert result.returncode == 0, result.stderr
    assert "changed issue age with no transaction" in result.stdout
    assert [line for line in result.stderr.splitlines() if not line.startswith(("2026-0", "Simulating"))] == []
    assert set((tmp_path / "contacted").read_text().split()) == {"127.0.0.1"}
    assert servers_of(tmp_path / "home") == []
    assert (tmp_path / "home/prefect/server.log").read_text() == ""
    (database,) = (tmp_path / "home/prefect").glob("*.db")
    with sqlite3.connect(database) as recorded:
        assert recorded.execute("SELECT count(*) FROM task_run WHERE state_type = 'COMPLETED'").fetchone() == (14,)


def test_its_own_server_ends_when_its_parent_is_killed(shared_server):
    script = (
        "from flows.runtime.server import *\n"
        "with prefect_server() as s: s.wait_until_ready(); print(s.process.pid); input()"
    )
    with subprocess.Popen([sys.executable, "-uc", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as parent:
        child = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
    deadline = time.monotonic() + 30
    while child.is_running() and child.status() != psutil.STATUS_ZOMBIE:
        assert time.monotonic() < deadline
        time.sleep(0.1)


def test_its_own_server_admits_no_one_without_the_secret(shared_server):
    import httpx

    assert httpx.post(f"{shared_server.url}/flow_runs/filter", trust_env=False).status_code == 401


def test_a_users_server_that_is_down_is_a_clear_error(tmp_path, monkeypatch):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        monkeypatch.setenv("PREFECT_API_URL", f"http://127.0.0.1:{unused.getsockname()[1]}/api")
        result = command("-C", case("malerich-2008", tmp_path), "close")
    assert (result.exit_code, "unset PREFECT_API_URL" in result.stderr) == (1, True)


def test_a_mistake_in_the_settings_stops_the_close_before_anything_starts(january):
    replace(january / "book.toml", "mortality_reserve", "mortality_reserves")
    result = command("-C", january, "close")
    assert result.exit_code == 1
    assert (
        "book.toml, line 9: defaults.mortality_reserves is not a known key. Did you mean mortality_reserve?"
        in result.stderr
    )
