"""A cohort's future between revaluations: the last projection, a period on."""

from collections.abc import Sequence

import numpy as np

from transforms.cohort import CohortState, DeclaredChange
from transforms.lines import Floats, by_line


def carried_forward(
    prior: CohortState, projection: Floats, actual: Floats, declared: Sequence[DeclaredChange]
) -> Floats:
    """Scaled to the business in force, with each approved change spread in its line's own pattern."""
    interest = prior.terms.interest.later()
    flows = projection[1:] * (1 + prior.volume_growth(actual))
    change = sum((row.present for row in declared if row.approval), by_line())
    if not change.any():
        return flows
    flows = flows if len(flows) else by_line()[None]
    # A line that has no future of its own gets a level one.
    pattern = np.where(interest.present_value(flows) != 0, flows, 1.0)
    spread: Floats = flows + pattern * change / interest.present_value(pattern)
    return spread
