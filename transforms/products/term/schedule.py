"""Term insurance's rates: a level premium, and then yearly renewable ones on lives that are worse than before."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from transforms.lines import Floats
from transforms.model import status
from transforms.model.durations import months_elapsed
from transforms.model.frames import Integers
from transforms.model.plans import Plan
from transforms.model.rates import Rates, Records, Sources, monthly_decrement
from transforms.model.schedules import MAX_AGE, YEARS, by_policy_year
from transforms.periods import Period
from transforms.policies import WAIVER
from transforms.products.schedule import Range
from transforms.products.term.terms import terms_of
from transforms.products.traditional.schedule import TraditionalSchedule


def _level_years(plan: Plan) -> int:
    return terms_of(plan).level_years or YEARS


class TermSchedule(TraditionalSchedule):
    def years_of_cover(self, issue_ages: Integers, plan: Plan) -> Integers:
        to_maturity = plan.product.maturity_age - issue_ages
        return to_maturity if terms_of(plan).renewable else np.minimum(to_maturity, _level_years(plan))

    def by_life(self, sources: Sources, shared: Records) -> Mapping[str, Any]:
        plan = sources.plan
        terms = terms_of(plan)
        ages = sources.lives["issue_age"].to_numpy(np.int64)
        years = self.years_of_cover(ages, plan)
        is_level = np.arange(YEARS) < _level_years(plan)

        from_table = ~(sources.lives["has_premium"].to_numpy(bool)[:, None] & is_level)
        table = plan.tables["premium_table"].lookup(sources.lives) if "premium_table" in plan.tables else np.nan
        premiums = self.premium_rates(
            sources, table * np.ones(from_table.shape), from_table, np.arange(YEARS) < years[:, None]
        )
        needed = premiums["of_face"].copy()
        if terms.return_of_premium or terms.return_of_premium_on_surrender:  # Then the past years' are needed too.
            needed[:, is_level] = np.cumsum(needed[:, is_level], axis=1)

        multiples = np.ones(YEARS)
        multiples[~is_level] = by_policy_year(plan.keys["post_level_mortality"])[: (~is_level).sum()]
        sources.used["the post_level_mortality schedule, counted from the level period's end,"] = multiples
        yearly = 1 - (1 - shared["death"]) ** 12
        death = np.where(multiples == 1, shared["death"], monthly_decrement(np.minimum(yearly * multiples, 1.0)))

        convertible = (
            np.arange(YEARS)
            < np.minimum(terms.conversion_years or YEARS, (terms.conversion_end_age or MAX_AGE) - ages)[:, None]
        )
        conversion = np.where(convertible, by_policy_year(plan.keys["conversion"]), 0.0)
        sources.used["the conversion schedule"] = conversion
        sources.used[self.source_of_premiums(plan)] = needed
        sources.needed_for.update(dict.fromkeys(sources.used, years))
        nothing = np.zeros(death.shape)
        return {
            **premiums,
            "death": death,
            "conversion": monthly_decrement(conversion),
            "value": nothing,
            "value_step": nothing,
        }

    def by_year(self, sources: Sources) -> Mapping[str, Floats]:
        shares = by_policy_year(sources.plan.keys["return_of_premium_on_surrender"])
        refund = np.where(np.arange(YEARS) < _level_years(sources.plan), shares, 0.0)
        sources.used["the return_of_premium_on_surrender schedule"] = refund
        return {"refund": refund}

    def _returned(self, policies: pd.DataFrame, plan: Plan, rates: Rates) -> Floats:
        """What is returned at the end of the level period."""
        level_months = np.full(len(policies), 12 * _level_years(plan))
        return terms_of(plan).return_of_premium * self.premiums_within(policies, plan, rates, level_months)

    def at_maturity(self, policies: pd.DataFrame, plan: Plan, rates: Rates) -> Floats:
        ends_then = self.years_of_cover(policies["issue_age"].to_numpy(np.int64), plan) == _level_years(plan)
        returned: Floats = self._returned(policies, plan, rates) * ends_then
        return returned

    def staying(self, policies: pd.DataFrame, plan: Plan, month: int) -> Floats:
        """A policy that has not yet paid its first higher premium still has the shock lapse before it."""
        elapsed = months_elapsed(policies, month)
        months_paid = elapsed + status.months_paid_ahead(policies, month)
        level_months = 12 * _level_years(plan)
        undecided = (months_paid <= level_months) & (level_months < elapsed) & ~status.has_status(policies, WAIVER)
        return np.where(undecided, 1 - plan.keys["shock_lapse"], super().staying(policies, plan, month))

    def benefits(self, rolled: pd.DataFrame, plan: Plan, rates: Rates, period: Period) -> Range:
        least, most = super().benefits(rolled, plan, rates, period)
        elapsed = months_elapsed(rolled, period.last_month)
        since_the_level_period = elapsed - 12 * _level_years(plan)
        has_just_ended = (since_the_level_period > 0) & (since_the_level_period <= period.months)
        returned = has_just_ended * (self._returned(rolled, plan, rates) - self.at_maturity(rolled, plan, rates))

        a_year_of_premiums = self.premiums_within(rolled, plan, rates, elapsed + 12)
        a_year_of_premiums -= self.premiums_within(rolled, plan, rates, elapsed)
        converted = (rolled["ended_by"] == "conversion").to_numpy(bool, na_value=False)
        credit = converted * terms_of(plan).conversion_credit * a_year_of_premiums
        return Range(least + returned * rolled["in_force"].to_numpy(bool), most + returned + credit)
