"""Where a cohort starts on the LDTI basis: from its whole history, or from balances carried over (ASC 944-40-65-2)."""

import numpy as np

from transforms.cohort import CohortFlows, CohortState
from transforms.fas97.closing import looking_back
from transforms.fas97.cohort import inducements_within_dac
from transforms.fas97.valuation import value
from transforms.ldti.constant_level import DEFERRED, ConstantLevel
from transforms.ldti.funding import Flows
from transforms.ldti.period_start import PeriodStart
from transforms.lines import INDEX, UNIT_LINES, Floats, amounts
from transforms.measures import Measures


def first_start(flows: CohortFlows, future: Measures, earlier: CohortState | None) -> PeriodStart:
    """The start of a cohort's first LDTI period. `earlier` is its last close, if it was closed on another basis."""
    if flows.history is not None and flows.has_history:
        return _from_history(flows, flows.history, future)
    level = ConstantLevel.opening({**_under_fas97(flows, earlier), **flows.carried_over})
    units = _opening_units(flows, earlier)
    if _pivots(flows):
        past = Flows(benefits=-_carried_liability(flows))
        return PeriodStart(level, units, level.urr, past, paid=0.0, carried_profit=flows.carried_over.get("dpl", 0.0))
    return _from_accumulated_lines(flows, level, units)


def _pivots(flows: CohortFlows) -> bool:
    """Whether the transition date becomes the date of issue, so the ratio funds only what is not carried (65-2(d)).

    That is for future policy benefits. An additional liability's ratio runs from issue, so it pivots only in a cohort
    that brings no past at all, as a new cost basis.
    """
    if flows.terms.contract != "universal_life":
        return "lfpb" in flows.carried_over or "dpl" in flows.carried_over
    return "mr" in flows.carried_over and (flows.terms.has_cost_basis or not flows.opening.any())


def _carried_liability(flows: CohortFlows) -> float:
    return flows.carried_over.get("lfpb", 0.0) + flows.carried_over.get("mr", 0.0)


def _from_accumulated_lines(flows: CohortFlows, level: ConstantLevel, units: float) -> PeriodStart:
    """The ratio takes in the whole past. All that has been loaded and is no longer unearned has been an assessment."""
    accumulated = amounts(flows.opening)
    past = Flows(
        income=accumulated.ta + accumulated.dr - level.urr,
        benefits=accumulated.cm,
        base=float(flows.opening[INDEX[UNIT_LINES[flows.terms.constant_level_on].in_force]]),
    )
    return PeriodStart(level, units, level.urr, past, paid=accumulated.cm)


def _under_fas97(flows: CohortFlows, earlier: CohortState | None) -> dict[str, float]:
    """The existing carrying amounts (65-2(c)). FAS 97's DAC has the sales inducements in it."""
    if flows.terms.contract != "universal_life" or not flows.opening.any():
        return dict.fromkeys(DEFERRED, 0.0)
    carried = value(earlier.position if earlier else looking_back(flows.state))
    accumulated, present = (earlier.accumulated, earlier.present) if earlier else flows.state.at_its_start
    inducements = inducements_within_dac(carried.dac, accumulated, present)
    return {"dac": carried.dac - inducements, "sia": inducements, "urr": carried.urr}


def _opening_units(flows: CohortFlows, earlier: CohortState | None) -> float:
    """The units that the last close ended with, or else those that the period's terminations imply."""
    lines = UNIT_LINES[flows.terms.constant_level_on]
    units = float(earlier.actual[INDEX[lines.in_force]]) if earlier else 0.0
    issued = float(flows.actual[INDEX[lines.issued]])
    if not units and (flows.is_older or not issued):
        return max(implied_starting_units(flows.actual, flows.units) - issued, 0.0)
    return units


def implied_starting_units(flows: Floats, ending: float) -> float:
    """The units that started a period whose start no one reported, by the share of in-force that it lost."""
    in_force = flows[INDEX["in_force"]]
    lost = flows[INDEX["deaths"]] + flows[INDEX["lapses"]]
    return float(ending * (1 + lost / in_force) if in_force > 0 else ending)


def _from_history(flows: CohortFlows, history: Floats, future: Measures) -> PeriodStart:
    """Amortize the past on the run-off that it really had, followed by today's projection.

    A liability that is carried over stands at the history's start, which is the company's transition date for good
    (65-2(d)(5)). DAC and SIA that are carried over stand at its end.
    """
    rows = np.vstack([history, flows.actual])
    lines = UNIT_LINES[flows.terms.constant_level_on]
    ending = rows[:, INDEX[lines.in_force]]
    starting = np.concatenate([[0.0], ending[:-1]]) + rows[:, INDEX[lines.issued]]
    if not starting[0]:
        starting[0] = implied_starting_units(rows[0], ending[0])
    lifetimes = _lifetimes(starting, ending, future)

    balances = dict.fromkeys(DEFERRED, 0.0)
    past = Flows(benefits=-_carried_liability(flows))
    paid = 0.0
    carried_profit = flows.carried_over.get("dpl", 0.0)
    for number, row in enumerate(history):
        costs = {name: balances[name] + row[INDEX[line]] for name, line in DEFERRED.items()}
        balances = {name: float(cost * (1 - 1 / lifetimes[number])) for name, cost in costs.items()}
        loads_earned = float(costs["urr"] - balances["urr"])
        interest = flows.terms.interest.later(number - len(history))
        actual = amounts(interest.at_end(row))
        timing = interest.profit_growth
        past = past.times(interest.growth).plus(
            Flows(actual.ta + loads_earned * timing, actual.cm, float(starting[number]) * timing)
        )
        paid = paid * interest.growth + actual.cm
        carried_profit *= interest.growth
    level = ConstantLevel.opening({**balances, **flows.carried_over})
    return PeriodStart(level, float(ending[-2]), level.urr, past, paid, carried_profit)


def _lifetimes(starting: Floats, ending: Floats, future: Measures) -> list[float]:
    """How many periods in force a unit has that starts each period, whatever is issued later."""
    lifetimes = [future.lifetime]
    for started, ended in zip(starting[::-1], ending[::-1], strict=True):
        survival = ended / started if started > 0 else float(ended > 0)
        lifetimes.insert(0, 1 + survival * lifetimes[0])
    return lifetimes
