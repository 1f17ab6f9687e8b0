"""Marginal rates: the slopes of the net asset in the ten numbers. Each basis works out its own."""

from transforms.balances import HALF_A_CENT
from transforms.position import ZERO, Amounts
from transforms.quick_records import record


@record
class MarginalRates:
    """A variance that adds 1 to GP adds m to net amortization; adding 1 to P(GP) adds p to the net asset.

    `volume` is the net asset's slope to scaling all of P(), in money. `p_volume` is that for each 1 of
    P(GP), formula (7) of Malerich (2008): None at its pole. The rest are the net asset's slopes in A() and P() of the
    deferrals and of in-force.
    """

    m_mortality: float
    m_other: float
    m_assessment: float
    p_mortality: float
    p_other: float
    p_assessment: float
    p_volume: float | None
    volume: float
    a_de: float
    a_dr: float
    p_de: float
    p_dr: float
    a_in_force: float = 0.0
    p_in_force: float = 0.0

    def effect(self, accumulated: Amounts = ZERO, present: Amounts = ZERO) -> float:
        """The first-order change in the net asset from changes to A() and P()."""
        past = accumulated
        future = present
        amortized = self.m_assessment * past.ta - self.m_mortality * past.cm - self.m_other * past.other_costs
        unlocked = self.p_assessment * future.ta - self.p_mortality * future.cm - self.p_other * future.other_costs
        from_past_deferrals = self.a_de * past.de + self.a_dr * past.dr + self.a_in_force * past.in_force
        from_future_deferrals = self.p_de * future.de + self.p_dr * future.dr + self.p_in_force * future.in_force
        return -amortized + unlocked + from_past_deferrals + from_future_deferrals


def per_unit_of_profit(effect: float, change: Amounts) -> float | None:
    """An effect on the net asset as a rate on the change in P(GP), where there is such a rate."""
    if change.gp:
        return effect / change.gp
    return 0.0 if abs(effect) < HALF_A_CENT else None
