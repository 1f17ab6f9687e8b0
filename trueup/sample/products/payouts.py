"""Simulated payout annuities: one life or two, certain periods, refunds, increases, and deaths reported late."""

from dataclasses import dataclass, field

import numpy as np

from trueup.sample import tables
from trueup.sample.products.policy import A_YEAR, Journal, Policy, day_of, monthly_interest

PRICED_AT = 0.042


@dataclass(eq=False)
class Payout(Policy):
    """Its `face` is the first year's income. `start` is the policy month of the first instalment."""

    start: int = 1
    payment_mode: str = "monthly"
    certain_months: int = 0
    increase: float = 0.0
    refund: str = "none"
    second_age: int = 0
    survivor_share: float = 0.0
    alive: list[bool] = field(default_factory=lambda: [True, False])
    paid_in_all: float = 0.0
    last_payment: float = 0.0
    is_an_annuitization: bool = False

    @property
    def is_certain(self) -> bool:
        return self.product == "CERTAIN"

    def sell(self, random: np.random.Generator) -> None:
        self.age += 25
        self.risk_class = 1
        self.premium = self.premium or 1000.0 * int(np.clip(random.lognormal(np.log(110), 0.5), 20, 600))
        self.payment_mode = str(random.choice(list(A_YEAR), p=[0.8, 0.08, 0.02, 0.1]))
        self.start = 12 // A_YEAR[self.payment_mode] + 12 * int(random.choice([0, 5, 10], p=[0.9, 0.05, 0.05]))
        self.increase = float(random.choice([0.0, 0.02, 0.03], p=[0.8, 0.1, 0.1]))
        if self.is_certain:
            self.certain_months = int(random.choice([60, 120, 240]))
            self.alive = [False, False]
        else:
            form = random.choice(["life", "certain", "cash", "instalment"], p=[0.3, 0.4, 0.2, 0.1])
            self.certain_months = 120 * (form == "certain")
            self.refund = str(form) if form in ("cash", "instalment") else "none"
            if self.refund == "none" and random.random() < 0.35:
                self.second_age = self.age + int(random.integers(-5, 3))
                self.survivor_share = float(random.choice([0.5, 0.75, 1.0]))
                self.alive = [True, True]
        self.face = 12.0
        price = self.worth(self.issued, PRICED_AT) * (1.03 if self.is_certain else 1.06 + 0.1 * (self.refund != "none"))
        self.face = 12.0 * round(self.premium / price, 2)

    def _instalment(self, duration: int) -> float:
        months = duration - self.start
        if months < 0 or months % (12 // A_YEAR[self.payment_mode]):
            return 0.0
        return self.face / A_YEAR[self.payment_mode] * (1 + self.increase) ** (months // 12)

    def _chances_of_death(self) -> list[float]:
        second = self.chance_of_death(1 - self.sex, self.second_age) if self.second_age else 0.0
        return [0.0 if self.is_certain else self.chance_of_death(), second]

    def _share(self, first: float, second: float) -> float:
        return first * second + (self.survivor_share if self.second_age else 1) * (first + second - 2 * first * second)

    def worth(self, month: int, rate: float) -> float:
        """The instalments from that month on, with no regard for a refund."""
        journal = self.journal
        first, second = map(float, self.alive)
        worth = 0.0
        for later in range(max(12 * (115 - self.age) - (month - self.issued), self.start + self.certain_months)):
            duration = month - self.issued + later
            if later == 0 or duration % 12 == 0:
                self.journal = Journal(month + later)
                dying = self._chances_of_death()
            share = (
                1.0
                if duration < self.start + self.certain_months and self.certain_months
                else self._share(first, second)
            )
            worth += self._instalment(duration) * share / (1 + monthly_interest(rate)) ** later
            first *= 1 - dying[0]
            second *= 1 - dying[1]
        self.journal = journal
        return worth

    def _still_guaranteed(self) -> float:
        """What is owed from this month on, though no one lives."""
        if self.refund == "instalment":
            return max(self.premium - self.paid_in_all, 0.0)
        ends = self.start + self.certain_months if self.certain_months else 0
        return sum(map(self._instalment, range(self.duration, min(ends, max(self.duration, self.start) + 24))))

    def ordinary_month(self) -> None:
        if self.duration == 0:
            self.post("issue", self.face)
            self.post("exchange_in", self.premium) if self.is_an_annuitization else self.receive(self.premium, 1)
        self.book_expenses()
        in_full = self._instalment(self.duration)
        certain = min(in_full, self._still_guaranteed()) if in_full else 0.0
        self.last_payment = self.post("annuity_payment", certain + (in_full - certain) * self._share(*self.alive))
        self.paid_in_all += self.last_payment

    def month(self, random: np.random.Generator) -> None:
        overpaid = self.last_payment
        self.ordinary_month()
        dying = self._chances_of_death()
        deaths = [life for life in range(2) if self.alive[life] and self.duration and random.random() < dying[life]]
        for life in deaths:
            self.alive[life] = False
        journal = self.journal
        self.journal = Journal(journal.month + 1)
        goes_on = any(self.alive) or self._still_guaranteed() > 0.005
        self.journal = journal
        if goes_on:
            for life in deaths:
                self.post(("annuitant_death", "second_life_death")[life], 1)
        elif deaths:
            self._last_death(overpaid, random)
        else:
            self.end("maturity")

    def _last_death(self, overpaid: float, random: np.random.Generator) -> None:
        """Some deaths of a plain life income were two months ago, and what was paid since comes back."""
        is_late = self.refund == "none" and not self.certain_months and self.duration > 2 and random.random() < 0.3
        self.end("death", months_back=2 * is_late)
        self.post("annuity_payment", -(overpaid + self.last_payment) * is_late, months_back=2)
        refund = max(self.premium - self.paid_in_all, 0.0) * (self.refund == "cash")
        self.post("claim_due", refund, even_if_nothing=True)
        self.post("death_claim", refund)

    def row(self) -> dict[str, object]:
        row = super().row() | {
            "first_payment_date": day_of(self.issued + self.start, self.day),
            "payment_mode": self.payment_mode,
            "certain_months": self.certain_months,
            "increase_rate": self.increase,
        }
        if not self.is_certain:
            row |= {"refund": self.refund, "annuitant_dead": int(not self.alive[0])}
        if self.second_age:
            row |= {
                "second_age": self.second_age,
                "second_sex": tables.SEXES[1 - self.sex],
                "survivor_share": self.survivor_share,
                "second_life_dead": int(not self.alive[1]),
            }
        return row
