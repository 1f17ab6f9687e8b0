"""What a life-contingent payout annuity owes, by which of its lives are alive."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from transforms.balances import HALF_A_CENT
from transforms.lines import Floats
from transforms.model.durations import month_of, months_elapsed
from transforms.model.frames import Integers, looked_up, optional_numbers
from transforms.model.plans import Plan
from transforms.model.rates import Rates, Records, Sources, assumed_mortality, monthly_decrement
from transforms.model.schedules import YEARS
from transforms.periods import Period
from transforms.products.payout_annuity.income import Income
from transforms.products.payout_annuity.terms import terms_of
from transforms.products.schedule import Range, Schedule

_SEXES = ("M", "F", "U")
_NO_SECOND_LIFE = -1
_LEAST_COMMUTED = 0.5


@dataclass(frozen=True, eq=False)
class Lives:
    """The chance that each life is alive, and the share of the income that it is paid when it alone is."""

    first: Floats
    second: Floats
    share_of_first: Floats
    share_of_second: Floats

    @classmethod
    def of(cls, policies: pd.DataFrame, plan: Plan, prefix: str = "") -> "Lives":
        is_joint = _second_ages(policies) != _NO_SECOND_LIFE
        share = optional_numbers(policies, "survivor_share", 0.0)
        return cls(
            first=1 - optional_numbers(policies, f"{prefix}annuitant_dead", 0.0),
            second=is_joint * (1 - optional_numbers(policies, f"{prefix}second_life_dead", 0.0)),
            share_of_first=np.where(is_joint & (terms_of(plan).reduces_on == "either_death"), share, 1.0),
            share_of_second=is_joint * share,
        )

    @property
    def either(self) -> Floats:
        return self.first + self.second - self.first * self.second

    @property
    def share(self) -> Floats:
        both = self.first * self.second
        return both + self.share_of_first * (self.first - both) + self.share_of_second * (self.second - both)


def _second_ages(policies: pd.DataFrame) -> Integers:
    return optional_numbers(policies, "second_age", _NO_SECOND_LIFE).astype(np.int64)


def has_cash_refund(policies: pd.DataFrame) -> Floats:
    return looked_up(policies["refund"], {"cash": 1.0}, 0.0)


def guaranteed_after(policies: pd.DataFrame, income: Income, months: Integers) -> Floats:
    """What is still to be paid whoever dies: the certain instalments, or the premium less all instalments so far."""
    has_refund = looked_up(policies["refund"], {"cash": 1.0, "instalment": 1.0}, 0.0)
    in_all = income.within(income.end_of_certain) + has_refund * policies["planned_premium"].to_numpy(float)
    left: Floats = np.maximum(in_all - income.within(months), 0.0)
    return left


def months_paid_at_death(deaths: pd.DataFrame) -> Integers:
    """The policy months whose instalments fell due by the day that each contract's last life `died`."""
    died = pd.to_datetime(deaths["died"])
    months = month_of(died.to_numpy()) - month_of(deaths["issue_date"].to_numpy())
    months += (died.dt.day >= deaths["first_payment_date"].dt.day).to_numpy(bool)
    return months


def with_any_commutation(instalments: Range, rolled: pd.DataFrame, given_up: Floats) -> Range:
    """A contract that ends other than by a death is paid its own price, not far below what it has `given_up`."""
    is_commuted = (~rolled["in_force"] & (rolled["deaths"] == 0)).to_numpy(bool) & (given_up > HALF_A_CENT)
    return Range(
        instalments.least + is_commuted * _LEAST_COMMUTED * given_up, np.where(is_commuted, np.inf, instalments.most)
    )


class SinglePremium:
    """`planned_premium` is a payout annuity's one premium."""

    def premiums_within(self, policies: pd.DataFrame, plan: Plan, rates: Rates, months: Integers) -> Floats:
        premiums: Floats = policies["planned_premium"].to_numpy(float) * (months > 0)
        return premiums


class LifeIncomeSchedule(SinglePremium, Schedule):
    """A life ends at its product's `maturity_age`, whatever its table says."""

    def life_keys(self, policies: pd.DataFrame, plan: Plan) -> Mapping[str, np.ndarray]:
        sexes = looked_up(policies["second_sex"], {sex: place for place, sex in enumerate(_SEXES)}, 0)
        return {"second_age": _second_ages(policies), "second_sex": sexes.astype(np.int64)}

    def by_life(self, sources: Sources, shared: Records) -> Mapping[str, Any]:
        """The second life has the first's class, and no rating."""
        lives = sources.lives
        last_age = sources.plan.product.maturity_age
        ages = lives["second_age"].to_numpy(np.int64)
        years = np.where(ages == _NO_SECOND_LIFE, 0, last_age - ages)
        second_lives = lives.assign(issue_age=np.maximum(ages, 0), sex=np.array(_SEXES, object)[lives["second_sex"]])
        of_the_second = Sources(sources.plan, second_lives)
        second_death = monthly_decrement(np.minimum(assumed_mortality(of_the_second), 1.0))
        for name, rates in of_the_second.used.items():
            sources.need(f"for the second life, {name}", rates, years)
        first_years = last_age - lives["issue_age"].to_numpy(np.int64)
        return {
            "death": np.where(np.arange(YEARS) < first_years[:, None], shared["death"], 1.0),
            "second_death": np.where(np.arange(YEARS) < years[:, None], second_death, 1.0),
        }

    def months_left(self, policies: pd.DataFrame, plan: Plan, month: int) -> Integers:
        ages = policies["issue_age"].to_numpy(np.int64)
        second_ages = _second_ages(policies)
        younger = np.where(second_ages == _NO_SECOND_LIFE, ages, np.minimum(ages, second_ages))
        last = np.maximum(12 * (plan.product.maturity_age - younger) + 1, Income.of(policies).end_of_certain)
        left: Integers = np.maximum(last - months_elapsed(policies, month), 0)
        return left

    def benefits(self, rolled: pd.DataFrame, plan: Plan, rates: Rates, period: Period) -> Range:
        """With a death the instalment may be at either rate, and those paid since the death may come back."""
        income = Income.of(rolled)
        elapsed = months_elapsed(rolled, period.last_month)
        start = elapsed - period.months
        in_full = income.within(elapsed) - income.within(start)
        certain = np.minimum(in_full, guaranteed_after(rolled, income, start)) * (1 - has_cash_refund(rolled))
        lives = Lives.of(rolled, plan)
        owed = certain + (in_full - certain) * lives.share

        before = Lives.of(rolled, plan, "opening_")
        has_changed = (lives.first != before.first) | (lives.second != before.second)
        has_changed = (has_changed & rolled["was_in_force"].to_numpy(bool)) | (rolled["deaths"].to_numpy() != 0)
        has_changed |= rolled["months_back"].to_numpy() > 0
        since = income.within(elapsed) - income.within(start - rolled["months_back"].to_numpy(np.int64))
        instalments = Range(np.where(has_changed, in_full - since, owed), np.where(has_changed, since, owed))
        a_year_of_income = rolled["face_amount"].to_numpy(float) * lives.share
        return with_any_commutation(
            instalments, rolled, np.maximum(guaranteed_after(rolled, income, elapsed), a_year_of_income)
        )

    def death_claims(self, deaths: pd.DataFrame, plan: Plan) -> Floats:
        """All that was still guaranteed. If certain instalments are commuted for less, a claim_due says so."""
        return guaranteed_after(deaths, Income.of(deaths), months_paid_at_death(deaths))
