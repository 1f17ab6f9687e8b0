"""A cohort at the start of a period, and the position that the period's flows take it to."""

from dataclasses import dataclass, replace

import numpy as np

from transforms.cohort import Terms
from transforms.ldti.constant_level import ConstantLevel, ExpectedPeriod
from transforms.ldti.funding import Flows
from transforms.ldti.position import Elections, LdtiPosition
from transforms.lines import INDEX, IS_DEFERRAL, UNIT_LINES, Floats, amounts
from transforms.measures import Measures


@dataclass(frozen=True)
class PeriodStart:
    """Its fields are those of `LdtiPosition`, except that `past` has all of URR's amortization so far."""

    level: ConstantLevel
    units: float
    urr: float
    past: Flows
    paid: float
    carried_profit: float = 0.0

    @classmethod
    def after(cls, position: LdtiPosition, *, new_reporting_period: bool) -> "PeriodStart":
        units = position.future.units
        level = position.level
        if new_reporting_period:
            level = ConstantLevel.opening(position.balances, units)
        elif not level.step:  # The rest of the reporting period is held to the projection that has just been made.
            level = replace(level, expected_used=level.used, expected=units)
        past = position.past._replace(income=position.funding.past.income)
        return cls(level, units, position.urr, past, position.paid, position.carried_profit)

    def advance(
        self,
        terms: Terms,
        elections: Elections,
        expected: ExpectedPeriod | None,
        flows: Floats,
        future: Measures,
        load_factor: float,
    ) -> LdtiPosition:
        """The position at the period's end, after its `flows`, with a new `future`."""
        growth = terms.interest.growth
        timing = terms.interest.profit_growth
        inducements = float(flows[INDEX["sales_inducements"]])
        with_only_inducements = LdtiPosition(
            elections,
            level=self.level.a_period_on(self.units, expected).deferring(sia=inducements),
            past=self.past.times(growth).plus(Flows(base=self.units * timing)),
            future=future,
            urr_due=self.urr,
            load_factor=load_factor,
            timing=timing,
            paid=self.paid * growth,
            carried_profit=self.carried_profit * growth,
        )
        return with_only_inducements.moved(past=added_to_past(terms, flows) - Measures(de=inducements))


def added_to_past(terms: Terms, flows: Floats) -> Measures:
    """A period's lines at its end. Deferrals earn no interest (ASC 944-30-35-3C), and the units are new issues."""
    at_the_end = amounts(flows * np.where(IS_DEFERRAL, 1.0, terms.interest.growth_by_line))
    issued = float(flows[INDEX[UNIT_LINES[terms.constant_level_on].issued]])
    return Measures(at_the_end.gp, at_the_end.ta, at_the_end.cm, at_the_end.de, at_the_end.dr, units=issued)
