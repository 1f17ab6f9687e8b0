"""Measure each key that differs between two bases, by projecting the same policies."""

from collections import defaultdict

import pandas as pd

from transforms.accounting.unlocking import Change
from transforms.measures import summed
from transforms.projection.basis import Basis
from transforms.projection.projector import Projector


def measure_changes(policies: pd.DataFrame, before: Basis, projector: Projector) -> dict[str, list[Change]]:
    """By cohort, from `before` to the projector's current basis."""
    after, changes = projector.current, defaultdict[str, list[Change]](list)
    used = [name for name in policies["product"].unique() if name in before and name in after]
    keys = dict.fromkeys(key for name in used for key in before[name].differences(after[name]))
    if not keys:
        return {}
    cohorts = policies.groupby("cohort").indices

    def adopting(key: str, basis: Basis) -> Basis:
        return {name: basis[name].adopting(key, after[name]) for name in used}

    start = last = projector.values(policies, so_far := before)
    for number, key in enumerate(keys):
        alone = projector.values(policies, adopting(key, before))
        so_far = adopting(key, so_far)
        in_order = projector.values(policies, so_far) if number else alone
        for cohort, rows in cohorts.items():
            change = Change(key, summed((alone - start)[rows]), summed((in_order - last)[rows]))
            changes[str(cohort)] += [change] * (any(change.alone) or any(change.in_order))
        last = in_order
    return changes
