"""Projecting a period's policies on a basis other than the current one."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from transforms.cohort import Terms
from transforms.lines import Floats
from transforms.periods import Period
from transforms.projection.basis import Basis
from transforms.projection.engine import Projection, project
from transforms.projection.rates import preferring


@dataclass(frozen=True)
class Projector:
    """A policy that the basis asked for does not cover, such as a new product's, is projected on `current`."""

    period: Period
    terms: Mapping[str, Terms]
    current: Basis

    def project(self, policies: pd.DataFrame, basis: Basis, periods: int | None = None) -> Projection:
        policies, basis = preferring(policies, basis, self.current, self.period.last_month)
        return project(policies, basis, self.period, self.terms, periods=periods)

    def values(self, policies: pd.DataFrame, basis: Basis) -> Floats:
        policies, basis = preferring(policies, basis, self.current, self.period.last_month)
        return project(policies, basis, self.period, self.terms, with_flows=False).values
