"""The compiled life of a universal life policy or a fixed deferred annuity.

Policies issued in the same month go through it together, one to a lane. So a rate that varies only by policy year
is a plain number here, and only those that vary by life are gathered, once a year.
"""

from typing import Any

import numpy as np

from transforms.lines import NAMES
from transforms.model.lanes import (
    FOLDED,
    WIDTH,
    add_into,
    compiled,
    if_less,
    inlined,
    least,
    load,
    most,
    same,
    store,
    total,
)

FLOW_NAMES = [*NAMES, "premiums", "withdrawals", "account_value", "loan_balance", "equity_value"]
FLOW = np.dtype([(name, np.float64) for name in FLOW_NAMES])

POLICY = (
    "face", "option_b", "fund", "loan", "deposit", "remaining", "monthly", "quarterly", "semiannual", "annual",
    "alive", "rider_charge", "catch_up", "prepaid_months", "waived_months",
    "own_rate_months", "own_credited", "own_rate_floats", "credited_shift", "earned_shift", "lapsing",
)  # fmt: skip
"""A row for each, and a column a policy. The four modes are the premiums due in such a month of the policy year.
`alive` is how many policies the column starts as, and `lapsing` how many more lapse at once. status.py works out the
rows between them."""

ALIVE, RIDER_CHARGE, CATCH_UP, PREPAID_MONTHS, WAIVED_MONTHS = range(10, 15)
OWN_RATE_MONTHS, OWN_CREDITED, OWN_RATE_FLOATS, CREDITED_SHIFT, EARNED_SHIFT, LAPSING = range(15, 21)

MONTH = np.dtype(
    [(name, np.float64) for name in ("inflation", "profit", "deferral", "volume", "ends", "credited", "earned")]
)
"""For each coming month: the expense index; what 1 of profit, deferral or in-force is worth now; 1 if it ends a
period; and the month's rates of interest."""

VALUES = 8
"""gp, ta, cm, de, dr and in_force as in `Amounts`, then the period ends that it lives to see, and those discounted."""
FIRST, LATER, SURVIVAL, FUND, LOAN, PREMIUM, MONTHS_LIVED, RESULTS = 0, 12, 8, 9, 10, 11, 20, 21
"""The rows of the results: values from the first period, where it leaves the policy, values from later ones, and
with ALL_FLOWS the months that it may be in force."""

NO_FLOWS, LINES_ONLY, ALL_FLOWS = range(3)
_SUMS, _PENALTIES, _LAPSES, _WAIVED, _SPREAD_ON_OWN_RATES = 19, 3, 10, 16, 17


@compiled
def run(
    policies: Any, life: Any, elapsed: Any, order: Any, by_life: Any, by_year: Any, constants: Any, months: Any,
    period: int, detail: int, flows: Any, results: Any,
) -> None:  # fmt: skip
    """Project the policies that `order` names: add to `flows`, a row a month, and fill in their `results`.

    Those with the same months `elapsed` must be together, and among them like terms should be, to keep lanes full.
    """
    block, own = np.zeros((len(policies), WIDTH)), np.zeros((RESULTS, WIDTH))
    lives, gathered = np.zeros(WIDTH, np.int64), np.zeros((3, WIDTH))
    sums = np.zeros((len(months) * _SUMS * (detail != NO_FLOWS), FOLDED))
    start = longest = 0
    while start < len(order):
        age, count = elapsed[order[start]], 0
        block[:], own[:] = 0.0, 0.0
        while count < WIDTH and start + count < len(order) and elapsed[order[start + count]] == age:
            row = order[start + count]
            lives[count] = life[row]
            for field in range(len(policies)):
                block[field, count] = policies[field, row]
            count += 1
        ran = run_block(block, lives, age, by_life, by_year, constants[0], months, period, detail, gathered, sums, own)
        for result in range(RESULTS):
            for lane in range(count):
                results[result, order[start + lane]] = own[result, lane]
        start, longest = start + count, max(longest, ran)
        if detail != NO_FLOWS and (start == len(order) or elapsed[order[start]] != age):
            _add_flows(sums[: longest * _SUMS], age, by_year, constants[0], months, flows)
            longest = 0


