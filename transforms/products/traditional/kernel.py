"""The compiled life of a term or whole life policy. docs/products.md gives the same steps in words."""

from typing import Any

import numpy as np

from transforms.model.blocks import LINE, add
from transforms.model.compiling import compiled
from transforms.model.lanes import WIDTH, if_less, load, same, store, total
from transforms.model.layout import DUE_IN_ANY_MONTH
from transforms.model.premium_dates import premium_row
from transforms.model.results import ALL_FLOWS, FIRST_PERIOD, LATER_PERIODS, NO_FLOWS

ROWS = 13
(
    FACE,
    PLANNED_PREMIUM,
    REMAINING,  # Months, the last of which has only the anniversary that ends the cover.
    ALIVE,
    LAPSING,  # How many more policies owe a premium that they will not pay.
    WAIVED_MONTHS,
    PREMIUMS_SO_FAR,
    AT_MATURITY,
    VALUE_NOW,
    SHARE_IN_ANY_MONTH,  # This and the next three are the share of the yearly premium that is due in such a month.
    SHARE_ON_A_QUARTER,
    SHARE_ON_THE_HALF_YEAR,
    SHARE_ON_THE_ANNIVERSARY,
) = range(ROWS)

_LIFE_RATES = 8
_DEATH, _AT_RISK, _OF_PLANNED, _OF_FACE, _FEE, _VALUE, _VALUE_STEP, _CONVERSION = range(_LIFE_RATES)


@compiled
def run(
    blocks: Any, lives: Any, elapsed: Any, by_life: Any, by_year: Any, constants: Any, months: Any, period: int,
    detail: int, sums: Any, all_results: Any,
) -> None:  # fmt: skip
    """Take each block of policies to the end of its cover."""
    constant = constants[0]
    life_rates = np.zeros((_LIFE_RATES, WIDTH))
    for number in range(len(blocks)):
        block = blocks[number]
        results = all_results[number]
        face = load(block, FACE)
        remaining = load(block, REMAINING)
        alive = load(block, ALIVE)
        premiums_so_far = load(block, PREMIUMS_SO_FAR)
        waived_months = block[WAIVED_MONTHS].max()
        gp = ta = cm = de = in_force = ends = present_ends = billed = months_lived = same(0.0)

        year, into_year = divmod(elapsed[number], 12)
        t = 0
        while t < len(months) and (t < period or total(alive) > 0):
            known_year = min(year, len(by_year) - 1)
            rate = by_year[known_year]
            for lane in range(WIDTH):
                of_the_life = by_life[lives[number, lane], known_year]
                life_rates[_DEATH, lane] = of_the_life.death
                life_rates[_AT_RISK, lane] = of_the_life.at_risk
                life_rates[_OF_PLANNED, lane] = of_the_life.of_planned
                life_rates[_OF_FACE, lane] = of_the_life.of_face
                life_rates[_FEE, lane] = of_the_life.fee
                life_rates[_VALUE, lane] = of_the_life.value
                life_rates[_VALUE_STEP, lane] = of_the_life.value_step
                life_rates[_CONVERSION, lane] = of_the_life.conversion
            yearly_premium = load(block, PLANNED_PREMIUM) * load(life_rates, _OF_PLANNED)
            yearly_premium += face * load(life_rates, _OF_FACE) + load(life_rates, _FEE)
            premium_costs = rate.premium_expense + rate.commission + constant.premium_tax

            while into_year < 12 and t < len(months):
                month = months[t]
                benefits = lapsed = same(0.0)

                # 1. Those who owe a premium and will not pay it leave with their cash value.
                if t == 0:
                    lapsed = load(block, LAPSING)
                    benefits = lapsed * load(block, VALUE_NOW)

                # 2. An anniversary may end the cover, or the level period. Both come before the premium that is due.
                if into_year == 0 or t == 0:
                    maturing = if_less(t + 1, remaining, 0.0, alive)
                    benefits += maturing * load(block, AT_MATURITY)
                    alive -= maturing
                if into_year == 0 and year == constant.level_years:
                    benefits += alive * premiums_so_far * constant.return_of_premium
                    lapsed += alive * constant.shock_lapse
                    alive *= 1 - constant.shock_lapse

                # 3. The premium. One that is waived is no cash flow.
                share = load(block, SHARE_IN_ANY_MONTH + premium_row(into_year) - DUE_IN_ANY_MONTH)
                premium = yearly_premium * share
                premiums_so_far += premium
                if t < waived_months:
                    premium = if_less(t, load(block, WAIVED_MONTHS), 0.0, premium)
                premiums = alive * premium
                expenses = alive * (rate.expense * month.inflation)

                # 4. Deaths. A reinsurer's rate on the face amount is zero but for a treaty.
                died = alive * load(life_rates, _DEATH)
                claims = (died + alive * load(life_rates, _AT_RISK)) * face
                benefits += died * constant.claim_expense

                # 5. Conversions, and then surrenders at the month's closing value.
                converted = (alive - died) * load(life_rates, _CONVERSION)
                surrendered = (alive - died - converted) * rate.lapse
                value = face * (load(life_rates, _VALUE) + (into_year + 1) * load(life_rates, _VALUE_STEP))
                value += premiums_so_far * rate.refund
                benefits += surrendered * value + converted * yearly_premium * constant.conversion_credit
                lapsed += converted + surrendered
                continuing = alive - died - converted - surrendered

                # 6. What the month adds to the present values.
                income = premiums * month.premium
                outgo = (claims + benefits) * month.benefit
                gp += income - outgo - (expenses + premiums * premium_costs) * month.profit
                ta += income
                cm += outgo
                de += premiums * (rate.deferred_commission * month.deferral)
                in_force += continuing * face * month.volume
                ends += continuing * month.ends
                present_ends += continuing * month.next_start

                if detail != NO_FLOWS:
                    add(sums, t, LINE.gross_premiums, premiums)
                    add(sums, t, LINE.death_benefits, claims)
                    add(sums, t, LINE.policy_benefits, benefits)
                    add(sums, t, LINE.maintenance_expenses, expenses + premiums * rate.premium_expense)
                    add(sums, t, LINE.commissions, premiums * rate.commission)
                    add(sums, t, LINE.premium_taxes, premiums * constant.premium_tax)
                    add(sums, t, LINE.deferrable_expenses, premiums * rate.deferred_commission)
                    add(sums, t, LINE.in_force, continuing * face)
                    add(sums, t, LINE.deaths, died * face)
                    add(sums, t, LINE.lapses, lapsed * face)
                    add(sums, t, LINE.policies, continuing)
                    add(sums, t, LINE.deposits, continuing * load(block, PLANNED_PREMIUM))
                if detail == ALL_FLOWS:
                    add(sums, t, LINE.premiums, premiums)
                    add(sums, t, LINE.policies_dying, died)
                    add(sums, t, LINE.policies_lapsing, lapsed)
                    add(sums, t, LINE.death_benefit, continuing * face)
                    add(sums, t, LINE.surrender_value, continuing * value)
                    months_lived += if_less(0.0, alive, 1.0, 0.0)

                alive = continuing
                into_year += 1
                t += 1
                if t <= period:
                    billed += premiums
                if t == period:
                    nothing = same(0.0)
                    first = gp, ta, cm, de, nothing, in_force, ends, present_ends, alive, nothing, nothing, billed
                    store(results, FIRST_PERIOD, first)
                    gp = ta = cm = de = in_force = ends = present_ends = same(0.0)
            year += 1
            into_year = 0

        store(results, LATER_PERIODS, (gp, ta, cm, de, same(0.0), in_force, ends, present_ends, months_lived))
