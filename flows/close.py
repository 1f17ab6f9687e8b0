"""The close, as a Prefect flow."""

from pathlib import Path

from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from flows.steps import Closing
from warehouse import closes, runs
from warehouse.book import BookFolder

# Prefect's own cache can't tell that a file has changed. Steps are reused by content hash instead.
step = task(cache_policy=NO_CACHE, persist_result=False)


@step
def ingest(closing: Closing) -> None:
    closing.ingest()


@step
def validate(closing: Closing) -> None:
    closing.do("validate")


@step
def project(closing: Closing) -> None:
    closing.do("project")


@step
def value(closing: Closing) -> None:
    closing.do("value")


@step
def control(closing: Closing) -> None:
    closing.do("control")


@step
def publish(closing: Closing) -> None:
    closing.publish()


@flow(name="trueup-close", flow_run_name="close {period}", persist_result=False)
def close_period(book: str, period: str) -> bool:
    """Close one period. False if another run has closed it meanwhile."""
    folder = BookFolder.at(Path(book))
    with runs.sole_closer(folder):
        if folder.period(period) not in closes.unclosed(folder)[:1]:
            return False
        closing = Closing(folder, folder.period(period))
        ingest(closing)
        validate(closing)
        project(closing)
        value(closing)
        control(closing)
        publish(closing)
    return True
