"""The compiled life of a universal life policy. docs/methods.md gives the same steps in words.

Policies issued in the same month go through it together, one to a lane. So a rate that varies only by policy year
is a plain number here, and only those that vary by life are gathered, once a year. The month is one function, so that
its state stays in the processor's registers.

Work that would add nothing to any lane, as with no loan or no surrender charge, is skipped. That changes no result.
"""

from typing import Any

import numpy as np

from transforms.model.compiling import compiled, inlined
from transforms.model.lanes import FOLDED, WIDTH, add_into, any_less, if_less, least, load, most, same, store, zeros
from transforms.model.layout import (
    ALIVE,
    CATCH_UP,
    CREDITED_SHIFT,
    EARNED_SHIFT,
    FACE,
    FUND,
    LAPSING,
    LOAN,
    OPTION_B,
    OWN_CREDITED,
    OWN_RATE_FLOATS,
    OWN_RATE_MONTHS,
    PLANNED_PREMIUM,
    PREPAID_MONTHS,
    REMAINING,
    RIDER_CHARGE,
    WAIVED_MONTHS,
)
from transforms.model.premium_dates import premium_row
from transforms.model.results import FIRST_PERIOD, LATER_PERIODS, LINES_ONLY, NO_FLOWS, RESULT_ROWS

# What is added up for each month. The rates that a block's policies share turn these into lines afterwards.
_SUMS = 26
(
    _PREMIUMS, _FEES, _INSURANCE, _INVESTED, _CLAIMS, _COVERED,
    _IN_FORCE, _DEATHS, _LAPSES, _POLICIES, _DEPOSITS,
    _LOANED, _SURRENDER_CHARGES,
    _WITHDRAWALS, _FUNDS, _LOANS, _DYING, _LAPSING, _BENEFITS, _SURRENDER_VALUES,
    _FUND_ON_DEATHS, _FUND_ON_LAPSES, _FUND_AT_MATURITY,
    _WAIVED,
    _MORE_EARNED, _MORE_CREDITED,
) = range(_SUMS)  # fmt: skip

# The rates that differ between the lanes.
_LIFE_RATES = 4
_DEATH_RATE, _INSURANCE_RATE, _CORRIDOR, _CLAIM_RATE = range(_LIFE_RATES)


@compiled
def run(
    policies: Any, life: Any, elapsed: Any, order: Any, by_life: Any, by_year: Any, constants: Any, months: Any,
    period: int, volume_is_fund: bool, detail: int, flows: Any, results: Any,
) -> None:  # fmt: skip
    """Project the policies that `order` names: add to `flows`, a row a month, and fill in their `results`.

    Those with the same months `elapsed` must be together, and among them like terms should be, to keep lanes full.
    """
    block = zeros((len(policies), WIDTH))
    block_results = zeros((RESULT_ROWS, WIDTH))
    lives = np.zeros(WIDTH, np.int64)
    life_rates = zeros((_LIFE_RATES, WIDTH))
    sums = zeros((0 if detail == NO_FLOWS else len(months) * _SUMS, FOLDED))
    start = 0
    longest = 0
    while start < len(order):
        # Fill a block with the next policies of one month of issue.
        duration = elapsed[order[start]]
        count = 0
        block[:] = 0.0
        block_results[:] = 0.0
        while count < WIDTH and start + count < len(order) and elapsed[order[start + count]] == duration:
            column = order[start + count]
            lives[count] = life[column]
            for row in range(len(policies)):
                block[row, count] = policies[row, column]
            count += 1

        shared = block, lives, duration, by_life, by_year, constants[0], months, period, volume_is_fund, life_rates
        if detail == NO_FLOWS:
            months_run = run_block(*shared, None, None, block_results)
        elif detail == LINES_ONLY:
            months_run = run_block(*shared, sums, None, block_results)
        else:
            months_run = run_block(*shared, sums, sums, block_results)
        for row in range(RESULT_ROWS):
            for lane in range(count):
                results[row, order[start + lane]] = block_results[row, lane]

        start += count
        longest = max(longest, months_run)
        if detail != NO_FLOWS and (start == len(order) or elapsed[order[start]] != duration):
            _add_flows(sums[: longest * _SUMS], duration, by_year, constants[0], months, flows)
            longest = 0


