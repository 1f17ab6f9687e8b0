"""The steps in a scratch workspace, where nothing is recorded, reused or published."""

from flows.steps.control import control
from flows.steps.estimate import estimate
from flows.steps.project import project
from flows.steps.value import value
from transforms.estimate.independent import IndependentEstimate
from warehouse.run.step_outputs import Feeds, KnownFacts, RolledForward
from warehouse.run.workspace import Workspace


def value_and_control(workspace: Workspace, feeds: Feeds, rolled: RolledForward) -> IndependentEstimate:
    """Every step after validation. `workspace.tables()` then shows the results."""
    cash_flows = project(workspace.setup, feeds, rolled, workspace.new_output("project"))
    valuation = value(workspace.setup, feeds, rolled, cash_flows, workspace.new_output("value"))
    independent = estimate(workspace.setup, KnownFacts.of(feeds, rolled))
    control(workspace, feeds, rolled, cash_flows, valuation, independent, workspace.new_output("control"))
    return independent
