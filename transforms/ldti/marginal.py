"""The slopes of the LDTI net asset. docs/ldti.md derives them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from transforms.fas97.marginal import MarginalRates, per_unit_of_profit
from transforms.ldti.funding import Flows
from transforms.measures import NOTHING, Measures
from transforms.position import ZERO, Amounts

if TYPE_CHECKING:
    from transforms.ldti.position import LdtiPosition


@dataclass(frozen=True)
class LdtiRates(MarginalRates):
    """With the net asset's slopes to new issues, and to each measure of the units to come."""

    a_units: float = 0.0
    p_units: float = 0.0
    p_unit_periods: float = 0.0
    p_present_units: float = 0.0

    def effect(self, accumulated: Amounts = ZERO, present: Amounts = ZERO) -> float:
        past, future = NOTHING + accumulated, NOTHING + present
        return (
            super().effect(accumulated, present)
            + (self.a_units * past.units + self.p_units * future.units)
            + (self.p_unit_periods * future.unit_periods + self.p_present_units * future.present_units)
        )


def marginal_rates(at: "LdtiPosition", toward: "LdtiPosition | None" = None) -> LdtiRates:
    written_down = _written_down(at, toward)

    def slope(past: Measures = NOTHING, future: Measures = NOTHING) -> float:
        return _change(at, past, future, written_down)

    volume = slope(future=at.future)
    return LdtiRates(
        m_mortality=slope(Measures(cm=1)),
        m_other=0.0,
        m_assessment=-slope(Measures(ta=1)),
        p_mortality=-slope(future=Measures(cm=1)),
        p_other=0.0,
        p_assessment=slope(future=Measures(ta=1)),
        p_volume=per_unit_of_profit(volume, at.future),
        volume=volume,
        a_de=slope(Measures(de=1)),
        a_dr=slope(Measures(dr=1)),
        p_de=0.0,
        p_dr=slope(future=Measures(dr=1)),
        a_units=slope(Measures(units=1)),
        p_units=slope(future=Measures(units=1)),
        p_unit_periods=slope(future=Measures(unit_periods=1)),
        p_present_units=slope(future=Measures(present_units=1)),
    )


def _written_down(at: "LdtiPosition", toward: "LdtiPosition | None") -> float:
    """The immediate method writes down and never up, so its slope has a corner, often just where rates are taken.

    This is the share of the way that lies on the side of the write-down. With no way given, it is downwards.
    """
    start, end = (p.future.units / p.level.expected if p.level.expected > 0 else 1.0 for p in (at, toward or at))
    if abs(end - start) < 1e-12:
        return float(start <= 1 + 1e-12)
    return (min(end, 1.0) - min(start, 1.0)) / (end - start)


def _change(at: "LdtiPosition", past: Measures, future: Measures, written_down: float) -> float:
    """The first-order change in the net asset: the chain rule through `LdtiPosition`, in its order."""
    level, (unamortized, kept, all_units) = at.level, at.shares
    in_kept, in_later = 0.0, future.unit_periods
    if at.elections.adjustment == "immediate" and level.step:
        in_expected = past.units * level.step.survival
        in_later = in_expected * level.step.lifetime
        if level.expected > 0:
            in_kept = written_down * (future.units - at.future.units / level.expected * in_expected) / level.expected
    in_unamortized = ((1 - unamortized) * in_later - unamortized * past.units) / all_units if all_units > 0 else 0.0
    in_carried = in_unamortized * kept + unamortized * in_kept
    in_assets = past.de * at.shares.carried + (level.dac + level.sia) * in_carried
    in_urr = past.dr * at.shares.carried + level.urr * in_carried

    worth, periods = at.worth_of_urr, at.future.unit_periods
    in_worth = (future.present_units - worth * future.unit_periods) / periods if periods > 0 else 0.0
    in_earned = (past.dr - in_urr) * at.timing
    in_to_earn = (in_urr + at.load_factor * future.dr) * worth + (at.urr + at.load_factor * at.future.dr) * in_worth
    on_benefits = at.elections.deferred_profit_on == "benefits"
    in_liabilities = at.funding.change(
        Flows(past.ta + in_earned, past.cm, past.cm if on_benefits else past.units * at.timing),
        Flows(future.ta + in_to_earn, future.cm, future.cm if on_benefits else future.present_units),
    )
    return in_assets - in_urr - in_liabilities