@compiled
def run_block(
    block: Any, lives: Any, elapsed: int, by_life: Any, by_year: Any, constant: Any, months: Any, period: int,
    volume_is_fund: bool, life_rates: Any, sums: Any, further_sums: Any, results: Any,
) -> int:  # fmt: skip
    """Take one block of policies to maturity, and give the number of months run.

    The fund and the loan are those of one policy that is still in force, and `alive` is how many such there are.
    `sums` takes the lines, and `further_sums` the rest of the flows. For either that is None, no code is compiled.
    """
    face = load(block, FACE)
    option_b = load(block, OPTION_B)
    fund = load(block, FUND)
    loan = load(block, LOAN)
    remaining = load(block, REMAINING)
    alive = if_less(0.0, remaining, load(block, ALIVE), 0.0)

    # Most blocks have no policy that is paid ahead, in grace, on waiver or on its own rate, and skip that work.
    in_grace = block[CATCH_UP].max() > 0 or block[LAPSING].max() > 0
    irregular_months = int(np.ceil(max(block[PREPAID_MONTHS].max(), block[WAIVED_MONTHS].max(), 1.0 * in_grace)))
    own_rate_months = int(np.ceil(block[OWN_RATE_MONTHS].max()))
    has_loans = any_less(0.0, loan) or any_less(loan, 0.0)

    # The present values, named as in `Amounts`. Gross profits are assessments, less claims and the other costs.
    ta = cm = other_costs = de = dr = in_force = ends = present_ends = same(0.0)
    billed = months_lived = same(0.0)

    year, into_year = divmod(elapsed, 12)
    t = 0
    while t < len(months) and year < len(by_year) and (t < period or any_less(0.0, alive)):
        rate = by_year[year]
        for lane in range(WIDTH):
            of_the_life = by_life[lives[lane], year]
            life_rates[_DEATH_RATE, lane] = of_the_life.death
            life_rates[_INSURANCE_RATE, lane] = of_the_life.insurance
            life_rates[_CORRIDOR, lane] = of_the_life.corridor
            life_rates[_CLAIM_RATE, lane] = of_the_life.death + of_the_life.at_risk
        fee = rate.policy_charge + face * rate.face_charge + load(block, RIDER_CHARGE)
        into_fund = 1 - rate.premium_load - rate.front_end_load + rate.sales_inducement
        has_loans = has_loans or into_fund < 0  # Loads above the premium overdraw the fund, which counts as a loan.
        premium_costs = rate.premium_expense + rate.commission + constant.premium_tax
        has_deferrals = rate.deferred_commission + rate.sales_inducement != 0 or rate.front_end_load != 0
        has_surrender_charge = (
            rate.surrender_per_face != 0
            or rate.surrender_per_face_step != 0
            or rate.surrender_share != 0
            or rate.surrender_share_step != 0
        )

        year_end = min(t + 12 - into_year, len(months))
        while t < year_end:
            month = months[t]

            # 1. The premium.
            due = premium_row(into_year)
            premium = load(block, due) * rate.persistency
            if t < irregular_months:
                billable = if_less(t, load(block, PREPAID_MONTHS), 0.0, load(block, due))
                waived = if_less(t, load(block, WAIVED_MONTHS), billable, 0.0)
                premium = (billable - waived) * rate.persistency
                if t == 0:
                    # Those in grace pay up, or else lapse at once and pay the surrender charge from what they have.
                    premium += load(block, CATCH_UP)
                    lapsing = if_less(0.0, remaining, load(block, LAPSING), 0.0)
                    forfeited = lapsing * least(
                        surrender_charge_of(rate, into_year, face, fund), most(fund - loan, 0.0)
                    )
                    ta += forfeited * month.profit
                    if sums is not None:
                        add_into(sums, _SURRENDER_CHARGES, (forfeited,))
                        add_into(sums, _LAPSES, (lapsing * face,))
                    if further_sums is not None:
                        add_into(further_sums, _LAPSING, (lapsing,))
                        add_into(further_sums, _FUND_ON_LAPSES, (lapsing * fund,))
                # A waived premium bears no load, commission or tax. All of it is the company's cost.
                fund += waived
                cm += alive * waived * month.profit
                if sums is not None:
                    add_into(sums, t * _SUMS + _WAIVED, (alive * waived,))
            fund += premium * into_fund
            premiums = alive * premium

            # 2. The charges. A fund that can't pay them buys its share of the month, and the policy then lapses.
            # Under the no-lapse guarantee the rest is waived and the cover goes on.
            corridor = load(life_rates, _CORRIDOR)
            after_fee = most(fund - fee, 0.0)
            benefit = most(face + option_b * after_fee, corridor * after_fee)
            insurance = load(life_rates, _INSURANCE_RATE) * most(benefit * constant.at_risk_discount - after_fee, 0.0)
            available = most(fund - loan, 0.0)
            charges = fee + insurance
            taken = least(available, charges)
            fund -= taken
            collecting = covered = alive
            lapse_rate = same(rate.lapse)
            if any_less(available, if_less(0.0, alive, charges, 0.0)):
                collecting = alive * if_less(available, charges, available / charges, 1.0)
                if not rate.guaranteed:
                    covered = collecting
                    lapse_rate = if_less(available, charges, 1.0, rate.lapse)
            assessments = alive * taken + premiums * rate.premium_load

            # 3. Interest, on the loaned part and on the rest.
            invested = fund
            if has_loans:
                loaned = least(loan, fund)
                invested = fund - loaned
                fund += loaned * constant.loan_credited
                loan *= 1 + constant.loan_charged
                all_loaned = alive * loaned
                assessments += all_loaned * (constant.loan_charged - constant.loan_credited)
                if sums is not None:
                    add_into(sums, t * _SUMS + _LOANED, (all_loaned,))
            fund += invested * month.credited
            all_invested = alive * invested
            assessments += all_invested * (month.earned - month.credited - constant.defaults)
            if t < own_rate_months:
                on_own_rate = if_less(t, load(block, OWN_RATE_MONTHS), invested, 0.0)
                floating = most(month.credited + load(block, CREDITED_SHIFT), constant.least_credited)
                credited = if_less(0.0, load(block, OWN_RATE_FLOATS), floating, load(block, OWN_CREDITED))
                more_credited = on_own_rate * (credited - month.credited)
                more_earned = on_own_rate * load(block, EARNED_SHIFT)
                fund += more_credited
                assessments += alive * (more_earned - more_credited)
                if sums is not None:
                    add_into(sums, t * _SUMS + _MORE_EARNED, (alive * more_earned, alive * more_credited))

            # 4. Deaths, which cost the benefit above the fund. A treaty's claim rate has the reinsurer's rate too.
            died = covered * load(life_rates, _DEATH_RATE)
            at_risk = most(face + option_b * fund, corridor * fund) - fund
            claims = covered * load(life_rates, _CLAIM_RATE) * at_risk

            # 5. Surrenders and lapses.
            unloaned = most(fund - loan, 0.0)
            lapsed = (alive - died) * lapse_rate
            staying = alive - died - lapsed
            if has_surrender_charge:
                surrender_charges = lapsed * least(surrender_charge_of(rate, into_year, face, fund), unloaned)
                assessments += surrender_charges
                if sums is not None:
                    add_into(sums, t * _SUMS + _SURRENDER_CHARGES, (surrender_charges,))
            volume = fund if volume_is_fund else face

            # 6. Withdrawals, and maturity.
            withdrawn = unloaned * rate.withdrawal
            fund -= withdrawn
            continuing = if_less(t + 1, remaining, staying, 0.0)
            closing_volume = continuing * (fund if volume_is_fund else face)

            # 7. What the month adds to the present values.
            ta += assessments * month.profit
            cm += claims * month.profit
            other_costs += covered * (rate.expense * month.inflation * month.profit)
            other_costs += premiums * (premium_costs * month.profit)
            if has_deferrals:
                de += premiums * ((rate.deferred_commission + rate.sales_inducement) * month.deferral)
                dr += premiums * (rate.front_end_load * month.deferral)
            in_force += closing_volume * month.volume
            ends += continuing * month.ends
            present_ends += continuing * month.volume

            if sums is not None:
                amounts = premiums, collecting * fee, collecting * insurance, all_invested, claims, covered
                add_into(sums, t * _SUMS + _PREMIUMS, amounts)
                deposits = continuing * load(block, PLANNED_PREMIUM)
                add_into(
                    sums, t * _SUMS + _IN_FORCE, (closing_volume, died * volume, lapsed * volume, continuing, deposits)
                )
            if further_sums is not None:
                held = staying * withdrawn, continuing * fund, continuing * loan
                add_into(further_sums, t * _SUMS + _WITHDRAWALS, held)
                on_death = continuing * most(face + option_b * fund, corridor * fund)
                on_surrender = continuing * most(fund - loan - surrender_charge_of(rate, into_year, face, fund), 0.0)
                add_into(further_sums, t * _SUMS + _DYING, (died, lapsed, on_death, on_surrender))
                released = died * (fund + withdrawn), lapsed * (fund + withdrawn), (staying - continuing) * fund
                add_into(further_sums, t * _SUMS + _FUND_ON_DEATHS, released)
                months_lived += if_less(0.0, alive, 1.0, 0.0)

            alive = continuing
            into_year += 1
            t += 1
            if t <= period:
                billed += premium
                if t == period:
                    gp = ta - cm - other_costs
                    first = gp, ta, cm, de, dr, in_force, ends, present_ends, alive, fund, loan, billed
                    store(results, FIRST_PERIOD, first)
                    ta = cm = other_costs = de = dr = in_force = ends = present_ends = same(0.0)
        year += 1
        into_year = 0

    gp = ta - cm - other_costs
    store(results, LATER_PERIODS, (gp, ta, cm, de, dr, in_force, ends, present_ends, months_lived))
    return t


