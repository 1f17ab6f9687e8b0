"""The compiled life of a life-contingent payout annuity. docs/products.md gives the same steps in words."""

from typing import Any

import numpy as np

from transforms.balances import HALF_A_CENT
from transforms.model.blocks import LINE, add
from transforms.model.compiling import compiled
from transforms.model.lanes import WIDTH, if_less, least, load, most, same, store, total
from transforms.model.results import ALL_FLOWS, FIRST_PERIOD, LATER_PERIODS, NO_FLOWS, RESULT_ROWS

ROWS = 15
(
    INCOME,  # The first year's, which is the contract's volume.
    PREMIUM,
    REMAINING,
    COUNT,  # How many contracts were in force, before the deaths that the next two rows allow for.
    FIRST_ALIVE,
    SECOND_ALIVE,
    SHARE_OF_FIRST,  # What each life is paid when it alone is alive.
    SHARE_OF_SECOND,
    GUARANTEED,  # What is still to be paid, whoever dies.
    IN_CASH,  # 1 if the last death pays that at once, and 0 if the instalments go on.
    INSTALMENT,
    NEXT_INSTALMENT,  # The month of the projection that it falls in.
    MONTHS_APART,
    NEXT_RISE,
    RISE,
) = range(ROWS)

_FIRST_DEATH, _SECOND_DEATH = range(2)


@compiled
def run(
    blocks: Any, lives: Any, elapsed: Any, by_life: Any, by_year: Any, constants: Any, months: Any, period: int,
    detail: int, sums: Any, all_results: Any,
) -> None:  # fmt: skip
    """Take each block of contracts to their last payment. The two lives are independent."""
    premium_tax = constants[0].premium_tax
    life_rates = np.zeros((2, WIDTH))
    for number in range(len(blocks)):
        block = blocks[number]
        results = all_results[number]
        count = load(block, COUNT)
        first = load(block, FIRST_ALIVE)
        second = load(block, SECOND_ALIVE)
        guaranteed = load(block, GUARANTEED)
        by_instalments = 1 - load(block, IN_CASH)
        instalment = load(block, INSTALMENT)
        next_instalment = load(block, NEXT_INSTALMENT)
        next_rise = load(block, NEXT_RISE)
        either = first + second - first * second
        alive = count * if_less(HALF_A_CENT, guaranteed * by_instalments, 1.0, either)
        gp = ta = cm = de = in_force = ends = present_ends = billed = months_lived = same(0.0)

        year, into_year = divmod(elapsed[number], 12)
        t = 0
        while t < len(months) and (t < period or total(alive) > 0):
            known_year = min(year, len(by_year) - 1)
            rate = by_year[known_year]
            for lane in range(WIDTH):
                of_the_life = by_life[lives[number, lane], known_year]
                life_rates[_FIRST_DEATH, lane] = of_the_life.death
                life_rates[_SECOND_DEATH, lane] = of_the_life.second_death

            while into_year < 12 and t < len(months):
                month = months[t]

                # 1. The single premium, of a contract that is still to be issued.
                if year == 0 and into_year == 0:
                    billed = alive * load(block, PREMIUM)
                    costs = billed * (rate.premium_expense + rate.commission + premium_tax)
                    gp += billed * month.premium - costs * month.profit
                    ta += billed * month.premium
                    de += billed * (rate.deferred_commission * month.deferral)
                    if detail != NO_FLOWS:
                        add(sums, t, LINE.premiums, billed)
                        add(sums, t, LINE.gross_premiums, billed)
                        add(sums, t, LINE.maintenance_expenses, billed * rate.premium_expense)
                        add(sums, t, LINE.commissions, billed * rate.commission)
                        add(sums, t, LINE.premium_taxes, billed * premium_tax)
                        add(sums, t, LINE.deferrable_expenses, billed * rate.deferred_commission)

                # 2. The instalment: in full as far as it is guaranteed, and the rest by who is alive.
                instalment = if_less(t, next_rise, instalment, instalment * load(block, RISE))
                next_rise = if_less(t, next_rise, next_rise, next_rise + 12)
                due = if_less(t, next_instalment, 0.0, instalment)
                next_instalment = if_less(
                    t, next_instalment, next_instalment, next_instalment + load(block, MONTHS_APART)
                )
                certain = least(due, guaranteed) * by_instalments
                guaranteed = most(guaranteed - due, 0.0)
                both = first * second
                share = (
                    both + load(block, SHARE_OF_FIRST) * (first - both) + load(block, SHARE_OF_SECOND) * (second - both)
                )
                payments = alive * certain + count * (due - certain) * share
                expenses = alive * (rate.expense * month.inflation)

                # 3. Deaths. The last one pays any cash refund.
                first *= 1 - load(life_rates, _FIRST_DEATH)
                second *= 1 - load(life_rates, _SECOND_DEATH)
                died = either
                either = first + second - first * second
                died = count * (died - either)
                refunds = died * guaranteed * (1 - by_instalments)

                # 4. The contract goes on while it has a life, or a certain instalment, left.
                continuing = count * if_less(HALF_A_CENT, guaranteed * by_instalments, 1.0, either)
                continuing = if_less(t + 1, load(block, REMAINING), continuing, 0.0)
                volume = continuing * load(block, INCOME)

                outgo = (payments + refunds) * month.benefit
                gp -= outgo + expenses * month.profit
                cm += outgo
                in_force += volume * month.volume
                ends += continuing * month.ends
                present_ends += continuing * month.next_start

                if detail != NO_FLOWS:
                    add(sums, t, LINE.policy_benefits, payments)
                    add(sums, t, LINE.death_benefits, refunds)
                    add(sums, t, LINE.maintenance_expenses, expenses)
                    add(sums, t, LINE.in_force, volume)
                    add(sums, t, LINE.deaths, (alive - continuing) * load(block, INCOME))
                    add(sums, t, LINE.policies, continuing)
                    add(sums, t, LINE.deposits, continuing * load(block, PREMIUM))
                if detail == ALL_FLOWS:
                    add(sums, t, LINE.policies_dying, died)
                    add(sums, t, LINE.death_benefit, continuing * guaranteed * (1 - by_instalments))
                    months_lived += if_less(0.0, alive, 1.0, 0.0)

                alive = continuing
                into_year += 1
                t += 1
                if t == period:
                    nothing = same(0.0)
                    values = gp, ta, cm, de, nothing, in_force, ends, present_ends, alive, nothing, nothing, billed
                    store(results, FIRST_PERIOD, values)
                    store(results, RESULT_ROWS, (load(block, FIRST_ALIVE) - first, load(block, SECOND_ALIVE) - second))
                    gp = ta = cm = de = in_force = ends = present_ends = same(0.0)
            year += 1
            into_year = 0

        store(results, LATER_PERIODS, (gp, ta, cm, de, same(0.0), in_force, ends, present_ends, months_lived))
