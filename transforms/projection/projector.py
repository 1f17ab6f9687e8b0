"""Projecting a period's policies on a basis other than the current one."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from transforms.cohort import Terms
from transforms.errors import TrueupError
from transforms.lines import Floats
from transforms.measures import MEASURES
from transforms.model.plans import Plans
from transforms.model.rates import preferring
from transforms.periods import Period
from transforms.projection import kernel
from transforms.projection.engine import Layout, Projection, lay_out


@dataclass(frozen=True)
class Projector:
    """A policy that the basis asked for does not cover, such as a new product's, is projected on `current`."""

    period: Period
    terms: Mapping[str, Terms]
    current: Plans

    def lay_out(self, policies: pd.DataFrame, basis: Plans) -> Layout:
        try:
            return lay_out(policies, basis, self.period, self.terms)
        except TrueupError:
            policies, basis = preferring(policies, basis, self.current, self.period.last_month)
            return lay_out(policies, basis, self.period, self.terms)

    def project(self, policies: pd.DataFrame, basis: Plans, periods: int | None = None) -> Projection:
        return self.lay_out(policies, basis).project(periods)

    def values(self, policies: pd.DataFrame, basis: Plans) -> Floats:
        if policies.empty:
            return np.zeros((0, len(MEASURES)))
        return self.lay_out(policies, basis).project(detail=kernel.NO_FLOWS).values
