"""The compiled life of a variable annuity. One contract goes through it at a time, with a scenario to a lane."""

from typing import Any

import numpy as np

from transforms.model.lanes import WIDTH, compiled, least, load, most, same, store, total
from transforms.projection.kernel import (
    ALIVE,
    CREDITED_SHIFT,
    EARNED_SHIFT,
    FIRST,
    LATER,
    OWN_CREDITED,
    OWN_RATE_FLOATS,
    OWN_RATE_MONTHS,
    PREPAID_MONTHS,
    RESULTS,
    RIDER_CHARGE,
    VALUES,
)

CONTRACT = ("equity", "guaranteed", "outperformance", "units", "locked_discount", "into_equity")
"""Rows beside those of `kernel.POLICY`, whose face is the guaranteed death benefit. `outperformance` multiplies the
scenario's growth, and `locked_discount` is a month's discount for the own credit spread at issue. `into_equity` is
the share of a premium that goes there."""

PATH = ("growth", "credited", "earned", "discount")
"""The rows of each month of a block of scenarios."""

EXPECTED = ("next_face_change", "next_equity", "next_guaranteed", "next_return")
"""Where the first period leaves a contract, beside `kernel.RESULTS`."""

GUARANTEES = ("benefits", "fees", "current_benefits", "current_fees")
"""Present values along the scenario, at the own credit spread of the contract's issue and then at today's."""

_EXPECTED, _GUARANTEES = RESULTS, RESULTS + len(EXPECTED)
_ROWS = _GUARANTEES + len(GUARANTEES)


@compiled
def run_one_path(
    policies: Any, contracts: Any, life: Any, elapsed: Any, order: Any, by_life: Any, by_year: Any, constants: Any,
    months: Any, path: Any, period: int, flows: Any, results: Any, expected: Any,
) -> None:  # fmt: skip
    """As `kernel.run` does. Every lane has the same scenario. With no rows of `flows`, none are added up."""
    own = np.zeros((_ROWS, WIDTH))
    for row in order:
        policy, contract, lived = policies[:, row], contracts[:, row], by_life[life[row]]
        _run(policy, contract, elapsed[row], lived, by_year, constants[0], months, path, period, 0.0, flows, own)
        for result in range(RESULTS):
            results[result, row] = own[result, 0]
        for result in range(len(expected)):
            expected[result, row] = own[_EXPECTED + result, 0]


@compiled
def run_scenarios(
    policies: Any, contracts: Any, life: Any, elapsed: Any, order: Any, by_life: Any, by_year: Any, constants: Any,
    months: Any, paths: Any, weights: Any, current_discount: float, no_flows: Any, sums: Any, means: Any,
) -> None:  # fmt: skip
    """For each block of `paths`, add to `sums` the contracts' values and then their guarantees, by scenario.

    `means` gets each contract's guarantees over all scenarios. They are valued only if `current_discount` is not 0.
    """
    own, constant = np.zeros((_ROWS, WIDTH)), constants[0]
    for block in range(len(paths)):
        path, summed = paths[block], sums[block]
        for row in order:
            policy, contract, lived = policies[:, row], contracts[:, row], by_life[life[row]]
            _run(
                policy,
                contract,
                elapsed[row],
                lived,
                by_year,
                constant,
                months,
                path,
                0,
                current_discount,
                no_flows,
                own,
            )
            for value in range(VALUES):
                units = contract[3] if value >= 6 else 1.0
                store(summed, value, (load(summed, value) + load(own, LATER + value) * units,))
            for value in range(len(means)):
                lanes = load(own, _GUARANTEES + value)
                store(summed, VALUES + value, (load(summed, VALUES + value) + lanes,))
                means[value, row] += total(lanes * load(weights, block))


