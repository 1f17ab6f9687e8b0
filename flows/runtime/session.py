"""Running flows in this process: pointed at the right server, quietly, and fully recorded before it stops."""

import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain
from typing import Any, TypeVar

import httpx
from prefect import State, get_client
from prefect.client.schemas.filters import FlowRunFilter, FlowRunFilterId
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker, PrefectConsoleHandler
from prefect.settings import PREFECT_API_AUTH_STRING, PREFECT_API_KEY, PREFECT_API_URL, temporary_settings

from flows.runtime.server import Server
from transforms.errors import TrueupError

Result = TypeVar("Result")

_RECORDING_SECONDS = 10


class Session:
    def __init__(self) -> None:
        self.last: State[Any] | None = None

    def result(self, state: State[Result]) -> Result:
        """A flow's result, or its own error."""
        self.last = state
        result: Result = state.result(_sync=True)  # type: ignore[call-overload]
        return result


@contextmanager
def session(server: Server) -> Iterator[Session]:
    server.wait_until_ready()
    settings: dict[Any, Any] = {PREFECT_API_URL: server.url}
    if server.secret:
        settings |= {PREFECT_API_AUTH_STRING: server.secret, PREFECT_API_KEY: None}
    with temporary_settings(settings), _quiet():
        _require_reachable(server)
        current = Session()
        try:
            yield current
        finally:
            APILogWorker.drain_all(timeout=_RECORDING_SECONDS)
            EventsWorker.drain_all(timeout=_RECORDING_SECONDS)
            if server.process and current.last:
                _wait_for_task_runs(current.last)


@contextmanager
def _quiet() -> Iterator[None]:
    """Prefect's log goes to its server. On the console it would repeat our errors as tracebacks."""
    loggers = [logging.getLogger(), *map(logging.getLogger, list(logging.root.manager.loggerDict))]
    handlers = chain.from_iterable(logger.handlers for logger in loggers)
    with ExitStack() as stack:
        for handler in {handler for handler in handlers if isinstance(handler, PrefectConsoleHandler)}:
            stack.callback(handler.setLevel, handler.level)
            handler.setLevel(logging.CRITICAL + 1)
        yield


def _require_reachable(server: Server) -> None:
    with get_client(sync_client=True) as client:
        try:
            client.api_version()
        except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
            raise TrueupError(
                f"The Prefect server at {server.url} can't be used: {str(error).splitlines()[0]}\n"
                "Start it, or unset PREFECT_API_URL to have trueup run its own."
            ) from None


def _wait_for_task_runs(state: State[Any]) -> None:
    """The server records task runs in batches, a moment after they end. Stopping it sooner would lose them."""
    if state.is_completed() and not state.result(_sync=True):  # type: ignore[call-overload]
        return
    this_run = FlowRunFilter(id=FlowRunFilterId(any_=[state.state_details.flow_run_id]))
    deadline = time.monotonic() + _RECORDING_SECONDS
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            ended = [
                run for run in client.read_task_runs(flow_run_filter=this_run) if run.state and run.state.is_final()
            ]
            if any(run.name.startswith("publish") or not (run.state and run.state.is_completed()) for run in ended):
                return
            time.sleep(0.1)
