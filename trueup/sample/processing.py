"""A month's routine processing, day by day in effect: each amount has its own day, and earns interest from it."""

from typing import Any

import numpy as np

from trueup.sample.contracts import GRACE, IN_FORCE, PAID_UP, WAIVER, Month, cents
from trueup.sample.entries import EFFECTS, Entries, date_of, last_day
from trueup.sample.tables import Array, Whole

# Owners pay up to so many days before a premium is due, or after.
_DAYS_EARLY = 7
_DAYS_LATE = 10

# The chance that a policy in grace pays up in each of its two months, which is about a half in all.
_RECOVERY = 0.3


class Processing:
    """It moves the policies of `now`, each up to the day `until` on which it ends, and keeps what it `posted`."""

    def __init__(self, now: Month, until: Whole, random: np.random.Generator) -> None:
        self.now = now
        self.policies = now.policies
        self.until = until
        self.random = random
        self.start = int(date_of(now.month))
        self.posted = list[Entries]()
        self.monthiversary = date_of(now.month, self.policies.day)
        self.days = until - np.where(now.duration == 0, self.monthiversary, self.start) + 1
        # The sums, over the month's days, of the fund and of the loan.
        self.fund_days = self.policies.fund * self.days
        self.loan_days = self.policies.loan * self.days

    def post(self, type: str, date: Any, amount: Any) -> None:
        """Any amount that is not zero, and whose day the policy lives to see."""
        policies = self.policies
        date = np.broadcast_to(date, len(self.policies))
        rows = np.flatnonzero((amount != 0) & (date <= self.until))
        chosen = np.zeros(len(policies), bool)
        chosen[rows] = True
        self.posted.append(Entries.of(policies, type, chosen, date, amount))
        for field, signs in EFFECTS.items():
            if type in signs:
                getattr(policies, field)[rows] += signs[type] * amount[rows]
        for field, days in ("fund", self.fund_days), ("loan", self.loan_days):
            if type in EFFECTS[field]:
                days[rows] += EFFECTS[field][type] * amount[rows] * (self.until[rows] - date[rows] + 1)

    def some_day(self) -> Whole:
        days: Whole = self.random.integers(self.start, last_day(self.now.month) + 1, len(self.policies))
        return np.where(self.now.duration == 0, self.monthiversary, days)

    def receive(self, premium: Whole, date: Whole, due: Month | None = None) -> None:
        """Its loads and commission are those of the month in which it is `due`."""
        if not premium.any():
            return
        for type, amount in (due or self.now).with_its_costs(premium).items():
            self.post(type, date, amount)

    def collect_planned_premiums(self) -> None:
        """A monthly payer may pay twice in a month: last month's late, or next month's early."""
        p = self.policies
        for _ in range(3):
            arrives = date_of(p.next_due, p.day) + p.days_late
            settled = (p.mode > 0) & (arrives <= self.until)
            if not settled.any():
                return
            instalment = p.planned // np.maximum(p.mode, 1) * settled
            date = np.maximum(arrives, self.start)
            self.post("waived_premium", date, instalment * (p.status == WAIVER))
            pays = (p.will_pay == 1) & (p.status != WAIVER) & (p.status != PAID_UP)
            self.receive(instalment * pays, date, self.now.company.month(p, p.next_due))
            p.next_due += settled * (12 // np.maximum(p.mode, 1))
            decide_next_premiums(self.now.company.month(p, p.next_due), settled, self.random)

    def collect_arrears(self) -> None:
        """An owner who answers a grace notice pays what is overdrawn, and the charges to the next planned premium."""
        p = self.policies
        answers = (p.status == GRACE) & (self.random.random(len(p)) < _RECOVERY)
        months = np.clip(p.next_due - self.now.month, 0, 12) + 2
        asked = (p.loan - p.fund + months * sum(self.now.charges().values())) / 0.7
        self.receive(np.maximum(cents(asked), 0) * answers, self.some_day())

    def take_charges(self) -> None:
        """On the monthiversary. They overdraw the fund, unless a no-lapse guarantee waives what it can't pay."""
        p = self.policies
        guaranteed = self.now.year < self.now["no_lapse_years"]
        for type, charge in self.now.charges().items():
            self.post(type, self.monthiversary, np.where(guaranteed, np.clip(p.fund - p.loan, 0, charge), charge))

    def credit_interest(self) -> dict[str, Array]:
        """By the day. Loan interest is added on the anniversary. Gives what the company earns and spends."""
        p = self.policies
        now = self.now
        years = self.days / 365
        loaned = np.minimum(self.loan_days, np.maximum(self.fund_days, 0)) / self.days
        invested = np.maximum(self.fund_days / self.days - loaned, 0)

        def growth(rate: Array) -> Array:
            grown: Array = np.expm1(np.log1p(rate) * years)
            return grown

        credited = invested * growth(now.credited_rate()) + loaned * growth(now["loan_credited_rate"])
        self.post("interest_credited", self.until, cents(credited))
        on_loans = loaned * growth(now["loan_rate"])
        p.loan_interest += cents(on_loans)
        anniversary = now.duration % 12 == 0
        guaranteed = now.year < now["no_lapse_years"]
        added = np.where(guaranteed, np.clip(p.fund - p.loan, 0, p.loan_interest), p.loan_interest)
        self.post("loan_interest", self.monthiversary, added * anniversary)
        p.loan_interest *= ~anniversary

        ledger = now.ledger(0 * p.fund)
        ledger["investment_income"] = invested * growth(now.earned_rate()) + on_loans
        return ledger

    def review_grace(self) -> None:
        p = self.policies
        overdrawn = self.policies.fund < self.policies.loan
        in_grace = overdrawn & (self.now.year >= self.now["no_lapse_years"])
        p.months_in_grace[:] = (p.months_in_grace + 1) * in_grace
        p.status[:] = np.where(in_grace, GRACE, np.where(p.status == GRACE, IN_FORCE, p.status))


def decide_next_premiums(due: Month, chosen: Any, random: np.random.Generator) -> None:
    """Whether each chosen policy will pay its next premium, and on what day. A bill that is ignored ends on its day."""
    p = due.policies
    rows = np.flatnonzero(chosen)
    p.will_pay[rows] = random.random(len(rows)) < due["premium_persistency"][rows]
    by_its_owner = (p.will_pay[rows] == 1) & (p.status[rows] != WAIVER) & (p.status[rows] != PAID_UP)
    p.days_late[rows] = random.integers(-_DAYS_EARLY, _DAYS_LATE + 1, len(rows)) * by_its_owner
