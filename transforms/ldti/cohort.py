"""What a close keeps of a cohort on the LDTI basis, and how a period moves it on."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from transforms.cohort import CohortState, DeclaredChange, Terms
from transforms.ldti.funding import NO_FLOWS, Flows, Funding
from transforms.ldti.level import Level, RunOff, Step
from transforms.ldti.position import Elections, LdtiPosition
from transforms.lines import INDEX, IS_DEFERRAL, UNIT_LINES, Floats, amounts
from transforms.measures import NEW_BUSINESS, VOLUME, Measures


@dataclass(frozen=True)
class Start:
    """Where a period starts from. `past` has all of URR's amortization so far."""

    level: Level
    units: float
    urr: float
    past: Flows
    paid: float
    carried_profit: float = 0.0

    @classmethod
    def after(cls, at: LdtiPosition, *, afresh: bool) -> "Start":
        """`afresh` begins a reporting period."""
        units, level = at.future.units, at.level
        if afresh:
            level = Level.opening(at.balances, units)
        elif not level.step:  # The rest of the reporting period is held to the projection that has just been made.
            level = replace(level, expected_used=level.used, expected=units)
        past = at.past._replace(income=at.funding.past.income)
        return cls(level, units, at.urr, past, at.paid, at.carried_profit)

    def advance(
        self, terms: Terms, elections: Elections, step: Step | None, flows: Floats, future: Measures, load_factor: float
    ) -> LdtiPosition:
        growth, timing = terms.interest.growth, terms.interest.profit_growth
        inducements = float(flows[INDEX["sales_inducements"]])
        level = replace(self.level.a_period_on(self.units, step), sia=self.level.sia + inducements)
        past = self.past.times(growth).plus(Flows(base=self.units * timing))
        idle = LdtiPosition(
            elections,
            level,
            past,
            future,
            self.urr,
            load_factor,
            timing,
            self.paid * growth,
            self.carried_profit * growth,
        )
        return idle.moved(added_to_past(terms, flows) - Measures(de=inducements))


def added_to_past(terms: Terms, flows: Floats) -> Measures:
    own = amounts(flows * np.where(IS_DEFERRAL, 1.0, terms.interest.profit_growth))
    return Measures(
        own.gp, own.ta, own.cm, own.de, own.dr, units=float(flows[INDEX[UNIT_LINES[terms.constant_level_on][1]]])
    )


@dataclass(frozen=True)
class ToDate:
    """A reporting period so far: its opening funding, what 1 has grown to since, and its flows without interest."""

    opening: Funding
    growth: float = 1.0
    flows: Flows = NO_FLOWS


@dataclass(frozen=True)
class LdtiCarryforward:
    """It is archived as JSON by these names, so a field may be added with a default, and none renamed.

    `steps` are what the reporting period's opening projection expects of its remaining periods, or once it has
    ended, what the new projection expects of the next one's.
    """

    position: LdtiPosition
    next_future: Measures
    next_load_factor: float
    steps: tuple[Step, ...]
    ends_reporting: bool
    to_date: ToDate
    expects_losses: bool
    premium_deficiency: float = 0.0
    discount_rate_effect: float = 0.0


@dataclass(frozen=True)
class LdtiCohort:
    state: CohortState
    kept: LdtiCarryforward

    @property
    def position(self) -> LdtiPosition:
        return self.kept.position

    @property
    def premium_deficiency(self) -> float:
        return self.kept.premium_deficiency

    @property
    def future(self) -> Measures:
        return self.position.future

    @property
    def next_future(self) -> Measures:
        return self.kept.next_future

    @property
    def deferral_growth(self) -> float:
        return 1.0

    @cached_property
    def start(self) -> Start:
        return Start.after(self.position, afresh=self.kept.ends_reporting)

    @cached_property
    def _next_terms(self) -> Terms:
        return replace(self.state.terms, interest=self.state.terms.interest.later())

    def rolled(self, flows: Floats, future: Measures) -> LdtiPosition:
        step = next(iter(self.kept.steps), None)
        return self.start.advance(
            self._next_terms, self.position.elections, step, flows, future, self.kept.next_load_factor
        )

    def past(self, flows: Floats) -> Measures:
        return added_to_past(self._next_terms, flows)

    def by_volume(self, actual: Floats) -> dict[str, Measures]:
        """Money follows `in_force`, and the units follow their own line. New units run off like the old."""
        ahead = self.next_future
        ending, issued = (float(actual[INDEX[line]]) for line in UNIT_LINES[self.state.terms.constant_level_on])
        changes = {VOLUME: Measures(*amounts(self.state.next_present)) * self.state.volume_growth(actual)}
        if ahead.units > 0:
            each = Measures(
                units=1, unit_periods=ahead.unit_periods / ahead.units, present_units=ahead.present_units / ahead.units
            )
            changes[VOLUME] += each * (ending - issued - ahead.units)
            changes |= {NEW_BUSINESS: each * issued} if issued else {}
        return changes

    def measure(self, change: DeclaredChange) -> Measures:
        """Where an assumption's change does not give the plain sum of units, that moves like their present value."""
        ahead, own = self.next_future, Measures(*amounts(change.present))
        if change.kind == "new_business":  # Its units are in the actuals.
            return own
        endings = float(change.present[INDEX[UNIT_LINES[self.state.terms.constant_level_on][0]]])
        present = endings / self._next_terms.interest.later().growth  # They start the period after.
        worth = ahead.present_units / ahead.unit_periods if ahead.unit_periods > 0 else 1.0
        periods = present / worth if change.unit_periods is None else change.unit_periods
        return own + Measures(unit_periods=periods, present_units=present or periods * worth)

    def future_of(self, projection: Floats) -> Measures:
        return self._run_off(projection).future()

    def ahead(self, projection: Floats) -> Iterator[LdtiPosition]:
        """Each period stands alone here, and future loads keep today's factor."""
        at, terms, starting = self.position, self.state.terms, self._run_off(projection).starting
        for number, flows in enumerate(projection):
            terms = replace(terms, interest=terms.interest.later())
            units, interest = at.future.units, terms.interest
            future = replace(
                at.future * interest.growth - amounts(interest.at_end(flows)),
                units=float(starting[number + 1]),
                unit_periods=max(at.future.unit_periods - units, 0.0) * bool(starting[number + 1]),
                present_units=at.future.present_units * interest.growth - units * interest.profit_growth,
            )
            at = Start.after(at, afresh=True).advance(terms, at.elections, None, flows, future, at.load_factor)
            yield at

    def _run_off(self, projection: Floats) -> RunOff:
        terms = self.state.terms
        return RunOff(projection, self.future.units, terms.constant_level_on, terms.interest)
