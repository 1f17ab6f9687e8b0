"""A lifetime cost that is recognized in proportion to a base, at a ratio that is revised at every close."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Spread:
    """The past is accumulated and the future discounted, to one date.

    In the American Academy of Actuaries' LDTI practice note (2023, question 7.10), a treaty's first year cost 190 of a
    lifetime 2,522, and had 5,990 of the cohort's 26,835 of premiums. So 373 more has been recognized than paid:

    >>> round(Spread(past_cost=190, future_cost=2_332, past_base=5_990, future_base=20_845).balance)
    -373
    """

    past_cost: float = 0.0
    future_cost: float = 0.0
    past_base: float = 0.0
    future_base: float = 0.0

    @property
    def _lifetime_base(self) -> float:
        return self.past_base + self.future_base

    @property
    def ratio(self) -> float:
        return (self.past_cost + self.future_cost) / self._lifetime_base if self._lifetime_base > 0 else 0.0

    @property
    def share_to_come(self) -> float:
        """Of the base. With no base at all, the whole cost is recognized at once."""
        return self.future_base / self._lifetime_base if self._lifetime_base > 0 else 0.0

    @property
    def balance(self) -> float:
        """An asset: what the future will be charged, less what it will pay."""
        return self.ratio * self.future_base - self.future_cost

    @property
    def slopes(self) -> "Spread":
        """What 1 more of each of the four numbers adds to the balance."""
        to_come = self.share_to_come
        return Spread(to_come, to_come - 1, -self.ratio * to_come, self.ratio * (1 - to_come))

    def past_cost_for(self, balance: float) -> float:
        """The past cost at which it would have this balance. With no base to come, none would move it."""
        return (balance + self.future_cost) / self.share_to_come - self.future_cost if self.share_to_come else 0.0

    def remeasurement(self, opening: "Spread", growth: float) -> float:
        """The period's `opening` balance at today's ratio, less that balance as it was carried."""
        updated = replace(
            opening,
            future_cost=(self.past_cost + self.future_cost) / growth - opening.past_cost,
            future_base=self._lifetime_base / growth - opening.past_base,
        )
        return updated.balance - opening.balance
