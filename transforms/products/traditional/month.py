"""The month of a term or whole life policy."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from transforms.lines import Floats
from transforms.model import layout as shared
from transforms.model.layout import Group, Layout
from transforms.model.rates import Records, as_records
from transforms.products.block_month import BlockMonth
from transforms.products.month import Stakes
from transforms.products.traditional import kernel
from transforms.products.traditional.schedule import TraditionalSchedule

_SHARE_ROWS = {
    12: kernel.SHARE_IN_ANY_MONTH,
    4: kernel.SHARE_ON_A_QUARTER,
    2: kernel.SHARE_ON_THE_HALF_YEAR,
    1: kernel.SHARE_ON_THE_ANNIVERSARY,
}


class TraditionalMonth(BlockMonth):
    """Premiums are projected as they fall due, whatever the paid-to date. Those due or paid ahead stand apart."""

    run_blocks = kernel.run
    row_count = kernel.ROWS
    keeps_its_record = True

    def __init__(self, kind: str, schedule: TraditionalSchedule) -> None:
        super().__init__(kind)
        self.schedule = schedule

    def rows(self, policies: pd.DataFrame, layout: Layout, group: Group) -> dict[Any, Any]:
        plan = group.plan
        laid = layout.policies[:, group.order]
        elapsed = layout.elapsed[group.order]
        rates = replace(group.rates, life=layout.life[group.order])
        # A policy whose cover has ended is owed its maturity value, whatever it owes.
        staying = np.where(
            laid[shared.REMAINING] > 1, self.schedule.staying(policies, plan, layout.period.last_month), 1
        )
        a_year, share = self.schedule.instalments(policies, plan)
        return {
            kernel.FACE: laid[shared.FACE],
            kernel.PLANNED_PREMIUM: laid[shared.PLANNED_PREMIUM],
            kernel.REMAINING: laid[shared.REMAINING],
            kernel.ALIVE: laid[shared.ALIVE] * staying,
            kernel.LAPSING: laid[shared.ALIVE] * (1 - staying),
            kernel.WAIVED_MONTHS: laid[shared.WAIVED_MONTHS],
            kernel.PREMIUMS_SO_FAR: self.schedule.premiums_within(policies, plan, rates, elapsed),
            kernel.AT_MATURITY: self.schedule.at_maturity(policies, plan, rates),
            kernel.VALUE_NOW: self.schedule.surrender_values(policies, plan, rates, elapsed),
            **{row: share * (a_year >= at_least) for at_least, row in _SHARE_ROWS.items()},
        }

    def constants(self, layout: Layout, group: Group) -> Records:
        keys = group.plan.keys
        return as_records(
            premium_tax=[keys["premium_tax"]],
            claim_expense=keys["claim_expense"],
            level_years=keys["level_years"] or -1,
            return_of_premium=keys["return_of_premium"],
            shock_lapse=keys["shock_lapse"],
            conversion_credit=keys["conversion_credit"],
        )

    def stakes(self, layout: Layout, group: Group, fund: Floats, months_ago: int, usual: Stakes) -> Stakes:
        """A conversion's credit stands for the cash value of a policy that has none."""
        laid = layout.rows_of(group)[:, group.order]
        of_the_life = group.rates.by_life[layout.life[group.order], layout.elapsed[group.order] // 12]
        premium = laid[kernel.PLANNED_PREMIUM] * of_the_life["of_planned"] + laid[kernel.FACE] * of_the_life["of_face"]
        a_period_on = laid[kernel.VALUE_NOW] + laid[kernel.FACE] * of_the_life["value_step"] * layout.period.months
        return usual._replace(surrender_benefit=np.maximum(a_period_on, premium * group.plan.keys["conversion_credit"]))

    def chance_of_lapse(self, layout: Layout, group: Group, fund: Floats, usual: Floats) -> Floats:
        """A conversion counts as a lapse."""
        keys = group.plan.keys
        months = layout.period.months
        elapsed = layout.elapsed[group.order]
        converting = group.rates.by_life["conversion"][layout.life[group.order], elapsed // 12]
        until_the_shock = 12 * (keys["level_years"] or -1) - elapsed
        shock = keys["shock_lapse"] * ((until_the_shock >= 0) & (until_the_shock < months))
        chance: Floats = 1 - (1 - usual) * (1 - converting) ** months * (1 - shock)
        return chance
