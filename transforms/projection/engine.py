"""Project a frame of policies: lay them out, have each product kind run its own, and gather what they give."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from transforms.cohort import Terms
from transforms.errors import TrueupError
from transforms.interest import Interest
from transforms.lines import Floats
from transforms.model import layout as rows
from transforms.model import status
from transforms.model.durations import months_elapsed
from transforms.model.frames import Integers, counts, looked_up, of_products, optional_numbers, rows_by
from transforms.model.layout import Group, Layout
from transforms.model.paths import Paths, best_estimate
from transforms.model.plans import Plan, Plans
from transforms.model.rates import Rates, plan_rates
from transforms.model.results import FLOW, FLOW_NAMES, LINES_ONLY, RESULT_ROWS, Projection, add_flows
from transforms.periods import Period
from transforms.policies import GRACE, PREMIUMS_A_YEAR, WAIVER
from transforms.products.coverage import describe, gaps
from transforms.products.listed import all_kinds, kind_of
from transforms.products.month import Month, Outputs
from transforms.products.vocabulary import KIND_COLUMNS

_PREMIUM_ROWS = {
    "monthly": rows.DUE_IN_ANY_MONTH,
    "quarterly": rows.DUE_ON_A_QUARTER,
    "semiannual": rows.DUE_ON_THE_HALF_YEAR,
    "annual": rows.DUE_ON_THE_ANNIVERSARY,
}
_UNIT_COLUMNS = {"face_amount": "face_amount", "deposits": "planned_premium"}
# More than the months that any policy has left.
_LONGER_THAN_ANY_TERM = 2048
_GRADES = 1024


def month_of_kind(group: Group) -> Month:
    return all_kinds()[group.kind].load_month()


def project(
    policies: pd.DataFrame,
    plans: Plans,
    period: Period,
    terms: Mapping[str, Terms],
    *,
    periods: int | None = None,
    detail: int = LINES_ONLY,
) -> Projection:
    """Project from the end of `period`. `terms` are by cohort."""
    return project_layout(lay_out(policies, plans, period, terms), periods, detail)


def project_layout(
    layout: Layout, periods: int | None = None, detail: int = LINES_ONLY, paths: Paths | None = None
) -> Projection:
    """Project to maturity, or for so many `periods`. `paths` has one scenario, in place of the best estimate."""
    count = len(layout.life)
    results = np.zeros((RESULT_ROWS, count))
    monthly: dict[str, Floats] = {}
    outlooks: dict[tuple[str, ...], Floats] = {}
    for group in layout.groups:
        kind = kind_of(group.plan)
        months = layout.months(group, periods)
        path = paths or best_estimate(group.plan, len(months), layout.terms[group.cohort].equity_return)
        flows = np.zeros((len(months), len(FLOW_NAMES)))
        if kind.outlook_columns not in outlooks:
            outlooks[kind.outlook_columns] = np.zeros((len(kind.outlook_columns), count))
        outputs = Outputs(flows.view(FLOW).reshape(-1), results, outlooks[kind.outlook_columns])
        kind.load_month().project(layout, group, months, path, detail, outputs)
        if len(group.order):
            add_flows(monthly, {group.cohort: flows})

    kind_outlook: dict[str, Floats] = {}
    for names, outlook in outlooks.items():
        for name, values in zip(names, outlook, strict=True):
            # Two kinds may share a column. Each has zeros for the other's policies.
            kind_outlook[name] = kind_outlook[name] + values if name in kind_outlook else values
    return Projection(layout.period, monthly, results, layout.weights, kind_outlook)


def lay_out(policies: pd.DataFrame, plans: Plans, period: Period, terms: Mapping[str, Terms]) -> Layout:
    """The policies at the end of `period`. One that its plan does not cover is an error."""
    laid = _rows_from_the_record(policies, period)
    elapsed = months_elapsed(policies, period.last_month)
    life = np.zeros(len(policies), np.int64)
    groups = []
    for name, columns, of_the_product in of_products(policies, KIND_COLUMNS):
        if name not in plans:
            raise TrueupError(f"Can't project {describe(policies.iloc[columns[0]])}: there is no product {name}.")
        plan = plans[name]
        kind = kind_of(plan)
        rates = plan_rates(of_the_product, plan, kind.load_rates())
        if reasons := gaps(of_the_product, plan, rates, period.last_month):
            first = next(iter(reasons))
            raise TrueupError(f"Can't project {describe(policies.iloc[columns[first]])}: {reasons[first]}.")
        life[columns] = rates.life
        for row, values in _rows_from_the_plan(of_the_product, plan, rates, period).items():
            laid[row][columns] = values
        for cohort, members in rows_by(of_the_product["cohort"]).items():
            groups.append(Group(cohort, plan, rates.filled, _lane_order(columns[members], elapsed, laid), kind.name))

    layout = Layout(period, terms, laid, life, elapsed, _weights(policies, terms), groups)
    _take_out_unreported_deaths(layout)
    months = {group.kind: month_of_kind(group) for group in groups}
    return replace(layout, kind_rows={name: month.lay_out(policies, layout) for name, month in months.items()})


def _rows_from_the_record(policies: pd.DataFrame, period: Period) -> Floats:
    laid = np.zeros((rows.POLICY_ROWS, len(policies)))
    planned_premium = policies["planned_premium"].to_numpy(float)
    laid[rows.FACE] = policies["face_amount"]
    laid[rows.OPTION_B] = policies["death_benefit_option"] == "B"
    laid[rows.FUND] = np.maximum(policies["account_value"].to_numpy(), 0.0)
    laid[rows.LOAN] = policies["loan_balance"]
    laid[rows.PLANNED_PREMIUM] = planned_premium
    laid[rows.ALIVE] = 1.0
    laid[rows.RIDER_CHARGE] = optional_numbers(policies, "rider_charge", 0.0)
    laid[rows.PREPAID_MONTHS] = status.months_prepaid(policies, period.last_month)

    premiums_a_year = status.premiums_a_year(policies)
    instalment = planned_premium / np.maximum(premiums_a_year, 1)
    for mode, row in _PREMIUM_ROWS.items():
        laid[row] = instalment * (premiums_a_year >= PREMIUMS_A_YEAR[mode])
    return laid


def _rows_from_the_plan(
    policies: pd.DataFrame, plan: Plan, rates: Rates, period: Period
) -> dict[int, Floats | Integers | float]:
    """The rows that depend on the product too, for policies of one. Any that none of them needs is left out."""
    kind = kind_of(plan)
    months_left = kind.load_rates().months_left(policies, plan, period.last_month)
    laid: dict[int, Floats | Integers | float] = {rows.REMAINING: months_left}
    if not kind.pays_face_amount(plan):
        laid[rows.FACE] = 0.0
    if kind.is_annuity or not kind.has_fund:
        laid[rows.OPTION_B] = 0.0
    if not kind.has_fund:  # A loan is then an investment of the company's, and no part of the policy's cash flows.
        laid[rows.FUND] = laid[rows.LOAN] = 0.0

    if own_rates := status.own_rates(policies, plan, period.last_month):
        laid[rows.OWN_RATE_MONTHS] = own_rates.months
        laid[rows.OWN_CREDITED] = own_rates.credited
        laid[rows.OWN_RATE_FLOATS] = own_rates.floats
        laid[rows.CREDITED_SHIFT] = own_rates.credited_shift
        laid[rows.EARNED_SHIFT] = own_rates.earned_shift

    if status.has_status(policies, WAIVER).any():
        laid[rows.WAIVED_MONTHS] = status.months_waived(policies, plan, period.last_month)

    in_grace = status.has_status(policies, GRACE)
    if in_grace.any() and kind.has_fund:
        recovering = np.where(in_grace, plan.assumptions.grace_recovery, 1.0)
        catch_up = np.zeros(len(policies))
        catch_up[in_grace] = status.catch_up_premiums(
            policies[in_grace], rates.filled, rates.life[in_grace], period.last_month
        )
        laid |= {rows.ALIVE: recovering, rows.LAPSING: 1 - recovering, rows.CATCH_UP: catch_up}
    return laid


def _weights(policies: pd.DataFrame, terms: Mapping[str, Terms]) -> Floats:
    weights = np.empty((rows.WEIGHT_ROWS, len(policies)))
    weights[rows.COUNT] = weights[rows.LIVING] = weights[rows.NEXT_LIVING] = counts(policies)
    cohorts = policies["cohort"]
    interests = {cohort: terms[cohort].interest.later() for cohort in rows_by(cohorts)}

    def of_each_cohort(number: Callable[[Interest], float]) -> Floats:
        return looked_up(cohorts, {cohort: number(interest) for cohort, interest in interests.items()}, 1.0)

    weights[rows.FIRST_DISCOUNT] = of_each_cohort(lambda first: first.profit_growth / first.growth)
    weights[rows.NEXT_DISCOUNT] = of_each_cohort(lambda first: first.later().profit_growth / first.later().growth)
    weights[rows.GROWTH] = of_each_cohort(lambda first: first.growth)
    weights[rows.UNITS_EACH] = 1.0
    for unit, column in _UNIT_COLUMNS.items():
        is_on_it = looked_up(cohorts, {cohort: terms[cohort].constant_level_on == unit for cohort in interests}, 0.0)
        np.copyto(weights[rows.UNITS_EACH], policies[column].to_numpy(float), where=is_on_it > 0)
    return weights


def _take_out_unreported_deaths(layout: Layout) -> None:
    """Their claims are in the claim liability, so they are not valued as policies too.

    The delay that the ledger's liability implies takes the place of the assumption.
    """
    for group in layout.groups:
        delay = layout.terms[group.cohort].reporting_months
        if delay is None:
            delay = group.plan.assumptions.claim_reporting_months
        if not delay:
            continue
        life = layout.life[group.order]
        elapsed = layout.elapsed[group.order]
        for row, months_on in (rows.LIVING, 0), (rows.NEXT_LIVING, layout.period.months):
            layout.weights[row, group.order] *= 1 - status.dead_unreported(
                group.rates, life, elapsed + months_on, delay
            )
    for row in rows.ALIVE, rows.LAPSING:
        layout.policies[row] *= layout.weights[rows.LIVING]


def _lane_order(columns: Integers, elapsed: Integers, laid: Floats) -> Integers:
    """The running policies in the order that keeps a kernel's lanes full.

    That is by month of issue, then by remaining term, and then by how soon the fund is likely to run out.
    """
    columns = columns[laid[rows.REMAINING][columns] > 0]
    fund = laid[rows.FUND][columns]
    ten_premiums = 10 * laid[rows.PLANNED_PREMIUM][columns]
    funding = (fund - laid[rows.LOAN][columns] + ten_premiums) / (laid[rows.FACE][columns] + fund + ten_premiums + 1)
    by_issue_and_term = elapsed[columns] * _LONGER_THAN_ANY_TERM - laid[rows.REMAINING][columns]
    keys = by_issue_and_term.astype(np.int64) * _GRADES + (funding.clip(0, 1) * (_GRADES - 1)).astype(np.int64)
    # With its column at the end of each key, a plain sort gives the order. That is many times quicker than an argsort.
    order: Integers = np.sort(keys * len(elapsed) + columns) % max(len(elapsed), 1)
    return order
