"""Projecting a period's policies on plans other than the current ones."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from transforms.cohort import Terms
from transforms.errors import TrueupError
from transforms.lines import Floats
from transforms.measures import MEASURES
from transforms.model.layout import Layout
from transforms.model.plans import Plans
from transforms.model.results import NO_FLOWS, Projection
from transforms.periods import Period
from transforms.products.coverage import preferring
from transforms.projection.engine import lay_out, project_layout


@dataclass(frozen=True)
class Projector:
    """Projects from the end of `period`, on each cohort's `terms`.

    A policy that the plans asked for do not cover, such as a new product's, is projected on the `current` ones.
    """

    period: Period
    terms: Mapping[str, Terms]
    current: Plans

    def lay_out(self, policies: pd.DataFrame, plans: Plans) -> Layout:
        try:
            return lay_out(policies, plans, self.period, self.terms)
        except TrueupError:
            policies, plans = preferring(policies, plans, self.current, self.period.last_month)
            return lay_out(policies, plans, self.period, self.terms)

    def project(self, policies: pd.DataFrame, plans: Plans, periods: int | None = None) -> Projection:
        return project_layout(self.lay_out(policies, plans), periods)

    def values(self, policies: pd.DataFrame, plans: Plans) -> Floats:
        """A row of `Measures` for each policy."""
        if policies.empty:
            return np.zeros((0, len(MEASURES)))
        return project_layout(self.lay_out(policies, plans), detail=NO_FLOWS).values
