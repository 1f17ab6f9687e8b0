"""Timing for the benchmarks."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil


def seconds(action: Callable[[], object], runs: int = 5) -> float:
    """The median of several runs."""
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return median(times)


class Ran(NamedTuple):
    """`peak` is the most GB of a process and its children together. `said` has its standard error, by the second."""

    seconds: float
    peak: float
    said: list[tuple[float, str]]

    @property
    def longest_silence(self) -> float:
        return max(later - earlier for earlier, later in pairwise([0.0, *dict(self.said), self.seconds]))


def python(*arguments: object, source: Path | None = None) -> Ran:
    """Run Python in a new process. `source` is a checkout of another release, to import in place of this one."""
    start = time.perf_counter()
    peak = 0
    said: list[tuple[float, str]] = []
    command = [sys.executable, *["-P"] * bool(source), *map(str, arguments)]
    environment = os.environ | ({"PYTHONPATH": str(source.resolve())} if source else {})
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, env=environment
    ) as run:

        def listen() -> None:
            for line in run.stderr or ():
                said.append((time.perf_counter() - start, line))

        (listener := threading.Thread(target=listen)).start()
        family = [psutil.Process(run.pid)]
        looks = 0
        while run.poll() is None:
            with suppress(psutil.Error):
                if (looks := looks + 1) % 20 == 0:
                    family[1:] = family[0].children(recursive=True)
                peak = max(peak, sum(process.memory_info().rss for process in family))
            with suppress(subprocess.TimeoutExpired):
                run.wait(0.05)
        taken = time.perf_counter() - start
        listener.join()
    if run.returncode not in (0, 3):
        raise SystemExit(f"This failed: {' '.join(command)}\n{''.join(line for _, line in said[-20:])}")
    return Ran(taken, peak / 1e9, said)
