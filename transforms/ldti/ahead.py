"""A cohort's LDTI net asset at the end of every coming period at once, at today's ratios, if all goes as projected.

`LdtiCohort.ahead` takes the same steps a period at a time. Here each amount is an array of dates, which is hundreds of
times quicker.
"""

from itertools import pairwise

import numpy as np

from transforms.ldti.constant_level import DEFERRED
from transforms.ldti.funding import Flows, Funding
from transforms.ldti.position import LdtiPosition
from transforms.ldti.run_off import RunOff
from transforms.lines import INDEX, UNIT_LINES, UNITS, Floats


def net_assets_ahead(position: LdtiPosition, run_off: RunOff) -> Floats:
    """Each period stands alone, and future loads keep today's factor."""
    projection = run_off.projection
    interest = run_off.interest
    discounts = interest.discounts(len(projection))
    _, profit_discounts = interest.timed_discounts(len(projection))
    _, assessments, benefits, _, loads, _ = (interest.discounted(projection) @ UNITS).T

    def accumulated(now: float, present_values: Floats) -> Floats:
        at_each_date: Floats = (now + present_values.cumsum()) / discounts
        return at_each_date

    starting = run_off.starting[:-1]
    used = starting + projection[:, INDEX[UNIT_LINES[run_off.on].issued]]
    to_come = _units_to_come(position.future.unit_periods, run_off)
    carried = np.divide(to_come, used + to_come, out=np.zeros(len(used)), where=to_come > 0)
    deferrals = {name: projection[:, INDEX[line]] for name, line in DEFERRED.items()}
    dac, sia, urr = (_amortized(position.balances[name], deferrals[name], carried) for name in DEFERRED)

    loads_earned = deferrals["urr"] - np.diff(urr, prepend=position.urr)
    present_units = accumulated(position.future.present_units, -starting * profit_discounts)
    worth_of_urr = np.divide(present_units, to_come, out=np.ones(len(used)), where=to_come > 0)
    loads_to_earn = (urr + position.load_factor * accumulated(position.future.dr, -loads)) * worth_of_urr
    today = position.funding
    released_on = benefits if position.releases_profit_on_benefits else used * profit_discounts
    past = (
        accumulated(today.past.income, assessments + loads_earned * profit_discounts),
        accumulated(today.past.benefits, benefits),
        accumulated(today.past.base, released_on),
    )
    future_income = accumulated(position.future.ta, -assessments) + loads_to_earn
    over_time = Funding(today.kind, Flows(*past), Flows(future_income), position.carried_profit / discounts)  # type: ignore[arg-type]
    net_assets: Floats = dac + sia - urr - over_time.owed_at_ratios_of(today)
    return net_assets


def _units_to_come(unit_periods: float, run_off: RunOff) -> Floats:
    """At the end of each period, the sum of the units that will start the later ones."""
    to_come = []
    for starting, ending in pairwise(run_off.starting.tolist()):
        unit_periods = max(unit_periods - starting, 0.0) if ending else 0.0
        to_come.append(unit_periods)
    return np.array(to_come)


def _amortized(balance: float, deferrals: Floats, carried: Floats) -> Floats:
    """A constant-level balance at the end of each period, which carries that share of its cost."""
    if not deferrals.any():
        run_off: Floats = max(balance, 0.0) * carried.cumprod()
        return run_off
    balances = []
    for deferred, share in zip(deferrals.tolist(), carried.tolist(), strict=True):
        balance = max(balance + deferred, 0.0) * share
        balances.append(balance)
    return np.array(balances)
