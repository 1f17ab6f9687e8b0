"""Scenario runs, cut into partitions that are the same wherever they are worked on."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from transforms.lines import Floats
from transforms.measures import Measures
from transforms.model.frames import Integers, add_measures, by_cohort, of_products, rows_by
from transforms.model.own_credit import Spread
from transforms.model.plans import Plans
from transforms.model.results import GUARANTEE_ROWS
from transforms.products.listed import kind_of
from transforms.products.vocabulary import KIND_COLUMNS
from transforms.projection.over_scenarios import Guarantees, value_guarantees, values_by_scenario
from transforms.projection.projector import Projector
from transforms.scenarios.sets import Scenarios

PARTITION = 4096
"""The most policies in a partition. Each partition lays the scenarios out again, and takes them with it to a worker."""


def _here(work: Callable[..., Any], batches: Iterable[Any], *shared: Any) -> Iterator[Any]:
    return (work(batch, *shared) for batch in batches)


@dataclass(frozen=True)
class Runs:
    """`in_order` does some work on each of several batches, and gives the results in their order.

    Runs that the control's estimate may ask for again are `remembered`.
    """

    projector: Projector
    in_order: Callable[..., Iterator[Any]] = _here
    remembered: bool = False

    def months(self, policies: pd.DataFrame) -> int:
        """The months until the last of the policies matures."""
        longest = 0
        for name, _, of_the_product in of_products(policies, KIND_COLUMNS):
            plan = self.projector.current[name]
            terms = kind_of(plan).load_rates().months_left(of_the_product, plan, self.projector.period.last_month)
            longest = max(longest, int(terms.max()))
        return longest

    def best_estimate(self, policies: pd.DataFrame, plans: Plans) -> dict[str, Measures]:
        """Each cohort's values with no scenarios."""
        batches = (policies.iloc[rows] for _, rows in _partitions(policies))
        totals: dict[str, Measures] = {}
        for values in self.in_order(_best_estimate, batches, self.projector, plans):
            add_measures(totals, values)
        return totals

    def values(self, policies: pd.DataFrame, plans: Plans, scenarios: Mapping[str, Scenarios]) -> dict[str, Floats]:
        """For each cohort that has scenarios, a row of measures for each of them."""
        batches = (
            (policies.iloc[rows], {cohort: scenarios[cohort]})
            for cohort, rows in _partitions(policies)
            if cohort in scenarios
        )
        return _added(self.in_order(_values, batches, self.projector, plans, self.remembered))

    def values_on_each(
        self, policies: pd.DataFrame, plans: Plans, cohort: str, sets: Iterable[Scenarios]
    ) -> list[Floats]:
        """The same for a few policies of one cohort, on several sets at once."""
        batches = ((policies, {cohort: scenarios}) for scenarios in sets)
        return [values[cohort] for values in self.in_order(_values, batches, self.projector, plans, self.remembered)]

    def guarantees(
        self, contracts: pd.DataFrame, plans: Plans, scenarios: Scenarios, spread: Spread, risk_neutral: bool = True
    ) -> Guarantees:
        """`value_guarantees`, a partition at a time."""
        partitions = [rows for _, rows in _partitions(contracts)]
        batches = (contracts.iloc[rows] for rows in partitions)
        shared = self.projector, plans, scenarios, spread, risk_neutral, self.remembered
        results = list(self.in_order(value_guarantees, batches, *shared))
        by_contract = np.zeros((GUARANTEE_ROWS, len(contracts)))
        for rows, result in zip(partitions, results, strict=True):
            by_contract[:, rows] = result.by_contract
        return Guarantees(by_contract, _added(result.by_scenario for result in results))


def _partitions(policies: pd.DataFrame) -> Iterator[tuple[str, Integers]]:
    """Each partition's cohort and row numbers."""
    for cohort, rows in rows_by(policies["cohort"]).items():
        for partition in np.array_split(rows, -(-len(rows) // PARTITION)):
            yield cohort, partition


def _best_estimate(policies: pd.DataFrame, projector: Projector, plans: Plans) -> dict[str, Measures]:
    return by_cohort(policies, projector.values(policies, plans))


def _values(
    batch: tuple[pd.DataFrame, Mapping[str, Scenarios]], projector: Projector, plans: Plans, remembered: bool
) -> dict[str, Floats]:
    policies, scenarios = batch
    return values_by_scenario(policies, projector, plans, scenarios, remembered)


def _added(results: Iterable[Mapping[str, Floats]]) -> dict[str, Floats]:
    totals: dict[str, Floats] = {}
    for result in results:
        for cohort, values in result.items():
            totals[cohort] = totals.get(cohort, 0.0) + values
    return totals
