"""Simulated universal life with secondary guarantees, and multi-year guaranteed annuities."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from trueup.sample import tables
from trueup.sample.products import pricing
from trueup.sample.products.policy import A_YEAR, Policy, day_of, monthly_interest, monthly_share, terms_of

_WITHDRAWING = 0.03
_MISSED = 0.01


@dataclass(eq=False)
class WithAFund(Policy):
    fund: float = 0.0
    premiums_paid: float = 0.0

    def move(self, type: str, amount: float, sign: int = -1) -> float:
        amount = self.post(type, amount)
        self.fund = round(self.fund + sign * amount, 2)
        return amount

    def pay_in(self, premium: float) -> float:
        premium = self.receive(premium, self.duration // 12 + 1)
        self.fund = round(self.fund + premium, 2)
        self.premiums_paid = round(self.premiums_paid + premium, 2)
        return premium

    def credit(self, rate: float) -> None:
        ledger = self.journal.ledger
        earned = self["earned_rate"] + rate - self["credited_rate"]
        ledger["investment_income", self.cohort] += self.fund * monthly_interest(earned)
        ledger["asset_defaults", ""] += self.fund * self["default_rate"] / 12
        ledger["maintenance_expenses", self.cohort] += self.fund * self["expense_share_of_fund"] / 12 * self.season
        self.move("interest_credited", self.fund * monthly_interest(rate), 1)

    def withdrawal(self, random: np.random.Generator) -> float:
        """A few owners a month take out what all are assumed to."""
        takes = self.duration > 0 and random.random() < _WITHDRAWING
        return round(self.fund * monthly_share(self["withdrawal"]) / _WITHDRAWING * takes, 2)

    def has_matured(self) -> bool:
        return self.duration + 1 >= 12 * (self["maturity_age"] - self.age)

    def row(self) -> dict[str, object]:
        return super().row() | {"account_value": f"{self.fund:.2f}", "premiums_paid": f"{self.premiums_paid:.2f}"}


@dataclass(eq=False)
class GuaranteedLife(WithAFund):
    shadow: float = 0.0
    no_lapse_premium: float = 0.0
    months_short: int = 0

    def sell(self, random: np.random.Generator) -> None:
        self.age += 15
        self.face = float(random.choice([100_000, 250_000, 500_000]))
        needed = self.face * pricing.net_premium(self.sex, self.age, 100) * tables.CLASS_FACTORS[self.risk_class] ** 0.6
        self.premium = 12.0 * round(needed * random.uniform(0.85, 1.15) / 12 + 10)
        self.no_lapse_premium = round(0.85 * self.premium, 2) * self["premium_test"]

    def _benefit(self, fund: float) -> float:
        return max(self.face, float(tables.CORRIDOR[self.age + self.duration // 12]) * fund)

    def _surrender_charge(self) -> float:
        return min(self["surrender_charge_per_thousand"] * self.face / 1000, self.fund)

    def ordinary_month(self, pays: bool = True) -> None:
        if self.duration == 0:
            self.post("issue", self.face)
        self.book_expenses()
        is_due = self.duration % (12 // A_YEAR[self.mode]) == 0
        premium = self.pay_in(self.premium / A_YEAR[self.mode] * is_due * pays)
        self.move("premium_load", premium * self["premium_load"])

        rate = float(tables.COST_OF_INSURANCE[self.sex, self.risk_class, self.age + self.duration // 12]) / 12
        fee = self["policy_charge"]
        after_fee = max(self.fund - fee, 0.0)
        benefit = self._benefit(after_fee)
        insurance = rate * (benefit - after_fee)
        collected = min(self.fund / (fee + insurance), 1.0)
        self.move("policy_charge", fee * collected)
        self.move("mortality_charge", min(insurance, self.fund))

        holds = self.duration < 12 * self["no_lapse_years"] and 12 * self.premiums_paid >= self.no_lapse_premium * (
            self.duration + 1
        )
        if self["shadow_rate"]:
            growth = 1 + monthly_interest(self["shadow_rate"])
            shadow = self.shadow + premium * (1 - self["shadow_premium_load"]) - self["shadow_policy_charge"]
            shadow -= rate * self["shadow_cost_of_insurance_multiplier"] * max(benefit / growth - max(shadow, 0.0), 0.0)
            holds = shadow > 0
            self.shadow = round(self.shadow + self.post("shadow_change", shadow * growth - self.shadow), 2)
        self.months_short = (self.months_short + 1) * (collected < 1 and not holds)
        self.credit(self["credited_rate"])

    def expected_endings(self) -> tuple[float, dict[str, float]]:
        death = self.chance_of_death()
        lapse = monthly_share(self["lapse"])
        claims = death * (self._benefit(self.fund) - self.fund)
        return death + lapse, {"death_benefits": claims, "surrender_charges": lapse * self._surrender_charge()}

    def month(self, random: np.random.Generator) -> None:
        self.ordinary_month(pays=self.duration == 0 or random.random() > _MISSED)
        self.status = "grace" if self.months_short else "in_force"
        refund = min(self["premium_refund"] * self.premiums_paid, self["premium_refund_limit"] * self.face)
        lapse = self["lapse"] * (1 if self.fund else self["lapse_multiple_on_guarantee"])
        if random.random() < self.chance_of_death():
            self.die(self.fund, self._benefit(self.fund) - self.fund, random)
        elif self.months_short >= self["grace_months"]:
            self.end("lapse", self.fund)
        elif self.duration % 12 == 0 and refund > self.fund and random.random() < self["refund_election"]:
            self.post("premium_refund", refund - self.fund)
            self.end("surrender", self.fund)
        elif random.random() < monthly_share(lapse):
            self.move("surrender_charge", self._surrender_charge())
            self.end("surrender", self.fund)
        elif self.has_matured():
            self.end("maturity", self.fund)
        elif taken := self.withdrawal(random):
            charge = self.move("surrender_charge", taken * self["withdrawal_charge"])
            self.premiums_paid -= self.move("withdrawal", taken - charge)
            self.face += self.post("face_change", -min(taken, self.face / 2))

    def row(self) -> dict[str, object]:
        if self["shadow_rate"]:
            return super().row() | {"shadow_value": f"{self.shadow:.2f}"}
        return super().row() | {"no_lapse_premium": f"{self.no_lapse_premium:.2f}"}


@dataclass(eq=False)
class GuaranteedRate(WithAFund):
    rate: float = 0.0
    minimum: float = 0.0

    def sell(self, random: np.random.Generator) -> None:
        self.age += 15
        self.risk_class = 1
        self.mode = "single"
        self.premium = 1000.0 * int(np.clip(random.lognormal(np.log(80), 0.5), 15, 500))
        self.rate = round(0.038 + 0.012 * float(np.sin((self.issued - 2023 * 12) / 16)), 4)

    @property
    def _months_guaranteed(self) -> int:
        return 12 * int(self["guarantee_years"])

    @property
    def _is_guaranteed(self) -> bool:
        return bool(self["renews"]) or self.duration < self._months_guaranteed

    @property
    def _is_in_a_window(self) -> bool:
        has_just_ended = self.duration > 0 and self.duration % self._months_guaranteed == 0
        return has_just_ended and (bool(self["renews"]) or self.duration == self._months_guaranteed)

    def _cost_of_leaving(self) -> tuple[float, float]:
        """The surrender charge, and the market value adjustment against the owner."""
        if self._is_in_a_window:
            return 0.0, 0.0
        share = self["surrender_charge_share"]
        if self["renews"] and self.duration >= self._months_guaranteed:
            year = self.duration % self._months_guaranteed // 12 + 1
            share = terms_of(self.product)["renewal_surrender_charge_share"][str(year)]
        free = self["free_withdrawal"] * self.fund
        is_on_premiums = terms_of(self.product).get("surrender_charge_on") == "premiums"
        charge = share * max((self.premiums_paid if is_on_premiums else self.fund) - free, 0.0)
        if is_on_premiums:
            return charge, 0.0
        years_left = (self._months_guaranteed - 1 - self.duration % self._months_guaranteed) / 12
        adjustment = float(
            np.clip((self["credited_rate"] - self.rate) * years_left * (self.fund - free), -charge, charge)
        )
        return charge, min(adjustment, self.fund - self.minimum - charge)

    def ordinary_month(self) -> None:
        self.book_expenses()
        minimum = self.minimum
        if self.duration == 0:
            self.post("issue", 0.0, even_if_nothing=True)
            minimum += 0.875 * self.pay_in(self.premium)
        if self._is_in_a_window:
            self.rate = self["credited_rate"]
        self.credit(self.rate)
        self._set_minimum(minimum * (1 + monthly_interest(self["nonforfeiture_rate"])))

    def _set_minimum(self, minimum: float) -> None:
        if self["nonforfeiture_rate"]:
            self.minimum = round(self.minimum + self.post("minimum_value_change", minimum - self.minimum), 2)

    def expected_endings(self) -> tuple[float, dict[str, float]]:
        lapse = monthly_share(self["lapse"])
        return self.chance_of_death() + lapse, {"surrender_charges": lapse * sum(self._cost_of_leaving())}

    def month(self, random: np.random.Generator) -> None:
        if self._is_in_a_window and random.random() < self["window_lapse"]:
            return self.end(
                str(random.choice(["surrender", "exchange_out", "annuitization"], p=[0.5, 0.4, 0.1])), self.fund
            )
        self.ordinary_month()
        gap = max(self["market_rate"] - self["rate_lapse_threshold"] - self.rate, 0.0)
        if random.random() < self.chance_of_death():
            self.end("death", self.fund)
        elif self.duration and random.random() < monthly_share(self["lapse"] + gap * self["rate_lapse_multiple"] / 2):
            charge, adjustment = self._cost_of_leaving()
            self.move("surrender_charge", charge)
            self.move("market_value_adjustment", adjustment)
            self.end("surrender", self.fund)
        elif self.has_matured():
            self.end("maturity", self.fund)
        elif taken := self.move("withdrawal", self.withdrawal(random)):
            self.premiums_paid -= taken
            self._set_minimum(self.minimum - taken)
        return None

    def row(self) -> dict[str, object]:
        row = super().row()
        if self["nonforfeiture_rate"]:
            row["minimum_value"] = f"{self.minimum:.2f}"
        if self._is_guaranteed:
            ends = self.issued + (self.duration // self._months_guaranteed + 1) * self._months_guaranteed
            row |= {"credited_rate": self.rate, "rate_guaranteed_until": day_of(ends, self.day) - timedelta(days=1)}
        return row
