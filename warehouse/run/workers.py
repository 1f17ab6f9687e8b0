"""Where batches of policies are worked on: this process's threads, or the workers of a Dask cluster.

Results come back in the order of the batches, whose size is fixed, so neither choice changes a figure.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from warehouse import progress
from warehouse.resources import threads
from warehouse.run import cluster

Result = TypeVar("Result")
Submit = Callable[..., Callable[[], Any]]
"""Starts some work, and gives what waits for its result."""

SCHEDULER = "TRUEUP_SCHEDULER"


def in_order(work: Callable[..., Result], batches: Iterable[Any], *shared: Any) -> Iterator[Result]:
    """`work(batch, *shared)` for each batch. Only a few batches are in memory at once."""
    with _cluster(address) if (address := os.environ.get(SCHEDULER)) else _threads() as (submit, busy):
        waiting: deque[Callable[[], Result]] = deque()
        for batch in batches:
            waiting.append(submit(work, batch, *shared))
            if len(waiting) > busy:
                yield _counted(waiting.popleft()())
        while waiting:
            yield _counted(waiting.popleft()())


def _counted(result: Result) -> Result:
    progress.batch_done()
    return result


@contextmanager
def _threads() -> Iterator[tuple[Submit, int]]:
    with ThreadPoolExecutor(threads()) as pool:
        yield lambda *work: pool.submit(*work).result, threads()


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Submit, int]]:
    with cluster.connected(address) as workers:
        yield workers.submit, 2 * workers.threads()
