"""A liability that a ratio of lifetime benefits to lifetime income builds up.

The additional liability (ASC 944-40-30-20) has assessments for its income, and its ratio is the benefit ratio. The
liability for future policy benefits (944-40-30-7) has gross premiums, and its ratio is the net premium ratio. A
limited-payment contract has a deferred profit liability beside that (944-605-25-4A).
"""

from dataclasses import replace
from typing import Literal, NamedTuple

from transforms.quick_records import cached_property, record

Liability = Literal["none", "additional", "traditional", "limited_payment"]


class Flows(NamedTuple):
    """Income and benefits, with the `base` that deferred profit is released on: units in force, or benefits."""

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


@record
class Funding:
    """The actual past accumulated and the expected future discounted, to one date, at the locked-in rate.

    A liability carried over at transition is a past of negative benefits, and `carried_profit` is a deferred
    profit liability carried over, with interest. The record is archived by these names.
    """

    kind: Liability
    past: Flows
    future: Flows
    carried_profit: float = 0.0

    @cached_property
    def total(self) -> Flows:
        """The flows of the contracts' entire life."""
        return self.past.plus(self.future)

    @property
    def is_net_premium(self) -> bool:
        return self.kind in ("traditional", "limited_payment")

    @cached_property
    def is_held(self) -> bool:
        """An additional liability needs assessments to accrue on. Future policy benefits are owed regardless."""
        return self.is_net_premium or (self.kind == "additional" and self.total.income > 0)

    # The ratio.

    @cached_property
    def uncapped_ratio(self) -> float:
        """Lifetime benefits over lifetime income (ASC 944-40-35-6A(a); for the benefit ratio, 30-20 and 35-9).

        The standard takes both present values at issue. Both are at today's date here, which gives the same ratio.
        The ratio is negative where more was carried over than the benefits need, since the transition may not
        reduce the liability (65-2(p)(2)).
        """
        if not self.is_held or self.total.income <= 0:
            return 0.0
        return self.total.benefits / self.total.income

    @cached_property
    def ratio(self) -> float:
        """Net premiums may not exceed gross premiums (ASC 944-40-35-7A). A benefit ratio has no such cap."""
        return min(self.uncapped_ratio, 1.0) if self.is_net_premium else self.uncapped_ratio

    @cached_property
    def is_funded(self) -> bool:
        """Whether the ratio is the one that makes lifetime income meet lifetime benefits."""
        return self.is_held and self.total.income > 0 and self.ratio == self.uncapped_ratio

    # The liability.

    @cached_property
    def unfloored(self) -> float:
        """Future benefits less future net premiums (ASC 944-40-30-7).

        For the additional liability this equals the retrospective form of 944-40-35-10, since the ratio makes
        lifetime assessments meet lifetime benefits.
        """
        return self.future.benefits - self.ratio * self.future.income if self.is_held else 0.0

    @property
    def liability(self) -> float:
        """It is never less than zero (ASC 944-40-35-7B and 35-10)."""
        return max(self.unfloored, 0.0)

    @property
    def added_by_cap(self) -> float:
        """What the cap on the ratio adds to the liability."""
        return (self.uncapped_ratio - self.ratio) * self.future.income

    @property
    def added_by_floor(self) -> float:
        return self.liability - self.unfloored

    # The deferred profit liability.

    @property
    def lifetime_profit(self) -> float:
        """Deferred profit that was carried over absorbs benefits that premiums can't (ASC 944-40-65-2(n) to (p))."""
        return max(self.total.income - self.total.benefits + self.carried_profit, 0.0)

    @property
    def release_rate(self) -> float:
        """Deferred profit is earned in a constant relationship with the discounted base (ASC 944-605-35-1, 35-1A)."""
        return self.lifetime_profit / self.total.base if self.total.base > 0 else 0.0

    @cached_property
    def unfloored_profit(self) -> float:
        """The profit still to be released, less the gross premiums above net still to be deferred (944-605-25-4A)."""
        if self.kind != "limited_payment":
            return 0.0
        return self.release_rate * self.future.base - (1 - self.ratio) * self.future.income

    @property
    def deferred_profit(self) -> float:
        return max(self.unfloored_profit, 0.0)

    # Other views of the same flows.

    def seen_from(self, start: "Funding", growth: float) -> "Funding":
        """Today's lifetime flows, and so today's ratio, as at the earlier date of `start`.

        Since then 1 has grown to `growth`. What was past then stays the past. All the rest, the actual flows since
        and the new projection, is that date's future.
        """
        future = self.total.times(1 / growth).plus(start.past, -1)
        return replace(self, past=start.past, future=future, carried_profit=start.carried_profit)

    def owed_at_ratios_of(self, other: "Funding") -> float:
        """Both liabilities, built up from this past at another's ratios. Its amounts may be arrays of dates."""
        if not other.is_held:
            return 0.0
        if other.total.income <= 0:
            return self.liability + self.deferred_profit
        added_by_cap = (other.uncapped_ratio - other.ratio) * self.future.income
        liability = _floored(other.uncapped_ratio * self.past.income - self.past.benefits + added_by_cap)
        if other.kind != "limited_payment" or other.total.base <= 0:
            return liability
        from_transition = other.lifetime_profit - (1 - other.ratio) * other.total.income
        kept = self.carried_profit * from_transition / other.carried_profit if other.carried_profit else 0.0
        profit = (1 - other.ratio) * self.past.income + kept - other.release_rate * self.past.base
        return liability + _floored(profit)

    def change(self, past: Flows, future: Flows) -> float:
        """The first-order change in both liabilities, from small changes to the past and the future.

        Each `in_` is the change in what it names. docs/ldti.md has the formulas.
        """
        in_total = past.plus(future)
        in_ratio = (in_total.benefits - self.ratio * in_total.income) / self.total.income if self.is_funded else 0.0
        in_net_income = self.ratio * future.income + in_ratio * self.future.income
        in_liability = future.benefits - in_net_income if self.is_held and self.unfloored >= 0 else 0.0
        if self.unfloored_profit <= 0:
            return in_liability
        in_profit = in_total.income - in_total.benefits
        in_rate = (in_profit - self.release_rate * in_total.base) / self.total.base
        in_release = in_rate * self.future.base + self.release_rate * future.base
        return in_liability + (in_release - (future.income - in_net_income))


def _floored(amount: float) -> float:
    """At least zero, whether it is a number or an array."""
    return (amount + abs(amount)) / 2
