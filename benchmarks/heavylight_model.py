"""The sample's universal life product in heavylight, vectorized over policies, for the same lines as our projection."""

from typing import Any

import numpy as np
import pandas as pd
from heavylight import LightModel, agg

from transforms.lines import MONEY_LINES
from transforms.model.durations import months_elapsed, months_to_maturity
from transforms.model.paths import best_estimate
from transforms.model.plans import Plan
from transforms.model.rates import plan_rates

LINES = [*(line.name for line in MONEY_LINES if not line.for_ldti), "sales_inducements", "in_force"]


class UniversalLife(LightModel):  # type: ignore[misc]
    """It is given our monthly rate tables, ready made. Month 0 is the first after the valuation."""

    def __init__(self) -> None:
        super().__init__(agg_function=None)

    def Load(self, policies: pd.DataFrame, plan: Plan, month: int) -> None:
        rates = plan_rates(policies, plan).filled
        self.life = rates.life
        paths = best_estimate(plan, 1)
        self.c = {name: float(rates.constants[name][0]) for name in rates.constants.dtype.names or ()}
        self.c |= {"credited": float(paths.credited[0, 0]), "earned": float(paths.earned[0, 0])}
        self.by_year = {name: rates.by_year[name].copy() for name in rates.by_year.dtype.names or ()}
        self.by_life = {name: rates.by_life[name].ravel() for name in rates.by_life.dtype.names or ()}
        self.years = len(rates.by_year)
        self.elapsed = months_elapsed(policies, month)
        self.remaining = months_to_maturity(policies, plan, month)
        self.face = policies["face_amount"].to_numpy()
        self.option_b = (policies["death_benefit_option"] == "B").to_numpy(float)
        self.first_fund = policies["account_value"].to_numpy()
        self.first_loan = policies["loan_balance"].to_numpy()
        a_year = (
            policies["premium_mode"]
            .astype(str)
            .map({"monthly": 12, "quarterly": 4, "semiannual": 2, "annual": 1})
            .to_numpy()
        )
        self.modal = policies["planned_premium"].to_numpy() / a_year
        self.gap = 12 // a_year
        self.inflation = (1 + plan.assumptions.expense_inflation) ** (
            (month + 1 + np.arange(1600)) // 12 - (plan.assumptions.base_year or 0)
        )

    def year(self, t: int) -> Any:
        return np.minimum((self.elapsed + t) // 12, self.years - 1)

    def cell(self, t: int) -> Any:
        return self.life * self.years + self.year(t)

    def corridor(self, t: int) -> Any:
        return self.by_life["corridor"][self.cell(t)]

    def alive(self, t: int) -> Any:
        return (self.staying(t - 1) if t else 1.0) * (self.remaining > t)

    def fund(self, t: int) -> Any:
        if not t:
            return self.first_fund
        return self.credited_fund(t - 1) - self.unloaned(t - 1) * self.by_year["withdrawal"][self.year(t - 1)]

    def loan(self, t: int) -> Any:
        return self.loan(t - 1) * (1 + self.c["loan_charged"]) if t else self.first_loan

    def premium(self, t: int) -> Any:
        return self.modal * ((self.elapsed + t) % self.gap == 0) * self.by_year["persistency"][self.year(t)]

    def paid(self, t: int) -> Any:
        return self.alive(t) * self.premium(t)

    def paid_fund(self, t: int) -> Any:
        kept = 1 - self.by_year["premium_load"] - self.by_year["front_end_load"] + self.by_year["sales_inducement"]
        return self.fund(t) + self.premium(t) * kept[self.year(t)]

    def fee(self, t: int) -> Any:
        return self.by_year["policy_charge"][self.year(t)] + self.face * self.by_year["face_charge"][self.year(t)]

    def insurance(self, t: int) -> Any:
        fund = np.maximum(self.paid_fund(t) - self.fee(t), 0)
        benefit = np.maximum(self.face + self.option_b * fund, self.corridor(t) * fund)
        return self.by_life["insurance"][self.cell(t)] * np.maximum(benefit * self.c["at_risk_discount"] - fund, 0)

    def collected(self, t: int) -> Any:
        available = np.maximum(self.paid_fund(t) - self.loan(t), 0)
        return np.minimum(available / np.maximum(self.fee(t) + self.insurance(t), 1e-300), 1)

    def exhausted(self, t: int) -> Any:
        return (self.collected(t) < 1) & (self.by_year["guaranteed"][self.year(t)] == 0)

    def covered(self, t: int) -> Any:
        return self.alive(t) * np.where(self.exhausted(t), self.collected(t), 1)

    def charged_fund(self, t: int) -> Any:
        return self.paid_fund(t) - self.collected(t) * (self.fee(t) + self.insurance(t))

    def loaned(self, t: int) -> Any:
        return np.minimum(self.loan(t), self.charged_fund(t))

    def invested(self, t: int) -> Any:
        return self.charged_fund(t) - self.loaned(t)

    def interest(self, t: int) -> Any:
        return self.invested(t) * self.c["credited"] + self.loaned(t) * self.c["loan_credited"]

    def credited_fund(self, t: int) -> Any:
        return self.charged_fund(t) + self.interest(t)

    def unloaned(self, t: int) -> Any:
        return np.maximum(self.credited_fund(t) - self.loan(t + 1), 0)

    def died(self, t: int) -> Any:
        return self.covered(t) * self.by_life["death"][self.cell(t)]

    def lapsed(self, t: int) -> Any:
        return (self.alive(t) - self.died(t)) * np.maximum(self.by_year["lapse"][self.year(t)], self.exhausted(t))

    def staying(self, t: int) -> Any:
        return self.alive(t) - self.died(t) - self.lapsed(t)

    @agg(lambda totals: totals)  # type: ignore[untyped-decorator]
    def lines(self, t: int) -> Any:
        """The month's totals, in the order of LINES."""
        c = self.c
        year = self.year(t)
        alive = self.alive(t)
        paid = self.paid(t)
        fund = self.credited_fund(t)

        def on_premiums(rate: str) -> Any:
            return paid @ self.by_year[rate][year]

        def graded(rate: str) -> Any:
            return self.by_year[rate][year] + (self.elapsed + t) % 12 * self.by_year[f"{rate}_step"][year]

        penalty = np.minimum(
            self.face * graded("surrender_per_face") + fund * graded("surrender_share"), self.unloaned(t)
        )
        collecting = alive * self.collected(t)
        invested = alive @ self.invested(t)
        return np.array([
            collecting @ self.insurance(t),
            self.lapsed(t) @ penalty,
            collecting @ self.fee(t) + on_premiums("premium_load"),
            invested * c["earned"] + alive @ self.loaned(t) * c["loan_charged"],
            alive @ self.interest(t),
            invested * c["defaults"],
            self.died(t) @ (np.maximum(self.face + self.option_b * fund, self.corridor(t) * fund) - fund),
            self.covered(t) @ self.by_year["expense"][year] * self.inflation[t] + on_premiums("premium_expense"),
            on_premiums("commission"),
            paid.sum() * c["premium_tax"],
            on_premiums("deferred_commission"),
            on_premiums("front_end_load"),
            on_premiums("sales_inducement"),
            self.alive(t + 1) @ self.face,
        ])  # fmt: skip
