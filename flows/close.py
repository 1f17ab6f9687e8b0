"""The close and the restatement, as Prefect flows with a task for each step."""

import logging
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from prefect import State, flow, task
from prefect.cache_policies import NO_CACHE
from prefect.utilities.annotations import quote

from flows.closing import Closing
from flows.runtime.faults import may_pass
from flows.runtime.plain_logs import show_failures_in_lines
from transforms.periods import Period
from warehouse.book.folder import BookFolder
from warehouse.run.step_outputs import KnownFacts
from warehouse.store import closes, runs
from warehouse.store.runs import Request

log = logging.getLogger("trueup")

show_failures_in_lines()


def work_out(closing: Closing) -> Closing:
    """What each step needs, and what it gives. warehouse/run/step_outputs.py has the records."""
    feeds = ingest(closing)
    rolled = validate(closing, feeds)
    cash_flows = project(closing, feeds, rolled)
    valuation = value(closing, feeds, rolled, cash_flows)
    independent = estimate(closing, KnownFacts.of(feeds, rolled))
    control(closing, feeds, rolled, cash_flows, valuation, _unsearched(independent))
    return closing


def close_if_due(book: BookFolder, period: Period, request: Request) -> bool:
    """False if another run has closed the period meanwhile."""
    with runs.sole_closer(book):
        if period in closes.published(book):
            return False
        publish(work_out(Closing(book, period, request)))
    return True


@flow(name="trueup-close", flow_run_name="close {period}", persist_result=False)
def close_period(
    book: str, period: str, through: str | None = None, by: str | None = None, job: str | None = None
) -> bool:
    folder = BookFolder.at(Path(book))
    return close_if_due(folder, folder.period(period), Request(through, by=by, job=job))


@flow(name="trueup-restate", flow_run_name="restate {request.restate}", persist_result=False)
def restate_from(book: str, request: Request) -> bool:
    """Close a period and every later one again, and publish them together."""
    folder = BookFolder.at(Path(book))
    closing = None
    with runs.sole_closer(folder):
        for period in closes.published(folder):
            if period >= folder.period(str(request.restate)):
                closing = work_out(Closing(folder, period, request, earlier=closing))
        if closing:
            publish(closing)
    return closing is not None


def _unsearched(argument: object) -> Any:
    """Prefect looks through each argument for other tasks' results, which is slow for an estimate of many cohorts."""
    return quote(argument)


def _worth_retrying(task: Any, task_run: Any, state: State[Any]) -> bool:
    if passing := may_pass(state.data):
        log.warning("%s will be tried again: %s", task.name, state.data)
    return passing


# Prefect's own cache can't tell that a file has changed. Steps are reused by content hash instead.
step = task(
    cache_policy=NO_CACHE,
    persist_result=False,
    retries=3,
    retry_delay_seconds=[1, 3, 9],
    retry_condition_fn=_worth_retrying,
)

ingest = step(Closing.ingest)
validate = step(Closing.validate)
project = step(Closing.project)
value = step(Closing.value)
estimate = step(Closing.estimate)
control = step(Closing.control)


@step
def publish(closing: Closing) -> None:
    closing.publish()
    for hook in entry_points(group="trueup.after_publishing"):
        for published in closing.chain:
            hook.load()(closing.book, published.run.period)
