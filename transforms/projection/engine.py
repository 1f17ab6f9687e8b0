"""Project a frame of policies: cut it into blocks, run them on threads, and sum them in a fixed order."""

from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numba
import numpy as np
import pandas as pd

from transforms.cohort import Terms
from transforms.errors import TrueupError
from transforms.interest import Interest
from transforms.lines import INDEX, LINES, UNIT_LINES, Floats
from transforms.periods import Period
from transforms.policies import PREMIUMS_A_YEAR
from transforms.projection import kernel
from transforms.projection.basis import Basis, Plan
from transforms.projection.rates import (
    Integers,
    Rates,
    Records,
    by_product,
    describe,
    gaps,
    months_elapsed,
    months_to_maturity,
    plan_rates,
)

_POLICIES_A_JOB = 16 * kernel.LANES


@dataclass(frozen=True, eq=False)
class Projection:
    """`monthly` has each cohort's flows, a row a month and a column for each of `kernel.FLOW_NAMES`.

    `results` has a `kernel.RESULT` for each policy, in the order given. `weights` has its units, what 1 of a coming
    period is worth now, and what 1 grows to in a period.
    """

    period: Period
    monthly: Mapping[str, Floats]
    results: Records
    weights: Floats

    @property
    def values(self) -> Floats:
        """Each policy's `Measures`."""
        return self._measures(self.results["first"] + self.results["later"])

    @property
    def ahead(self) -> Floats:
        """The same a period on, given that it stays."""
        survival = self.results["survival"][:, None]
        later = np.divide(self.results["later"], survival, out=np.zeros_like(self.results["later"]), where=survival > 0)
        later[:, [0, 1, 2, 3, 4, 5, 7]] *= self.weights[:, 2:]
        measures: Floats = self._measures(later) * (survival > 0)
        return measures

    def _measures(self, values: Floats) -> Floats:
        units, first, growth = self.weights.T
        return np.column_stack(
            [values[:, :6], units, units * (1 + values[:, 6]), units * (first + values[:, 7] / growth)]
        )

    def by_period(self, cohort: str) -> Floats:
        """A cohort's lines, a row for each future period."""
        months = self.monthly.get(cohort, np.zeros((0, len(LINES))))[:, : len(LINES)]
        periods = months.reshape(-1, self.period.months, len(LINES))
        flows: Floats = periods.sum(axis=1)
        endings = [INDEX[line] for line, _ in UNIT_LINES.values()]
        flows[:, endings] = periods[:, -1, endings]
        return flows[: np.flatnonzero(flows.any(axis=1)).max(initial=-1) + 1]

    def gain_over(self, other: "Projection", terms: Mapping[str, Terms]) -> dict[str, Floats]:
        """By cohort, how much more each line is worth here than in another projection of the same policies."""
        return {
            cohort: terms[cohort].interest.present_value(self.by_period(cohort))
            - terms[cohort].interest.present_value(other.by_period(cohort))
            for cohort in sorted(self.monthly)
        }


@dataclass(frozen=True, eq=False)
class _Job:
    cohort: str
    rows: Integers
    policies: Records
    rates: Rates
    months: Records


def project(
    policies: pd.DataFrame,
    basis: Basis,
    period: Period,
    terms: Mapping[str, Terms],
    *,
    periods: int | None = None,
    threads: int | None = None,
    with_flows: bool = True,
) -> Projection:
    """Project from the end of `period` to maturity, or for so many `periods`. `terms` are by cohort.

    It is quicker without flows, where only the policies' values are wanted.
    """
    results = np.zeros(len(policies), kernel.RESULT)
    monthly: dict[str, Floats] = {}

    def run(job: _Job) -> tuple[_Job, Floats, Records]:
        flows, own = (
            np.zeros((len(job.months), len(kernel.FLOW_NAMES) * with_flows)),
            np.zeros(len(job.rows), kernel.RESULT),
        )
        kernel.run_blocks(
            job.policies, job.rates.by_life, job.rates.by_year, job.rates.constants, job.months,
            period.months, np.zeros(1, kernel.BLOCK), flows, own,
        )  # fmt: skip
        return job, flows, own

    with ThreadPoolExecutor(threads or numba.config.NUMBA_NUM_THREADS) as pool:
        for job, flows, own in pool.map(run, _jobs(policies, basis, period, terms, periods)):
            results[job.rows] = own
            shorter, longer = sorted((monthly.get(job.cohort, flows[:0]), flows), key=len)
            longer[: len(shorter)] += shorter
            monthly[job.cohort] = longer
    weights = np.zeros((len(policies), 3))
    for cohort, rows in policies.groupby("cohort").indices.items():
        held = terms[str(cohort)]
        column = {"face_amount": "face_amount", "deposits": "planned_premium"}.get(held.constant_level_on)
        weights[rows, 0] = policies[column].to_numpy()[rows] if column else 1.0
        weights[rows, 1:] = held.interest.profit_growth / held.interest.growth, held.interest.growth
    return Projection(period, monthly, results, weights)


