"""The month of a life-contingent payout annuity."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from transforms.balances import HALF_A_CENT
from transforms.lines import Floats
from transforms.model import layout as shared
from transforms.model.layout import Group, Layout
from transforms.model.rates import Records, as_records
from transforms.products.block_month import BlockMonth
from transforms.products.month import Stakes
from transforms.products.payout_annuity import kernel
from transforms.products.payout_annuity.income import Income
from transforms.products.payout_annuity.schedule import Lives, guaranteed_after, has_cash_refund


class LifeIncomeMonth(BlockMonth):
    """The record that the last close expected has a part of each life dead. It is valued given that it is in force."""

    run_blocks = kernel.run
    row_count = kernel.ROWS
    outlook_count = 2

    def rows(self, policies: pd.DataFrame, layout: Layout, group: Group) -> dict[Any, Any]:
        elapsed = layout.elapsed[group.order]
        income = Income.of(policies)
        lives = Lives.of(policies, group.plan)
        guaranteed = guaranteed_after(policies, income, elapsed)
        in_cash = has_cash_refund(policies)
        in_force = np.where((guaranteed * (1 - in_cash) > HALF_A_CENT) | (lives.either == 0), 1.0, lives.either)
        next_instalment, instalment, next_rise = income.next_after(elapsed)
        return {
            kernel.INCOME: policies["face_amount"].to_numpy(float),
            kernel.PREMIUM: layout.policies[shared.PLANNED_PREMIUM, group.order],
            kernel.REMAINING: layout.policies[shared.REMAINING, group.order],
            kernel.COUNT: layout.policies[shared.ALIVE, group.order] / in_force,
            kernel.FIRST_ALIVE: lives.first,
            kernel.SECOND_ALIVE: lives.second,
            kernel.SHARE_OF_FIRST: lives.share_of_first,
            kernel.SHARE_OF_SECOND: lives.share_of_second,
            kernel.GUARANTEED: guaranteed,
            kernel.IN_CASH: in_cash,
            kernel.INSTALMENT: instalment,
            kernel.NEXT_INSTALMENT: next_instalment,
            kernel.MONTHS_APART: income.months_apart,
            kernel.NEXT_RISE: next_rise,
            kernel.RISE: 1 + income.increase,
        }

    def constants(self, layout: Layout, group: Group) -> Records:
        return as_records(premium_tax=[group.plan.assumptions.premium_tax])

    def expected_record(self, rolled: pd.DataFrame) -> Mapping[str, Any]:
        return {
            "annuitant_dead": rolled["opening_annuitant_dead"] + rolled["next_annuitant_death"],
            "second_life_dead": rolled["opening_second_life_dead"] + rolled["next_second_life_death"],
        }

    def stakes(self, layout: Layout, group: Group, fund: Floats, months_ago: int, usual: Stakes) -> Stakes:
        laid = layout.rows_of(group)[:, group.order]
        return usual._replace(net_amount_at_risk=laid[kernel.GUARANTEED] * laid[kernel.IN_CASH])

    def chance_of_death(self, layout: Layout, group: Group, usual: Floats) -> Floats:
        """Each life counts."""
        laid = layout.rows_of(group)[:, group.order]
        monthly = group.rates.by_life["second_death"][layout.life[group.order], layout.elapsed[group.order] // 12]
        deaths: Floats = laid[kernel.FIRST_ALIVE] * usual
        deaths += laid[kernel.SECOND_ALIVE] * (1 - (1 - monthly) ** layout.period.months)
        return deaths

    def deaths(self, rolled: pd.DataFrame) -> Floats:
        """A `death` ends the contract, and is that of its last life unless that has been sent as well."""
        of_lives = sum(rolled[name] - rolled[f"opening_{name}"] for name in ("annuitant_dead", "second_life_dead"))
        return np.where(rolled["deaths"] != 0, np.where(of_lives != 0, of_lives, rolled["deaths"]), of_lives)
