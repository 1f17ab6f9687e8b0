"""A cohort's LDTI position, and its value."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

from transforms import balances
from transforms.accounting.protocols import RateInputs
from transforms.ldti.funding import Flows, Funding, Kind
from transforms.ldti.level import DEFERRED, Adjustment, Level, Shares, shares
from transforms.ldti.marginal import LdtiRates, marginal_rates
from transforms.measures import NOTHING, Measures
from transforms.position import Amounts

ProfitBase = Literal["in_force", "benefits"]


@dataclass(frozen=True)
class Elections:
    adjustment: Adjustment
    liability: Kind
    deferred_profit_on: ProfitBase = "in_force"


@dataclass(frozen=True)
class LdtiPosition:
    """`past` is accumulated to this date, without this period's amortization of URR. Its base is the units.

    `urr_due` is URR before that amortization, and `timing` is what 1 of the period's profit is worth at its end.
    `paid` has the benefits that were really paid, where a carried-over liability stands in `past`.
    """

    elections: Elections
    level: Level
    past: Flows
    future: Measures
    urr_due: float = 0.0
    load_factor: float = 1.0
    timing: float = 1.0
    paid: float = 0.0
    carried_profit: float = 0.0

    @cached_property
    def shares(self) -> Shares:
        return shares(self.level, self.future, self.elections.adjustment)

    @property
    def urr(self) -> float:
        return max(self.level.urr, 0.0) * self.shares.carried

    @property
    def worth_of_urr(self) -> float:
        """What the amortization of 1 of URR is worth now. It earns no interest, so that is less than 1."""
        return self.future.present_units / self.future.unit_periods if self.future.unit_periods > 0 else 1.0

    @cached_property
    def funding(self) -> Funding:
        """Assessments count loads as they are amortized, those still to come too, so nothing here is circular."""
        future, on_benefits = self.future, self.elections.deferred_profit_on == "benefits"
        earned = (self.urr_due - self.urr) * self.timing
        to_earn = (self.urr + self.load_factor * future.dr) * self.worth_of_urr
        return Funding(
            self.elections.liability,
            Flows(self.past.income + earned, self.past.benefits, self.paid if on_benefits else self.past.base),
            Flows(future.ta + to_earn, future.cm, future.cm if on_benefits else future.present_units),
            self.carried_profit,
        )

    @cached_property
    def balances(self) -> dict[str, float]:
        funding, level = self.funding, {b: max(getattr(self.level, b), 0.0) * self.shares.carried for b in DEFERRED}
        if funding.is_net_premium:
            return level | {"mr": 0.0, "lfpb": funding.liability, "dpl": funding.deferred_profit}
        return level | {"mr": funding.liability, "lfpb": 0.0, "dpl": 0.0}

    @cached_property
    def net_asset(self) -> float:
        return balances.net_asset(self.balances)

    @property
    def limits(self) -> frozenset[str]:
        funding = self.funding
        binding = {
            "lfpb_floor" if funding.is_net_premium else "mr_floor": funding.unfloored < 0,
            "ratio_cap": funding.ratio < funding.free_ratio,
            "dpl_floor": funding.unfloored_profit < 0,
            "amortization_base": self.unamortizable is not None,
        }
        return frozenset(name for name, binds in binding.items() if binds)

    @property
    def margin(self) -> float:
        """ASC 944-60-25-7, which no longer counts DAC or sales inducements."""
        return self.future.gp + self.future.dr - self.future.de + self.balances["urr"] + self.balances["mr"]

    @property
    def recoverable(self) -> float:
        return 0.0

    @property
    def unamortizable(self) -> str | None:
        if self.shares.all_units > 0 or max(getattr(self.level, name) for name in DEFERRED) < 0.005:
            return None
        return (
            "it has no units in force to amortize on at a constant level, so its deferrals are written off. "
            "Send the line that constant_level_on names, or set that to another"
        )

    @property
    def rate_inputs(self) -> RateInputs:
        funding = self.funding
        past, future = (Amounts(ta=flows.income, cm=flows.benefits) for flows in (funding.past, funding.future))
        plain = funding.is_funded and funding.unfloored >= 0 and funding.kind != "limited_payment"
        past = replace(past, de=self.level.dac + self.level.sia, dr=self.level.urr)
        future = replace(future, gp=self.future.gp, de=self.future.de, dr=self.future.dr)
        return RateInputs(past, future, funding.is_held, plain)

    def moved(self, past: Measures = NOTHING, future: Measures = NOTHING) -> "LdtiPosition":
        """Deferrals in `past` carry no interest. They all go to DAC, which has the same slopes as SIA."""
        level = replace(self.level, dac=self.level.dac + past.de, urr=self.level.urr + past.dr)
        return replace(
            self,
            level=level.issuing(past.units),
            past=self.past.plus(Flows(past.ta, past.cm, past.units * self.timing)),
            future=self.future + future,
            urr_due=self.urr_due + past.dr,
            paid=self.paid + past.cm,
        )

    def rates(self, toward: "LdtiPosition | None" = None) -> LdtiRates:
        return marginal_rates(self, toward)

    def at_ratios_of(self, other: "LdtiPosition") -> float:
        level = balances.net_asset({name: self.balances[name] for name in DEFERRED})
        return level - self.funding.owed_at_ratios_of(other.funding)

    def on_terms_of(self, other: "LdtiPosition") -> "LdtiPosition":
        return replace(self, elections=other.elections)
