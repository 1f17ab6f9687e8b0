"""The compiled life of a variable annuity. One contract goes through it at a time, with a scenario to a lane.

The month is written once, and compiled for each use: along one path, for its values by scenario, and for its
guarantees. An argument that a use does not need is None, and the compiler then leaves out all that depends on it.
"""

from typing import Any

import numpy as np

from transforms.model.compiling import compiled, inlined
from transforms.model.lanes import WIDTH, first_lane, least, load, most, same, store, total, zeros
from transforms.model.layout import (
    ALIVE,
    CREDITED_SHIFT,
    DUE_ON_THE_ANNIVERSARY,
    EARNED_SHIFT,
    FACE,
    FUND,
    OWN_CREDITED,
    OWN_RATE_FLOATS,
    OWN_RATE_MONTHS,
    PLANNED_PREMIUM,
    PREPAID_MONTHS,
    REMAINING,
    RIDER_CHARGE,
)
from transforms.model.premium_dates import premium_row
from transforms.model.results import (
    FIRST_PERIOD,
    GUARANTEE_ROWS,
    LATER_PERIODS,
    PERIOD_ENDS,
    RESULT_ROWS,
    VALUE_ROWS,
)

# A contract's rows, beside those of any policy.
CONTRACT_ROWS = 6
(
    EQUITY,  # The part of the fund that is in equity funds.
    GUARANTEED,  # The accumulation benefit.
    OUTPERFORMANCE,  # It multiplies the scenario's growth.
    UNITS,  # What one contract counts for in a constant level.
    LOCKED_ROW,  # Its row of the credit discounts, for the own credit spread at issue.
    INTO_EQUITY,  # The share of a premium that goes to equity funds.
) = range(CONTRACT_ROWS)

# The rows of each month of a block of scenarios.
PATH_ROWS = 4
GROWTH, CREDITED, EARNED, DISCOUNT = range(PATH_ROWS)

# A contract's results are those of any policy, then the kind's four `outlook_columns`, then its guarantees.
_OUTLOOK = RESULT_ROWS
_GUARANTEES = _OUTLOOK + 4
_ROWS = _GUARANTEES + GUARANTEE_ROWS


@compiled
def run_one_path(
    policies: Any, contracts: Any, life: Any, elapsed: Any, order: Any, by_life: Any, guarantee_rises: Any,
    by_year: Any, constants: Any, months: Any, path: Any, period: int, flows: Any, results: Any, outlook: Any,
) -> None:  # fmt: skip
    """Project the contracts that `order` names, with the same scenario in every lane."""
    by_lane = zeros((_ROWS, WIDTH))
    for column in order:
        _run(
            policies[:, column], contracts[:, column], elapsed[column], by_life[life[column]],
            guarantee_rises[life[column]], by_year, constants[0], months, path, period, None, flows, by_lane, True,
        )  # fmt: skip
        for row in range(RESULT_ROWS):
            results[row, column] = by_lane[row, 0]
        for row in range(len(outlook)):
            outlook[row, column] = by_lane[_OUTLOOK + row, 0]


@compiled
def run_values(
    policies: Any, contracts: Any, life: Any, elapsed: Any, order: Any, by_life: Any, guarantee_rises: Any,
    by_year: Any, constants: Any, months: Any, paths: Any, sums: Any,
) -> None:  # fmt: skip
    """For each block of `paths`, add the contracts' values to `sums`, by scenario."""
    by_lane = zeros((_ROWS, WIDTH))
    for block in range(len(paths)):
        path = paths[block]
        summed = sums[block]
        for column in order:
            _run_over_scenarios(
                policies[:, column], contracts[:, column], elapsed[column], by_life[life[column]],
                guarantee_rises[life[column]], by_year, constants[0], months, path, None, by_lane,
            )  # fmt: skip
            for row in range(VALUE_ROWS):
                units = contracts[UNITS, column] if row >= PERIOD_ENDS else 1.0
                store(summed, row, (load(summed, row) + load(by_lane, LATER_PERIODS + row) * units,))