@inlined
def surrender_charge_of(rate: Any, into_year: int, face: Any, fund: Any) -> Any:
    """The charge before it is limited to the unloaned fund."""
    on_the_face = face * (rate.surrender_per_face + into_year * rate.surrender_per_face_step)
    return on_the_face + fund * (rate.surrender_share + into_year * rate.surrender_share_step)


@compiled
def _add_flows(sums: Any, elapsed: int, by_year: Any, constant: Any, months: Any, flows: Any) -> None:
    """Turn the sums of one month's issues into lines, at the rates that they share, and clear them."""
    summed = np.zeros(_SUMS)
    for t in range(len(sums) // _SUMS):
        for place in range(_SUMS):
            row = t * _SUMS + place
            summed[place] = (sums[row, 0] + sums[row, 1]) + (sums[row, 2] + sums[row, 3])
        premiums = summed[_PREMIUMS]
        invested = summed[_INVESTED]
        loaned = summed[_LOANED]
        rate = by_year[(elapsed + t) // 12]
        month = months[t]

        flow = flows[t]
        flow.mortality_charges += summed[_INSURANCE]
        flow.surrender_charges += summed[_SURRENDER_CHARGES]
        flow.policy_charges += summed[_FEES] + premiums * rate.premium_load
        flow.investment_income += invested * month.earned + loaned * constant.loan_charged
        flow.interest_credited += invested * month.credited + loaned * constant.loan_credited
        flow.investment_income += summed[_MORE_EARNED]
        flow.interest_credited += summed[_MORE_CREDITED]
        flow.policy_benefits += summed[_WAIVED]
        flow.asset_defaults += invested * constant.defaults
        flow.death_benefits += summed[_CLAIMS]
        flow.maintenance_expenses += summed[_COVERED] * rate.expense * month.inflation + premiums * rate.premium_expense
        flow.commissions += premiums * rate.commission
        flow.premium_taxes += premiums * constant.premium_tax
        flow.deferrable_expenses += premiums * rate.deferred_commission
        flow.deferrable_revenue += premiums * rate.front_end_load
        flow.sales_inducements += premiums * rate.sales_inducement
        flow.premiums += premiums
        flow.in_force += summed[_IN_FORCE]
        flow.deaths += summed[_DEATHS]
        flow.lapses += summed[_LAPSES]
        flow.policies += summed[_POLICIES]
        flow.deposits += summed[_DEPOSITS]
        flow.withdrawals += summed[_WITHDRAWALS]
        flow.account_value += summed[_FUNDS]
        flow.loan_balance += summed[_LOANS]
        flow.policies_dying += summed[_DYING]
        flow.policies_lapsing += summed[_LAPSING]
        flow.death_benefit += summed[_BENEFITS]
        flow.surrender_value += summed[_SURRENDER_VALUES]
        flow.fund_on_deaths += summed[_FUND_ON_DEATHS]
        flow.fund_on_lapses += summed[_FUND_ON_LAPSES]
        flow.fund_at_maturity += summed[_FUND_AT_MATURITY]
    sums[:] = 0.0
