"""The compiled life of an annuity certain, on the interest method of interest_method.py."""

from typing import Any

from transforms.model.blocks import LINE, add
from transforms.model.compiling import compiled
from transforms.model.lanes import if_less, load, same, store, total
from transforms.model.results import ALL_FLOWS, FIRST_PERIOD, LATER_PERIODS, NO_FLOWS

ROWS = 15
(
    INCOME,
    PREMIUM,
    REMAINING,
    COUNT,
    INSTALMENT,
    NEXT_INSTALMENT,
    MONTHS_APART,
    NEXT_RISE,
    RISE,
    LIABILITY,
    INTEREST,  # A month's, on 1 of the liability.
    NET_LIABILITY,
    NET_INTEREST,
    UNITS_OF_DAC,  # What 1 of the difference between the two liabilities counts for, in all the row's contracts.
    NEXT_UNITS,  # Those of the period after the coming one.
) = range(ROWS)


@compiled
def run(
    blocks: Any, lives: Any, elapsed: Any, by_life: Any, by_year: Any, constants: Any, months: Any, period: int,
    detail: int, sums: Any, all_results: Any,
) -> None:  # fmt: skip
    """Take each block of contracts to their last payment.

    A period's units are the DAC that it amortizes. They are the `deposits` at the end of the period before.
    """
    constant = constants[0]
    for number in range(len(blocks)):
        block = blocks[number]
        results = all_results[number]
        alive = load(block, COUNT)
        instalment = load(block, INSTALMENT)
        next_instalment = load(block, NEXT_INSTALMENT)
        next_rise = load(block, NEXT_RISE)
        liability = load(block, LIABILITY)
        net_liability = load(block, NET_LIABILITY)
        gp = ta = de = in_force = ends = present_ends = billed = months_lived = to_amortize = same(0.0)

        t = 0
        while t < len(months) and (t % period != 0 or t == 0 or total(alive) > 0):
            month = months[t]
            rate = by_year[min((elapsed[number] + t) // 12, len(by_year) - 1)]

            # 1. The deposit of a contract that is still to be issued is in its liability already. It has costs.
            if elapsed[number] + t == 0:
                billed = alive * load(block, PREMIUM)
                gp -= billed * ((rate.premium_expense + rate.commission + constant.premium_tax) * month.profit)
                de += billed * (rate.deferred_commission * month.deferral)
                if detail != NO_FLOWS:
                    add(sums, t, LINE.premiums, billed)
                    add(sums, t, LINE.maintenance_expenses, billed * rate.premium_expense)
                    add(sums, t, LINE.commissions, billed * rate.commission)
                    add(sums, t, LINE.premium_taxes, billed * constant.premium_tax)
                    add(sums, t, LINE.deferrable_expenses, billed * rate.deferred_commission)

            # 2. The instalment, and then interest on what is left.
            instalment = if_less(t, next_rise, instalment, instalment * load(block, RISE))
            next_rise = if_less(t, next_rise, next_rise, next_rise + 12)
            due = if_less(t, next_instalment, 0.0, instalment)
            next_instalment = if_less(t, next_instalment, next_instalment, next_instalment + load(block, MONTHS_APART))
            goes_on = if_less(t + 1, load(block, REMAINING), 1.0, 0.0)
            interest = goes_on * (liability - due) * load(block, INTEREST)
            liability = goes_on * (liability - due) + interest
            net_liability = goes_on * (net_liability - due) * (1 + load(block, NET_INTEREST))
            continuing = alive * goes_on

            expenses = alive * (rate.expense * month.inflation)
            gp -= (alive * interest + expenses) * month.profit
            ta -= alive * interest * month.profit
            in_force += continuing * load(block, INCOME) * month.volume
            if detail != NO_FLOWS:
                add(sums, t, LINE.interest_credited, alive * interest)
                add(sums, t, LINE.maintenance_expenses, expenses)
                add(sums, t, LINE.in_force, continuing * load(block, INCOME))
                add(sums, t, LINE.policies, continuing)
            if detail == ALL_FLOWS:
                add(sums, t, LINE.withdrawals, alive * due)
                add(sums, t, LINE.account_value, continuing * liability)
                months_lived += if_less(0.0, alive, 1.0, 0.0)

            alive = continuing
            t += 1
            if month.ends:
                units = to_amortize
                to_amortize = (liability - net_liability) * load(block, UNITS_OF_DAC)
                units -= to_amortize
                if t == period:
                    nothing = same(0.0)
                    ends = load(block, NEXT_UNITS)
                    first = gp, ta, nothing, de, nothing, in_force, ends, ends * month.next_start
                    store(results, FIRST_PERIOD, (*first, ends, nothing, nothing, billed))
                    gp = ta = de = in_force = ends = same(0.0)
                elif detail != NO_FLOWS:
                    add(sums, t - 1 - period, LINE.deposits, units)
                if t > 2 * period:
                    ends += units
                    present_ends += units * (month.profit * constant.growth)

        nothing = same(0.0)
        store(results, LATER_PERIODS, (gp, ta, nothing, de, nothing, in_force, ends, present_ends, months_lived))
