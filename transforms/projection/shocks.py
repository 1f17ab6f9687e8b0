"""How the future of policies with no fund follows mortality and lapses. A what-if can't read that from their lines."""

import pandas as pd

from transforms.lines import Floats
from transforms.measures import Measures
from transforms.model.frames import by_cohort
from transforms.products.listed import without_a_fund
from transforms.projection.projector import Projector

_STEP = 0.1


def per_unit_of_shock(policies: pd.DataFrame, projector: Projector, values: Floats) -> dict[str, dict[str, Measures]]:
    """By shock and cohort, ten times what 10% more adds to the policies' `values`."""
    chosen = policies["product"].isin(without_a_fund(projector.current)).to_numpy(bool)
    if not chosen.any():
        return {}
    policies = policies[chosen]
    shocked = {
        "mortality": {name: plan.scaled("mortality_multiplier", 1 + _STEP) for name, plan in projector.current.items()},
        "lapse": {name: plan.scaled("lapse", 1 + _STEP, 1) for name, plan in projector.current.items()},
    }
    return {
        shock: by_cohort(policies, (projector.values(policies, plans) - values[chosen]) / _STEP)
        for shock, plans in shocked.items()
    }
