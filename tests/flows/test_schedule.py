import json
import shutil
import subprocess
import sys
import threading
import time
from datetime import UTC, datetime
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from prefect import get_client
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.states import Scheduled

import trueup
from flows.scheduled import period_due, scheduled_close
from tests.support.books import ANNUAL, append, case, closed_periods, command, replace, write
from transforms.errors import TrueupError
from warehouse.book.settings import Settings

pytestmark = pytest.mark.slow

HEADER = "cohort,period,policy_charges,deferrable_expenses\n"


def eventually(find, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := find()):
        assert time.monotonic() < deadline
        time.sleep(0.3)
    return found


@pytest.fixture
def inbox(monkeypatch):
    """A webhook on loopback, which book.toml can name as CLOSE_NOTIFY."""
    messages = []

    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            messages.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Hook) as hook:
        threading.Thread(target=hook.serve_forever, daemon=True).start()
        monkeypatch.setenv("CLOSE_NOTIFY", f"json://127.0.0.1:{hook.server_port}")
        yield messages
        hook.shutdown()


NOTIFY = '\n[notify]\nurls_from = "CLOSE_NOTIFY"\n'


def test_a_scheduled_run_fires_catches_up_and_is_retried_from_prefect(server, tmp_path, inbox):
    last = datetime.now(UTC).year - 1
    files = {
        "book.toml": ANNUAL + '[schedule]\ncron = "* * * * * */20"\nsettle_seconds = 0\n' + NOTIFY,
        f"feeds/{last - 1}/actuals.csv": HEADER + f"SECRET,{last - 1},10,5\n",
        f"feeds/{last - 1}/projection.csv": HEADER + f"SECRET,{last},10,0\n",
        f"feeds/{last}/actuals.csv": HEADER + f"SECRET,{last},oops,0\n",
        f"feeds/{last}/projection.csv": HEADER,
    }
    folder = write(tmp_path, files)
    arguments = [sys.executable, "-m", "trueup", "-C", folder, "schedule"]
    with (
        subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as serving,
        get_client(sync_client=True) as client,
    ):

        def runs(wanted):
            return [
                run
                for run in client.read_flow_runs(sort="EXPECTED_START_TIME_ASC")
                if run.parameters.get("book") == str(folder) and wanted(run.state)
            ]

        try:
            said = [serving.stdout.readline() for _ in range(3)]
            assert (said[1].startswith("Next run: "), said[2].strip()) == (True, f"Prefect UI: {server.url[:-4]}")
            # Pausing leaves the first run to itself, and drops the later ones.
            (run, *_) = eventually(lambda: runs(lambda state: not state.is_scheduled()))
            client.pause_deployment(run.deployment_id)
            eventually(lambda: runs(lambda state: state.is_failed()))
            assert (run.auto_scheduled, closed_periods(folder)) == (True, [str(last - 1)])

            replace(folder / f"feeds/{last}/actuals.csv", "oops", "10")
            client.set_flow_run_state(
                run.id, Scheduled(name="AwaitingRetry"), force=True
            )  # What the Retry button does.
            assert eventually(lambda: runs(lambda state: state.is_completed()))[0].id == run.id
            this_run = FlowRunFilter(id=FlowRunFilterId(any_=[run.id]))
            # Seven for the first year, two for the second's failure, and seven for its retry.
            eventually(lambda: len(client.read_task_runs(flow_run_filter=this_run)) == 16, 30)
        finally:
            serving.terminate()
            _, logged = serving.communicate(timeout=60)
    assert closed_periods(folder) == [str(last - 1), str(last)]
    assert "Traceback" not in logged
    assert [message["title"] for message in inbox] == ["trueup, Test: the close failed", "trueup, Test: closed clean"]
    assert "SECRET" not in json.dumps(inbox)


def test_a_run_waits_for_a_late_feed_and_for_its_copying_to_stop(server, tmp_path, inbox):
    folder = case("malerich-2008", tmp_path)
    append(folder / "book.toml", "\n[schedule]\nsettle_seconds = 1.5\nwait_minutes = 1\n" + NOTIFY)
    late = shutil.move(folder / "feeds/2008", tmp_path / "late")

    def deliver():
        eventually(lambda: len(trueup.open_book(folder).view("closes")))
        shutil.copytree(late, folder / "feeds/2008", ignore=shutil.ignore_patterns("projection.csv"))
        with (folder / "feeds/2008/projection.csv").open("w") as copy:
            for line in (late / "projection.csv").read_text().splitlines():
                print(line, file=copy, flush=True)
                time.sleep(0.5)

    (sender := threading.Thread(target=deliver)).start()
    assert scheduled_close(str(folder), "2008") == ["2007", "2008"]
    sender.join()
    assert [message["message"] for message in inbox] == ["Closed 2007, 2008, with 1 open exception."]


def test_a_run_gives_up_at_its_deadline_and_tells_no_one_unless_asked(server, closed, inbox):
    append(closed / "book.toml", "\n[schedule]\nwait_minutes = 0.01\n")
    with pytest.raises(TrueupError, match=r"feeds/2026-04 lacks inforce\.csv"):
        scheduled_close(str(closed), "2026-04")
    assert inbox == []


def test_the_period_due_is_the_one_before_the_scheduled_time_in_the_books_zone():
    settings = Settings.model_validate({"name": "x", "schedule": {"timezone": "America/New_York"}})
    assert str(period_due(settings, datetime(2026, 3, 1, 4, 59, tzinfo=UTC))) == "2026-01"
    assert str(period_due(settings, datetime(2026, 3, 1, 5, 0, tzinfo=UTC))) == "2026-02"


@pytest.mark.parametrize(
    ("settings", "told"),
    [
        ('[schedule]\ncron = "monthly"', "schedule.cron"),
        ('[schedule]\ntimezone = "Mars"', "America/New_York"),
        (NOTIFY, "is not set"),
    ],
)
def test_a_schedule_that_cannot_work_is_refused_at_once(server, tmp_path, settings, told):
    result = command("-C", write(tmp_path, {"book.toml": ANNUAL + settings}), "schedule")
    assert (result.exit_code, told in result.stderr) == (1, True)