@compiled
def _run(
    policy: Any, contract: Any, elapsed: int, by_age: Any, by_year: Any, constant: Any, months: Any, path: Any,
    period: int, current_discount: float, flows: Any, results: Any,
) -> None:  # fmt: skip
    """Month by month: premium, charges, growth, deaths, surrenders, withdrawals, then what the guarantees add."""
    death_base, equity, guaranteed = same(policy[0]), same(contract[0]), same(contract[1])
    fixed, alive, remaining = same(policy[2] - contract[0]), same(policy[ALIVE]), int(policy[5])
    into_equity = contract[5]
    gp = ta = cm = de = dr = in_force = ends = present_ends = returned = same(0.0)
    benefits = fees = current_benefits = current_fees = same(0.0)
    billed, locked, current = 0.0, 1.0, 1.0
    year, into_year = divmod(elapsed, 12)
    if period:
        results[:] = 0.0
    for t in range(min(remaining, len(months))):
        rate, aged, month = by_year[year], by_age[year], months[t]
        due = 9 if into_year == 0 else 8 if into_year == 6 else 7 if into_year % 3 == 0 else 6
        premium, accumulating = policy[due] * rate.persistency, elapsed + t < constant.accumulation_months
        if t < policy[PREPAID_MONTHS]:
            premium = 0.0
        if premium:
            into_fund = premium * (1 - rate.premium_load - rate.front_end_load + rate.sales_inducement)
            equity += into_fund * into_equity
            fixed += into_fund * (1 - into_equity)
            death_base += premium * constant.death_guarantee
            guaranteed += premium
        if not accumulating:
            guaranteed = same(0.0)

        asset_charge = equity * constant.asset_charge
        equity -= asset_charge
        fund = equity + fixed
        guarantee_charge = fund * constant.guarantee_charge
        shared = least(guarantee_charge + (rate.policy_charge + policy[RIDER_CHARGE]), fund)
        left = 1.0 - shared / most(fund, 1e-9)

        exposed, invested, credited = equity * left, fixed * left, load(path, 4 * t + 1)
        earned = load(path, 4 * t + 2)
        if t < policy[OWN_RATE_MONTHS]:
            floating = most(credited + policy[CREDITED_SHIFT], constant.least_credited)
            credited = floating if policy[OWN_RATE_FLOATS] else same(policy[OWN_CREDITED])
            earned += policy[EARNED_SHIFT]
        equity, fixed = exposed * (load(path, 4 * t) * contract[2]), invested + invested * credited
        fund, gained = equity + fixed, equity - exposed
        death_base *= 1 + constant.roll_up * aged.rising

        died = alive * aged.death
        claims = died * most(death_base - fund, 0.0)

        moneyness = most(death_base, guaranteed) / most(fund, 1e-9)
        keeping = 1.0 - constant.lapse_sensitivity * most(moneyness - constant.lapse_threshold, 0.0)
        lapsed = (alive - died) * (rate.lapse * most(keeping, constant.lapse_floor))
        staying = alive - died - lapsed
        penalties = lapsed * fund * (rate.surrender_share + into_year * rate.surrender_share_step)

        volume, kept = fund, 1 - rate.withdrawal
        equity, fixed, fund = equity * kept, fixed * kept, fund * kept
        death_base, guaranteed, top_ups = death_base * kept, guaranteed * kept, same(0.0)
        if accumulating and (elapsed + t + 1 == constant.accumulation_months or t + 1 == remaining):
            short = most(guaranteed - fund, 0.0)
            fixed, fund, top_ups, guaranteed = fixed + short, fund + short, staying * short, same(0.0)
        if into_year == 11 and constant.ratchet * aged.rising:
            death_base = most(death_base, fund)
        continuing = staying if t + 1 < remaining else same(0.0)

        paid, invested, costs = alive * premium, alive * invested, claims + top_ups
        charges = alive * (asset_charge + shared) + paid * rate.premium_load
        expenses = alive * (rate.expense * month.inflation) + paid * rate.premium_expense
        assessments = charges + penalties + invested * (earned - credited - constant.defaults)
        gp += (assessments - costs - expenses - paid * (rate.commission + constant.premium_tax)) * month.profit
        ta += assessments * month.profit
        cm += costs * month.profit
        de += paid * ((rate.deferred_commission + rate.sales_inducement) * month.deferral)
        dr += paid * (rate.front_end_load * month.deferral)
        in_force += continuing * fund * month.volume
        ends += continuing * month.ends
        present_ends += continuing * month.volume

        if current_discount:
            # Fees fall at the month's start, and benefits at its end.
            collected = alive * (asset_charge + guarantee_charge) * (load(path, 4 * t - 1) if t else same(1.0))
            fees, current_fees = fees + collected * locked, current_fees + collected * current
            costs, locked, current = costs * load(path, 4 * t + 3), locked * contract[4], current * current_discount
            benefits, current_benefits = benefits + costs * locked, current_benefits + costs * current
        if len(flows):
            flow = flows[t]
            flow.surrender_charges += _one(penalties)
            flow.policy_charges += _one(charges)
            flow.investment_income += _one(invested * earned)
            flow.interest_credited += _one(invested * credited)
            flow.asset_defaults += _one(invested) * constant.defaults
            flow.death_benefits += _one(claims)
            flow.policy_benefits += _one(top_ups)
            flow.maintenance_expenses += _one(expenses)
            flow.commissions += _one(paid) * rate.commission
            flow.premium_taxes += _one(paid) * constant.premium_tax
            flow.deferrable_expenses += _one(paid) * rate.deferred_commission
            flow.deferrable_revenue += _one(paid) * rate.front_end_load
            flow.sales_inducements += _one(paid) * rate.sales_inducement
            flow.premiums += _one(paid)
            flow.in_force += _one(continuing * fund)
            flow.deaths += _one(died * volume)
            flow.lapses += _one(lapsed * volume)
            flow.policies += _one(continuing)
            flow.deposits += _one(continuing) * policy[4]
            flow.withdrawals += _one(staying * volume) * rate.withdrawal
            flow.account_value += _one(continuing * fund)
            flow.equity_value += _one(continuing * equity)
        alive, into_year = continuing, into_year + 1
        if into_year == 12:
            year, into_year = year + 1, 0
        if t < period:
            billed, returned = billed + premium, returned + gained
            if t + 1 == min(period, remaining):
                nothing = same(0.0)
                store(
                    results,
                    FIRST,
                    (gp, ta, cm, de, dr, in_force, ends, present_ends, alive, fund, nothing, same(billed)),
                )
                store(results, _EXPECTED, (death_base - policy[0], equity, guaranteed, returned))
                gp = ta = cm = de = dr = in_force = ends = present_ends = nothing
    store(results, LATER, (gp, ta, cm, de, dr, in_force, ends, present_ends, same(remaining)))
    store(results, _GUARANTEES, (benefits, fees, current_benefits, current_fees))


@compiled
def _one(lanes: Any) -> Any:
    return total(lanes) / WIDTH