@compiled
def run_guarantees(
    policies: Any, contracts: Any, life: Any, elapsed: Any, order: Any, by_life: Any, guarantee_rises: Any,
    by_year: Any, constants: Any, months: Any, paths: Any, weights: Any, credit_discounts: Any, sums: Any, means: Any,
) -> None:  # fmt: skip
    """The same for their guarantees. `means` gets each contract's over all scenarios."""
    by_lane = zeros((_ROWS, WIDTH))
    for block in range(len(paths)):
        path = paths[block]
        summed = sums[block]
        for column in order:
            _run_over_scenarios(
                policies[:, column], contracts[:, column], elapsed[column], by_life[life[column]],
                guarantee_rises[life[column]], by_year, constants[0], months, path, credit_discounts, by_lane,
            )  # fmt: skip
            for row in range(GUARANTEE_ROWS):
                guarantee = load(by_lane, _GUARANTEES + row)
                store(summed, row, (load(summed, row) + guarantee,))
                means[row, column] += total(guarantee * load(weights, block))


@inlined
def _run_over_scenarios(
    policy: Any, contract: Any, elapsed: int, of_the_life: Any, guarantee_rises: Any, by_year: Any, constant: Any,
    months: Any, path: Any, credit_discounts: Any, results: Any,
) -> None:  # fmt: skip
    """Most contracts pay no more premiums and have no rate of their own. Their month is compiled without either.

    A premium of any mode but a single one has an instalment on the anniversary.
    """
    given = policy, contract, elapsed, of_the_life, guarantee_rises, by_year, constant, months, path
    if policy[DUE_ON_THE_ANNIVERSARY] == 0 and policy[OWN_RATE_MONTHS] == 0:
        _run(*given, None, credit_discounts, None, results, None)
    else:
        _run(*given, None, credit_discounts, None, results, True)


