"""The month of an annuity certain."""

from typing import Any

import numpy as np
import pandas as pd

from transforms.lines import Floats
from transforms.model import layout as shared
from transforms.model.layout import Group, Layout
from transforms.model.rates import Records, as_records
from transforms.products.block_month import BlockMonth
from transforms.products.payout_annuity import certain_kernel as kernel
from transforms.products.payout_annuity.interest_method import Yields

# A contract's chance of staying is a ratio of units, so one that is in force always has some.
_FEWEST_UNITS = 1e-9


class CertainMonth(BlockMonth):
    """Its units change from period to period, so they take the place of its count among the layout's weights."""

    run_blocks = kernel.run
    row_count = kernel.ROWS
    keeps_its_record = True

    def lay_out(self, policies: pd.DataFrame, layout: Layout) -> Floats:
        """A contract that has made its last payment has no units."""
        cohorts = [group.cohort for group in layout.groups if group.kind == self.kind]
        layout.weights[shared.UNITS_EACH, policies["cohort"].isin(cohorts).to_numpy(bool)] = 0.0
        return super().lay_out(policies, layout)

    def rows(self, policies: pd.DataFrame, layout: Layout, group: Group) -> dict[Any, Any]:
        elapsed = layout.elapsed[group.order]
        count = layout.weights[shared.COUNT, group.order]
        remaining = layout.policies[shared.REMAINING, group.order]
        yields = Yields.of(policies, group.plan)

        to_amortize = [yields.after(elapsed + periods * layout.period.months).to_amortize for periods in range(3)]
        units, next_units = -np.diff(to_amortize, axis=0) * count
        next_units = np.where(np.abs(next_units) < _FEWEST_UNITS, _FEWEST_UNITS, next_units)
        layout.weights[shared.UNITS_EACH, group.order] = 1.0
        layout.weights[shared.LIVING, group.order] = units
        layout.weights[shared.NEXT_LIVING, group.order] = next_units

        next_instalment, instalment, next_rise = yields.income.next_after(elapsed)
        return {
            kernel.INCOME: policies["face_amount"].to_numpy(float),
            kernel.PREMIUM: yields.premium,
            kernel.REMAINING: remaining,
            kernel.COUNT: count,
            kernel.INSTALMENT: instalment,
            kernel.NEXT_INSTALMENT: next_instalment,
            kernel.MONTHS_APART: yields.income.months_apart,
            kernel.NEXT_RISE: next_rise,
            kernel.RISE: 1 + yields.income.increase,
            kernel.LIABILITY: yields.balance(yields.gross, elapsed),
            kernel.INTEREST: np.expm1(yields.gross),
            kernel.NET_LIABILITY: yields.balance(yields.net, elapsed),
            kernel.NET_INTEREST: np.expm1(yields.net),
            kernel.UNITS_OF_DAC: count * yields.premium / yields.costs,
            kernel.NEXT_UNITS: next_units * (remaining > layout.period.months),
        }

    def constants(self, layout: Layout, group: Group) -> Records:
        growth = layout.terms[group.cohort].interest.later().growth
        return as_records(premium_tax=[group.plan.assumptions.premium_tax], growth=growth)

    def deaths(self, rolled: pd.DataFrame) -> Floats:
        """None is expected, and none is studied."""
        return np.zeros(len(rolled))
