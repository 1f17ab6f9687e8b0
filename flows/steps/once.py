"""The steps in a scratch workspace, where nothing is recorded, reused or published."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from flows.steps.control import control
from flows.steps.estimate import estimate
from flows.steps.ingest import ingest
from flows.steps.project import project
from flows.steps.validate import Validation, validate
from flows.steps.value import value
from transforms.book_estimate import BookEstimate
from warehouse import progress
from warehouse.run.step_outputs import CashFlows, Feeds, KnownFacts, RolledForward, Valuation
from warehouse.run.workspace import Workspace


def read_and_check(workspace: Workspace) -> tuple[Feeds, Validation]:
    with _step(workspace, "ingest") as folder:
        feeds = ingest(workspace, folder)
    with _step(workspace, "validate") as folder:
        return feeds, validate(workspace, feeds, folder)


def read_and_validate(workspace: Workspace) -> tuple[Feeds, RolledForward]:
    """Data that would stop a close raises its error."""
    feeds, validation = read_and_check(workspace)
    if validation.blocks:
        raise validation.refusal(workspace.period)
    return feeds, validation.rolled


def value_only(workspace: Workspace) -> None:
    """Every step up to the controls."""
    _project_and_value(workspace, *read_and_validate(workspace))


def value_and_control(workspace: Workspace, feeds: Feeds, rolled: RolledForward) -> BookEstimate:
    """Every step after validation. `workspace.tables()` then shows the results."""
    cash_flows, valuation = _project_and_value(workspace, feeds, rolled)
    with _step(workspace, "control") as folder:
        independent = estimate(workspace.setup, KnownFacts.of(feeds, rolled))
        control(workspace, feeds, rolled, cash_flows, valuation, independent, folder)
    return independent


def _project_and_value(workspace: Workspace, feeds: Feeds, rolled: RolledForward) -> tuple[CashFlows, Valuation]:
    with _step(workspace, "project") as folder:
        cash_flows = project(workspace.setup, feeds, rolled, folder)
    with _step(workspace, "value") as folder:
        return cash_flows, value(workspace.setup, feeds, rolled, cash_flows, folder)


@contextmanager
def _step(workspace: Workspace, name: str) -> Iterator[Path]:
    """The folder for its output."""
    with progress.doing(f"{workspace.period}  {name}"):
        yield workspace.new_output(name)
