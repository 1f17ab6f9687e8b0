"""The project step's work on a batch of policies. It is pure, so it can be done on any thread or machine."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from transforms.lines import Floats
from transforms.measures import Measures
from transforms.model.frames import add_measures, rows_by
from transforms.model.plans import Plans
from transforms.model.results import add_flows
from transforms.projection.accounts import account_figures, by_guaranteed_rate
from transforms.projection.engine import lay_out, project_layout
from transforms.projection.outlook import outlook
from transforms.projection.plan_changes import Measured, measure_changes
from transforms.projection.projector import Projector
from transforms.projection.shocks import per_unit_of_shock


@dataclass
class Projected:
    """Each cohort's monthly flows, changes since the last close, `account_figures` and units. Batches add up."""

    monthly: dict[str, Floats] = field(default_factory=dict)
    measured: Measured = field(default_factory=Measured)
    accounts: list[pd.DataFrame] = field(default_factory=list)
    guaranteed_rates: list[pd.DataFrame] = field(default_factory=list)
    units: dict[str, float] = field(default_factory=dict)
    shocks: dict[str, dict[str, Measures]] = field(default_factory=dict)

    def add(self, other: "Projected") -> None:
        add_flows(self.monthly, other.monthly)
        self.measured.add(other.measured)
        self.accounts += other.accounts
        self.guaranteed_rates += other.guaranteed_rates
        for cohort, units in other.units.items():
            self.units[cohort] = self.units.get(cohort, 0.0) + units
        for shock, cohorts in other.shocks.items():
            add_measures(self.shocks.setdefault(shock, {}), cohorts)


def project_batch(policies: pd.DataFrame, projector: Projector, last: Plans) -> tuple[Projected, Mapping[str, Any]]:
    """The batch's totals, and the columns that are kept for each policy. `last` are the last close's plans."""
    layout = lay_out(policies, projector.current, projector.period, projector.terms)
    projection = project_layout(layout)
    units = layout.units
    totals = Projected(
        monthly=dict(projection.monthly),
        measured=measure_changes(policies, last, projector, projection.values),
        accounts=[account_figures(policies, layout)],
        guaranteed_rates=[
            by_guaranteed_rate(policies, layout, projector.current).reset_index().astype({"cohort": str})
        ],
        units={cohort: float(units[rows].sum()) for cohort, rows in rows_by(policies["cohort"]).items()},
        shocks=per_unit_of_shock(policies, projector, projection.values),
    )
    return totals, {"policy_id": policies["policy_id"].array, **outlook(layout, projection)}
