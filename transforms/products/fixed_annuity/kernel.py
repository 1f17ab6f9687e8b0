"""The compiled life of a fixed annuity with a guarantee period or surrender terms. docs/products.md gives it in words.

With every feature off it gives what universal life's kernel does for an annuity. A block's contracts were issued in
one month, so they reach their renewal windows together.
"""

from typing import Any

import numpy as np

from transforms.model.blocks import LINE, add
from transforms.model.compiling import compiled, inlined
from transforms.model.lanes import WIDTH, if_less, least, load, most, same, store, total
from transforms.model.layout import (
    ALIVE,
    CREDITED_SHIFT,
    EARNED_SHIFT,
    FUND,
    OWN_CREDITED,
    OWN_RATE_FLOATS,
    OWN_RATE_MONTHS,
    PLANNED_PREMIUM,
    POLICY_ROWS,
    PREPAID_MONTHS,
    REMAINING,
    RIDER_CHARGE,
)
from transforms.model.premium_dates import premium_row
from transforms.model.results import ALL_FLOWS, FIRST_PERIOD, LATER_PERIODS, NO_FLOWS, RESULT_ROWS

# The layout's rows come first.
ROWS = POLICY_ROWS + 3
(
    MINIMUM_VALUE,
    PREMIUMS_PAID,
    OWN_RATE_ABOVE,  # How far the contract's yearly rate is above the product's.
) = range(POLICY_ROWS, ROWS)

COST_THAT_STOPS_LAPSES = 0.2
"""Owners no longer leave for a better rate once leaving costs this share of the fund."""

_SMALLEST_FUND = 1e-9


@inlined
def _adjustment(constant: Any, charge: Any, adjusted: Any) -> Any:
    """A market value adjustment in the owner's favour, after any limit."""
    return most(least(adjusted, charge), 0.0 - charge) if constant.limits_adjustment else adjusted


@inlined
def _cost_of_surrender(constant: Any, fund: Any, paid: Any, minimum: Any, free: float, share: float, mva: Any) -> Any:
    """How much less than its fund a contract is paid. `mva` is the adjustment on each 1 above the free amount."""
    charged = most((paid if constant.charge_on_premiums else fund) - fund * free, 0.0)
    charge = charged * share
    cost = charge - _adjustment(constant, charge, fund * (1 - free) * mva)
    return least(cost, fund - most(minimum, 0.0))


