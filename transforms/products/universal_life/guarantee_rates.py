"""The rates of universal life's secondary guarantees."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from transforms.lines import Floats
from transforms.model.rates import KindRates, Records, Sources, monthly_decrement
from transforms.model.schedules import YEARS, by_policy_year
from transforms.products.universal_life.terms import has_shadow, terms_of


class GuaranteeRates(KindRates):
    def by_life(self, sources: Sources, shared: Records) -> Mapping[str, Any]:
        """The shadow account has the fund's table of insurance rates, unless it has its own."""
        plan = sources.plan
        lives = sources.lives
        key = "shadow_cost_of_insurance_table"
        table = sources.table(key if key in plan.tables else "cost_of_insurance_table", 0.0)
        yearly = table * sources.schedule("shadow_cost_of_insurance_multiplier")
        rated = yearly * lives["table_rating"].to_numpy()[:, None] + lives["flat_extra"].to_numpy()[:, None] / 1000
        ages = lives["issue_age"].to_numpy()[:, None] + np.arange(YEARS)
        applies = has_shadow(plan) & (ages < (terms_of(plan).shadow_end_age or 2 * YEARS))
        return {"shadow_insurance": rated / 12, "shadow_applies": applies * 1.0}

    def by_year(self, sources: Sources) -> Mapping[str, Floats]:
        """A refund is offered only in the years that its schedule names."""
        keys = sources.plan.keys
        lapse = sources.schedule("lapse")

        def lapses(multiple: float) -> Floats:
            return monthly_decrement(np.clip(lapse * multiple, keys["least_lapse"], 1.0))

        refund = np.nan_to_num(by_policy_year(keys["premium_refund"]))
        election = np.where(refund > 0, by_policy_year(keys["refund_election"]), 0.0)
        sources.used["the refund_election schedule"] = election
        return {
            "lapse": lapses(1.0),
            "lapse_on_guarantee": lapses(keys["lapse_multiple_on_guarantee"]),
            "lapse_without_guarantee": lapses(keys["lapse_multiple_without_guarantee"]),
            "shadow_load": sources.schedule("shadow_premium_load"),
            "shadow_charge": sources.schedule("shadow_policy_charge"),
            "shadow_face_charge": sources.schedule("shadow_per_thousand_charge") / 1000,
            "withdrawal_charge": sources.schedule("withdrawal_charge"),
            "refund": refund,
            "refund_election": election,
        }
