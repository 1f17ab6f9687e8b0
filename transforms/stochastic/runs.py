"""Scenario runs, cut into partitions that are the same wherever they are worked on."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from transforms.lines import Floats
from transforms.measures import Measures
from transforms.model.frames import add_measures, by_cohort, rows_by
from transforms.model.plans import Plans
from transforms.model.rates import months_to_maturity, of_products
from transforms.projection.over_scenarios import Guarantees, value_guarantees, values_by_scenario
from transforms.projection.projector import Projector
from transforms.projection.variable_kernel import GUARANTEES
from transforms.scenarios.sets import Scenarios

PARTITION = 1024


def _here(work: Callable[..., Any], batches: Iterable[Any], *shared: Any) -> Iterator[Any]:
    return (work(batch, *shared) for batch in batches)


@dataclass(frozen=True)
class Runs:
    """`in_order` does some work on each of several batches, and gives the results in their order."""

    projector: Projector
    in_order: Callable[..., Iterator[Any]] = _here

    def months(self, policies: pd.DataFrame) -> int:
        """Until the last of them matures."""
        basis, month = self.projector.current, self.projector.period.last_month
        return max(
            (int(months_to_maturity(own, basis[name], month).max()) for name, _, own in of_products(policies)),
            default=0,
        )

    def best_estimate(self, policies: pd.DataFrame, basis: Plans) -> dict[str, Measures]:
        found: dict[str, Measures] = {}
        for own in self.in_order(
            _best_estimate, (policies.iloc[rows] for _, rows in _parts(policies)), self.projector, basis
        ):
            add_measures(found, own)
        return found

    def values(self, policies: pd.DataFrame, basis: Plans, scenarios: Mapping[str, Scenarios]) -> dict[str, Floats]:
        """For each cohort that has scenarios, a row of measures for each of them."""
        batches = ((policies.iloc[rows], {c: scenarios[c]}) for c, rows in _parts(policies) if c in scenarios)
        return _added(self.in_order(_values, batches, self.projector, basis))

    def guarantees(
        self, contracts: pd.DataFrame, basis: Plans, scenarios: Scenarios, spread: float, risk_neutral: bool = True
    ) -> Guarantees:
        parts, by_contract = [rows for _, rows in _parts(contracts)], np.zeros((len(GUARANTEES), len(contracts)))
        batches = (contracts.iloc[rows] for rows in parts)
        found = list(self.in_order(value_guarantees, batches, self.projector, basis, scenarios, spread, risk_neutral))
        for rows, own in zip(parts, found, strict=True):
            by_contract[:, rows] = own.by_contract
        return Guarantees(by_contract, _added(own.by_scenario for own in found))


def _parts(policies: pd.DataFrame) -> Iterator[tuple[str, Any]]:
    for cohort, rows in rows_by(policies["cohort"]).items():
        yield from ((cohort, rows[start : start + PARTITION]) for start in range(0, len(rows), PARTITION))


def _best_estimate(policies: pd.DataFrame, projector: Projector, basis: Plans) -> dict[str, Measures]:
    return by_cohort(policies, projector.values(policies, basis))


def _values(
    batch: tuple[pd.DataFrame, Mapping[str, Scenarios]], projector: Projector, basis: Plans
) -> dict[str, Floats]:
    return values_by_scenario(batch[0], projector, basis, batch[1])


def _added(results: Iterable[Mapping[str, Floats]]) -> dict[str, Floats]:
    found: dict[str, Floats] = {}
    for result in results:
        found |= {cohort: found.get(cohort, 0.0) + own for cohort, own in result.items()}
    return found
