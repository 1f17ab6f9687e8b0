"""A command that is silent for a while says what it is busy with."""

import os
import queue
import re

import pytest

from tests.support.books import case, command, process
from warehouse import progress
from warehouse.run import workers


@pytest.fixture
def said(monkeypatch):
    monkeypatch.setenv(progress.VARIABLE, "0.01")
    return queue.Queue()


def hears(said, pattern):
    while not re.fullmatch(pattern, said.get(timeout=30)):
        pass
    return True


def test_it_names_the_innermost_work_and_counts_its_batches(said):
    with progress.telling("trueup close", said.put):
        with progress.doing("2026-01  project"):
            assert list(workers.in_order(abs, [-1, -2, -3])) == [1, 2, 3]
            assert hears(said, r"2026-01  project: \d+ s so far, 3 batches done")
        assert hears(said, r"trueup close: \d+ s so far")


def test_it_says_nothing_over_a_prompt_or_when_it_is_turned_off(said, monkeypatch):
    with progress.paused(), progress.telling("trueup serve", said.put), pytest.raises(queue.Empty):
        said.get(timeout=0.2)
    monkeypatch.setenv(progress.VARIABLE, "0")
    with progress.telling("trueup close", said.put), pytest.raises(queue.Empty):
        said.get(timeout=0.2)


@pytest.mark.parametrize("given", ["soon", "-1", "nan"])
def test_a_setting_that_is_no_number_of_seconds_is_refused(tmp_path, monkeypatch, given):
    monkeypatch.setenv(progress.VARIABLE, given)
    refused = command("-C", tmp_path, "status")
    assert (refused.exit_code, "Give a number of seconds" in refused.stderr) == (1, True)


@pytest.mark.slow
def test_a_close_shows_it_from_start_up_to_the_pack_and_only_on_standard_error(tmp_path):
    closed = process("-C", case("malerich-2008", tmp_path), "close", env=os.environ | {progress.VARIABLE: "0.02"})
    named = {line.partition(":")[0].split("  ")[-1] for line in closed.stderr.splitlines() if "s so far" in line}
    assert named >= {"Starting up", "validate", "writing the pack"}
    assert ("Closed" in closed.stdout, "so far" in closed.stdout) == (True, False)
