"""Timing for the benchmarks."""

import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from statistics import median

import psutil


def seconds(action: Callable[[], object], runs: int = 5) -> float:
    """The median of several runs."""
    times = []
    for _ in range(runs):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return median(times)


def python(*arguments: object) -> tuple[float, float]:
    """Run Python in a new process. Gives the seconds, and the peak GB of it and its children together."""
    start = time.perf_counter()
    peak = 0
    with subprocess.Popen(
        [sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as run:
        family = [psutil.Process(run.pid)]
        looks = 0
        while run.poll() is None:
            with suppress(psutil.Error):
                if (looks := looks + 1) % 20 == 0:
                    family[1:] = family[0].children(recursive=True)
                peak = max(peak, sum(process.memory_info().rss for process in family))
            with suppress(subprocess.TimeoutExpired):
                run.wait(0.05)
    if run.returncode not in (0, 3):
        raise SystemExit(f"This failed: python {' '.join(map(str, arguments))}")
    return time.perf_counter() - start, peak / 1e9