@compiled
def run_block(
    block: Any, lives: Any, elapsed: int, by_life: Any, by_year: Any, constant: Any, months: Any, period: int,
    detail: int, gathered: Any, sums: Any, results: Any,
) -> int:  # fmt: skip
    """Month by month: premium, charges, interest, deaths, surrenders, withdrawals, maturity. Gives the months run."""
    face, option_b, fund, loan = load(block, 0), load(block, 1), load(block, 2), load(block, 3)
    deposit, remaining = load(block, 4), load(block, 5)
    alive = if_less(0.0, remaining, load(block, ALIVE), 0.0)
    # Most blocks have no policy that is paid ahead, in grace, on waiver or on its own rate, and skip that work.
    in_grace = block[CATCH_UP].max() > 0 or block[LAPSING].max() > 0
    irregular_months = max(block[PREPAID_MONTHS].max(), block[WAIVED_MONTHS].max(), 1.0 * in_grace)
    own_rate_months = block[OWN_RATE_MONTHS].max()
    gp = ta = cm = de = dr = in_force = ends = present_ends = billed = lived = same(0.0)
    year, into_year = divmod(elapsed, 12)
    t = 0
    while t < len(months) and year < len(by_year) and (t < period or total(alive) > 0):
        rate = by_year[year]
        for lane in range(WIDTH):
            own = by_life[lives[lane], year]
            gathered[0, lane], gathered[1, lane], gathered[2, lane] = own.death, own.insurance, own.corridor
        death, cost_of_insurance, corridor = load(gathered, 0), load(gathered, 1), load(gathered, 2)
        fee = rate.policy_charge + face * rate.face_charge + load(block, RIDER_CHARGE)
        into_fund = 1 - rate.premium_load - rate.front_end_load + rate.sales_inducement
        premium_costs = rate.premium_expense + rate.commission + constant.premium_tax

        while into_year < 12 and t < len(months):
            month = months[t]
            due = 9 if into_year == 0 else 8 if into_year == 6 else 7 if into_year % 3 == 0 else 6
            premium = load(block, due) * rate.persistency
            if t < irregular_months:
                billable = if_less(t, load(block, PREPAID_MONTHS), 0.0, load(block, due))
                waived = if_less(t, load(block, WAIVED_MONTHS), billable, 0.0)
                premium = (billable - waived) * rate.persistency
                if t == 0:
                    # Those in grace pay up, or else lapse at once and pay the surrender charge from what they have.
                    premium += load(block, CATCH_UP)
                    lapsing = if_less(0.0, remaining, load(block, LAPSING), 0.0)
                    forfeited = lapsing * least(_surrender_charge(rate, into_year, face, fund), most(fund - loan, 0.0))
                    gp += forfeited * month.profit
                    ta += forfeited * month.profit
                    if detail != NO_FLOWS:
                        add_into(sums, _PENALTIES, (forfeited,))
                        add_into(sums, _LAPSES, (lapsing * face,))
                # A waived premium bears no load, commission or tax. All of it is the company's cost.
                fund += waived
                gp -= alive * waived * month.profit
                cm += alive * waived * month.profit
                if detail != NO_FLOWS:
                    add_into(sums, t * _SUMS + _WAIVED, (alive * waived,))
            fund += premium * into_fund

            after_fee = most(fund - fee, 0.0)
            benefit = most(face + option_b * after_fee, corridor * after_fee)
            insurance = cost_of_insurance * most(benefit * constant.at_risk_discount - after_fee, 0.0)

            # A fund that can't pay the month's charges buys its share of the month, and the policy then
            # lapses. Under the no-lapse guarantee the rest is waived and the cover goes on.
            available, charges = most(fund - loan, 0.0), fee + insurance
            taken = least(available, charges)
            collecting = alive * if_less(available, charges, available / charges, 1.0)
            covered = alive if rate.guaranteed else collecting
            lapse = if_less(available, charges, rate.lapse if rate.guaranteed else 1.0, rate.lapse)
            fund -= taken

            loaned = least(loan, fund)
            invested = fund - loaned
            fund += invested * month.credited + loaned * constant.loan_credited
            if t < own_rate_months:
                on_own_rate = if_less(t, load(block, OWN_RATE_MONTHS), invested, 0.0)
                floating = most(month.credited + load(block, CREDITED_SHIFT), constant.least_credited)
                credited = if_less(0.0, load(block, OWN_RATE_FLOATS), floating, load(block, OWN_CREDITED))
                more_credited = on_own_rate * (credited - month.credited)
                more_earned = on_own_rate * load(block, EARNED_SHIFT)
                fund += more_credited
                gp += alive * (more_earned - more_credited) * month.profit
                ta += alive * (more_earned - more_credited) * month.profit
                if detail != NO_FLOWS:
                    add_into(sums, t * _SUMS + _SPREAD_ON_OWN_RATES, (alive * more_earned, alive * more_credited))
            loan *= 1 + constant.loan_charged

            died = covered * death
            claims = died * (most(face + option_b * fund, corridor * fund) - fund)

            unloaned = most(fund - loan, 0.0)
            penalty = _surrender_charge(rate, into_year, face, fund)
            lapsed = (alive - died) * lapse
            staying = alive - died - lapsed
            penalties = lapsed * least(penalty, unloaned)

            volume = fund if constant.annuity else face
            withdrawn = unloaned * rate.withdrawal
            fund -= withdrawn
            continuing = if_less(t + 1, remaining, staying, 0.0)
            closing = continuing * (fund if constant.annuity else face)

            paid, invested, loaned = alive * premium, alive * invested, alive * loaned
            assessments = alive * taken + paid * rate.premium_load + penalties
            assessments += invested * (month.earned - month.credited - constant.defaults)
            assessments += loaned * (constant.loan_charged - constant.loan_credited)
            gp += (
                assessments - claims - covered * (rate.expense * month.inflation) - paid * premium_costs
            ) * month.profit
            ta += assessments * month.profit
            cm += claims * month.profit
            de += paid * ((rate.deferred_commission + rate.sales_inducement) * month.deferral)
            dr += paid * (rate.front_end_load * month.deferral)
            in_force += closing * month.volume
            ends += continuing * month.ends
            present_ends += continuing * month.volume

            if detail != NO_FLOWS:
                money = paid, collecting * fee, collecting * insurance, penalties, invested, loaned, claims, covered
                add_into(sums, t * _SUMS, money)
                add_into(
                    sums, t * _SUMS + 8, (closing, died * volume, lapsed * volume, continuing, continuing * deposit)
                )
            if detail == ALL_FLOWS:
                add_into(sums, t * _SUMS + 13, (staying * withdrawn, continuing * fund, continuing * loan))
                lived += if_less(0.0, alive, 1.0, 0.0)
            alive, into_year, t = continuing, into_year + 1, t + 1
            if t <= period:
                billed += premium
            if t == period:
                store(results, FIRST, (gp, ta, cm, de, dr, in_force, ends, present_ends, alive, fund, loan, billed))
                gp = ta = cm = de = dr = in_force = ends = present_ends = same(0.0)
        year, into_year = year + 1, 0
    store(results, LATER, (gp, ta, cm, de, dr, in_force, ends, present_ends, lived))
    return t


