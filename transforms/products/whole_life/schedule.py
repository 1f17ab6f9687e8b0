"""Whole life's rates: a level premium, cash values, and the face amount at maturity."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from transforms.lines import Floats
from transforms.model import status
from transforms.model.durations import months_elapsed
from transforms.model.frames import Integers
from transforms.model.plans import Plan
from transforms.model.rates import Rates, Records, Sources
from transforms.model.schedules import YEARS
from transforms.periods import Period
from transforms.policies import PAID_UP
from transforms.products.traditional.schedule import TraditionalSchedule
from transforms.products.whole_life.terms import terms_of

# The last premium may be paid a year ahead, and a system may call the policy paid up from then.
_MONTHS_PAID_AHEAD = 12


class WholeLifeSchedule(TraditionalSchedule):
    def years_of_cover(self, issue_ages: Integers, plan: Plan) -> Integers:
        return np.minimum(plan.product.maturity_age - issue_ages, terms_of(plan).endowment_years or YEARS)

    def years_of_premiums(self, issue_ages: Integers, plan: Plan) -> Integers:
        terms = terms_of(plan)
        limit = np.minimum(terms.premium_years or YEARS, (terms.premium_end_age or YEARS) - issue_ages)
        return np.minimum(self.years_of_cover(issue_ages, plan), limit)

    def _is_reduced(self, policies: pd.DataFrame, plan: Plan, month: int) -> np.ndarray:
        """Whether a policy is paid up while it would still have premiums to pay."""
        premium_months = 12 * self.years_of_premiums(policies["issue_age"].to_numpy(np.int64), plan)
        has_premiums_left = months_elapsed(policies, month) + _MONTHS_PAID_AHEAD <= premium_months
        reduced: np.ndarray = status.has_status(policies, PAID_UP) & has_premiums_left
        return reduced

    def life_keys(self, policies: pd.DataFrame, plan: Plan) -> Mapping[str, np.ndarray]:
        return {**super().life_keys(policies, plan), "is_paid_up": status.has_status(policies, PAID_UP)}

    def by_life(self, sources: Sources, shared: Records) -> Mapping[str, Any]:
        plan = sources.plan
        lives = sources.lives
        ages = lives["issue_age"].to_numpy(np.int64)
        years = self.years_of_cover(ages, plan)
        nothing = np.zeros((len(lives), YEARS))

        paying = np.arange(YEARS) < self.years_of_premiums(ages, plan)[:, None]
        from_table = ~lives["has_premium"].to_numpy(bool)[:, None]
        at_issue = plan.tables["premium_table"].lookup(lives)[:, :1] if "premium_table" in plan.tables else np.nan
        is_paid_up = lives["is_paid_up"].to_numpy(bool)[:, None]
        premiums = self.premium_rates(sources, at_issue + nothing, from_table, paying & ~is_paid_up)
        sources.used[self.source_of_premiums(plan)] = premiums["of_face"]

        opening, closing = self._cash_values(sources, is_paid_up & paying, years)
        sources.needed_for.update(dict.fromkeys(sources.used, years))
        return {**premiums, "conversion": nothing, "value": opening, "value_step": (closing - opening) / 12}

    def _cash_values(self, sources: Sources, is_reduced: np.ndarray, years: Integers) -> tuple[Floats, Floats]:
        """At each policy year's start and end, for each 1 of face amount.

        Once all premiums would have been paid, a reduced paid-up policy has the same values as any other.
        """
        plan = sources.plan
        terms = terms_of(plan)
        lives = sources.lives
        missing = np.full((len(lives), YEARS), np.nan)
        closing = plan.tables["cash_value_table"].lookup(lives) if "cash_value_table" in plan.tables else missing
        opening = np.pad(closing[:, :-1], ((0, 0), (1, 0)))
        sources.used[f"table {terms.cash_value_table}"] = np.where(is_reduced, 0.0, opening + closing)

        paid_up = plan.tables["paid_up_value_table"].lookup(lives) if "paid_up_value_table" in plan.tables else missing
        next_paid_up = np.where(np.arange(YEARS) + 1 == years[:, None], 1.0, np.roll(paid_up, -1, axis=1))
        name = f"table {terms.paid_up_value_table}" if terms.paid_up_value_table else "paid_up_value_table"
        sources.used[name] = np.where(is_reduced, paid_up + next_paid_up, 0.0)
        return np.where(is_reduced, paid_up, opening), np.where(is_reduced, next_paid_up, closing)

    def by_year(self, sources: Sources) -> Mapping[str, Floats]:
        return {"refund": np.zeros(YEARS)}

    def at_maturity(self, policies: pd.DataFrame, plan: Plan, rates: Rates) -> Floats:
        return policies["face_amount"].to_numpy(float)

    def doubtful_statuses(self, rolled: pd.DataFrame, plan: Plan, period: Period) -> np.ndarray:
        """A policy that stops paying early has its face amount reduced, and does not start again at that amount."""
        change_in_face = (rolled["face_amount"] - rolled["opening_face_amount"]).to_numpy()
        is_reduced = self._is_reduced(rolled, plan, period.last_month)
        was_reduced = self._is_reduced(rolled.assign(status=rolled["opening_status"]), plan, period.last_month)
        doubtful: np.ndarray = super().doubtful_statuses(rolled, plan, period)
        doubtful |= (is_reduced & (change_in_face >= 0)) | (was_reduced & (change_in_face <= 0))
        return doubtful
