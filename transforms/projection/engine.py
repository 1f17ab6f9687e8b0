"""Project a frame of policies: lay them out for the kernel, run it, and gather what it gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from transforms.cohort import Terms
from transforms.errors import TrueupError
from transforms.interest import Interest
from transforms.lines import INDEX, LINES, UNIT_LINES, Floats
from transforms.model import status
from transforms.model.frames import Integers, counts, optional_numbers, rows_by
from transforms.model.lanes import WIDTH
from transforms.model.paths import Paths, best_estimate
from transforms.model.plans import Plan, Plans
from transforms.model.rates import (
    Rates,
    Records,
    describe,
    gaps,
    months_elapsed,
    months_to_maturity,
    of_products,
    plan_rates,
)
from transforms.periods import Period
from transforms.policies import GRACE, PREMIUMS_A_YEAR, WAIVER
from transforms.projection import kernel, variable_kernel

_FUND, _LOAN, _REMAINING = map(kernel.POLICY.index, ("fund", "loan", "remaining"))
_MONTHS_LEFT = [_REMAINING, kernel.PREPAID_MONTHS, kernel.WAIVED_MONTHS, kernel.OWN_RATE_MONTHS]
_UNDISCOUNTED = 6

WEIGHTS = UNITS_EACH, FIRST_DISCOUNT, GROWTH, COUNT, LIVING, NEXT_LIVING = range(6)
"""The rows of a layout's weights: one policy's units; what 1 of the coming period's profit is worth now; what 1 grows
to in a period; how many policies the row stands for; and how many of those are alive, now and if it is still in the
extract a period on. They are fewer by the deaths that have not been reported."""


@dataclass(frozen=True, eq=False)
class Projection:
    """`monthly` has each cohort's flows, a row a month and a column for each of `kernel.FLOW_NAMES`.

    `results` has the kernel's rows, with a column for each policy in the order given. So has `weights`. If there are
    variable annuities, so has `expected`, with the rows of `variable_kernel.EXPECTED`.
    """

    period: Period
    monthly: Mapping[str, Floats]
    results: Floats
    weights: Floats
    expected: Floats

    @cached_property
    def values(self) -> Floats:
        """A row of `Measures` for each policy."""
        return self._measures(self._part(kernel.FIRST) + self._part(kernel.LATER), self.weights[LIVING])

    @property
    def survival(self) -> Floats:
        """What `ahead` is multiplied by, to give what is expected of the policy a period on."""
        survival: Floats = self.results[kernel.SURVIVAL] / self.weights[NEXT_LIVING]
        return survival

    @property
    def ahead(self) -> Floats:
        """The same a period on, given that the policy stays."""
        survival = self.survival
        given = np.divide(1.0, survival, out=np.zeros_like(survival), where=survival > 0)
        later = self._part(kernel.LATER) * (given * self.weights[GROWTH])
        later[_UNDISCOUNTED] /= self.weights[GROWTH]
        measures: Floats = self._measures(later, self.weights[NEXT_LIVING]) * (survival > 0)[:, None]
        return measures

    def by_period(self, cohort: str) -> Floats:
        return by_period(self.monthly.get(cohort, np.zeros((0, len(LINES)))), self.period)

    def _part(self, start: int) -> Floats:
        return self.results[start : start + kernel.VALUES]

    def _measures(self, values: Floats, living: Floats) -> Floats:
        each = self.weights[UNITS_EACH]
        unit_periods = each * (living + values[6])
        present_units = each * (living * self.weights[FIRST_DISCOUNT] + values[7] / self.weights[GROWTH])
        return np.vstack([values[:6], each * living, unit_periods, present_units]).T


def by_period(monthly: Floats, period: Period) -> Floats:
    """A cohort's lines, a row for each future period."""
    periods = monthly[:, : len(LINES)].reshape(-1, period.months, len(LINES))
    flows: Floats = periods.sum(axis=1)
    endings = [INDEX[line] for line, _ in UNIT_LINES.values()]
    flows[:, endings] = periods[:, -1, endings]
    return flows[: np.flatnonzero(flows.any(axis=1)).max(initial=-1) + 1]