@compiled
def run(
    blocks: Any, lives: Any, elapsed: Any, by_life: Any, by_year: Any, constants: Any, months: Any, period: int,
    detail: int, sums: Any, all_results: Any,
) -> None:  # fmt: skip
    """Take each block of contracts to maturity. The balances are those of one contract that is still in force."""
    constant = constants[0]
    guarantee_months = int(constant.guarantee_months)
    death_rates = np.zeros((1, WIDTH))
    yearly_credited = np.zeros(len(months))
    for t in range(len(months)):
        yearly_credited[t] = (1 + months[t].credited) ** 12 - 1

    for number in range(len(blocks)):
        block = blocks[number]
        results = all_results[number]
        fund = load(block, FUND)
        minimum = load(block, MINIMUM_VALUE)
        paid = load(block, PREMIUMS_PAID)
        alive = load(block, ALIVE)
        prepaid_months = block[PREPAID_MONTHS].max()
        own_rate_months = block[OWN_RATE_MONTHS].max()
        gp = ta = de = dr = in_force = ends = present_ends = billed = months_lived = same(0.0)
        declared_in = 0  # The month whose rates the product's own contracts have.

        year, into_year = divmod(elapsed[number], 12)
        t = 0
        while t < len(months) and year < len(by_year) and (t < period or total(alive) > 0):
            rate = by_year[year]
            for lane in range(WIDTH):
                death_rates[0, lane] = by_life[lives[number, lane], year].death
            fee = rate.policy_charge + load(block, RIDER_CHARGE)
            into_fund = 1 - rate.premium_load - rate.front_end_load + rate.sales_inducement
            premium_costs = rate.premium_expense + rate.commission + constant.premium_tax
            years_into_period = year % (guarantee_months // 12) if guarantee_months else 0
            is_guaranteed = guarantee_months > 0 and (constant.renews > 0 or 12 * year < guarantee_months)
            has_window = guarantee_months > 0 and year > 0 and years_into_period == 0
            has_window = has_window and (constant.renews > 0 or 12 * year == guarantee_months)

            while into_year < 12 and t < len(months):
                month = months[t]

                # 1. The window at a guarantee period's end. Owners leave free of charge, and the rest get a new rate.
                in_window = has_window and into_year == 0
                shocked = alive * (constant.window_lapse if in_window else 0.0)
                left_in_window = shocked * fund
                alive -= shocked
                if in_window or not is_guaranteed:
                    declared_in = t
                declared = months[declared_in].credited

                # 2. The premium and the charges. A fund that can't pay those buys its share of the month, and ends.
                premium = load(block, premium_row(into_year)) * rate.persistency
                if t < prepaid_months:
                    premium = if_less(t, load(block, PREPAID_MONTHS), 0.0, premium)
                fund += premium * into_fund
                paid += premium
                minimum = (minimum + premium * constant.nonforfeiture_share) * constant.nonforfeiture_growth
                taken = least(fund, fee)
                covered = alive * if_less(fund, fee, fund / fee, 1.0)
                runs_out = if_less(fund, fee, 1.0, 0.0)
                fund -= taken

                # 3. Interest. `above` is how far the contract's yearly rate is above the product's.
                invested = fund
                credited = invested * declared
                earned = invested * month.earned
                above = same(0.0)
                rate_when_set = same(months[declared_in].rate_move)
                yearly_rate = same(yearly_credited[declared_in])
                if t < own_rate_months:
                    has_own = if_less(t, load(block, OWN_RATE_MONTHS), 1.0, 0.0)
                    floats = load(block, OWN_RATE_FLOATS)
                    floating = most(declared + load(block, CREDITED_SHIFT), constant.least_credited)
                    own_rate = if_less(0.0, floats, floating, load(block, OWN_CREDITED))
                    credited += has_own * invested * (own_rate - declared)
                    earned += has_own * invested * load(block, EARNED_SHIFT)
                    above = has_own * load(block, OWN_RATE_ABOVE)
                    is_fixed = has_own * (1 - floats)
                    rate_when_set = if_less(0.0, is_fixed, 0.0, rate_when_set)
                    yearly_rate = if_less(0.0, is_fixed, constant.rate_paid, yearly_rate) + above
                fund += credited

                # 4. Deaths, which are paid the fund.
                died = covered * load(death_rates, 0)

                # 5. What it costs to leave: the charge less the market value adjustment, down to the floor.
                share = 0.0 if in_window else rate.surrender_share + into_year * rate.surrender_share_step
                free = max(constant.free_withdrawal - into_year * rate.withdrawal, 0.0)
                mva = same(0.0)
                if constant.has_adjustment and is_guaranteed and not in_window:
                    years_left = (guarantee_months - 12 * years_into_period - into_year - 1) / 12
                    mva = (above + rate_when_set - (month.rate_move + constant.market_value_spread)) * years_left
                cost = _cost_of_surrender(constant, fund, paid, minimum, free, share, mva)

                # 6. Surrenders, with more of them as the market's rate rises above the contract's.
                lapse_rate = same(rate.lapse)
                if constant.rate_lapse_multiple:
                    gap = most(
                        constant.market_rate + month.rate_move - constant.rate_lapse_threshold - yearly_rate, 0.0
                    )
                    undeterred = most(1 - most(cost, 0.0) / (most(fund, _SMALLEST_FUND) * COST_THAT_STOPS_LAPSES), 0.0)
                    lapse_rate = least(lapse_rate + gap * undeterred * (constant.rate_lapse_multiple / 12), 1.0)
                lapsed = (alive - died) * most(lapse_rate, runs_out)
                staying = alive - died - lapsed
                surrender_charges = lapsed * cost
                if detail != NO_FLOWS:
                    add(sums, t, LINE.deaths, died * fund)
                    add(sums, t, LINE.lapses, lapsed * fund + left_in_window)
                if detail == ALL_FLOWS:
                    add(sums, t, LINE.fund_on_deaths, died * fund)
                    add(sums, t, LINE.fund_on_lapses, lapsed * fund + left_in_window)

                # 7. Withdrawals, which are charged and adjusted beyond the free amount. Then maturity.
                withdrawn = paid_out = fund * rate.withdrawal
                if rate.charged_withdrawals:
                    charged = withdrawn * rate.charged_withdrawals
                    paid_out -= charged * share - _adjustment(constant, charged * share, charged * mva)
                    surrender_charges += staying * (withdrawn - paid_out)
                fund -= withdrawn
                paid -= paid_out
                minimum -= withdrawn * constant.has_floor
                continuing = if_less(t + 1, load(block, REMAINING), staying, 0.0)

                # 8. What the month adds to the present values.
                premiums = alive * premium
                expenses = covered * (rate.expense * month.inflation) + alive * invested * constant.fund_expense
                assessments = alive * (taken + earned - credited - invested * constant.defaults)
                assessments += premiums * rate.premium_load + surrender_charges
                gp += (assessments - expenses - premiums * premium_costs) * month.profit
                ta += assessments * month.profit
                de += premiums * ((rate.deferred_commission + rate.sales_inducement) * month.deferral)
                dr += premiums * (rate.front_end_load * month.deferral)
                in_force += continuing * fund * month.volume
                ends += continuing * month.ends
                present_ends += continuing * month.volume

                if detail != NO_FLOWS:
                    add(sums, t, LINE.surrender_charges, surrender_charges)
                    add(sums, t, LINE.policy_charges, alive * taken + premiums * rate.premium_load)
                    add(sums, t, LINE.investment_income, alive * earned)
                    add(sums, t, LINE.interest_credited, alive * credited)
                    add(sums, t, LINE.asset_defaults, alive * invested * constant.defaults)
                    add(sums, t, LINE.maintenance_expenses, expenses + premiums * rate.premium_expense)
                    add(sums, t, LINE.commissions, premiums * rate.commission)
                    add(sums, t, LINE.premium_taxes, premiums * constant.premium_tax)
                    add(sums, t, LINE.deferrable_expenses, premiums * rate.deferred_commission)
                    add(sums, t, LINE.deferrable_revenue, premiums * rate.front_end_load)
                    add(sums, t, LINE.sales_inducements, premiums * rate.sales_inducement)
                    add(sums, t, LINE.premiums, premiums)
                    add(sums, t, LINE.in_force, continuing * fund)
                    add(sums, t, LINE.policies, continuing)
                    add(sums, t, LINE.deposits, continuing * load(block, PLANNED_PREMIUM))
                if detail == ALL_FLOWS:
                    free = max(free - rate.withdrawal, 0.0)
                    on_surrender = fund - _cost_of_surrender(constant, fund, paid, minimum, free, share, mva)
                    add(sums, t, LINE.withdrawals, staying * paid_out)
                    add(sums, t, LINE.account_value, continuing * fund)
                    add(sums, t, LINE.policies_dying, died)
                    add(sums, t, LINE.policies_lapsing, lapsed + shocked)
                    add(sums, t, LINE.fund_at_maturity, (staying - continuing) * fund)
                    add(sums, t, LINE.death_benefit, continuing * fund)
                    add(sums, t, LINE.surrender_value, continuing * on_surrender)
                    months_lived += if_less(0.0, alive, 1.0, 0.0)

                alive = continuing
                into_year += 1
                t += 1
                if t <= period:
                    billed += premium
                if t == period:
                    nothing = same(0.0)
                    first = gp, ta, nothing, de, dr, in_force, ends, present_ends, alive, fund, nothing, billed
                    store(results, FIRST_PERIOD, first)
                    store(
                        results, RESULT_ROWS, (minimum - load(block, MINIMUM_VALUE), paid - load(block, PREMIUMS_PAID))
                    )
                    gp = ta = de = dr = in_force = ends = present_ends = same(0.0)
            year += 1
            into_year = 0

        store(results, LATER_PERIODS, (gp, ta, same(0.0), de, dr, in_force, ends, present_ends, months_lived))
