"""The premiums of a term or whole life policy, and what it pays besides a death claim."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from transforms.lines import Floats
from transforms.model import status
from transforms.model.durations import months_elapsed
from transforms.model.frames import Integers, looked_up
from transforms.model.plans import Plan
from transforms.model.rates import Rates, Sources
from transforms.model.schedules import YEARS
from transforms.periods import Period
from transforms.policies import GRACE, PAID_UP, PREMIUMS_A_YEAR
from transforms.products.schedule import Range, Schedule
from transforms.products.traditional.terms import premiums_of

# A lapse is processed once its grace period is over, so its benefit may be that of some months before.
_MONTHS_TO_PROCESS = 3


class TraditionalSchedule(Schedule):
    """A life's yearly premium is `of_planned` times the extract's, plus `of_face` times the face amount, plus `fee`.

    Its cash value for each 1 of face amount is `value` at the year's start, and rises by `value_step` a month.
    """

    @abstractmethod
    def years_of_cover(self, issue_ages: Integers, plan: Plan) -> Integers: ...

    @abstractmethod
    def at_maturity(self, policies: pd.DataFrame, plan: Plan, rates: Rates) -> Floats:
        """What each policy is paid on the anniversary that ends its cover."""

    def life_keys(self, policies: pd.DataFrame, plan: Plan) -> Mapping[str, np.ndarray]:
        return {"has_premium": policies["planned_premium"].to_numpy(float) > 0}

    def months_left(self, policies: pd.DataFrame, plan: Plan, month: int) -> Integers:
        """The anniversary that ends the cover is in the month after its last. A policy that is overdue ends at once."""
        term = 12 * self.years_of_cover(policies["issue_age"].to_numpy(np.int64), plan)
        left: Integers = np.maximum(term - months_elapsed(policies, month), 0) + 1
        return left

    def premium_rates(
        self, sources: Sources, table: Floats, from_table: np.ndarray, paying: np.ndarray
    ) -> dict[str, Any]:
        """The premium's fields. The masks mark each life's years. A rating and a flat extra add to a table's rate."""
        lives = sources.lives
        rated = table * lives["table_rating"].to_numpy()[:, None] + lives["flat_extra"].to_numpy()[:, None] / 1000
        return {
            "of_planned": (paying & ~from_table) * 1.0,
            "of_face": np.where(paying & from_table, rated, 0.0),
            "fee": (paying & from_table) * premiums_of(sources.plan).policy_fee,
        }

    def source_of_premiums(self, plan: Plan) -> str:
        """What an error calls it, where it lacks a rate."""
        table = premiums_of(plan).premium_table
        return f"table {table}" if table else "its planned_premium is 0, and its product, with no premium_table,"

    def instalments(self, policies: pd.DataFrame, plan: Plan) -> tuple[Integers, Floats]:
        """How many each policy pays in a year, and the share of the yearly premium that each is."""
        a_year = np.maximum(looked_up(policies["premium_mode"], PREMIUMS_A_YEAR), 1).astype(np.int64)
        shares = looked_up(policies["premium_mode"], premiums_of(plan).instalments)
        return a_year, np.where(status.has_status(policies, PAID_UP), 0.0, shares)

    def premiums_within(self, policies: pd.DataFrame, plan: Plan, rates: Rates, months: Integers) -> Floats:
        a_year, share = self.instalments(policies, plan)
        years, into_year = np.divmod(np.clip(months, 0, 12 * YEARS - 1), 12)
        this_year = -(-into_year * a_year // 12)
        amounts = {"of_planned": policies["planned_premium"], "of_face": policies["face_amount"], "fee": 1.0}
        premiums = np.zeros(len(policies))
        for field, amount in amounts.items():
            yearly = rates.by_life[field]
            earlier = (np.cumsum(yearly, axis=1) - yearly)[rates.life, years]
            premiums += np.asarray(amount, float) * (a_year * earlier + this_year * yearly[rates.life, years])
        return premiums * share

    def surrender_values(self, policies: pd.DataFrame, plan: Plan, rates: Rates, months: Integers) -> Floats:
        """What a surrender is paid at the end of so many months."""
        years, into_year = np.divmod(np.clip(months - 1, 0, 12 * YEARS - 1), 12)
        of_the_life = rates.by_life[rates.life, years]
        cash_value = policies["face_amount"].to_numpy(float) * (
            of_the_life["value"] + (into_year + 1) * of_the_life["value_step"]
        )
        refund = rates.by_year["refund"][years] * self.premiums_within(policies, plan, rates, months)
        values: Floats = cash_value + refund
        return values

    def staying(self, policies: pd.DataFrame, plan: Plan, month: int) -> Floats:
        return np.where(status.has_status(policies, GRACE), plan.assumptions.grace_recovery, 1.0)

    def benefits(self, rolled: pd.DataFrame, plan: Plan, rates: Rates, period: Period) -> Range:
        """Systems interpolate between anniversaries in several ways, so a surrender may have any value of its year."""
        elapsed = months_elapsed(rolled, period.last_month)
        earliest = elapsed - period.months - np.maximum(rolled["months_back"].to_numpy(np.int64), _MONTHS_TO_PROCESS)
        at_each_end = [
            self.surrender_values(rolled, plan, rates, months) * (months > 0)
            for months in (earliest // 12 * 12, elapsed, -(-elapsed // 12) * 12)
        ]
        ended_by = rolled["ended_by"].where(~rolled["in_force"])
        surrendered = ended_by.isin(["surrender", "lapse", "exchange_out", "annuitization"]).to_numpy(bool)
        at_maturity = self.at_maturity(rolled, plan, rates)
        matured = (ended_by == "maturity").to_numpy(bool, na_value=False) * at_maturity
        return Range(
            surrendered * np.min(at_each_end, axis=0) + matured, surrendered * np.max(at_each_end, axis=0) + matured
        )

    def doubtful_statuses(self, rolled: pd.DataFrame, plan: Plan, period: Period) -> np.ndarray:
        """A policy in grace owes a premium."""
        is_paid = (rolled["paid_to_date"] > pd.Timestamp(period.end)).to_numpy(bool)
        doubtful: np.ndarray = status.has_status(rolled, GRACE) & is_paid
        return doubtful
