"""The month of a fixed annuity that has a guarantee period or surrender terms."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from transforms.lines import Floats
from transforms.model import layout as shared
from transforms.model.frames import Integers, optional_numbers
from transforms.model.layout import Group, Layout
from transforms.model.rates import Records, as_records, monthly_interest
from transforms.policies import PREMIUMS_PAID
from transforms.products.block_month import BlockMonth
from transforms.products.fixed_annuity import kernel
from transforms.products.fixed_annuity.terms import terms_of
from transforms.products.month import Stakes


class SurrenderTermsMonth(BlockMonth):
    run_blocks = kernel.run
    row_count = kernel.ROWS
    outlook_count = 2
    follows_market_rates = True

    def rows(self, policies: pd.DataFrame, layout: Layout, group: Group) -> dict[Any, Any]:
        product = group.plan.product
        own_rate = np.maximum(optional_numbers(policies, "credited_rate", product.rate_paid), product.guaranteed_rate)
        return {
            **dict(enumerate(layout.policies[:, group.order])),
            kernel.MINIMUM_VALUE: optional_numbers(policies, "minimum_value", 0.0),
            kernel.PREMIUMS_PAID: optional_numbers(policies, PREMIUMS_PAID, 0.0),
            kernel.OWN_RATE_ABOVE: own_rate - product.rate_paid,
        }

    def constants(self, layout: Layout, group: Group) -> Records:
        terms = terms_of(group.plan)
        keys = group.plan.keys
        of_the_fund = group.rates.constants
        has_floor = terms.nonforfeiture_rate is not None
        return as_records(
            **{name: of_the_fund[name] for name in of_the_fund.dtype.names or ()},
            rate_paid=terms.rate_paid,
            guarantee_months=12 * (terms.guarantee_years or 0),
            renews=terms.renews,
            free_withdrawal=terms.free_withdrawal or 0.0,
            charge_on_premiums=terms.surrender_charge_on == "premiums",
            has_adjustment=terms.market_value_adjustment != "none",
            limits_adjustment=terms.market_value_adjustment == "within_surrender_charge",
            market_value_spread=terms.market_value_spread,
            has_floor=has_floor,
            nonforfeiture_share=terms.nonforfeiture_share * has_floor,
            nonforfeiture_growth=1 + monthly_interest(terms.nonforfeiture_rate or 0.0),
            window_lapse=keys["window_lapse"],
            market_rate=terms.rate_paid if keys["market_rate"] is None else keys["market_rate"],
            rate_lapse_multiple=keys["rate_lapse_multiple"],
            rate_lapse_threshold=keys["rate_lapse_threshold"],
            fund_expense=keys["expense_share_of_fund"] / 12,
        )

    def expected_record(self, rolled: pd.DataFrame) -> Mapping[str, Any]:
        return {
            "minimum_value": rolled["opening_minimum_value"] + rolled["next_minimum_change"],
            PREMIUMS_PAID: rolled[f"opening_{PREMIUMS_PAID}"] + rolled["next_paid_change"],
        }

    def _is_a_window(self, group: Group, months: Integers) -> np.ndarray:
        """Whether the month after so many is the one in which a guarantee period has just ended."""
        terms = terms_of(group.plan)
        length = 12 * (terms.guarantee_years or 0)
        if not length:
            return np.zeros(len(months), bool)
        is_a_window: np.ndarray = (months > 0) & (months % length == 0) & (terms.renews | (months == length))
        return is_a_window

    def stakes(self, layout: Layout, group: Group, fund: Floats, months_ago: int, usual: Stakes) -> Stakes:
        """The surrender charge is all that leaving costs, as in the kernel, with none of the free amount yet used."""
        constant = self.constants(layout, group)[0]
        laid = layout.rows_of(group)[:, group.order]
        months = np.maximum(layout.elapsed[group.order] - months_ago, 0)
        rates = group.rates.by_year[months // 12]
        is_charged = ~self._is_a_window(group, months)
        base = laid[kernel.PREMIUMS_PAID] if constant["charge_on_premiums"] else fund
        share = rates["surrender_share"] + months % 12 * rates["surrender_share_step"]
        charge = is_charged * share * np.maximum(base - fund * constant["free_withdrawal"], 0.0)

        length = max(constant["guarantee_months"], 1)
        is_adjusted = is_charged * constant["has_adjustment"] * ((months < length) | bool(constant["renews"]))
        above = laid[kernel.OWN_RATE_ABOVE] * (laid[shared.OWN_RATE_MONTHS] > 0) - constant["market_value_spread"]
        adjustment = (
            is_adjusted * fund * (1 - constant["free_withdrawal"]) * above * (length - months % length - 1) / 12
        )
        if constant["limits_adjustment"]:
            adjustment = np.clip(adjustment, -charge, charge)
        cost = np.minimum(charge - adjustment, fund - np.maximum(laid[kernel.MINIMUM_VALUE], 0.0))
        return usual._replace(surrender_charge=cost)

    def chance_of_lapse(self, layout: Layout, group: Group, fund: Floats, usual: Floats) -> Floats:
        constant = self.constants(layout, group)[0]
        laid = layout.rows_of(group)[:, group.order]
        elapsed = layout.elapsed[group.order]
        months = layout.period.months
        has_window = (-elapsed % 12 < months) & self._is_a_window(group, elapsed + -elapsed % 12)

        rate = constant["rate_paid"] + laid[kernel.OWN_RATE_ABOVE] * (laid[shared.OWN_RATE_MONTHS] > 0)
        gap = np.maximum(constant["market_rate"] - constant["rate_lapse_threshold"] - rate, 0.0)
        cost = self.stakes(layout, group, fund, 0, Stakes(fund, fund, fund)).surrender_charge
        undeterred = np.clip(1 - cost / (np.maximum(fund, 0.01) * kernel.COST_THAT_STOPS_LAPSES), 0.0, 1.0)
        for_a_better_rate = np.minimum(gap * undeterred * constant["rate_lapse_multiple"] / 12, 1.0)
        chance: Floats = 1 - (1 - usual) * (1 - for_a_better_rate) ** months * (
            1 - has_window * constant["window_lapse"]
        )
        return chance
