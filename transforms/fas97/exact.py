"""The exact forms of the marginal rates, for one change of any size (Malerich 2008, appendix).

Each equals a full revaluation while no constraint binds. The control has many changes at once, so it
revalues instead. The symbols are the paper's, as in marginal.py.
"""

from typing import Literal

from transforms.fas97.marginal import future_shares
from transforms.fas97.valuation import value
from transforms.position import Position

Source = Literal["mortality", "other", "assessment"]


def exact_m(position: Position, source: Source, change: float) -> float:
    """Net amortization for each 1 of a variance that adds `change` to GP: (1E), (3E) and (5E)."""
    return _exact(position, source, change, *future_shares(position, value(position)))


def exact_p(position: Position, source: Source, change: float) -> float:
    """Net asset for each 1 of a change that adds `change` to P(GP): (2E), (4E) and (6E)."""
    f_gp, f_ta = future_shares(position, value(position))
    return _exact(position, source, change, 1 - f_gp, 1 - f_ta)


def exact_volume(position: Position, growth: float) -> float:
    """The change in the net asset when all of P() grows by the share `growth`: (7E), in money."""
    valued = value(position)
    future = position.present
    ek = valued.ratios.expense
    rk = valued.ratios.revenue
    k = valued.ratios.net
    b = valued.ratios.benefit
    f_gp, f_ta = future_shares(position, valued)
    y_gp, y_ta, y_cm, y_de, y_dr = map(_y, (future * growth).money, position.total.money)
    numerator = (
        (1 - f_gp) * y_ta * (valued.dac - valued.urr - k * valued.mr)
        + (1 - f_gp) * b * y_cm * (rk * (future.gp - future.de) - future.dr * (1 - ek))
        - (1 - f_ta) * (y_gp - ek * y_de + rk * y_dr) * (valued.mr + b * valued.urr)
    )
    return growth * numerator / (y_gp * y_ta + rk * y_dr * b * y_cm)


def _exact(position: Position, source: Source, change: float, gp_share: float, ta_share: float) -> float:
    ratios = value(position).ratios
    total = position.total
    rk = ratios.revenue
    k = ratios.net
    b = ratios.benefit
    y_gp = _y(change, total.gp)
    if source == "mortality" and position.mortality_reserve:
        new_b = b - change / total.ta  # b * Y(CM), which also holds where T(CM) is zero
        return (gp_share * (k + rk * new_b) + ta_share * (y_gp - k)) / (y_gp + rk * new_b)
    if source == "assessment":
        y_ta = _y(change, total.ta)
        return (gp_share * (k * y_ta + rk * b) + ta_share * b * (y_gp - k)) / (y_gp * y_ta + rk * b)
    return gp_share * (k + rk * b) / (y_gp + rk * b)


def _y(change: float, total: float) -> float:
    """The paper's Y(): a lifetime total after the change, over the total before it."""
    return 1 + change / total if total else 1.0
