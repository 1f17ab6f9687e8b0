"""The slopes of the LDTI net asset, by the chain rule. docs/ldti.md derives them."""

from transforms.accounting.marginal_rates import MarginalRates, per_unit_of_profit
from transforms.ldti.constant_level import ConstantLevel, Shares
from transforms.ldti.funding import Flows, Funding
from transforms.measures import MEASURES, NOTHING, Measures
from transforms.position import ZERO, Amounts
from transforms.quick_records import record

_ONE = {name: Measures(**{name: 1.0}) for name in MEASURES}


@record
class LdtiRates(MarginalRates):
    """The marginal rates, with the net asset's slopes to new issues and to each measure of the units to come."""

    a_units: float = 0.0
    p_units: float = 0.0
    p_unit_periods: float = 0.0
    p_present_units: float = 0.0

    def effect(self, accumulated: Amounts = ZERO, present: Amounts = ZERO) -> float:
        past = accumulated if isinstance(accumulated, Measures) else NOTHING + accumulated
        future = present if isinstance(present, Measures) else NOTHING + present
        return (
            super().effect(accumulated, present)
            + (self.a_units * past.units + self.p_units * future.units)
            + (self.p_unit_periods * future.unit_periods + self.p_present_units * future.present_units)
        )


def share_written_down(start: float, end: float) -> float:
    """Of a move in actual over expected units, from `start` to `end`, the share that lies below 1.

    The immediate method writes down and never up, so its slope has a corner, often just where rates are taken. With no
    move, the slope is that of a move downwards.
    """
    if abs(end - start) < 1e-12:
        return float(start <= 1 + 1e-12)
    return (min(end, 1.0) - min(start, 1.0)) / (end - start)


@record
class Slopes:
    """The parts of an `LdtiPosition` that its slopes depend on. Each `in_` below is the change in what it names."""

    level: ConstantLevel
    shares: Shares
    future: Measures
    funding: Funding
    is_immediate: bool
    written_down: float
    urr: float
    worth_of_urr: float
    load_factor: float
    timing: float
    releases_profit_on_benefits: bool

    def marginal_rates(self) -> LdtiRates:
        slope = self._in_net_asset
        volume = slope(future=self.future)
        return LdtiRates(
            m_mortality=slope(past=_ONE["cm"]),
            m_other=0.0,
            m_assessment=-slope(past=_ONE["ta"]),
            p_mortality=-slope(future=_ONE["cm"]),
            p_other=0.0,
            p_assessment=slope(future=_ONE["ta"]),
            p_volume=per_unit_of_profit(volume, self.future),
            volume=volume,
            a_de=slope(past=_ONE["de"]),
            a_dr=slope(past=_ONE["dr"]),
            p_de=0.0,
            p_dr=slope(future=_ONE["dr"]),
            a_units=slope(past=_ONE["units"]),
            p_units=slope(future=_ONE["units"]),
            p_unit_periods=slope(future=_ONE["unit_periods"]),
            p_present_units=slope(future=_ONE["present_units"]),
        )

    def _in_net_asset(self, past: Measures = NOTHING, future: Measures = NOTHING) -> float:
        in_carried = self._in_carried_share(past, future)
        in_assets = past.de * self.shares.carried + (self.level.dac + self.level.sia) * in_carried
        in_urr = past.dr * self.shares.carried + self.level.urr * in_carried
        return in_assets - in_urr - self._in_liabilities(past, future, in_urr)

    def _in_carried_share(self, past: Measures, future: Measures) -> float:
        unamortized, persisting, all_units = self.shares
        level = self.level
        in_persisting = 0.0
        in_units_to_come = future.unit_periods
        if self.is_immediate and level.step:
            in_expected = past.units * level.step.survival
            in_units_to_come = in_expected * level.step.lifetime
            if level.expected > 0:
                in_excess_units = future.units - self.future.units / level.expected * in_expected
                in_persisting = self.written_down * in_excess_units / level.expected
        in_unamortized = 0.0
        if all_units > 0:
            in_unamortized = ((1 - unamortized) * in_units_to_come - unamortized * past.units) / all_units
        return in_unamortized * persisting + unamortized * in_persisting

    def _in_liabilities(self, past: Measures, future: Measures, in_urr: float) -> float:
        in_worth = 0.0
        if self.future.unit_periods > 0:
            in_worth = (future.present_units - self.worth_of_urr * future.unit_periods) / self.future.unit_periods
        loads = self.urr + self.load_factor * self.future.dr
        in_loads_earned = (past.dr - in_urr) * self.timing
        in_loads_to_earn = (in_urr + self.load_factor * future.dr) * self.worth_of_urr + loads * in_worth
        if self.releases_profit_on_benefits:
            in_past_base = past.cm
            in_future_base = future.cm
        else:
            in_past_base = past.units * self.timing
            in_future_base = future.present_units
        return self.funding.change(
            Flows(past.ta + in_loads_earned, past.cm, in_past_base),
            Flows(future.ta + in_loads_to_earn, future.cm, in_future_base),
        )
