"""An annuity certain, which is an investment contract: its premium is a deposit.

Its liability is its remaining payments, discounted at the yield that makes all of them worth the premium. Its
acquisition costs are amortized at a constant rate on the net liability (ASC 944-30-35-20). So its DAC is the same less
the payments at a second yield, which makes them worth the premium net of those costs.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from transforms.lines import Floats
from transforms.model.durations import months_elapsed
from transforms.model.frames import Integers
from transforms.model.plans import Plan
from transforms.model.rates import Rates
from transforms.model.schedules import by_policy_year
from transforms.periods import Period
from transforms.products.payout_annuity.income import Income
from transforms.products.payout_annuity.schedule import SinglePremium, months_paid_at_death, with_any_commutation
from transforms.products.schedule import Deposits, DepositSchedule, Range

# The assumed costs only shape the amortization of the actual ones. They are held within these shares of premium.
_COSTS = 0.001, 0.25
_PLAUSIBLE_YIELDS = -0.05, 0.2
_STEPS = 7


def _monthly_force(income: Income, worth: Floats) -> Floats:
    """The force of interest at which the certain instalments have this worth at issue, by the secant method."""
    end = income.end_of_certain

    def miss(force: Floats) -> Floats:
        return np.log(income.within(end, force) / worth)

    last = np.zeros(len(worth))
    force = last + 0.004
    last_miss = miss(last)
    for _ in range(_STEPS):
        now = miss(force)
        step = np.divide(now * (force - last), now - last_miss, out=np.zeros(len(worth)), where=now != last_miss)
        last, last_miss, force = force, now, force - step
    return force


@dataclass(frozen=True, eq=False)
class Yields:
    """Each contract's monthly forces of interest, on its premium and on that `net` of its `costs`."""

    income: Income
    premium: Floats
    costs: Floats
    gross: Floats
    net: Floats

    @classmethod
    def of(cls, policies: pd.DataFrame, plan: Plan) -> "Yields":
        income = Income.of(policies)
        premium = policies["planned_premium"].to_numpy(float)
        assumed = plan.assumptions
        commission = by_policy_year(assumed.commission)[0] * by_policy_year(assumed.commission_deferrable_share)[0]
        costs = premium * np.clip(np.nan_to_num(commission) + assumed.acquisition_expense / premium, *_COSTS)
        return cls(income, premium, costs, _monthly_force(income, premium), _monthly_force(income, premium - costs))

    def balance(self, force: Floats, months: Integers) -> Floats:
        end = self.income.end_of_certain
        months = np.clip(months, 0, end)
        return (self.income.within(end, force) - self.income.within(months, force)) * np.exp(force * months)

    def after(self, months: Integers) -> Deposits:
        liability = self.balance(self.gross, months)
        return Deposits(liability, (liability - self.balance(self.net, months)) * self.premium / self.costs)


class CertainSchedule(SinglePremium, DepositSchedule):
    def months_left(self, policies: pd.DataFrame, plan: Plan, month: int) -> Integers:
        left: Integers = np.maximum(Income.of(policies).end_of_certain - months_elapsed(policies, month), 0)
        return left

    def faults(self, policies: pd.DataFrame, plan: Plan) -> Mapping[int, str]:
        income = Income.of(policies)
        premium = policies["planned_premium"].to_numpy(float)
        most, least = (income.within(income.end_of_certain, np.log1p(rate) / 12) for rate in _PLAUSIBLE_YIELDS)
        in_all = income.within(income.end_of_certain)
        low, high = _PLAUSIBLE_YIELDS
        return {
            row: f"its payments of {in_all[row]:,.2f} for a premium of {premium[row]:,.2f} give no yield "
            f"from {low:.0%} to {high:.0%}"
            for row in np.flatnonzero(~((least < premium) & (premium < most))).tolist()
        }

    def payments_within(self, policies: pd.DataFrame, months: Integers) -> Floats:
        income = Income.of(policies)
        return income.within(np.minimum(months, income.end_of_certain))

    def after(self, policies: pd.DataFrame, plan: Plan, *months: Integers) -> list[Deposits]:
        return list(map(Yields.of(policies, plan).after, months))

    def benefits(self, rolled: pd.DataFrame, plan: Plan, rates: Rates, period: Period) -> Range:
        elapsed = months_elapsed(rolled, period.last_month)
        owed = self.payments_within(rolled, elapsed) - self.payments_within(rolled, elapsed - period.months)
        return with_any_commutation(Range(owed, owed), rolled, Yields.of(rolled, plan).after(elapsed).liability)

    def death_claims(self, deaths: pd.DataFrame, plan: Plan) -> Floats:
        """A death does not change what is owed. If it is sent as the contract's end, the liability is the claim."""
        return Yields.of(deaths, plan).after(months_paid_at_death(deaths)).liability
