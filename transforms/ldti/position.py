"""A cohort's LDTI position at a date, and the balances that it gives."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

from transforms import balances
from transforms.accounting.protocols import RateInputs
from transforms.balances import HALF_A_CENT
from transforms.ldti import constant_level
from transforms.ldti.constant_level import DEFERRED, Adjustment, ConstantLevel, Shares
from transforms.ldti.funding import Flows, Funding, Liability
from transforms.ldti.marginal import LdtiRates, Slopes, share_written_down
from transforms.lines import UNITS, Floats
from transforms.measures import NOTHING, Measures
from transforms.position import Amounts
from transforms.quick_records import cached_property, record

ProfitBase = Literal["in_force", "benefits"]


@dataclass(frozen=True)
class Elections:
    adjustment: Adjustment
    liability: Liability
    deferred_profit_on: ProfitBase = "in_force"


@record
class LdtiPosition:
    """All that a cohort's LDTI balances follow from. It is archived by these names."""

    elections: Elections
    level: ConstantLevel

    past: Flows
    """Accumulated to this date, without this period's amortization of URR. Its base is the units."""

    future: Measures

    urr_due: float = 0.0
    """URR before this period's amortization."""

    load_factor: float = 1.0
    """See `RunOff.load_factor`."""

    timing: float = 1.0
    """What 1 of the period's profit is worth at its end."""

    paid: float = 0.0
    """The benefits that were really paid, accumulated. In `past` a liability carried over is netted against them."""

    carried_profit: float = 0.0
    """A deferred profit liability carried over at transition, with interest."""

    @cached_property
    def shares(self) -> Shares:
        return constant_level.shares(self.level, self.future, self.elections.adjustment)

    @cached_property
    def urr(self) -> float:
        return constant_level.balance(self.level.urr, self.shares)

    @property
    def worth_of_urr(self) -> float:
        """What the amortization of 1 of URR is worth now. It earns no interest, so that is less than 1."""
        return self.future.present_units / self.future.unit_periods if self.future.unit_periods > 0 else 1.0

    @property
    def releases_profit_on_benefits(self) -> bool:
        return self.elections.deferred_profit_on == "benefits"

    @cached_property
    def funding(self) -> Funding:
        """A load counts as an assessment when it is amortized, and not when it is deferred (ASC 944-40-30-22A).

        The amortization does not depend on the liability, so nothing here is circular.
        """
        loads_earned = (self.urr_due - self.urr) * self.timing
        loads_to_earn = (self.urr + self.load_factor * self.future.dr) * self.worth_of_urr
        if self.releases_profit_on_benefits:
            past_base = self.paid
            future_base = self.future.cm
        else:
            past_base = self.past.base
            future_base = self.future.present_units
        return Funding(
            self.elections.liability,
            past=Flows(self.past.income + loads_earned, self.past.benefits, past_base),
            future=Flows(self.future.ta + loads_to_earn, self.future.cm, future_base),
            carried_profit=self.carried_profit,
        )

    @cached_property
    def balances(self) -> dict[str, float]:
        deferred = {name: constant_level.balance(cost, self.shares) for name, cost in self.level.costs.items()}
        if self.funding.is_net_premium:
            return deferred | {"mr": 0.0, "lfpb": self.funding.liability, "dpl": self.funding.deferred_profit}
        return deferred | {"mr": self.funding.liability, "lfpb": 0.0, "dpl": 0.0}

    @cached_property
    def net_asset(self) -> float:
        return balances.net_asset(self.balances)

    @cached_property
    def limits(self) -> frozenset[str]:
        funding = self.funding
        binding = {
            "lfpb_floor" if funding.is_net_premium else "mr_floor": funding.unfloored < 0,
            "ratio_cap": funding.ratio < funding.uncapped_ratio,
            "dpl_floor": funding.unfloored_profit < 0,
            "amortization_base": self.unamortizable is not None,
        }
        return frozenset(name for name, binds in binding.items() if binds)

    @cached_property
    def margin(self) -> float:
        """The premium deficiency test of ASC 944-60-25-7, of benefits and their settlement costs.

        It counts neither DAC and sales inducements, nor maintenance and acquisition costs.
        """
        return self.future.ta + self.future.dr - self.future.cm - self.tested_asset(self.balances)

    @property
    def tested_lines(self) -> Floats:
        _, ta, cm, _, dr, _ = UNITS.T
        weights: Floats = ta + dr - cm
        return weights

    def tested_asset(self, balances: Mapping[str, float]) -> float:
        return -balances.get("urr", 0.0) - balances.get("mr", 0.0)

    @property
    def recoverable(self) -> float:
        return 0.0

    @property
    def unamortizable(self) -> str | None:
        if self.shares.all_units > 0 or max(self.level.costs.values()) < HALF_A_CENT:
            return None
        return (
            "it has no units in force to amortize on at a constant level, so its deferrals are written off. "
            "Send the line that constant_level_on names, or set that to another"
        )

    @property
    def rate_inputs(self) -> RateInputs:
        funding = self.funding
        accumulated = Amounts(
            ta=funding.past.income, cm=funding.past.benefits, de=self.level.dac + self.level.sia, dr=self.level.urr
        )
        present = Amounts(
            gp=self.future.gp,
            ta=funding.future.income,
            cm=funding.future.benefits,
            de=self.future.de,
            dr=self.future.dr,
        )
        by_formula = funding.is_funded and funding.unfloored >= 0 and funding.kind != "limited_payment"
        return RateInputs(accumulated, present, funding.is_held, by_formula)

    def moved(self, past: Measures = NOTHING, future: Measures = NOTHING) -> "LdtiPosition":
        """Deferrals in `past` carry no interest. They all go to DAC, which has the same slopes as SIA."""
        return LdtiPosition(
            self.elections,
            level=self.level.deferring(dac=past.de, urr=past.dr).issuing(past.units),
            past=self.past.plus(Flows(past.ta, past.cm, past.units * self.timing)),
            future=self.future + future,
            urr_due=self.urr_due + past.dr,
            load_factor=self.load_factor,
            timing=self.timing,
            paid=self.paid + past.cm,
            carried_profit=self.carried_profit,
        )

    @property
    def _actual_to_expected_units(self) -> float:
        return self.future.units / self.level.expected if self.level.expected > 0 else 1.0

    def rates(self, toward: "LdtiPosition | None" = None) -> LdtiRates:
        destination = toward or self
        written_down = share_written_down(self._actual_to_expected_units, destination._actual_to_expected_units)
        if written_down not in self._rates:
            self._rates[written_down] = self._slopes(written_down).marginal_rates()
        return self._rates[written_down]

    @cached_property
    def _rates(self) -> dict[float, LdtiRates]:
        """Those that have been asked for, by the share of a move in units that is written down."""
        return {}

    def _slopes(self, written_down: float) -> Slopes:
        return Slopes(
            level=self.level,
            shares=self.shares,
            future=self.future,
            funding=self.funding,
            is_immediate=self.elections.adjustment == "immediate",
            written_down=written_down,
            urr=self.urr,
            worth_of_urr=self.worth_of_urr,
            load_factor=self.load_factor,
            timing=self.timing,
            releases_profit_on_benefits=self.releases_profit_on_benefits,
        )

    def at_ratios_of(self, other: "LdtiPosition") -> float:
        deferred = balances.net_asset({name: self.balances[name] for name in DEFERRED})
        return deferred - self.funding.owed_at_ratios_of(other.funding)

    def on_terms_of(self, other: "LdtiPosition") -> "LdtiPosition":
        return replace(self, elections=other.elections)
