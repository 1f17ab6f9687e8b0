"""The steps in a scratch workspace, where nothing is recorded, reused or published."""

from flows.steps.control import control
from flows.steps.estimate import estimate
from flows.steps.ingest import ingest
from flows.steps.project import project
from flows.steps.validate import validate
from flows.steps.value import value
from transforms.book_estimate import BookEstimate
from warehouse.run.step_outputs import Feeds, KnownFacts, RolledForward
from warehouse.run.workspace import Workspace


def read_and_validate(workspace: Workspace) -> tuple[Feeds, RolledForward]:
    """Data that would stop a close raises its error."""
    feeds = ingest(workspace, workspace.new_output("ingest"))
    validation = validate(workspace, feeds, workspace.new_output("validate"))
    if validation.blocks:
        raise validation.refusal(workspace.period)
    return feeds, validation.rolled


def value_only(workspace: Workspace) -> None:
    """Every step up to the controls."""
    feeds, rolled = read_and_validate(workspace)
    cash_flows = project(workspace.setup, feeds, rolled, workspace.new_output("project"))
    value(workspace.setup, feeds, rolled, cash_flows, workspace.new_output("value"))


def value_and_control(workspace: Workspace, feeds: Feeds, rolled: RolledForward) -> BookEstimate:
    """Every step after validation. `workspace.tables()` then shows the results."""
    cash_flows = project(workspace.setup, feeds, rolled, workspace.new_output("project"))
    valuation = value(workspace.setup, feeds, rolled, cash_flows, workspace.new_output("value"))
    independent = estimate(workspace.setup, KnownFacts.of(feeds, rolled))
    control(workspace, feeds, rolled, cash_flows, valuation, independent, workspace.new_output("control"))
    return independent