def add_flows(into: dict[str, Floats], more: Mapping[str, Floats]) -> None:
    for cohort, flows in more.items():
        shorter, longer = sorted((into.get(cohort, flows[:0]), flows), key=len)
        into[cohort] = np.concatenate([longer[: len(shorter)] + shorter, longer[len(shorter) :]])


@dataclass(frozen=True, eq=False)
class Group:
    """The policies of one product in one cohort. `order` has those that are still running, as the kernel wants them."""

    cohort: str
    plan: Plan
    rates: Rates
    order: Integers

    @property
    def is_variable(self) -> bool:
        return self.plan.product.kind == "variable_annuity"


@dataclass(frozen=True, eq=False)
class Layout:
    """Policies as the kernel takes them, at the end of `period`.

    `contracts` has columns only with variable annuities.
    """

    period: Period
    terms: Mapping[str, Terms]
    policies: Floats
    contracts: Floats
    life: Integers
    elapsed: Integers
    weights: Floats
    groups: Sequence[Group]

    @property
    def fund(self) -> Floats:
        """Of one policy of each row. An overdrawn fund is an empty one."""
        fund: Floats = self.policies[_FUND]
        return fund

    @property
    def units(self) -> Floats:
        units: Floats = self.weights[UNITS_EACH] * self.weights[LIVING]
        return units

    def a_period_on(self, fund: Floats, loan: Floats) -> "Layout":
        """Without the variable annuities. A policy that was in grace, and has stayed, has recovered."""
        policies, fixed = self.policies.copy(), [group for group in self.groups if not group.is_variable]
        policies[_FUND], policies[_LOAN] = fund, loan
        policies[_MONTHS_LEFT] -= self.period.months
        policies[[kernel.CATCH_UP, kernel.LAPSING]] = 0.0
        weights = self.weights.copy()
        policies[kernel.ALIVE] = weights[LIVING] = weights[NEXT_LIVING]
        elapsed = self.elapsed + self.period.months
        return replace(self, period=self.period + 1, policies=policies, elapsed=elapsed, weights=weights, groups=fixed)

    def only(self, group: Group) -> "Layout":
        rows, contracts = group.order, self.contracts[:, group.order] if group.is_variable else self.contracts[:, :0]
        policies, contracts = np.ascontiguousarray(self.policies[:, rows]), np.ascontiguousarray(contracts)
        own = self.life[rows], self.elapsed[rows], self.weights[:, rows], [replace(group, order=np.arange(len(rows)))]
        return Layout(self.period, self.terms, policies, contracts, *own)

    def months(self, group: Group, periods: int | None = None) -> Records:
        longest = self.policies[_REMAINING, group.order].max(initial=0)
        length = periods or -(-int(longest) // self.period.months) or 1
        return _months(group.plan, self.period, self.terms[group.cohort].interest, length)

    def project(
        self, periods: int | None = None, detail: int = kernel.LINES_ONLY, paths: Paths | None = None
    ) -> Projection:
        """To maturity, or for so many `periods`. It is quicker with less `detail` in the flows.

        `paths` has one scenario, in place of the best estimate.
        """
        results, monthly = np.zeros((kernel.RESULTS, len(self.life))), dict[str, Floats]()
        expected = np.zeros((len(variable_kernel.EXPECTED), self.contracts.shape[1]))
        for group in self.groups:
            months, rates = self.months(group, periods), group.rates
            path = paths or best_estimate(group.plan, len(months), self.terms[group.cohort].equity_return)
            flows = np.zeros((len(months), len(kernel.FLOW_NAMES)))
            rated = self.life, self.elapsed, group.order, rates.by_life, rates.by_year, rates.constants, months
            lines, period = flows.view(kernel.FLOW).reshape(-1), self.period.months
            if group.is_variable:
                lanes, lines = in_lanes(path)[0], lines[: 0 if detail == kernel.NO_FLOWS else None]
                variable_kernel.run_one_path(
                    self.policies, self.contracts, *rated, lanes, period, lines, results, expected
                )
            else:
                months["credited"], months["earned"] = path.credited[0], path.earned[0]
                kernel.run(self.policies, *rated, period, detail, lines, results)
            add_flows(monthly, {group.cohort: flows} if len(group.order) else {})
        return Projection(self.period, monthly, results, self.weights, expected)


def in_lanes(paths: Paths, discounts: Floats | None = None) -> Floats:
    """Blocks of scenarios, each with the rows of `variable_kernel.PATH` for every month. The last fills spare lanes."""
    count, months = paths.growth.shape
    rows = np.minimum(np.arange(-(-count // WIDTH) * WIDTH), count - 1).reshape(-1, WIDTH)
    blocks = np.zeros((len(rows), months, len(variable_kernel.PATH), WIDTH))
    for place, own in enumerate(
        [paths.growth, paths.credited, paths.earned, *([] if discounts is None else [discounts])]
    ):
        blocks[:, :, place] = own[rows].transpose(0, 2, 1)
    return blocks.reshape(len(rows), months * len(variable_kernel.PATH), WIDTH)


def project(
    policies: pd.DataFrame,
    basis: Plans,
    period: Period,
    terms: Mapping[str, Terms],
    *,
    periods: int | None = None,
    detail: int = kernel.LINES_ONLY,
) -> Projection:
    """Project from the end of `period`. `terms` are by cohort."""
    return lay_out(policies, basis, period, terms).project(periods, detail)


def lay_out(policies: pd.DataFrame, basis: Plans, period: Period, terms: Mapping[str, Terms]) -> Layout:
    count, groups = len(policies), []
    elapsed, life = months_elapsed(policies, period.last_month), np.zeros(count, np.int64)
    laid, weights = _columns(policies, period), np.ones((len(WEIGHTS), count))
    weights[[COUNT, LIVING, NEXT_LIVING]] = counts(policies)
    for name, rows, of_the_product in of_products(policies):
        if name not in basis:
            raise TrueupError(f"Can't project {describe(policies.iloc[rows[0]])}: there is no product {name}.")
        plan = basis[name]
        rates = plan_rates(of_the_product, plan)
        for row, reason in gaps(of_the_product, plan, rates, period.last_month).items():
            raise TrueupError(f"Can't project {describe(policies.iloc[rows[row]])}: {reason}.")
        life[rows], laid[_REMAINING, rows] = rates.life, months_to_maturity(of_the_product, plan, period.last_month)
        if plan.product.kind != "universal_life":
            laid[0, rows] *= plan.product.death_benefit != "account_value"
            laid[1, rows] = 0.0
        for row_name, values in _by_status(of_the_product, plan, rates, period).items():
            laid[kernel.POLICY.index(row_name), rows] = values
        for cohort, members in rows_by(of_the_product["cohort"]).items():
            groups.append(Group(cohort, plan, rates.filled, _lane_order(rows[members], elapsed, laid)))
    for group in groups:
        rows, delay = group.order, _reporting_months(group, terms[group.cohort])
        for row, months_on in (LIVING, 0), (NEXT_LIVING, period.months):
            weights[row, rows] *= 1 - status.dead_unreported(group.rates, life[rows], elapsed[rows] + months_on, delay)
    laid[[kernel.ALIVE, kernel.LAPSING]] *= weights[LIVING]
    for cohort, rows in rows_by(policies["cohort"]).items():
        interest = terms[cohort].interest
        if column := {"face_amount": "face_amount", "deposits": "planned_premium"}.get(terms[cohort].constant_level_on):
            weights[UNITS_EACH, rows] = policies[column].to_numpy()[rows]
        weights[FIRST_DISCOUNT, rows] = interest.profit_growth / interest.growth
        weights[GROWTH, rows] = interest.growth
    variable = any(group.is_variable for group in groups)
    contracts = (
        _contracts(policies, laid[_FUND], weights[UNITS_EACH])
        if variable
        else np.zeros((len(variable_kernel.CONTRACT), 0))
    )
    return Layout(period, terms, laid, contracts, life, elapsed, weights, groups)


def _reporting_months(group: Group, terms: Terms) -> float:
    """The delay that the ledger's liability implies takes the place of the assumption."""
    return group.plan.assumptions.claim_reporting_months if terms.reporting_months is None else terms.reporting_months


def _by_status(policies: pd.DataFrame, plan: Plan, rates: Rates, period: Period) -> dict[str, Floats]:
    """The rows that depend on the plan too. Any that no policy needs is left out."""
    rows = status.own_rates(policies, plan, period.last_month)
    if status.has_status(policies, WAIVER).any():
        rows["waived_months"] = status.months_waived(policies, plan, period.last_month)
    if (in_grace := status.has_status(policies, GRACE)).any():
        rows["alive"] = np.where(in_grace, plan.assumptions.grace_recovery, 1.0)
        rows["lapsing"] = 1 - rows["alive"]
        rows["catch_up"] = np.zeros(len(policies))
        rows["catch_up"][in_grace] = status.catch_up_premiums(
            policies[in_grace], rates.filled, rates.life[in_grace], period.last_month
        )
    return rows


def _columns(policies: pd.DataFrame, period: Period) -> Floats:
    premiums, planned = status.premiums_a_year(policies), policies["planned_premium"].to_numpy(float)
    modal = planned / np.maximum(premiums, 1)
    columns = {
        "face": policies["face_amount"],
        "option_b": policies["death_benefit_option"] == "B",
        "fund": np.maximum(policies["account_value"].to_numpy(), 0.0),
        "loan": policies["loan_balance"],
        "deposit": planned,
        "alive": np.ones(len(policies)),
        "rider_charge": optional_numbers(policies, "rider_charge", 0.0),
        "prepaid_months": status.months_prepaid(policies, period.last_month),
        **{mode: modal * (premiums >= a_year) for mode, a_year in PREMIUMS_A_YEAR.items() if a_year},
    }
    laid = np.zeros((len(kernel.POLICY), len(policies)))
    for name, values in columns.items():
        laid[kernel.POLICY.index(name)] = values
    return laid


def _contracts(policies: pd.DataFrame, fund: Floats, units: Floats) -> Floats:
    """Unless the frame says otherwise, equity follows the scenario, and premiums are invested as the fund is."""
    equity, ones = np.clip(policies["equity_value"].to_numpy(float), 0, fund), np.ones(len(fund))
    columns = {
        "equity": equity,
        "guaranteed": policies["guaranteed_value"],
        "outperformance": policies.get("outperformance", ones),
        "units": units,
        "locked_discount": ones,
        "into_equity": policies.get("into_equity", equity / np.maximum(fund, 1e-9)),
    }
    return np.array([np.asarray(columns[name], float) for name in variable_kernel.CONTRACT])


def _lane_order(rows: Integers, elapsed: Integers, laid: Floats) -> Integers:
    """By month of issue and then by remaining term. Within that, funds that will run out at about the same time."""
    rows = rows[laid[_REMAINING, rows] > 0]
    face, _, fund, loan, deposit, remaining = laid[:6, rows]
    funding = (fund - loan + 10 * deposit) / (face + fund + 10 * deposit + 1)
    order: Integers = rows[np.argsort((elapsed[rows] * 2048 - remaining) + funding, kind="stable")]
    return order


def _months(plan: Plan, period: Period, interest: Interest, periods: int) -> Records:
    """Every month of a period is discounted alike, so that policies' values add up to their cohort's."""
    calendar = period.last_month + 1 + np.arange(periods * period.months)
    months = np.zeros(len(calendar), kernel.MONTH)
    years_on = calendar // 12 - (plan.assumptions.base_year or 0)
    months["inflation"] = (1 + plan.assumptions.expense_inflation) ** years_on
    months["deferral"], months["profit"] = (np.repeat(own, period.months) for own in interest.timed_discounts(periods))
    months["ends"] = (calendar + 1) % period.months == 0
    months["volume"] = months["profit"] * months["ends"]
    return months
