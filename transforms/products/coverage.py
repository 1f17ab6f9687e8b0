"""Finding the policies that a plan's tables and schedules don't cover. A neighbouring rate is never used."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from transforms.lines import Floats
from transforms.model.durations import months_elapsed
from transforms.model.frames import Integers, of_products
from transforms.model.plans import Plan, Plans
from transforms.model.rates import Rates, plan_rates
from transforms.model.schedules import YEARS
from transforms.products.listed import kind_of
from transforms.products.vocabulary import KIND_COLUMNS


def gaps(policies: pd.DataFrame, plan: Plan, rates: Rates, month: int) -> dict[int, str]:
    """The first rate that each policy needs and its plan lacks, by row number."""
    first_year = np.minimum(months_elapsed(policies, month) // 12, YEARS - 1)
    issue_ages = policies["issue_age"].to_numpy(np.int64)
    kind = kind_of(plan)
    running = kind.load_rates().months_left(policies, plan, month) > 0
    to_maturity = plan.product.maturity_age - issue_ages

    def year_of_next_gap(source: Floats) -> Integers:
        gap_years = np.where(np.isnan(source), np.arange(YEARS), YEARS)
        next_gap = np.minimum.accumulate(gap_years[..., ::-1], axis=-1)[..., ::-1]
        years: Integers = next_gap[rates.life, first_year] if source.ndim == 2 else next_gap[first_year]
        return years

    def rows_reaching(years: Integers, needed_for: Integers) -> list[int]:
        rows: list[int] = np.flatnonzero(running & (years < needed_for)).tolist()
        return rows

    reasons = dict(kind.load_rates().faults(policies, plan))
    # A gap in any source is one in their sum, so usually that alone is searched.
    all_sources = sum(sorted(rates.sources.values(), key=np.ndim), np.zeros(YEARS))
    if rates.needed_for or rows_reaching(year_of_next_gap(all_sources), to_maturity):
        for name, source in rates.sources.items():
            years = year_of_next_gap(source)
            needed_for = rates.needed_for[name][rates.life] if name in rates.needed_for else to_maturity
            for row in rows_reaching(years, needed_for):
                age = issue_ages[row] + years[row]
                reasons.setdefault(row, f"{name} has no rate for policy year {years[row] + 1} (attained age {age})")
    if kind.has_fund and plan.product.loan_rate is None:
        for row in np.flatnonzero(policies["loan_balance"].to_numpy() > 0).tolist():
            reasons.setdefault(row, "it has a loan, and its product has no loan_rate")
    return reasons


def uncovered(policies: pd.DataFrame, plans: Plans, month: int) -> dict[int, str]:
    """Why the plans can't project each policy that they can't, by row number."""
    reasons: dict[int, str] = {}
    for name, rows, of_the_product in of_products(policies, KIND_COLUMNS):
        if name in plans:
            rates = plan_rates(of_the_product, plans[name], kind_of(plans[name]).load_rates())
            missing = gaps(of_the_product, plans[name], rates, month)
            reasons |= {int(rows[row]): reason for row, reason in missing.items()}
        else:
            reasons |= dict.fromkeys(rows.tolist(), f"there is no product {name}")
    return reasons


def preferring(policies: pd.DataFrame, preferred: Plans, otherwise: Plans, month: int) -> tuple[pd.DataFrame, Plans]:
    """Policies and plans such that each is projected on `preferred` if that covers it, as a new product's won't."""
    rows = list(uncovered(policies, preferred, month))
    if not rows:
        return policies, preferred
    products = policies["product"].to_numpy(object, copy=True)
    products[rows] += " (as it is now)"
    fallbacks = {f"{name} (as it is now)": plan for name, plan in otherwise.items()}
    return policies.assign(product=products), {**preferred, **fallbacks}


def describe(policy: "Mapping[Any, Any] | pd.Series[Any]") -> str:
    """A policy with the keys that its rates are looked up by."""
    keys = f"{policy['product']}, {policy['sex']}, {policy['risk_class']}, issue age {policy['issue_age']}"
    return f"policy {policy['policy_id']} ({keys})"
