"""A liability that a ratio of lifetime benefits to lifetime income builds up.

The additional liability (ASC 944-40-30-20) has assessments for its income. The liability for future policy
benefits (944-40-30-7) has gross premiums, a ratio capped at 100%, and for limited-payment contracts a deferred
profit liability beside it (944-605-25-4A).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

Kind = Literal["none", "additional", "traditional", "limited_payment"]


class Flows(NamedTuple):
    """`base` is what deferred profit is released on."""

    income: float = 0.0
    benefits: float = 0.0
    base: float = 0.0

    def plus(self, other: "Flows", times: float = 1.0) -> "Flows":
        return Flows(
            self.income + other.income * times, self.benefits + other.benefits * times, self.base + other.base * times
        )

    def times(self, factor: float) -> "Flows":
        return Flows(self.income * factor, self.benefits * factor, self.base * factor)


NO_FLOWS = Flows()


@dataclass(frozen=True)
class Funding:
    """The past accumulated and the future discounted, at the locked-in rate.

    A liability carried over at transition is a past of negative benefits, and `carried_profit` is a deferred
    profit liability carried over, with interest.
    """

    kind: Kind
    past: Flows
    future: Flows
    carried_profit: float = 0.0

    @cached_property
    def total(self) -> Flows:
        return self.past.plus(self.future)

    @property
    def is_net_premium(self) -> bool:
        return self.kind in ("traditional", "limited_payment")

    @cached_property
    def is_held(self) -> bool:
        """An additional liability needs assessments to accrue on. Future policy benefits are owed regardless."""
        return self.is_net_premium or (self.kind == "additional" and self.total.income > 0)

    @cached_property
    def free_ratio(self) -> float:
        return max(self.total.benefits / self.total.income, 0.0) if self.is_held and self.total.income > 0 else 0.0

    @cached_property
    def ratio(self) -> float:
        return min(self.free_ratio, 1.0) if self.is_net_premium else self.free_ratio

    @cached_property
    def is_funded(self) -> bool:
        """Whether the ratio is the one that makes lifetime income meet lifetime benefits."""
        return self.is_held and self.total.income > 0 and self.total.benefits >= 0 and self.ratio == self.free_ratio

    @cached_property
    def unfloored(self) -> float:
        return self.future.benefits - self.ratio * self.future.income if self.is_held else 0.0

    @property
    def liability(self) -> float:
        return max(self.unfloored, 0.0)

    @property
    def cap(self) -> float:
        """What the cap on the ratio adds to the liability."""
        return (self.free_ratio - self.ratio) * self.future.income

    @property
    def floor(self) -> float:
        return self.liability - self.unfloored

    @property
    def release_rate(self) -> float:
        """Deferred profit for each 1 of the base."""
        profit = (1 - self.ratio) * self.total.income + self.carried_profit
        return profit / self.total.base if self.total.base > 0 else 0.0

    @cached_property
    def unfloored_profit(self) -> float:
        if self.kind != "limited_payment":
            return 0.0
        return self.release_rate * self.future.base - (1 - self.ratio) * self.future.income

    @property
    def deferred_profit(self) -> float:
        return max(self.unfloored_profit, 0.0)

    def seen_from(self, start: "Funding", growth: float) -> "Funding":
        """Today's lifetime flows as at an earlier date, since when 1 has grown to `growth`."""
        future = self.total.times(1 / growth).plus(start.past, -1)
        return replace(self, past=start.past, future=future, carried_profit=start.carried_profit)

    def owed_at_ratios_of(self, other: "Funding") -> float:
        """Both liabilities, built up from this past at another's ratios."""
        if not other.is_held or other.total.income <= 0 or other.total.benefits < 0:
            return self.liability + self.deferred_profit if other.is_held else 0.0
        cap = (other.free_ratio - other.ratio) * self.future.income
        liability = other.free_ratio * self.past.income - self.past.benefits + cap
        profit = (1 - other.ratio) * self.past.income + self.carried_profit - other.release_rate * self.past.base
        return max(liability, 0.0) + max(profit, 0.0) * (other.kind == "limited_payment" and other.total.base > 0)

    def change(self, past: Flows, future: Flows) -> float:
        """The first-order change in both liabilities, from small changes to the past and the future."""
        total, moved, ratio = self.total, past.plus(future), self.ratio
        in_ratio = (moved.benefits - ratio * moved.income) / total.income if self.is_funded else 0.0
        in_net_income = ratio * future.income + in_ratio * self.future.income
        change = future.benefits - in_net_income if self.is_held and self.unfloored >= 0 else 0.0
        if self.unfloored_profit > 0:
            in_profit = (1 - ratio) * moved.income - in_ratio * total.income
            in_rate = (in_profit - self.release_rate * moved.base) / total.base
            change += in_rate * self.future.base + self.release_rate * future.base - (future.income - in_net_income)
        return change
