"""The compiled month of a universal life policy or a fixed deferred annuity.

A block of policies goes through each month together, one to a lane. The loop over lanes has no branches,
so it compiles to vector instructions; rates are gathered only on a policy's anniversary.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from transforms.lines import NAMES

LANES = 256
# Rows a power of two apart would all compete for the same few places in the processor's cache.
_ROW = LANES + 8

FLOW_NAMES = [*NAMES, "premiums", "withdrawals", "account_value", "loan_balance"]
_COLUMNS, _SURVIVORS = len(FLOW_NAMES), FLOW_NAMES.index("policies")

POLICY = np.dtype(
    [(name, np.int64) for name in ("life", "elapsed", "remaining", "premium_gap")]
    + [(name, np.float64) for name in ("face", "option_b", "fund", "loan", "modal_premium", "deposit")]
)
MONTH = np.dtype([(name, np.float64) for name in ("inflation", "profit", "deferral", "volume", "ends")])
"""For each coming month: the expense index, and what 1 of profit, deferral or in-force is worth now."""

RESULT = np.dtype(
    [("first", np.float64, 8), ("later", np.float64, 8)]
    + [(name, np.float64) for name in ("survival", "fund", "loan", "premium")]
)
"""A policy's present values (as in `Amounts`) from the first period and from later ones, and where the
first period leaves it."""

_STATE = "alive fund loan face option_b premium_gap until_premium remaining month paid deposit"
_RATES = (
    "death insurance corridor planned premium_load front_end_load inducement fee surrender_fixed surrender_fixed_step "
    "surrender_share surrender_share_step guaranteed lapse withdrawal expense premium_expense commission "
    "deferred_commission"
)
_VALUES = "gp ta cm de dr in_force periods present_periods"
_OUT = np.dtype([(name, np.float64, _ROW) for name in FLOW_NAMES])
# One record of fixed-size arrays: their offsets are constants, so the compiler knows that none overlap.
BLOCK = np.dtype([(name, np.float64, _ROW) for name in f"{_STATE} {_RATES} {_VALUES}".split()] + [("out", _OUT)])


def _compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    # No fastmath: it lets the compiler reorder sums, and then freshly compiled and cached code differ in the last bit.
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    compiled: Callable[..., Any]
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the install nor the user's cache folder can be written to.
        compiled = numba.njit(**options)(function)
    return compiled


@_compiled
def run_blocks(
    policies: Any, by_life: Any, by_year: Any, constants: Any, months: Any, period: int, work: Any,
    flows: Any, results: Any,
) -> None:  # fmt: skip
    """Add the policies' flows to `flows`, a row a month, and fill in their `results`. `flows` may have no columns.

    Within each block of LANES policies, those whose anniversary comes sooner must come first.
    """
    lanes, out = work[0], work.view(np.float64).reshape(-1, _ROW // 8, 8)[-_COLUMNS:]
    for start in range(0, len(policies), LANES):
        block, result = policies[start : start + LANES], results[start : start + LANES]
        count, waiting = len(block), 0
        out[:] = 0.0
        for j in range(count):
            _load(lanes, j, block[j])
            _gather(lanes, j, block[j], 0, by_life, by_year)
        for t in range(len(months)):
            if t % 12 == 0:
                waiting = 0
            while waiting < count and (block[waiting].elapsed + t) % 12 == 0:
                _gather(lanes, waiting, block[waiting], t, by_life, by_year)
                waiting += 1
            run_month(lanes, count, constants[0], months[t])
            for column in range(flows.shape[1]):
                flows[t, column] += _sum(out, column, count)
            if t == period - 1:
                for j in range(count):
                    _take_values(lanes, j, result[j].first)
                    result[j].survival, result[j].premium = lanes.alive[j], lanes.paid[j]
                    result[j].fund, result[j].loan = lanes.fund[j], lanes.loan[j]
            if t >= period - 1 and _sum(out, _SURVIVORS, count) == 0:
                break
        for j in range(count):
            _take_values(lanes, j, result[j].later)


@_compiled
def run_month(lanes: Any, count: int, constant: Any, month: Any) -> None:
    """Move each lane on a month: premium, charges, interest, deaths, surrenders, withdrawals, maturity."""
    out = lanes.out
    credited, earned, default_rate = constant.credited, constant.earned, constant.defaults
    loan_charged, loan_credited = constant.loan_charged, constant.loan_credited
    at_risk_discount, tax_rate, annuity = constant.at_risk_discount, constant.premium_tax, constant.annuity
    inflation, v_profit, v_deferral, v_volume = month.inflation, month.profit, month.deferral, month.volume

    ends = month.ends
    for j in range(count):
        alive, face, loan = lanes.alive[j], lanes.face[j], lanes.loan[j]

        due = 1.0 if lanes.until_premium[j] == 0 else 0.0
        lanes.until_premium[j] += due * lanes.premium_gap[j] - 1
        premium = due * lanes.planned[j]
        load, front_end = premium * lanes.premium_load[j], premium * lanes.front_end_load[j]
        fund = lanes.fund[j] + premium - load - front_end + premium * lanes.inducement[j]

        fee = lanes.fee[j]
        after_fee = max(fund - fee, 0.0)
        benefit = max(face + lanes.option_b[j] * after_fee, lanes.corridor[j] * after_fee)
        insurance = lanes.insurance[j] * max(benefit * at_risk_discount - after_fee, 0.0)

        # A fund that can't pay the month's charges buys its share of the month, and the policy then
        # lapses. Under the no-lapse guarantee the rest is waived and the cover goes on.
        available, charges = max(fund - loan, 0.0), fee + insurance
        short = 1.0 if available < charges else 0.0
        collected = available / charges if available < charges else 1.0
        exhausted = short * (1 - lanes.guaranteed[j])
        covered = 1 - exhausted * (1 - collected)
        fund -= min(available, charges)

        loaned = min(loan, fund)
        invested = fund - loaned
        interest = invested * credited + loaned * loan_credited
        income, defaults = invested * earned + loaned * loan_charged, invested * default_rate
        fund += interest
        loan *= 1 + loan_charged

        volume = face + annuity * fund
        died = alive * lanes.death[j] * covered
        claims = died * (max(face + lanes.option_b[j] * fund, lanes.corridor[j] * fund) - fund)

        unloaned = max(fund - loan, 0.0)
        into_year = lanes.month[j]
        share = lanes.surrender_share[j] + into_year * lanes.surrender_share_step[j]
        penalty = lanes.surrender_fixed[j] + into_year * lanes.surrender_fixed_step[j] + share * fund
        lapsed = (alive - died) * max(lanes.lapse[j], exhausted)
        penalties = lapsed * min(penalty, unloaned)
        staying = (alive - died) * (1 - max(lanes.lapse[j], exhausted))

        withdrawn = unloaned * lanes.withdrawal[j]
        fund -= withdrawn
        continuing = staying if lanes.remaining[j] > 1 else 0.0
        closing_volume = continuing * (face + annuity * fund)

        paid = alive * premium
        charged = alive * (load + collected * fee)
        insured = alive * collected * insurance
        expenses = alive * covered * lanes.expense[j] * inflation + paid * lanes.premium_expense[j]
        commission, deferred = paid * lanes.commission[j], paid * lanes.deferred_commission[j]
        assessments = insured + charged + penalties + alive * (income - interest - defaults)

        lanes.gp[j] += v_profit * (assessments - claims - expenses - commission - paid * tax_rate)
        lanes.ta[j] += v_profit * assessments
        lanes.cm[j] += v_profit * claims
        lanes.de[j] += v_deferral * (deferred + paid * lanes.inducement[j])
        lanes.dr[j] += v_deferral * alive * front_end
        lanes.in_force[j] += v_volume * closing_volume
        lanes.periods[j] += ends * continuing
        lanes.present_periods[j] += v_volume * continuing
        lanes.alive[j], lanes.fund[j], lanes.loan[j] = continuing, fund, loan
        lanes.paid[j] += premium
        lanes.month[j] = into_year + 1
        lanes.remaining[j] -= 1

        out.mortality_charges[j] = insured
        out.surrender_charges[j] = penalties
        out.policy_charges[j] = charged
        out.investment_income[j] = alive * income
        out.interest_credited[j] = alive * interest
        out.asset_defaults[j] = alive * defaults
        out.death_benefits[j] = claims
        out.maintenance_expenses[j] = expenses
        out.commissions[j] = commission
        out.premium_taxes[j] = paid * tax_rate
        out.deferrable_expenses[j] = deferred
        out.deferrable_revenue[j] = alive * front_end
        out.in_force[j] = closing_volume
        out.deaths[j] = died * volume
        out.lapses[j] = lapsed * volume
        out.policies[j] = continuing
        out.deposits[j] = continuing * lanes.deposit[j]
        out.sales_inducements[j] = paid * lanes.inducement[j]
        out.premiums[j] = paid
        out.withdrawals[j] = staying * withdrawn
        out.account_value[j] = continuing * fund
        out.loan_balance[j] = continuing * loan


@_compiled
def _sum(out: Any, column: int, count: int) -> float:
    """Eight running sums, always added in the same order. Lanes past `count` hold zero."""
    a = b = c = d = e = f = g = h = 0.0
    for group in range((count + 7) // 8):
        a, b, c, d = (
            a + out[column, group, 0],
            b + out[column, group, 1],
            c + out[column, group, 2],
            d + out[column, group, 3],
        )
        e, f, g, h = (
            e + out[column, group, 4],
            f + out[column, group, 5],
            g + out[column, group, 6],
            h + out[column, group, 7],
        )
    return float(((a + b) + (c + d)) + ((e + f) + (g + h)))


@_compiled
def _load(lanes: Any, j: int, policy: Any) -> None:
    lanes.alive[j], lanes.remaining[j], lanes.paid[j] = 1.0, policy.remaining, 0.0
    lanes.face[j], lanes.option_b[j], lanes.deposit[j] = policy.face, policy.option_b, policy.deposit
    lanes.fund[j], lanes.loan[j] = policy.fund, policy.loan
    lanes.premium_gap[j], lanes.until_premium[j] = policy.premium_gap, -policy.elapsed % policy.premium_gap


@_compiled
def _gather(lanes: Any, j: int, policy: Any, t: int, by_life: Any, by_year: Any) -> None:
    """Take up the rates of the policy year that month `t` falls in. Past maturity there are none."""
    if t >= policy.remaining:
        return
    year, lanes.month[j] = divmod(policy.elapsed + t, 12)
    life, rates = by_life[policy.life, year], by_year[year]
    lanes.death[j], lanes.insurance[j], lanes.corridor[j] = life.death, life.insurance, life.corridor
    lanes.planned[j] = policy.modal_premium * rates.persistency
    lanes.premium_load[j], lanes.front_end_load[j] = rates.premium_load, rates.front_end_load
    lanes.inducement[j] = rates.sales_inducement
    lanes.fee[j] = rates.policy_charge + policy.face * rates.face_charge
    lanes.surrender_fixed[j] = policy.face * rates.surrender_per_face
    lanes.surrender_fixed_step[j] = policy.face * rates.surrender_per_face_step
    lanes.surrender_share[j], lanes.surrender_share_step[j] = rates.surrender_share, rates.surrender_share_step
    lanes.guaranteed[j], lanes.lapse[j], lanes.withdrawal[j] = rates.guaranteed, rates.lapse, rates.withdrawal
    lanes.expense[j], lanes.premium_expense[j] = rates.expense, rates.premium_expense
    lanes.commission[j], lanes.deferred_commission[j] = rates.commission, rates.deferred_commission


@_compiled
def _take_values(lanes: Any, j: int, into: Any) -> None:
    into[0], into[1], into[2] = lanes.gp[j], lanes.ta[j], lanes.cm[j]
    into[3], into[4], into[5] = lanes.de[j], lanes.dr[j], lanes.in_force[j]
    into[6], into[7] = lanes.periods[j], lanes.present_periods[j]
    lanes.periods[j] = lanes.present_periods[j] = 0.0
    lanes.gp[j] = lanes.ta[j] = lanes.cm[j] = lanes.de[j] = lanes.dr[j] = lanes.in_force[j] = 0.0