def _jobs(
    policies: pd.DataFrame, basis: Basis, period: Period, terms: Mapping[str, Terms], periods: int | None
) -> Iterator[_Job]:
    for name, rows in by_product(policies).items():
        own = policies.iloc[rows]
        if name not in basis:
            raise TrueupError(f"Can't project {describe(own.iloc[0])}: there is no product {name}.")
        plan = basis[name]
        rates = plan_rates(own, plan)
        for row, reason in gaps(own, plan, rates, period.last_month).items():
            raise TrueupError(f"Can't project {describe(own.iloc[row])}: {reason}.")
        records = _records(own, plan, rates, period)
        for cohort, members in own.groupby("cohort", sort=True).indices.items():
            order = _lane_order(records, np.asarray(members, np.int64))
            for start in range(0, len(order), _POLICIES_A_JOB):
                chunk = order[start : start + _POLICIES_A_JOB]
                length = periods or -(-int(records["remaining"][chunk].max()) // period.months)
                months = _months(plan, period, terms[str(cohort)].interest, length)
                yield _Job(str(cohort), rows[chunk], records[chunk], rates, months)


def _records(policies: pd.DataFrame, plan: Plan, rates: Rates, period: Period) -> Records:
    premiums = policies["premium_mode"].map(PREMIUMS_A_YEAR).to_numpy(np.int64)
    insured = plan.product.kind == "universal_life"
    records = np.zeros(len(policies), kernel.POLICY)
    records["life"] = rates.life
    records["elapsed"] = months_elapsed(policies, period.last_month)
    records["remaining"] = months_to_maturity(policies, plan, period.last_month)
    records["premium_gap"] = 12 // np.maximum(premiums, 1)
    records["modal_premium"] = policies["planned_premium"].to_numpy() / np.maximum(premiums, 1) * (premiums > 0)
    records["deposit"] = policies["planned_premium"]
    records["face"] = policies["face_amount"].to_numpy() * insured
    records["option_b"] = (policies["death_benefit_option"] == "B").to_numpy(bool) & insured
    records["fund"], records["loan"] = policies["account_value"].clip(lower=0), policies["loan_balance"]
    return records


def _lane_order(records: Records, rows: Integers) -> Integers:
    """Blocks of like remaining term, so that lanes stay busy; within a block, by next anniversary."""
    rows = rows[records["remaining"][rows] > 0]
    rows = rows[np.argsort(-records["remaining"][rows], kind="stable")]
    order: Integers = rows[np.lexsort((-records["elapsed"][rows] % 12, np.arange(len(rows)) // kernel.LANES))]
    return order


def _months(plan: Plan, period: Period, interest: Interest, periods: int) -> Records:
    """Every month of a period is discounted alike, so that policies' values add up to their cohort's."""
    discounts = np.repeat(interest.discounts(periods), period.months)
    calendar = period.last_month + 1 + np.arange(len(discounts))
    months = np.zeros(len(discounts), kernel.MONTH)
    years_on = calendar // 12 - (plan.assumptions.base_year or 0)
    months["inflation"] = (1 + plan.assumptions.expense_inflation) ** years_on
    months["profit"] = discounts * interest.profit_growth
    months["deferral"] = discounts * interest.growth
    months["ends"] = (calendar + 1) % period.months == 0
    months["volume"] = months["profit"] * months["ends"]
    return months
