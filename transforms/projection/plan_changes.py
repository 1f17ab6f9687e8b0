"""Measure each key that differs between two bases, by projecting the same policies."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from transforms.accounting.unlocking import Change
from transforms.lines import Floats
from transforms.measures import NOTHING, Measures
from transforms.model.frames import add_measures, by_cohort
from transforms.model.plans import Plans
from transforms.projection.projector import Projector


def changed_keys(before: Plans, after: Plans) -> dict[str, list[str]]:
    """The products in which each key differs, in the order that products and assumptions list their keys."""
    differing = {name: plan.differences(after[name]) for name, plan in before.items() if name in after}
    order = dict.fromkeys(key for plan in before.values() for key in plan.keys)
    return {key: names for key in order if (names := [name for name, keys in differing.items() if key in keys])}


def one_by_one(
    policies: pd.DataFrame, before: Plans, projector: Projector, final: Floats | None = None, *, alone: bool = False
) -> Iterator[tuple[str, Floats, Floats]]:
    """Go from `before` to the current basis a key at a time, projecting only the products that it touches.

    Gives each key, and what it adds to each policy's values in that order and, if asked, `alone`. `final` has
    their values on the current basis, if those are known.
    """
    after, keys = projector.current, changed_keys(before, projector.current)
    touched = {key: policies["product"].isin(names).to_numpy(bool) for key, names in keys.items()}

    def values(basis: Plans, chosen: np.ndarray, otherwise: Floats) -> Floats:
        found = otherwise.copy()
        found[chosen] = projector.values(policies[chosen], basis)
        return found

    def adopting(key: str, basis: Plans) -> Plans:
        return {**basis, **{name: basis[name].adopting(key, after[name]) for name in keys[key]}}

    if keys:
        any_key = np.logical_or.reduce(list(touched.values()))
        start = last = values(so_far := before, any_key, np.zeros((len(policies), len(list(NOTHING)))))
        for number, key in enumerate(keys, 1):
            so_far = adopting(key, so_far)
            known = final is not None and number == len(keys)
            now = final * any_key[:, None] if final is not None and known else values(so_far, touched[key], last)
            own = values(adopting(key, before), touched[key], start) if alone and number > 1 else now
            yield key, now - last, own - start
            last = now


@dataclass
class Measured:
    """By key and then by cohort. Those of several batches of policies add up."""

    in_order: dict[str, dict[str, Measures]] = field(default_factory=dict)
    alone: dict[str, dict[str, Measures]] = field(default_factory=dict)

    def add(self, other: "Measured") -> None:
        for own, more in (self.in_order, other.in_order), (self.alone, other.alone):
            for key, cohorts in more.items():
                add_measures(own.setdefault(key, {}), cohorts)

    @property
    def changes(self) -> Mapping[str, list[Change]]:
        found: dict[str, list[Change]] = {}
        for key, cohorts in self.in_order.items():
            for cohort, in_order in sorted(cohorts.items()):
                if any(in_order) or any(self.alone[key][cohort]):
                    found.setdefault(cohort, []).append(Change(key, self.alone[key][cohort], in_order))
        return found


def measure_changes(
    policies: pd.DataFrame, before: Plans, projector: Projector, final: Floats | None = None
) -> Measured:
    measured = Measured()
    for key, in_order, alone in one_by_one(policies, before, projector, final, alone=True):
        measured.in_order[key], measured.alone[key] = by_cohort(policies, in_order), by_cohort(policies, alone)
    return measured
