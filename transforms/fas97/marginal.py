"""The marginal rates of the FAS 97 basis, in the symbols of Malerich (2008).

ek, rk and b are the expense, revenue and benefit ratios, and k is ek less rk. F() is the future's share of a lifetime
total, and H() the history's. docs/methods.md sets the formulas out.
"""

from transforms.accounting.marginal_rates import MarginalRates, per_unit_of_profit
from transforms.fas97.valuation import Valuation, value
from transforms.position import ZERO, Amounts, Position

# What adding 1 to gross profits does to the amounts, by where it comes from.
LESS_MORTALITY = Amounts(gp=1, cm=-1)
LESS_OTHER_COST = Amounts(gp=1)
MORE_ASSESSMENT = Amounts(gp=1, ta=1)


def marginal_rates(position: Position) -> MarginalRates:
    """Slopes of the net asset at this position (Malerich 2008, formulas 1 to 7).

    >>> rates = marginal_rates(Position(
    ...     accumulated=Amounts(gp=23_721, ta=56_657, cm=11_004, de=40_120, dr=12_676),
    ...     present=Amounts(gp=19_029, ta=115_346, cm=68_366, de=3_265, dr=12_406),
    ... ))
    >>> round(rates.m_assessment, 3), round(rates.p_mortality, 3), round(rates.p_volume, 3)
    (0.55, 0.279, 0.132)
    """
    valued = value(position)
    if not fits_the_paper(position, valued):
        return _measured_rates(position)

    ek = valued.ratios.expense
    rk = valued.ratios.revenue
    k = valued.ratios.net
    b = valued.ratios.benefit
    future = position.present
    f_gp, f_ta = future_shares(position, valued)
    h_gp = 1 - f_gp
    h_ta = 1 - f_ta

    def rate(gp_share: float, ta_share: float, w: float) -> float:
        """Formulas (1) to (6). `w` is what 1 of gross profit from the source moves the MR by."""
        return (gp_share * (k + rk * b) + w * ta_share * (1 - k)) / (1 + rk * b)

    # Formula (7), in money. The article prints k for the first rk; its own worked example uses rk.
    volume = (
        h_gp * (valued.dac - valued.urr - k * valued.mr)
        + h_gp * b * (rk * (future.gp - future.de) - future.dr * (1 - ek))
        - h_ta * (1 - k) * (valued.mr + b * valued.urr)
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
    future = position.present
    total = position.total
    return (future.gp + valuation.mr) / total.gp, (future.ta + valuation.urr) / total.ta


def _has_a_value(position: Position, total: Amounts) -> bool:
    return min(total.de, total.dr) >= 0 and (total.cm >= 0 or position.has_carried_mr)


def _measured_rates(position: Position) -> MarginalRates:
    """The same slopes by central differences, for a position outside the paper's assumptions."""
    step = 1e-6 * (max(abs(position.total.gp), abs(position.total.ta), position.total.de) or 1.0)

    def slope(accumulated: Amounts = ZERO, present: Amounts = ZERO, step: float = step) -> float:
        change = (accumulated + present) * step
        # Towards a negative lifetime total there is no valuation, so that side is not measured.
        up = 1.0 if _has_a_value(position, position.total + change) else 0.0
        down = -1.0 if _has_a_value(position, position.total - change) else 0.0
        above = value(position.moved(accumulated * (up * step), present * (up * step)))
        below = value(position.moved(accumulated * (down * step), present * (down * step)))
        return (above.net_asset - below.net_asset) / ((up - down or 1.0) * step)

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
