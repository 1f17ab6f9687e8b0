"""A seeded simulation of a policy administration system, a month at a time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from trueup.sample.contracts import ANNUITY, PRODUCTS, Company, Month, Policies, cents, sell
from trueup.sample.history import age_cohort, resampled
from trueup.sample.tables import Array, Whole

FIRST_MONTH = 2026 * 12
ON_SALE = PRODUCTS.index("UL-FLEX")

# Monthly chances for a policy, and the share of the book that is sold each month.
_DUMP_IN, _WITHDRAWAL, _LOAN, _REPAYMENT, _FACE_CHANGE, _NEW_PLAN, _REINSTATEMENT = (
    0.002,
    0.004,
    0.002,
    0.02,
    0.0008,
    0.001,
    0.01,
)
_SALES = 0.006
# A larger cohort is drawn from this many, since ageing each policy from its issue is slow.
_MOST_AGED = 20_000


@dataclass(frozen=True)
class Cohort:
    product: str
    year: int
    rate: float

    @property
    def name(self) -> str:
        return f"{self.product}-{self.year}"


@dataclass(frozen=True)
class Processed:
    """A month's work. `entries` has, for each type of transaction, the rows of `policies` and their amounts.

    `ledger` is by line, in cents for each of `policies`.
    """

    month: int
    policies: Policies
    entries: list[tuple[str, Whole, Whole]]
    ledger: Mapping[str, Array]
    in_force: Policies
    declared: Mapping[str, float]


class Administration:
    def __init__(self, sizes: Mapping[Cohort, int], seed: int) -> None:
        self.random, self.company, self.month = np.random.default_rng(seed), Company(), FIRST_MONTH
        self.opening, blocks = {}, []
        for cohort, size in sorted(sizes.items(), key=lambda item: item[0].year):
            issued = np.sort(cohort.year * 12 + self.random.integers(0, 12, min(size, _MOST_AGED)))
            aged = sell(self.random, PRODUCTS.index(cohort.product), issued)
            pasts = age_cohort(self.random, self.company, aged, self.month, cohort.rate)
            block, shares = (aged, np.ones(size)) if size == len(aged) else resampled(self.random, aged, size)
            blocks.append(block)
            self.opening[cohort.name] = {line: float((past * shares).sum()) / 100 for line, past in pasts.items()}
        self.policies = sum(blocks[1:], blocks[0])
        self.policies.number += 1 + np.arange(len(self.policies))
        self.lapsed, self.issued = self.policies[:0], len(self.policies)
        self.sales = max(2, round(_SALES * len(self.policies)))

    def next_month(self) -> Processed:
        returning = self._some(_REINSTATEMENT, len(self.lapsed))
        sold = sell(self.random, ON_SALE, np.full(self.sales, self.month))
        sold.number += self.issued + 1 + np.arange(self.sales)
        self.issued += self.sales
        p = self.policies + self.lapsed[returning] + sold
        order = np.arange(len(p))
        new, back = order >= len(p) - self.sales, (order >= len(self.policies)) & (order < len(p) - self.sales)
        now = self.company.month(p, self.month)

        premium = self._premiums(now, back)
        moved, exhausted = now.process(premium)
        ledger = now.ledger(premium)
        moved |= self._requests(now, ~new & ~exhausted)
        entries = [("issue", order[new], p.face[new]), ("reinstatement", order[back], 0 * p.fund[back])]
        entries += [(type, order[amount != 0], amount[amount != 0]) for type, amount in moved.items()]

        died = ~new & self._some(now.chance_of_death(), len(p))
        matured = ~died & (now.duration + 1 >= (now["maturity_age"] - p.age) * 12)
        lapsed = ~new & exhausted & ~died & ~matured
        surrendered = ~(new | died | matured | lapsed) & self._some(now.chance("lapse"), len(p))
        claim, charge = (now.death_benefit() - p.fund) * died, now.surrender_charge() * surrendered
        entries += [
            (type, order[amount > 0], amount[amount > 0])
            for type, amount in (("death_claim", claim), ("surrender_charge", charge))
        ]
        endings = {"death": died, "maturity": matured, "lapse": lapsed, "surrender": surrendered}
        entries += [(type, order[ended], (p.fund - charge)[ended]) for type, ended in endings.items()]

        self.policies = p[~(died | matured | lapsed | surrendered)]
        self.lapsed = self.lapsed[~returning] + p[lapsed]
        self.lapsed = self.lapsed[self.lapsed.age + (self.month - self.lapsed.issued) // 12 < 85]
        self.lapsed.fund[:] = self.lapsed.loan[:] = 0
        self.month += 1
        return Processed(now.month, p, entries, ledger, self.policies[:], self._declare(now.month))

    def _some(self, chance: Any, count: int) -> Any:
        return self.random.random(count) < chance

    def _premiums(self, now: Month, reinstated: Any) -> Whole:
        p = now.policies
        extra = cents(p.planned * self.random.uniform(0.5, 4, len(p)) / 10_000) * 10_000
        dumped = self._some(_DUMP_IN, len(p)) & (p.product != ANNUITY) & (now.year > 0)
        paid: Whole = (
            now.billed() * self._some(now["premium_persistency"], len(p)) + extra * dumped + p.planned * reinstated
        )
        return paid

    def _requests(self, now: Month, may: Any) -> dict[str, Whole]:
        """What owners ask for: withdrawals, loans, repayments, and changes of face or of planned premium."""
        p = now.policies
        life = may & (p.product != ANNUITY)

        def sized(chance: float, who: Any, of: Any, least: float, most: float, step: int = 1) -> Whole:
            amounts: Whole = (
                cents(of * self.random.uniform(least, most, len(p)) / step) * step * (who & self._some(chance, len(p)))
            )
            return amounts

        withdrawal = sized(_WITHDRAWAL, may, (p.fund - p.loan) * now.chance("withdrawal") / _WITHDRAWAL, 0.5, 1.5)
        p.fund -= withdrawal
        loan, repayment = sized(_LOAN, life, p.fund - p.loan, 0.1, 0.5), sized(_REPAYMENT, life, p.loan, 0.1, 1)
        p.loan += loan - repayment
        face = sized(_FACE_CHANGE, life & (p.face >= 5_000_000), p.face, -0.4, 0.25, 500_000)
        plan = sized(_NEW_PLAN, life, p.planned, -0.4, 0.4, 1200)
        p.face += face
        p.planned += plan
        return {
            "withdrawal": withdrawal,
            "loan": loan,
            "loan_repayment": repayment,
            "face_change": face,
            "planned_premium_change": plan,
        }

    def _declare(self, month: int) -> dict[str, float]:
        """At the end of each February and August, the product on sale gets a new credited rate."""
        if month % 6 != 1:
            return {}
        rate = 0.04 + float(self.random.choice([-0.0015, -0.001, 0.001, 0.0015]))
        self.company.terms["credited_rate"][ON_SALE] = rate
        return {PRODUCTS[ON_SALE]: rate}
