"""Measure each key that differs between two sets of plans, by projecting the same policies."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from transforms.accounting.unlocking import Change
from transforms.lines import Floats
from transforms.measures import MEASURES, Measures
from transforms.model.frames import add_measures, by_cohort
from transforms.model.plans import Plans
from transforms.projection.projector import Projector


def changed_keys(before: Plans, after: Plans) -> dict[str, list[str]]:
    """The products in which each key differs, in the order that products and assumptions list their keys."""
    products_by_key: dict[str, list[str]] = {}
    for plan in before.values():
        products_by_key |= {key: [] for key in plan.keys}
    for name, plan in before.items():
        if name in after:
            for key in plan.differences(after[name]):
                products_by_key[key].append(name)
    return {key: names for key, names in products_by_key.items() if names}


class KeyEffect(NamedTuple):
    """What changing one key adds to each policy's values: after the keys before it, and if it were the only one."""

    key: str
    in_order: Floats
    alone: Floats


def one_by_one(
    policies: pd.DataFrame, before: Plans, projector: Projector, final: Floats | None = None, *, alone: bool = False
) -> Iterator[KeyEffect]:
    """Go from `before` to the current plans a key at a time, projecting only the products that it touches.

    Each effect `alone` takes another projection, so it is right only if asked for. `final` has the policies' values on
    the current plans, if those are known.
    """
    after = projector.current
    products_by_key = changed_keys(before, after)
    if not products_by_key:
        return

    def adopting(key: str, plans: Plans) -> Plans:
        return {**plans, **{name: plans[name].adopting(key, after[name]) for name in products_by_key[key]}}

    def reprojected(values: Floats, which: np.ndarray, plans: Plans) -> Floats:
        values = values.copy()
        values[which] = projector.values(policies[which], plans)
        return values

    touched = {key: policies["product"].isin(names).to_numpy(bool) for key, names in products_by_key.items()}
    touched_by_any = np.logical_or.reduce(list(touched.values()))
    starting_values = reprojected(np.zeros((len(policies), len(MEASURES))), touched_by_any, before)

    plans_so_far = before
    values_so_far = starting_values
    for number, key in enumerate(products_by_key, 1):
        plans_so_far = adopting(key, plans_so_far)
        if final is not None and number == len(products_by_key):
            values = final * touched_by_any[:, None]
        else:
            values = reprojected(values_so_far, touched[key], plans_so_far)
        values_alone = values
        if alone and number > 1:
            values_alone = reprojected(starting_values, touched[key], adopting(key, before))
        yield KeyEffect(key, values - values_so_far, values_alone - starting_values)
        values_so_far = values


@dataclass
class Measured:
    """The effects of some changes, by key and then by cohort. Those of several batches of policies add up."""

    in_order: dict[str, dict[str, Measures]] = field(default_factory=dict)
    alone: dict[str, dict[str, Measures]] = field(default_factory=dict)

    def add(self, other: "Measured") -> None:
        for key, cohorts in other.in_order.items():
            add_measures(self.in_order.setdefault(key, {}), cohorts)
        for key, cohorts in other.alone.items():
            add_measures(self.alone.setdefault(key, {}), cohorts)

    @property
    def changes(self) -> Mapping[str, list[Change]]:
        """Each cohort's changes, leaving out those that do nothing to it."""
        changes: dict[str, list[Change]] = {}
        for key, cohorts in self.in_order.items():
            for cohort, in_order in sorted(cohorts.items()):
                alone = self.alone[key][cohort]
                if any(in_order) or any(alone):
                    changes.setdefault(cohort, []).append(Change(key, alone, in_order))
        return changes


def measure_changes(
    policies: pd.DataFrame, before: Plans, projector: Projector, final: Floats | None = None
) -> Measured:
    measured = Measured()
    for effect in one_by_one(policies, before, projector, final, alone=True):
        measured.in_order[effect.key] = by_cohort(policies, effect.in_order)
        measured.alone[effect.key] = by_cohort(policies, effect.alone)
    return measured
