"""Lay a plan out as monthly rates for the kernel, and find the policies that its tables don't cover."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from transforms.lines import Floats
from transforms.model.frames import Integers, coded, optional_numbers, rows_by
from transforms.model.plans import Plan, Plans
from transforms.model.schedules import YEARS, by_policy_year
from transforms.policies import OPTIONAL, RECORD, as_word

Records = NDArray[np.void]


# Every date that the reader accepts. Looking a month up is ten times quicker than working it out.
_DAYS = np.arange("1900-01-01", "2200-01-01", dtype="datetime64[D]")
_MONTH_OF_DAY = _DAYS.astype("datetime64[M]").astype(np.int64) + 1970 * 12
_FIRST_DAYS = np.arange("1900-01", "2200-02", dtype="datetime64[M]").astype("datetime64[D]")


@dataclass(frozen=True, eq=False)
class Rates:
    """A plan's rates for some policies. Policies alike in sex, class, rating, issue age and year share a life.

    `by_life` is indexed [life, policy year], `by_year` by policy year; `constants` has one record.
    `sources` holds each table and schedule as given, with NaN in its gaps.
    """

    life: Integers
    by_life: Records
    by_year: Records
    constants: Records
    sources: dict[str, Floats]

    @cached_property
    def filled(self) -> "Rates":
        """With zeros in the gaps, which lanes that have ended may pass through."""
        by_life, by_year = (
            np.where(np.isnan(own.view(float)), 0.0, own.view(float)).view(own.dtype)
            for own in (self.by_life, self.by_year)
        )
        return replace(self, by_life=by_life, by_year=by_year)


def month_of(dates: np.ndarray) -> Integers:
    """Counted from January of year zero."""
    days = dates.astype("datetime64[D]").view(np.int64)
    months: Integers = _MONTH_OF_DAY[np.clip(days - _DAYS[0].astype(int), 0, len(_DAYS) - 1)]
    return months


def first_day(months: Integers) -> np.ndarray:
    days: np.ndarray = _FIRST_DAYS[months - _MONTH_OF_DAY[0]]
    return days


def months_elapsed(policies: pd.DataFrame, month: int) -> Integers:
    """Policy months begun by the end of `month`. The first begins in the month of issue."""
    return month + 1 - month_of(policies["issue_date"].to_numpy())


def months_to_maturity(policies: pd.DataFrame, plan: Plan, month: int) -> Integers:
    term = (plan.product.maturity_age - policies["issue_age"].to_numpy(np.int64)) * 12
    remaining: Integers = np.maximum(term - months_elapsed(policies, month), 0)
    return remaining


def of_products(policies: pd.DataFrame) -> Iterator[tuple[str, Integers, pd.DataFrame]]:
    """Each product, the row numbers of its policies, and their records."""
    rated = policies[[field for field in (*RECORD, *OPTIONAL) if field in policies and field != "policy_id"]]
    for name, rows in rows_by(policies["product"]).items():
        yield name, rows, rated if len(rows) == len(rated) else rated.iloc[rows]


def _lives(policies: pd.DataFrame) -> tuple[Integers, pd.DataFrame]:
    """Each policy's life, and the lives."""
    (sex, sexes), (risk_class, classes) = coded(policies["sex"]), coded(policies["risk_class"])
    year = (1 - months_elapsed(policies, 0)) // 12 - 1900
    rating, ratings = pd.factorize(optional_numbers(policies, "table_rating", 1.0))
    flat_extra, flat_extras = pd.factorize(optional_numbers(policies, "flat_extra", 0.0))
    shape = len(sexes), len(classes), YEARS, 300, len(ratings), len(flat_extras)
    ages = policies["issue_age"].to_numpy(np.int64)
    keys = np.ravel_multi_index((sex, risk_class, ages, year, rating, flat_extra), shape)
    life, found = pd.factorize(keys)
    parts = np.unravel_index(found, shape)
    lives = {
        "sex": np.array(sexes, object)[parts[0]],
        "risk_class": np.array(classes, object)[parts[1]],
        "issue_age": parts[2],
        "issue_year": parts[3] + 1900,
        "table_rating": ratings[parts[4]],
        "flat_extra": flat_extras[parts[5]],
    }
    return life, pd.DataFrame(lives)


