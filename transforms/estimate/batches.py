"""The estimate's work on a batch of policies. It is pure, so it can be done on any thread or machine."""

from dataclasses import dataclass, field

import pandas as pd

from transforms.estimate.by_policy import KnownSteps, estimate_policies
from transforms.estimate.exposure import Exposure, experience
from transforms.estimate.watching import Topic, Watched, watch
from transforms.estimate.without_a_fund import changes_in_flows
from transforms.lines import Floats
from transforms.measures import Measures
from transforms.model.frames import add_measures
from transforms.model.results import add_flows


@dataclass
class Estimated:
    """The known changes to each cohort's future, by kind, and what its period should have brought. Batches add up.

    `flows` has those changes by period and line, for the cohorts that have future policy benefits.
    """

    changes: dict[str, dict[str, Measures]] = field(default_factory=dict)
    exposures: dict[str, Exposure] = field(default_factory=dict)
    decrements: list[pd.DataFrame] = field(default_factory=list)
    flows: dict[str, Floats] = field(default_factory=dict)
    watched: dict[Topic, Watched] = field(default_factory=dict)

    def add(self, other: "Estimated") -> None:
        for cohort, changes in other.changes.items():
            add_measures(self.changes.setdefault(cohort, {}), changes)
        for cohort, exposure in other.exposures.items():
            self.exposures[cohort] = self.exposures[cohort] + exposure if cohort in self.exposures else exposure
        self.decrements += other.decrements
        add_flows(self.flows, other.flows)
        for topic, watched in other.watched.items():
            self.watched[topic] = self.watched.get(topic, Watched()) + watched


def estimate_batch(rolled: pd.DataFrame, steps: KnownSteps) -> Estimated:
    exposures, decrements = experience(rolled, steps.last, steps.then)
    estimate = estimate_policies(rolled, steps)
    return Estimated(
        estimate.changes, exposures, [decrements], changes_in_flows(rolled, steps), watch(rolled, estimate, steps)
    )