@compiled
def _run(
    policy: Any, contract: Any, elapsed: int, of_the_life: Any, guarantee_rises: Any, by_year: Any, constant: Any,
    months: Any, path: Any, period: Any, credit_discounts: Any, flows: Any, results: Any, premiums_or_own_rate: Any,
) -> None:  # fmt: skip
    """Take one contract to maturity. The funds are those of one survivor, and `alive` is how many there are."""
    death_guarantee = same(policy[FACE])
    equity = same(contract[EQUITY])
    guaranteed = same(contract[GUARANTEED])
    fixed = same(policy[FUND] - contract[EQUITY])
    alive = same(policy[ALIVE])
    remaining = int(policy[REMAINING])
    into_equity = contract[INTO_EQUITY]
    prepaid_months = int(np.ceil(policy[PREPAID_MONTHS]))
    is_plain = premiums_or_own_rate is None
    own_rate_months = int(np.ceil(policy[OWN_RATE_MONTHS]))
    accumulation_months = min(int(constant.accumulation_months) - elapsed, remaining)
    if accumulation_months <= 0:
        guaranteed = same(0.0)

    # The present values, named as in `Amounts`, and those of the guarantees at the locked and current credit spreads.
    # Gross profits are assessments, less the guarantees' costs and the other costs.
    ta = cm = other_costs = de = dr = in_force = ends = present_ends = same(0.0)
    benefits = fees = current_benefits = current_fees = same(0.0)
    locked_row = int(contract[LOCKED_ROW])
    to_month_start = same(1.0)
    first_period_return = same(0.0)
    billed = 0.0

    if period is not None:
        results[:] = 0.0
    year, into_year = divmod(elapsed, 12)
    last_month = min(remaining, len(months))
    t = 0
    while t < last_month:
        rate = by_year[year]
        death_rate = of_the_life[year].death
        fee = rate.policy_charge + policy[RIDER_CHARGE]
        roll_up = 1 + constant.roll_up * guarantee_rises[year]
        not_withdrawn = 1 - rate.withdrawal
        # Beyond its threshold, the lapse rate falls along a line in the moneyness, as far as its floor.
        lapse_slope = rate.lapse * constant.lapse_sensitivity
        lapse_at_no_guarantee = rate.lapse + lapse_slope * constant.lapse_threshold
        least_lapse = rate.lapse * constant.lapse_floor
        pays_premiums = not is_plain and policy[PLANNED_PREMIUM] * rate.persistency != 0
        ratchets = constant.ratchet * guarantee_rises[year] != 0

        year_end = min(t + 12 - into_year, last_month)
        while t < year_end:
            month = months[t]
            this_month = PATH_ROWS * t

            # 1. The premium, which adds to both guarantees.
            premium = 0.0
            if pays_premiums and t >= prepaid_months:
                premium = policy[premium_row(into_year)] * rate.persistency
                into_fund = premium * (1 - rate.premium_load - rate.front_end_load + rate.sales_inducement)
                equity += into_fund * into_equity
                fixed += into_fund * (1 - into_equity)
                death_guarantee += premium * constant.death_guarantee
                guaranteed += premium if t < accumulation_months else 0.0

            # 2. The charges: on the equity funds, and then on both parts of the fund in proportion.
            asset_charge = equity * constant.asset_charge
            equity *= 1 - constant.asset_charge
            fund = equity + fixed
            guarantee_charge = fund * constant.guarantee_charge
            shared_charges = least(guarantee_charge + fee, fund)
            share_left = most((1 - constant.guarantee_charge) - fee / most(fund, 1e-9), 0.0)
            exposed = equity * share_left
            invested = fixed * share_left

            # 3. Growth, interest and any roll-up.
            credited = load(path, this_month + CREDITED)
            earned = load(path, this_month + EARNED)
            if not is_plain and t < own_rate_months:
                floating = most(credited + policy[CREDITED_SHIFT], constant.least_credited)
                credited = floating if policy[OWN_RATE_FLOATS] else same(policy[OWN_CREDITED])
                earned += policy[EARNED_SHIFT]
            equity = equity * (load(path, this_month + GROWTH) * contract[OUTPERFORMANCE]) * share_left
            fixed = (fixed + fixed * credited) * share_left
            fund = equity + fixed
            fund_return = equity - exposed
            death_guarantee *= roll_up

            # 4. Deaths, which cost the guarantee above the fund.
            died = alive * death_rate
            claims = died * most(death_guarantee - fund, 0.0)

            # 5. Surrenders. There are fewer when a guarantee is in the money.
            moneyness = most(death_guarantee, guaranteed) / most(fund, 1e-9)
            lapse_rate = most(least(lapse_at_no_guarantee - lapse_slope * moneyness, rate.lapse), least_lapse)
            lapsed = (alive - died) * lapse_rate
            staying = alive - died - lapsed
            surrender_share = rate.surrender_share + into_year * rate.surrender_share_step
            surrender_charges = lapsed * fund * surrender_share
            volume = fund

            # 6. Withdrawals, which reduce the guarantees in proportion.
            equity *= not_withdrawn
            fixed *= not_withdrawn
            fund *= not_withdrawn
            death_guarantee *= not_withdrawn
            guaranteed *= not_withdrawn

            # 7. The accumulation benefit, the anniversary's ratchet, and maturity.
            top_ups = same(0.0)
            costs = claims
            if t + 1 == accumulation_months:
                shortfall = most(guaranteed - fund, 0.0)
                fixed += shortfall
                fund += shortfall
                top_ups = staying * shortfall
                costs += top_ups
                guaranteed = same(0.0)
            if into_year == 11 and ratchets:
                death_guarantee = most(death_guarantee, fund)
            continuing = staying if t + 1 < remaining else same(0.0)

            premiums = alive * premium
            all_invested = alive * invested
            charges = alive * (asset_charge + shared_charges + premium * rate.premium_load)
            expenses = rate.expense * month.inflation + premium * rate.premium_expense
            if credit_discounts is None:
                # 8. What the month adds to the present values.
                assessments = charges + surrender_charges + all_invested * (earned - credited - constant.defaults)
                other_costs += alive * ((expenses + premium * (rate.commission + constant.premium_tax)) * month.profit)
                ta += assessments * month.profit
                cm += costs * month.profit
                if pays_premiums:
                    de += premiums * ((rate.deferred_commission + rate.sales_inducement) * month.deferral)
                    dr += premiums * (rate.front_end_load * month.deferral)
                in_force += continuing * fund * month.volume
                ends += continuing * month.ends
                present_ends += continuing * month.volume
            else:
                # 9. The same for the market risk benefit. Fees fall at the month's start, and benefits at its end.
                collected = alive * (asset_charge + guarantee_charge)
                if constant.attributes_all_fees:
                    collected = charges + surrender_charges + premiums * rate.front_end_load
                collected *= to_month_start
                fees += collected * credit_discounts[locked_row, t]
                current_fees += collected * credit_discounts[0, t]
                to_month_start = load(path, this_month + DISCOUNT)
                discounted_costs = costs * to_month_start
                benefits += discounted_costs * credit_discounts[locked_row, t + 1]
                current_benefits += discounted_costs * credit_discounts[0, t + 1]

            if flows is not None:
                flow = flows[t]  # Every lane has the same scenario.
                flow.surrender_charges += first_lane(surrender_charges)
                flow.policy_charges += first_lane(charges)
                flow.investment_income += first_lane(all_invested * earned)
                flow.interest_credited += first_lane(all_invested * credited)
                flow.asset_defaults += first_lane(all_invested) * constant.defaults
                flow.death_benefits += first_lane(claims)
                flow.policy_benefits += first_lane(top_ups)
                flow.maintenance_expenses += first_lane(alive) * expenses
                flow.commissions += first_lane(premiums) * rate.commission
                flow.premium_taxes += first_lane(premiums) * constant.premium_tax
                flow.deferrable_expenses += first_lane(premiums) * rate.deferred_commission
                flow.deferrable_revenue += first_lane(premiums) * rate.front_end_load
                flow.sales_inducements += first_lane(premiums) * rate.sales_inducement
                flow.premiums += first_lane(premiums)
                flow.in_force += first_lane(continuing * fund)
                flow.deaths += first_lane(died * volume)
                flow.lapses += first_lane(lapsed * volume)
                flow.policies += first_lane(continuing)
                flow.deposits += first_lane(continuing) * policy[PLANNED_PREMIUM]
                flow.withdrawals += first_lane(staying * volume) * rate.withdrawal
                flow.account_value += first_lane(continuing * fund)
                flow.equity_value += first_lane(continuing * equity)
                flow.policies_dying += first_lane(died)
                flow.policies_lapsing += first_lane(lapsed)
                flow.fund_returns += first_lane(alive * fund_return)
                flow.fund_on_deaths += first_lane(died * volume)
                flow.fund_on_lapses += first_lane(lapsed * volume)
                flow.fund_at_maturity += first_lane((staying - continuing) * fund)
                flow.death_benefit += first_lane(continuing * most(death_guarantee, fund))
                flow.surrender_value += first_lane(continuing * fund) * (1 - surrender_share)
                flow.death_guarantee += first_lane(continuing * death_guarantee)
                flow.accumulation_guarantee += first_lane(continuing * guaranteed)

            alive = continuing
            into_year += 1
            t += 1
            if period is not None and t <= period:
                billed += premium
                first_period_return += fund_return
                if t == min(period, remaining):
                    no_loan = same(0.0)
                    gp = ta - cm - other_costs
                    first = gp, ta, cm, de, dr, in_force, ends, present_ends, alive, fund, no_loan, same(billed)
                    store(results, FIRST_PERIOD, first)
                    store(results, _OUTLOOK, (death_guarantee - policy[FACE], equity, guaranteed, first_period_return))
                    ta = cm = other_costs = de = dr = in_force = ends = present_ends = same(0.0)
        year += 1
        into_year = 0

    gp = ta - cm - other_costs
    store(results, LATER_PERIODS, (gp, ta, cm, de, dr, in_force, ends, present_ends, same(remaining)))
    store(results, _GUARANTEES, (benefits, fees, current_benefits, current_fees))