def plan_rates(policies: pd.DataFrame, plan: Plan) -> Rates:
    product, assumed = plan.product, plan.assumptions
    life, lives = _lives(policies)
    sources: dict[str, Floats] = {}

    def schedule(key: str) -> Floats:
        sources[f"the {key} schedule"] = rates = by_policy_year(plan.keys[key])
        return rates

    def table(key: str, otherwise: float) -> Floats:
        if key not in plan.tables:
            return np.full((len(lives), YEARS), otherwise)
        sources[f"table {plan.keys[key]}"] = rates = plan.tables[key].lookup(lives)
        return rates

    mortality = table("mortality_table", 0.0) * schedule("mortality_multiplier")
    if assumed.mortality_class_multipliers is not None:
        multipliers = {as_word(name): rate for name, rate in assumed.mortality_class_multipliers.items()}
        by_class = lives["risk_class"].map(multipliers).to_numpy(np.float64)
        sources["mortality_class_multipliers"] = np.repeat(by_class[:, None], YEARS, axis=1)
        mortality *= by_class[:, None]
    if assumed.base_year is not None:
        years_on = lives["issue_year"].to_numpy()[:, None] + np.arange(YEARS) - assumed.base_year
        years_on = np.maximum(years_on, 0)
        if "mortality_improvement_table" in plan.tables:
            mortality *= (1 - table("mortality_improvement_table", 0.0)) ** years_on
        else:
            mortality *= ((1 - assumed.mortality_improvement) ** np.arange(years_on.max(initial=0) + 1))[years_on]

    def runoff(charges: Floats) -> Floats:
        """The monthly step towards next year's charge."""
        steps = np.nan_to_num(np.diff(charges, append=np.nan)) / 12
        return steps if product.surrender_charge_runoff == "monthly" else np.zeros(YEARS)

    per_face, share = schedule("surrender_charge_per_thousand") / 1000, schedule("surrender_charge_share")
    commission, deferrable = schedule("commission"), schedule("commission_deferrable_share")
    insurance = table("cost_of_insurance_table", 0.0) * schedule("cost_of_insurance_multiplier")
    rating = lives["table_rating"].to_numpy()[:, None]
    flat_extra = lives["flat_extra"].to_numpy()[:, None] / 1000
    by_life = _records(
        death=_monthly_decrement(np.minimum(mortality * rating + flat_extra, 1.0)),
        insurance=(insurance * rating + flat_extra) / 12,
        corridor=table("corridor_table", 1.0),
        rising=lives["issue_age"].to_numpy()[:, None] + np.arange(YEARS) < product.guarantee_stop_age,
    )
    by_year = _records(
        persistency=schedule("premium_persistency"),
        premium_load=schedule("premium_load"),
        front_end_load=schedule("front_end_load"),
        sales_inducement=schedule("sales_inducement"),
        policy_charge=schedule("policy_charge"),
        face_charge=schedule("per_thousand_charge") / 1000,
        surrender_per_face=per_face,
        surrender_per_face_step=runoff(per_face),
        surrender_share=share,
        surrender_share_step=runoff(share),
        guaranteed=np.arange(YEARS) < product.no_lapse_years,
        lapse=_monthly_decrement(schedule("lapse")),
        withdrawal=_monthly_decrement(schedule("withdrawal")),
        expense=schedule("expense_per_policy") / 12,
        premium_expense=schedule("expense_share_of_premium"),
        commission=commission * (1 - deferrable),
        deferred_commission=commission * deferrable,
    )
    constants = _records(
        defaults=[assumed.default_rate / 12],
        loan_charged=[monthly_interest(product.loan_rate or 0.0)],
        loan_credited=[monthly_interest(product.loan_credited_rate or 0.0)],
        at_risk_discount=[1 / (1 + monthly_interest(product.at_risk_discount_rate))],
        premium_tax=[assumed.premium_tax],
        least_credited=[monthly_interest(product.guaranteed_rate)],
        annuity=[product.kind != "universal_life"],
        asset_charge=[product.asset_charge / 12],
        guarantee_charge=[product.guarantee_charge / 12],
        death_guarantee=[product.death_benefit != "account_value"],
        roll_up=[monthly_interest(product.roll_up_rate)],
        ratchet=[product.death_benefit == "ratchet"],
        accumulation_months=[product.accumulation_years * 12],
        lapse_sensitivity=[assumed.lapse_sensitivity],
        lapse_threshold=[assumed.lapse_threshold],
        lapse_floor=[assumed.lapse_floor],
    )
    return Rates(life, by_life, by_year, constants, sources)


