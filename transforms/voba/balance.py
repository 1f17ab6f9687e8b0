"""A cohort's VOBA at a date."""

from dataclasses import dataclass, replace
from typing import Literal, get_args

from transforms.accounting.spread import Spread
from transforms.balances import HALF_A_CENT
from transforms.errors import TrueupError
from transforms.interest import Interest
from transforms.lines import Floats, amounts
from transforms.position import ZERO, Amounts, Base
from transforms.reinsurance.direct import Direct

Method = Literal["constant_level", "gross_profits"]

_BASES: tuple[Base, ...] = get_args(Base)


@dataclass(frozen=True)
class Voba:
    """One cohort's, on one basis. It is archived as JSON, by these names.

    With no `base` it is at a constant level, and `cost` is the reporting period's. With one, `cost` is its amount when
    it was last set, with interest, and `earned` the lines since. Gross profits there include the MR of that date,
    since final gross profits are after the change in MR. So much of a negative balance is `replaced` by a premium
    deficiency, and is not shown.
    """

    cost: float
    base: Base | None = None
    earned: Amounts = ZERO
    replaced: float | None = None

    @classmethod
    def of(cls, amount: float, direct: Direct, first_base: Base | None) -> "Voba":
        """At a new cost basis. Where gross profits are not positive, the base is the next that is."""
        if first_base is None:
            if abs(amount) >= HALF_A_CENT and not direct.carried:
                raise TrueupError("It has no units in force to amortize its VOBA on.")
            return cls(amount / direct.carried if direct.carried else 0.0)
        voba = cls(amount, first_base, Amounts(gp=direct.sum_of("mr")))
        bases = [base for base in _BASES[_BASES.index(first_base) :] if voba._on(base, direct).future_base > 0]
        if abs(amount) >= HALF_A_CENT and not bases:
            raise TrueupError("It has no future gross profits, assessments or insurance to amortize its VOBA on.")
        return replace(voba, base=bases[0] if bases else first_base)

    def _on(self, base: Base, direct: Direct) -> Spread:
        past, future = (
            {"gross_profits": side.gp, "assessments": side.ta, "in_force": side.in_force}[base]
            for side in (self.earned, direct.future)
        )
        into_mr = direct.sum_of("mr") if base == "gross_profits" else 0.0
        return Spread(self.cost, 0.0, past - into_mr, future + into_mr)

    def spread(self, direct: Direct) -> Spread:
        """On its base, or on the next while the lifetime total of that is not positive."""
        assert self.base
        spreads = [self._on(base, direct) for base in _BASES[_BASES.index(self.base) :]]
        return next((spread for spread in spreads if spread.past_base + spread.future_base > 0), spreads[0])

    def balance(self, direct: Direct) -> float:
        """It keeps its sign, and never passes its cost with interest."""
        if self.base is None:
            return self.cost * direct.carried
        return self.cost * min(max(self.spread(direct).share_to_come, 0.0), 1.0)

    def a_period_on(self, interest: Interest, direct: Direct, lines: Floats) -> "Voba":
        """`direct` is as the period starts."""
        if self.base is None:
            return Voba(direct.level_to_date(self.cost))
        earned = self.earned * interest.growth + amounts(interest.at_end(lines))
        return Voba(self.cost * interest.growth, self.base, earned)

    def written_down_to(self, amount: float, direct: Direct) -> "Voba":
        if self.base is None:
            return Voba(amount / direct.carried)
        return Voba(amount, self.base, Amounts(gp=direct.sum_of("mr")))

    def moved(self, past: Amounts) -> "Voba":
        return replace(self, earned=self.earned + past)