@inlined
def _surrender_charge(rate: Any, into_year: int, face: Any, fund: Any) -> Any:
    """Before it is limited to the unloaned fund."""
    on_the_face = face * (rate.surrender_per_face + into_year * rate.surrender_per_face_step)
    return on_the_face + fund * (rate.surrender_share + into_year * rate.surrender_share_step)


@compiled
def _add_flows(sums: Any, elapsed: int, by_year: Any, constant: Any, months: Any, flows: Any) -> None:
    """Turn the sums of one month's issues into lines, at the rates that they share, and clear them."""
    month_sums = np.zeros(_SUMS)
    for t in range(len(sums) // _SUMS):
        for place in range(_SUMS):
            row = t * _SUMS + place
            month_sums[place] = (sums[row, 0] + sums[row, 1]) + (sums[row, 2] + sums[row, 3])
        paid, fees, insurance, penalties, invested, loaned, claims, covered = (
            month_sums[0],
            month_sums[1],
            month_sums[2],
            month_sums[3],
            month_sums[4],
            month_sums[5],
            month_sums[6],
            month_sums[7],
        )
        rate, month, flow = by_year[(elapsed + t) // 12], months[t], flows[t]
        flow.mortality_charges += insurance
        flow.surrender_charges += penalties
        flow.policy_charges += fees + paid * rate.premium_load
        flow.investment_income += invested * month.earned + loaned * constant.loan_charged
        flow.interest_credited += invested * month.credited + loaned * constant.loan_credited
        flow.investment_income += month_sums[_SPREAD_ON_OWN_RATES]
        flow.interest_credited += month_sums[_SPREAD_ON_OWN_RATES + 1]
        flow.policy_benefits += month_sums[_WAIVED]
        flow.asset_defaults += invested * constant.defaults
        flow.death_benefits += claims
        flow.maintenance_expenses += covered * rate.expense * month.inflation + paid * rate.premium_expense
        flow.commissions += paid * rate.commission
        flow.premium_taxes += paid * constant.premium_tax
        flow.deferrable_expenses += paid * rate.deferred_commission
        flow.deferrable_revenue += paid * rate.front_end_load
        flow.sales_inducements += paid * rate.sales_inducement
        flow.premiums += paid
        flow.in_force += month_sums[8]
        flow.deaths += month_sums[9]
        flow.lapses += month_sums[10]
        flow.policies += month_sums[11]
        flow.deposits += month_sums[12]
        flow.withdrawals += month_sums[13]
        flow.account_value += month_sums[14]
        flow.loan_balance += month_sums[15]
    sums[:] = 0.0
