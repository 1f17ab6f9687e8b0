"""Where a cohort starts on the LDTI basis: from its whole history, or from balances carried over (ASC 944-40-65-2)."""

import numpy as np

from transforms.cohort import CohortFlows, CohortState
from transforms.fas97.closing import looking_back
from transforms.fas97.valuation import value
from transforms.ldti.cohort import Start
from transforms.ldti.funding import Flows
from transforms.ldti.level import DEFERRED, Level
from transforms.lines import INDEX, UNIT_LINES, Floats, amounts
from transforms.measures import Measures


def first_start(flows: CohortFlows, future: Measures, earlier: CohortState | None) -> Start:
    """`earlier` is the last close, if the cohort was closed before on another basis."""
    if flows.history is not None and len(flows.history):
        return _from_history(flows, flows.history, future)
    past, given = amounts(flows.opening), flows.carried_over
    opening = {**_under_fas97(flows, earlier), **given}
    ending, issued = (INDEX[line] for line in UNIT_LINES[flows.terms.constant_level_on])
    units = float(earlier.actual[ending]) if earlier else 0.0
    if not units and (flows.is_older or not flows.actual[issued]):
        units = max(_starting(flows.actual, flows.units) - float(flows.actual[issued]), 0.0)
    level = Level.opening(opening)
    if carried := [given[name] for name in ("mr", "lfpb", "dpl") if name in given]:
        # The transition date becomes the date of issue, and the ratio funds only what the liability does not.
        profit = given.get("dpl", 0.0)
        return Start(level, units, level.urr, Flows(benefits=profit - sum(carried)), 0.0, profit)
    # All that has been loaded and is no longer unearned has been an assessment.
    history = Flows(past.ta + past.dr - level.urr, past.cm, float(flows.opening[ending]))
    return Start(level, units, level.urr, history, past.cm)


def expects_losses(projection: Floats, periods_a_year: int) -> bool:
    """The test of ASC 944-40-25-27A: will the charges for the death benefit fall short of it in some coming year?"""
    margins = projection[:, INDEX["mortality_charges"]] - projection[:, INDEX["death_benefits"]]
    return bool((np.bincount(np.arange(len(margins)) // periods_a_year, margins) < -0.005).any())


def _under_fas97(flows: CohortFlows, earlier: CohortState | None) -> dict[str, float]:
    """There DAC has the sales inducements in it. They are parted by what was deferred of each."""
    if flows.terms.contract != "universal_life" or not flows.opening.any():
        return dict.fromkeys(DEFERRED, 0.0)
    carried, deferred = value(earlier.position if earlier else looking_back(flows.state)), amounts(flows.opening).de
    inducements = carried.dac * float(flows.opening[INDEX["sales_inducements"]]) / deferred if deferred > 0 else 0.0
    return {"dac": carried.dac - inducements, "sia": inducements, "urr": carried.urr}


def _starting(flows: Floats, ending: float) -> float:
    """The units that started a period whose start no one reported, by the share of in-force that it lost."""
    in_force = flows[INDEX["in_force"]]
    lost = flows[INDEX["deaths"]] + flows[INDEX["lapses"]]
    return float(ending * (1 + lost / in_force) if in_force > 0 else ending)


def _from_history(flows: CohortFlows, history: Floats, future: Measures) -> Start:
    """Amortize the past on the run-off that it really had, followed by today's projection."""
    rows = np.vstack([history, flows.actual])
    endings, issued = (rows[:, INDEX[line]] for line in UNIT_LINES[flows.terms.constant_level_on])
    starting = np.concatenate([[0.0], endings[:-1]]) + issued
    starting[0] = starting[0] or _starting(rows[0], endings[0])
    # How many periods a unit that starts each one has in force, whatever is issued later.
    lifetimes = [future.unit_periods / future.units if future.units > 0 else 0.0]
    for ending, units in zip(endings[::-1], starting[::-1], strict=True):
        lifetimes.insert(0, 1 + (ending / units if units > 0 else float(ending > 0)) * lifetimes[0])

    balances, past = np.zeros(len(DEFERRED)), Flows()
    for number, row in enumerate(history):
        interest, own = flows.terms.interest.later(number - len(history)), amounts(row)
        cost = balances + row[[INDEX[line] for line in DEFERRED.values()]]
        balances = cost * (1 - 1 / lifetimes[number])
        period = Flows(own.ta + float(cost[-1] - balances[-1]), own.cm, float(starting[number]))
        past = past.times(interest.growth).plus(period, interest.profit_growth)
    level = Level.opening(dict(zip(DEFERRED, balances.tolist(), strict=True)))
    return Start(level, float(endings[-2]), level.urr, past, past.benefits)
