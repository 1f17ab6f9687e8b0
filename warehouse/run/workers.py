"""Where batches of policies are worked on: this process's threads, or the workers of a Dask cluster.

Results come back in the order of the batches, whose size is fixed, so neither choice changes a figure.
"""

import os
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from transforms.errors import TrueupError
from warehouse.code_version import code_version
from warehouse.resources import threads

Result = TypeVar("Result")
SCHEDULER = "TRUEUP_SCHEDULER"
_PATIENCE = 30


def in_order(work: Callable[..., Result], batches: Iterable[Any], *shared: Any) -> Iterator[Result]:
    """`work(batch, *shared)` for each batch. Only a few batches are in memory at once."""
    with _cluster(address) if (address := os.environ.get(SCHEDULER)) else _threads() as (submit, busy):
        waiting: deque[Any] = deque()
        for batch in batches:
            waiting.append(submit(work, batch, *shared))
            if len(waiting) > busy:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()


@contextmanager
def _threads() -> Iterator[tuple[Callable[..., Any], int]]:
    with ThreadPoolExecutor(threads()) as pool:
        yield pool.submit, threads()


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Callable[..., Any], int]]:
    try:
        import distributed
    except ImportError:
        raise TrueupError("A Dask scheduler needs the cluster extra: install trueup[cluster].") from None
    try:
        with distributed.Client(address, timeout=_PATIENCE, set_as_default=False) as client, warnings.catch_warnings():
            # A batch travels within its task, and is not scattered, so the scheduler can send it again if a worker
            # dies.
            warnings.filterwarnings("ignore", "Sending large graph")
            client.wait_for_workers(1, timeout=_PATIENCE)
            yield (
                partial(client.submit, _on_the_same_code, code_version(), pure=False),
                2 * sum(client.nthreads().values()),
            )
    except (OSError, distributed.KilledWorker) as error:
        raise TrueupError(
            f"The Dask cluster at {address} can't do the work: {error}\nMend it and rerun, or leave the scheduler out."
        ) from None


def _on_the_same_code(version: str, work: Callable[..., Result], *arguments: Any) -> Result:
    if code_version() != version:
        raise TrueupError(
            f"A Dask worker has trueup {code_version()}, and this close has {version}. Install the same on both."
        )
    return work(*arguments)