def gaps(policies: pd.DataFrame, plan: Plan, rates: Rates, month: int) -> dict[int, str]:
    """For each policy that needs a rate the plan lacks, by row number: the first such rate."""
    first_year = np.minimum(months_elapsed(policies, month) // 12, YEARS - 1)
    ages = policies["issue_age"].to_numpy(np.int64)
    running = months_to_maturity(policies, plan, month) > 0
    found: dict[int, str] = {}

    def lacking(given: Floats) -> tuple[list[int], Integers]:
        missing = np.where(np.isnan(given), np.arange(YEARS), YEARS)
        next_gap = np.minimum.accumulate(missing[..., ::-1], axis=-1)[..., ::-1]
        year = next_gap[rates.life, first_year] if given.ndim == 2 else next_gap[first_year]
        return np.flatnonzero(running & (ages + year < plan.product.maturity_age)).tolist(), year

    # A gap in any source is one in their sum, so usually that alone is searched.
    any_gap = lacking(sum(sorted(rates.sources.values(), key=np.ndim), np.zeros(YEARS)))[0]
    for source, given in rates.sources.items() if any_gap else ():
        rows, year = lacking(given)
        for row in rows:
            found.setdefault(
                row, f"{source} has no rate for policy year {year[row] + 1} (attained age {ages[row] + year[row]})"
            )
    if plan.product.loan_rate is None:
        for row in np.flatnonzero(policies["loan_balance"].to_numpy() > 0).tolist():
            found.setdefault(row, "it has a loan, and its product has no loan_rate")
    return found


def uncovered(policies: pd.DataFrame, basis: Plans, month: int) -> dict[int, str]:
    """Why the basis can't project each policy that it can't, by row number."""
    found: dict[int, str] = {}
    for name, rows, own in of_products(policies):
        if name in basis:
            missing = gaps(own, basis[name], plan_rates(own, basis[name]), month)
            found |= {int(rows[row]): reason for row, reason in missing.items()}
        else:
            found |= dict.fromkeys(rows.tolist(), f"there is no product {name}")
    return found


def preferring(policies: pd.DataFrame, preferred: Plans, otherwise: Plans, month: int) -> tuple[pd.DataFrame, Plans]:
    """The policies and a basis that projects each on `preferred` if that covers it, as a new product's isn't."""
    if not (rows := list(uncovered(policies, preferred, month))):
        return policies, preferred
    products = policies["product"].to_numpy(object, copy=True)
    products[rows] += " (as it is now)"
    basis = {**preferred, **{f"{name} (as it is now)": plan for name, plan in otherwise.items()}}
    return policies.assign(product=products), basis


def describe(policy: "Mapping[Any, Any] | pd.Series[Any]") -> str:
    keys = f"{policy['product']}, {policy['sex']}, {policy['risk_class']}, issue age {policy['issue_age']}"
    return f"policy {policy['policy_id']} ({keys})"


def _records(**fields: Any) -> Records:
    records = np.empty(np.shape(next(iter(fields.values()))), [(name, np.float64) for name in fields])
    for name, values in fields.items():
        records[name] = values
    return records


def _monthly_decrement(annual: Floats) -> Floats:
    return 1 - (1 - annual) ** (1 / 12)


def monthly_interest(annual: Any) -> Any:
    """Of one rate, or of an array of them."""
    return (1 + annual) ** (1 / 12) - 1
