"""Marginal rates: the slopes of the net asset in the ten numbers."""

from dataclasses import dataclass

from transforms.fas97.valuation import Valuation, value
from transforms.position import ZERO, Amounts, Position

# What adding 1 to gross profits does to the amounts, by where it comes from.
LESS_MORTALITY = Amounts(gp=1, cm=-1)
LESS_OTHER_COST = Amounts(gp=1)
MORE_ASSESSMENT = Amounts(gp=1, ta=1)


@dataclass(frozen=True)
class MarginalRates:
    """A variance that adds 1 to GP adds m to net amortization; adding 1 to P(GP) adds p to the net asset.

    `volume` is the net asset's slope to scaling all of P(), in money. `p_volume` is that for each 1 of
    P(GP), the paper's (7): None at its pole. The rest are the net asset's slopes in A() and P() of the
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
        a, p = accumulated, present
        return (
            -(self.m_assessment * a.ta - self.m_mortality * a.cm - self.m_other * (a.ta - a.cm - a.gp))
            + (self.p_assessment * p.ta - self.p_mortality * p.cm - self.p_other * (p.ta - p.cm - p.gp))
            + (self.a_de * a.de + self.a_dr * a.dr + self.a_in_force * a.in_force)
            + (self.p_de * p.de + self.p_dr * p.dr + self.p_in_force * p.in_force)
        )


def marginal_rates(position: Position) -> MarginalRates:
    """Slopes of the net asset at this position (Malerich 2008, formulas 1 to 7).

    >>> rates = marginal_rates(Position(
    ...     accumulated=Amounts(gp=23_721, ta=56_657, cm=11_004, de=40_120, dr=12_676),
    ...     present=Amounts(gp=19_029, ta=115_346, cm=68_366, de=3_265, dr=12_406),
    ... ))
    >>> round(rates.m_assessment, 3), round(rates.p_mortality, 3), round(rates.p_volume, 3)
    (0.55, 0.279, 0.132)
    """
    v = value(position)
    if not fits_the_paper(position, v):
        return _measured_rates(position)

    ek, rk, k, b = v.ratios.expense, v.ratios.revenue, v.ratios.net, v.ratios.benefit
    future = position.present
    f_gp, f_ta = future_shares(position, v)
    h_gp, h_ta = 1 - f_gp, 1 - f_ta

    def rate(gp_share: float, ta_share: float, w: float) -> float:
        return (gp_share * (k + rk * b) + w * ta_share * (1 - k)) / (1 + rk * b)

    # The article prints k for the first rk; its own worked example uses rk.
    volume = (
        h_gp * (v.dac - v.urr - k * v.mr)
        + h_gp * b * (rk * (future.gp - future.de) - future.dr * (1 - ek))
        - h_ta * (1 - k) * (v.mr + b * v.urr)
    ) / (1 + rk * b)
    through_urr = (1 - b * (1 - ek)) / (1 + rk * b)
    w_mortality = 1.0 if position.mortality_reserve else 0.0
    return MarginalRates(
        m_mortality=rate(f_gp, f_ta, w_mortality),
        m_other=rate(f_gp, f_ta, 0.0),
        m_assessment=rate(f_gp, f_ta, b),
        p_mortality=rate(h_gp, h_ta, w_mortality),
        p_other=rate(h_gp, h_ta, 0.0),
        p_assessment=rate(h_gp, h_ta, b),
        p_volume=per_unit_of_profit(volume, future),
        volume=volume,
        a_de=f_gp,
        a_dr=-f_gp * through_urr,
        p_de=-h_gp,
        p_dr=h_gp * through_urr,
    )


def fits_the_paper(position: Position, valuation: Valuation) -> bool:
    """The paper's formulas assume amortization on gross profits, with no constraint or write-down."""
    return (
        valuation.ratios.base == "gross_profits"
        and position.total.ta > 0
        and not valuation.constraints
        and position.written_off == ZERO
    )


def future_shares(position: Position, valuation: Valuation) -> tuple[float, float]:
    """The paper's F(GP) and F(TA)."""
    future, total = position.present, position.total
    return (future.gp + valuation.mr) / total.gp, (future.ta + valuation.urr) / total.ta


def per_unit_of_profit(effect: float, change: Amounts) -> float | None:
    """An effect on the net asset as a rate on the change in P(GP), where there is such a rate."""
    if change.gp:
        return effect / change.gp
    return 0.0 if abs(effect) < 0.005 else None


def _measured_rates(position: Position) -> MarginalRates:
    """The same slopes by central differences, for a position outside the paper's assumptions."""
    step = 1e-6 * (max(abs(position.total.gp), abs(position.total.ta), position.total.de) or 1.0)

    def slope(accumulated: Amounts = ZERO, present: Amounts = ZERO, step: float = step) -> float:
        # Towards a negative lifetime total there is no valuation, so that side is not measured.
        total, change = position.total, (accumulated + present) * step
        sides = [
            side if min((moved := total + change * side).cm, moved.de, moved.dr) >= 0 else 0.0 for side in (1.0, -1.0)
        ]
        up, down = (value(position.moved(accumulated * (s * step), present * (s * step))) for s in sides)
        return (up.net_asset - down.net_asset) / ((sides[0] - sides[1] or 1.0) * step)

    volume = slope(present=position.present, step=1e-6)
    return MarginalRates(
        m_mortality=-slope(LESS_MORTALITY),
        m_other=-slope(LESS_OTHER_COST),
        m_assessment=-slope(MORE_ASSESSMENT),
        p_mortality=slope(present=LESS_MORTALITY),
        p_other=slope(present=LESS_OTHER_COST),
        p_assessment=slope(present=MORE_ASSESSMENT),
        p_volume=per_unit_of_profit(volume, position.present),
        volume=volume,
        a_de=slope(Amounts(de=1)),
        a_dr=slope(Amounts(dr=1)),
        p_de=slope(present=Amounts(de=1)),
        p_dr=slope(present=Amounts(dr=1)),
        a_in_force=slope(Amounts(in_force=1)),
        p_in_force=slope(present=Amounts(in_force=1)),
    )
