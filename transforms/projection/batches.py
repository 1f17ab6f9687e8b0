"""The work that a close does on a batch of policies. It is pure, so it can be done on any thread or machine."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from transforms.estimate.by_policy import KnownSteps, estimate_policies
from transforms.estimate.exposure import Exposure, experience
from transforms.estimate.watching import Topic, Watched, watch
from transforms.lines import Floats
from transforms.measures import Measures
from transforms.model.frames import add_measures, rows_by
from transforms.model.plans import Plans
from transforms.projection.accounts import account_figures
from transforms.projection.engine import add_flows, lay_out
from transforms.projection.outlook import outlook
from transforms.projection.plan_changes import Measured, measure_changes
from transforms.projection.projector import Projector


@dataclass
class Projected:
    """By cohort: the monthly flows, each change since the last close, the sums of `account_figures`, and the units."""

    monthly: dict[str, Floats] = field(default_factory=dict)
    measured: Measured = field(default_factory=Measured)
    accounts: list[pd.DataFrame] = field(default_factory=list)
    units: dict[str, float] = field(default_factory=dict)

    def add(self, other: "Projected") -> None:
        add_flows(self.monthly, other.monthly)
        self.measured.add(other.measured)
        self.accounts += other.accounts
        self.units |= {cohort: self.units.get(cohort, 0.0) + units for cohort, units in other.units.items()}


def project_batch(policies: pd.DataFrame, projector: Projector, last: Plans) -> tuple[Projected, Mapping[str, Any]]:
    """With the columns that are kept for each policy."""
    layout = lay_out(policies, projector.current, projector.period, projector.terms)
    projection = layout.project()
    measured = measure_changes(policies, last, projector, projection.values)
    kept = {"policy_id": policies["policy_id"].array, **outlook(layout, projection)}
    units = {cohort: float(layout.units[rows].sum()) for cohort, rows in rows_by(policies["cohort"]).items()}
    return Projected(dict(projection.monthly), measured, [account_figures(policies, layout)], units), kept


@dataclass
class Estimated:
    """By cohort: the known changes to its future by kind, and what its period should have brought."""

    changes: dict[str, dict[str, Measures]] = field(default_factory=dict)
    exposures: dict[str, Exposure] = field(default_factory=dict)
    decrements: list[pd.DataFrame] = field(default_factory=list)
    watched: dict[Topic, Watched] = field(default_factory=dict)

    def add(self, other: "Estimated") -> None:
        for cohort, changes in other.changes.items():
            add_measures(self.changes.setdefault(cohort, {}), changes)
        for cohort, exposure in other.exposures.items():
            self.exposures[cohort] = self.exposures[cohort] + exposure if cohort in self.exposures else exposure
        self.decrements += other.decrements
        for topic, watched in other.watched.items():
            self.watched[topic] = self.watched.get(topic, Watched()) + watched


def estimate_batch(books: pd.DataFrame, steps: KnownSteps) -> Estimated:
    exposures, decrements = experience(books, steps.last, steps.then)
    estimate = estimate_policies(books, steps)
    return Estimated(estimate.changes, exposures, [decrements], watch(books, estimate, steps))
