"""A FAS 97 position and cohort, as the code that serves every basis sees them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from transforms.accounting.marginal_rates import MarginalRates
from transforms.accounting.protocols import RateInputs
from transforms.balances import HALF_A_CENT, net_asset
from transforms.cohort import CohortState, DeclaredChange
from transforms.fas97.marginal import fits_the_paper, marginal_rates
from transforms.fas97.valuation import Valuation, floored_over_time, net_asset_at, net_assets_over_time, value
from transforms.lines import INDEX, UNITS, Floats, amounts
from transforms.measures import NOTHING, VOLUME, Measures
from transforms.position import ZERO, Amounts, Position
from transforms.quick_records import cached_property, record


@record
class Fas97Rates(MarginalRates):
    """Each rate is a slope in one of the ten numbers. A change in the loads moves two of them."""

    def effect(self, accumulated: Amounts = ZERO, present: Amounts = ZERO) -> float:
        return super().effect(accumulated.with_loads, present.with_loads)


def inducements_within_dac(dac: float, accumulated: Floats, present: Floats) -> float:
    """The sales inducements in a DAC that holds them, since both are amortized alike (ASC 944-30-35-18)."""
    past = amounts(accumulated).de
    lifetime = past + amounts(present).de
    if lifetime <= 0:
        return 0.0
    line = INDEX["sales_inducements"]
    inducements = accumulated[line] - (accumulated[line] + present[line]) / lifetime * (past - dac)
    return float(min(max(inducements, 0.0), dac))


@record
class Fas97Position:
    """The `AccountingPosition` of transforms/accounting/protocols.py, which says what each method is for."""

    position: Position

    @cached_property
    def valuation(self) -> Valuation:
        return value(self.position)

    @property
    def balances(self) -> dict[str, float]:
        return {"dac": self.valuation.dac, "urr": self.valuation.urr, "mr": self.valuation.mr}

    @property
    def net_asset(self) -> float:
        return self.valuation.net_asset

    @cached_property
    def limits(self) -> frozenset[str]:
        limits = set(self.valuation.constraints)
        if self.valuation.ratios.base != self.position.amortize_on:
            limits.add("amortization_base")
        return frozenset(limits)

    @cached_property
    def margin(self) -> float:
        future = self.position.present
        return future.gp + future.dr - future.de - self.net_asset

    @property
    def tested_lines(self) -> Floats:
        gp, _, _, de, dr, _ = UNITS.T
        weights: Floats = gp + dr - de
        return weights

    def tested_asset(self, balances: Mapping[str, float]) -> float:
        return net_asset(balances)

    @property
    def recoverable(self) -> float:
        return self.valuation.dac

    @property
    def unamortizable(self) -> str | None:
        chosen = self.position.amortize_on
        used = self.valuation.ratios.base
        total = self.position.total
        has_nothing_left = not any(self.position.present) and max(total.de, total.dr) < HALF_A_CENT
        if used == chosen or has_nothing_left:
            return None
        instead = f"it amortizes on {used}" if used else "there is nothing to amortize on, and it carries no DAC or URR"
        lifetime = round(self.position.on_base(total, chosen))
        shown = f"({-lifetime:,})" if lifetime else "0"
        return (
            f"the lifetime total of {chosen.replace('_', ' ')} is not positive ({shown}), "
            f"so its ratios mean nothing: {instead}. Set amortize_on for the cohort to settle this"
        )

    @property
    def rate_inputs(self) -> RateInputs:
        position = self.position
        return RateInputs(
            position.accumulated, position.present, position.mortality_reserve, fits_the_paper(position, self.valuation)
        )

    def moved(self, past: Measures = NOTHING, future: Measures = NOTHING) -> "Fas97Position":
        """A mis-stated change can take a lifetime total below zero. That must show as a deviation, not a failure."""
        position = self.position.moved(past.with_loads, future.with_loads)
        total = position.total
        benefits = 0.0 if position.has_carried_mr else max(-total.cm, 0)
        if not benefits and total.de >= 0 and total.dr >= 0:
            return Fas97Position(position)
        short = Amounts(cm=benefits, de=max(-total.de, 0), dr=max(-total.dr, 0))
        return Fas97Position(position.moved(present=short.with_loads))

    def rates(self, toward: object = None) -> MarginalRates:
        return self._rates

    @cached_property
    def _rates(self) -> MarginalRates:
        return Fas97Rates(**vars(marginal_rates(self.position)))

    def at_ratios_of(self, other: "Fas97Position") -> float:
        return net_asset_at(self.position, other.valuation.ratios)

    def on_terms_of(self, other: "Fas97Position") -> "Fas97Position":
        terms = other.position
        return Fas97Position(
            replace(self.position, mortality_reserve=terms.mortality_reserve, amortize_on=terms.amortize_on)
        )


@dataclass(frozen=True)
class Fas97Cohort:
    """The `ClosedCohort` of the same protocols."""

    state: CohortState

    @cached_property
    def position(self) -> Fas97Position:
        return Fas97Position(self.state.position)

    @property
    def premium_deficiency(self) -> float:
        return self.state.premium_deficiency

    @property
    def loss_group(self) -> str | None:
        return self.state.terms.loss_group

    def with_premium_deficiency(self, amount: float) -> "Fas97Cohort":
        return Fas97Cohort(replace(self.state, premium_deficiency=amount))

    @cached_property
    def future(self) -> Measures:
        return Measures(*amounts(self.state.present))

    @cached_property
    def next_future(self) -> Measures:
        return Measures(*amounts(self.state.next_present))

    @property
    def deferral_growth(self) -> float:
        return self.state.terms.interest.growth

    def rolled(self, flows: Floats, future: Measures) -> Fas97Position:
        state = self.state
        interest = state.terms.interest
        accumulated = interest.accumulate(state.accumulated, flows[None])
        past = state.terms.position(accumulated, 0 * accumulated, state.written_off * interest.growth)
        return Fas97Position(past.moved(present=future.with_loads))

    def past(self, flows: Floats) -> Measures:
        return Measures(*amounts(self.state.terms.interest.at_end(flows)))

    def by_volume(self, actual: Floats) -> dict[str, Measures]:
        return {VOLUME: self.next_future * self.state.volume_growth(actual)}

    def measure(self, change: DeclaredChange) -> Measures:
        return Measures(*amounts(change.present))

    def future_of(self, projection: Floats) -> Measures:
        return Measures(*amounts(self.state.terms.interest.present_value(projection)))

    def balances_ahead(self, projection: Floats) -> dict[str, Floats]:
        """The present value of each balance at the end of each coming period. None outlasts the projection."""
        is_running = np.arange(len(projection)) < len(projection) - 1
        balances = floored_over_time(self._over_time(projection), self.position.valuation.ratios)
        return {name: amounts * is_running for name, amounts in balances.items()}

    def tested_assets_ahead(self, projection: Floats) -> Floats:
        balances = self.balances_ahead(projection)
        ratios = self.position.valuation.ratios
        return balances["dac"] * ratios.amortizes_dac - balances["urr"] * bool(ratios.base) - balances["mr"]

    def net_assets_ahead(self, projection: Floats) -> Floats:
        present = net_assets_over_time(self._over_time(projection), self.position.valuation.ratios)
        return present / self.state.terms.interest.discounts(len(projection))

    def _over_time(self, projection: Floats) -> Position:
        """Each amount of its past is an array: the present value of that amount at the end of each coming period."""
        so_far = (UNITS.T @ self.state.terms.interest.discounted(projection).T).cumsum(axis=1)
        return self.state.position.moved(accumulated=Amounts(*so_far).with_loads)

    def ahead(self, projection: Floats) -> Iterator[Fas97Position]:
        position = self.state.position
        interest = self.state.terms.interest
        for flows in projection:
            moved = amounts(interest.at_end(flows)).with_loads
            position = replace(
                position,
                accumulated=position.accumulated * interest.growth + moved,
                present=position.present * interest.growth - moved,
                written_off=position.written_off * interest.growth,
            )
            yield Fas97Position(position)
