"""A closed cohort on the LDTI basis: what its close carries forward, and how the code for every basis sees it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from transforms.cohort import CohortState, DeclaredChange, Terms
from transforms.interest import Interest
from transforms.ldti.ahead import net_assets_ahead
from transforms.ldti.constant_level import ExpectedPeriod
from transforms.ldti.funding import NO_FLOWS, Flows, Funding
from transforms.ldti.period_start import PeriodStart, added_to_past
from transforms.ldti.position import LdtiPosition
from transforms.ldti.run_off import RunOff, tail_sums
from transforms.lines import INDEX, UNIT_LINES, UNITS, Floats, amounts
from transforms.measures import NEW_BUSINESS, VOLUME, Measures
from transforms.quick_records import cached_property


@dataclass(frozen=True)
class PeriodToDate:
    """A reporting period so far: its opening funding, what 1 has grown to since, and its flows without interest."""

    opening: Funding
    growth: float = 1.0
    flows: Flows = NO_FLOWS

    def a_period_on(self, growth: float, flows: Flows) -> "PeriodToDate":
        return PeriodToDate(self.opening, self.growth * growth, self.flows.plus(flows))


@dataclass(frozen=True)
class LdtiCarryforward:
    """What the next close needs. It is archived as JSON: a field may be added with a default, and none renamed."""

    position: LdtiPosition
    next_future: Measures
    next_load_factor: float

    steps: tuple[ExpectedPeriod, ...]
    """What the reporting period's opening projection expects of its remaining periods. Once it has ended, what the
    new projection expects of the next one's."""

    ends_reporting: bool
    to_date: PeriodToDate
    expects_losses: bool
    premium_deficiency: float = 0.0
    discount_rate_effect: float = 0.0

    @property
    def next_step(self) -> ExpectedPeriod | None:
        return self.steps[0] if self.steps else None


@dataclass(frozen=True)
class LdtiCohort:
    """The `ClosedCohort` of transforms/accounting/protocols.py, which says what each method is for."""

    state: CohortState
    carryforward: LdtiCarryforward

    @property
    def position(self) -> LdtiPosition:
        return self.carryforward.position

    @property
    def premium_deficiency(self) -> float:
        return self.carryforward.premium_deficiency

    @property
    def loss_group(self) -> str | None:
        """Guarantees that are carried at fair value leave no benefit to fall short of."""
        return None if self.state.terms.has_market_risk else self.state.terms.loss_group

    def with_premium_deficiency(self, amount: float) -> "LdtiCohort":
        return LdtiCohort(self.state, replace(self.carryforward, premium_deficiency=amount))

    @property
    def future(self) -> Measures:
        return self.position.future

    @property
    def next_future(self) -> Measures:
        return self.carryforward.next_future

    @property
    def deferral_growth(self) -> float:
        return 1.0

    @cached_property
    def next_start(self) -> PeriodStart:
        return PeriodStart.after(self.position, new_reporting_period=self.carryforward.ends_reporting)

    @cached_property
    def _next_terms(self) -> Terms:
        return replace(self.state.terms, interest=self.state.terms.interest.later())

    def rolled(self, flows: Floats, future: Measures) -> LdtiPosition:
        expected = self.carryforward.next_step
        load_factor = self.carryforward.next_load_factor
        return self.next_start.advance(self._next_terms, self.position.elections, expected, flows, future, load_factor)

    def past(self, flows: Floats) -> Measures:
        return added_to_past(self._next_terms, flows)

    def by_volume(self, actual: Floats) -> dict[str, Measures]:
        """Money follows `in_force`, and the units follow their own line. New units run off like the old."""
        changes = {VOLUME: Measures(*amounts(self.state.next_present)) * self.state.volume_growth(actual)}
        expected = self.next_future
        if expected.units > 0:
            lines = UNIT_LINES[self.state.terms.constant_level_on]
            ending = float(actual[INDEX[lines.in_force]])
            issued = float(actual[INDEX[lines.issued]])
            a_unit = Measures(
                units=1,
                unit_periods=expected.unit_periods / expected.units,
                present_units=expected.present_units / expected.units,
            )
            changes[VOLUME] += a_unit * (ending - issued - expected.units)
            if issued:
                changes[NEW_BUSINESS] = a_unit * issued
        return changes

    def from_new_rate(self, projection: Floats, interest: Interest, actual: Floats) -> Measures:
        """What next period's `interest`, at which new issues are declared, adds to the future."""
        at_the_old = self._run_off(projection).later()
        change = replace(at_the_old, interest=interest).future() - at_the_old.future()
        ending = float(actual[INDEX[UNIT_LINES[self.state.terms.constant_level_on].in_force]])
        units = change.volumes * (ending / at_the_old.units if at_the_old.units > 0 else 0.0)
        return (change - change.volumes) * (1 + self.state.volume_growth(actual)) + units

    def measure(self, change: DeclaredChange) -> Measures:
        """Where an assumption's change does not give the plain sum of units, that moves like their present value."""
        money = Measures(*amounts(change.present))
        if change.kind == "new_business":  # Its units are in the actuals.
            return money
        ending_units = float(change.present[INDEX[UNIT_LINES[self.state.terms.constant_level_on].in_force]])
        present_units = ending_units / self._next_terms.interest.later().growth  # They start the period after.
        expected = self.next_future
        worth = expected.present_units / expected.unit_periods if expected.unit_periods > 0 else 1.0
        unit_periods = present_units / worth if change.unit_periods is None else change.unit_periods
        return money + Measures(unit_periods=unit_periods, present_units=present_units or unit_periods * worth)

    def future_of(self, projection: Floats) -> Measures:
        return self._run_off(projection).future()

    def tested_assets_ahead(self, projection: Floats) -> Floats:
        interest = self.state.terms.interest
        funding = self.position.funding
        urr, loads_earned = self._run_off(projection).unearned_revenue(self.position.urr)
        _, discounts = interest.timed_discounts(len(projection))
        _, assessments, benefits = (interest.discounted(projection) @ UNITS[:, :3]).T
        owed = tail_sums(benefits - funding.ratio * (assessments + loads_earned * discounts))
        mr = np.maximum(np.append(owed[1:], 0.0), 0.0) * funding.is_held
        tested: Floats = -urr * interest.discounts(len(projection)) - mr
        return tested

    def net_assets_ahead(self, projection: Floats) -> Floats:
        funding = self.position.funding
        if funding.is_held and funding.total.income <= 0:  # With no ratio, each date's liability is its own.
            return np.array([position.at_ratios_of(self.position) for position in self.ahead(projection)])
        return net_assets_ahead(self.position, self._run_off(projection))

    def ahead(self, projection: Floats) -> Iterator[LdtiPosition]:
        """Each period stands alone here, and future loads keep today's factor."""
        position = self.position
        terms = self.state.terms
        ending_units = self._run_off(projection).starting[1:]
        for flows, units in zip(projection, ending_units, strict=True):
            terms = replace(terms, interest=terms.interest.later())
            interest = terms.interest
            was = position.future
            future = replace(
                was * interest.growth - amounts(interest.at_end(flows)),
                units=float(units),
                unit_periods=max(was.unit_periods - was.units, 0.0) if units else 0.0,
                present_units=was.present_units * interest.growth - was.units * interest.profit_growth,
            )
            start = PeriodStart.after(position, new_reporting_period=True)
            position = start.advance(terms, position.elections, None, flows, future, position.load_factor)
            yield position

    def _run_off(self, projection: Floats) -> RunOff:
        terms = self.state.terms
        return RunOff(projection, self.future.units, terms.constant_level_on, terms.interest)
