"""A plan's tables and schedules, turned into the monthly rates that a projection uses."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from transforms.lines import Floats
from transforms.model.durations import month_of, months_to_maturity
from transforms.model.frames import Integers, coded, optional_numbers
from transforms.model.plans import Plan
from transforms.model.schedules import YEARS, by_policy_year
from transforms.policies import as_word

Records = NDArray[np.void]

_FIRST_ISSUE_YEAR = 1900
_ISSUE_YEARS = 300


@dataclass(frozen=True, eq=False)
class Rates:
    """A plan's rates for some policies. Policies alike in sex, class, rating, issue age and year share a life.

    `life` is each policy's, and `issue_ages` each life's. `by_life` is indexed [life, policy year] and `by_year` by
    policy year, and `constants` has one record. `sources` holds each table and schedule as given, with NaN in its gaps.
    A source is needed until maturity, unless `needed_for` has each life's number of policy years.
    """

    life: Integers
    issue_ages: Integers
    by_life: Records
    by_year: Records
    constants: Records
    sources: dict[str, Floats]
    needed_for: Mapping[str, Integers]

    @cached_property
    def filled(self) -> "Rates":
        """The same with zeros in the gaps, which lanes that have ended may pass through."""
        return replace(self, by_life=_with_zeros(self.by_life), by_year=_with_zeros(self.by_year))


@dataclass(frozen=True, eq=False)
class Sources:
    """Looks up a plan's schedules and tables, and remembers each under the name that an error would give it."""

    plan: Plan
    lives: pd.DataFrame
    used: dict[str, Floats] = field(default_factory=dict)
    needed_for: dict[str, Integers] = field(default_factory=dict)

    def need(self, name: str, rates: Floats, years: Integers) -> None:
        """Each life must have these rates from now until so many policy years have passed."""
        self.used[name] = rates
        self.needed_for[name] = years

    def schedule(self, key: str) -> Floats:
        rates = by_policy_year(self.plan.keys[key])
        self.used[f"the {key} schedule"] = rates
        return rates

    def table(self, key: str, otherwise: float) -> Floats:
        if key not in self.plan.tables:
            return np.full((len(self.lives), YEARS), otherwise)
        rates = self.plan.tables[key].lookup(self.lives)
        self.used[f"table {self.plan.keys[key]}"] = rates
        return rates


class KindRates:
    """What a product kind adds to the rates that every kind has. A field of the same name takes the other's place."""

    def life_keys(self, policies: pd.DataFrame, plan: Plan) -> Mapping[str, np.ndarray]:
        """What else must be alike in the policies that share a life."""
        return {}

    def by_life(self, sources: Sources, shared: Records) -> Mapping[str, Any]:
        return {}

    def by_year(self, sources: Sources) -> Mapping[str, Floats]:
        return {}

    def months_left(self, policies: pd.DataFrame, plan: Plan, month: int) -> Integers:
        """How many months after `month` each policy may have a cash flow in."""
        return months_to_maturity(policies, plan, month)

    def faults(self, policies: pd.DataFrame, plan: Plan) -> Mapping[int, str]:
        """Why each policy that can't be projected can't be, by row number, besides a gap in its rates."""
        return {}


def plan_rates(policies: pd.DataFrame, plan: Plan, kind: KindRates | None = None) -> Rates:
    """The rates for policies of one product. A policy with several gaps is told of the first source looked up here."""
    product = plan.product
    kind = kind or KindRates()
    life, lives = _lives(policies)
    for name, values in kind.life_keys(policies, plan).items():
        life, lives = _parted_by(name, values, life, lives)
    sources = Sources(plan, lives)
    schedule = sources.schedule

    mortality = assumed_mortality(sources)
    surrender_per_face = schedule("surrender_charge_per_thousand") / 1000
    surrender_share = schedule("surrender_charge_share")
    commission = schedule("commission")
    deferrable_share = schedule("commission_deferrable_share")
    cost_of_insurance = sources.table("cost_of_insurance_table", 0.0) * schedule("cost_of_insurance_multiplier")

    # A rating and a flat extra apply to the expected deaths, to the charge and to a reinsurer's rates alike.
    rating = lives["table_rating"].to_numpy()[:, None]
    flat_extra = lives["flat_extra"].to_numpy()[:, None] / 1000
    by_life = as_records(
        death=monthly_decrement(np.minimum(mortality * rating + flat_extra, 1.0)),
        insurance=(cost_of_insurance * rating + flat_extra) / 12,
        corridor=sources.table("corridor_table", 1.0),
        at_risk=(_reinsurance_rates(sources) * rating + flat_extra) / 12 if plan.rates_at_risk else 0.0,
    )
    by_year = as_records(
        persistency=schedule("premium_persistency"),
        premium_load=schedule("premium_load"),
        front_end_load=schedule("front_end_load"),
        sales_inducement=schedule("sales_inducement"),
        policy_charge=schedule("policy_charge"),
        face_charge=schedule("per_thousand_charge") / 1000,
        surrender_per_face=surrender_per_face,
        surrender_per_face_step=_monthly_runoff(surrender_per_face, plan),
        surrender_share=surrender_share,
        surrender_share_step=_monthly_runoff(surrender_share, plan),
        guaranteed=np.arange(YEARS) < product.no_lapse_years,
        lapse=monthly_decrement(schedule("lapse")),
        withdrawal=monthly_decrement(schedule("withdrawal")),
        expense=schedule("expense_per_policy") / 12,
        premium_expense=schedule("expense_share_of_premium"),
        commission=commission * (1 - deferrable_share),
        deferred_commission=commission * deferrable_share,
    )
    constants = as_records(
        defaults=[plan.assumptions.default_rate / 12],
        loan_charged=monthly_interest(product.loan_rate or 0.0),
        loan_credited=monthly_interest(product.loan_credited_rate or 0.0),
        at_risk_discount=1 / (1 + monthly_interest(product.at_risk_discount_rate)),
        premium_tax=plan.assumptions.premium_tax,
        least_credited=monthly_interest(product.guaranteed_rate),
    )
    return Rates(
        life,
        lives["issue_age"].to_numpy(),
        _with_fields(by_life, kind.by_life(sources, by_life)),
        _with_fields(by_year, kind.by_year(sources)),
        constants,
        sources.used,
        sources.needed_for,
    )


def _reinsurance_rates(sources: Sources) -> Floats:
    rates = sources.plan.rates_at_risk
    assert rates
    table = sources.used[rates.name] = rates.table.lookup(sources.lives)
    multiplier = sources.used["the treaty's rate_multiplier"] = by_policy_year(rates.multiplier)
    return table * multiplier


def assumed_mortality(sources: Sources) -> Floats:
    """Each life's yearly rate: the table's, times the multipliers, less improvement since the base year."""
    assumed = sources.plan.assumptions
    lives = sources.lives
    mortality = sources.table("mortality_table", 0.0) * sources.schedule("mortality_multiplier")

    if assumed.mortality_class_multipliers is not None:
        multipliers = {as_word(name): rate for name, rate in assumed.mortality_class_multipliers.items()}
        by_class = lives["risk_class"].map(multipliers).to_numpy(np.float64)
        sources.used["mortality_class_multipliers"] = np.repeat(by_class[:, None], YEARS, axis=1)
        mortality *= by_class[:, None]

    if assumed.base_year is not None:
        calendar_years = lives["issue_year"].to_numpy()[:, None] + np.arange(YEARS)
        years_of_improvement = np.maximum(calendar_years - assumed.base_year, 0)
        scale = sources.plan.tables.get("mortality_improvement_table")
        if scale and scale.first_year is not None:
            since_the_base_year = scale.improvement_since(assumed.base_year, lives)
            sources.used[f"table {assumed.mortality_improvement_table}"] = since_the_base_year
            mortality *= since_the_base_year
        elif scale:
            mortality *= (1 - sources.table("mortality_improvement_table", 0.0)) ** years_of_improvement
        else:
            factors = (1 - assumed.mortality_improvement) ** np.arange(years_of_improvement.max(initial=0) + 1)
            mortality *= factors[years_of_improvement]
    return mortality


def _monthly_runoff(charges: Floats, plan: Plan) -> Floats:
    """The monthly step from each year's surrender charge towards the next year's."""
    if plan.product.surrender_charge_runoff != "monthly":
        return np.zeros(YEARS)
    return np.nan_to_num(np.diff(charges, append=np.nan)) / 12


def _lives(policies: pd.DataFrame) -> tuple[Integers, pd.DataFrame]:
    """Each policy's life, and the lives. All that a life's rates depend on is packed into one number, to group by."""
    sex, sexes = coded(policies["sex"])
    risk_class, classes = coded(policies["risk_class"])
    issue_age = policies["issue_age"].to_numpy(np.int64)
    issue_year = month_of(policies["issue_date"].to_numpy()) // 12 - _FIRST_ISSUE_YEAR
    rating, ratings = _numbered(optional_numbers(policies, "table_rating", 1.0))
    flat_extra, flat_extras = _numbered(optional_numbers(policies, "flat_extra", 0.0))

    shape = len(sexes), len(classes), YEARS, _ISSUE_YEARS, len(ratings), len(flat_extras)
    packed = np.ravel_multi_index((sex, risk_class, issue_age, issue_year, rating, flat_extra), shape)
    life, distinct = pd.factorize(packed)
    sex, risk_class, issue_age, issue_year, rating, flat_extra = np.unravel_index(distinct, shape)
    lives = {
        "sex": np.array(sexes, object)[sex],
        "risk_class": np.array(classes, object)[risk_class],
        "issue_age": issue_age,
        "issue_year": issue_year + _FIRST_ISSUE_YEAR,
        "table_rating": ratings[rating],
        "flat_extra": flat_extras[flat_extra],
    }
    return life, pd.DataFrame(lives)


def _numbered(values: Floats) -> tuple[Integers, Floats]:
    """A number for each value, and the values that they stand for. Often there is only one."""
    if (values == values[:1]).all():
        return np.zeros(len(values), np.int64), values[:1]
    return pd.factorize(values)


def _parted_by(name: str, values: np.ndarray, life: Integers, lives: pd.DataFrame) -> tuple[Integers, pd.DataFrame]:
    """The same, where policies that differ in these values are different lives."""
    codes, distinct = pd.factorize(values)
    parted, packed = pd.factorize(life * len(distinct) + codes)
    old_life, code = np.divmod(packed, max(len(distinct), 1))
    return parted, lives.iloc[old_life].reset_index(drop=True).assign(**{name: distinct[code]})


def as_records(**fields: Any) -> Records:
    """An array whose fields compiled code can read by name. It has the shape of the first."""
    shape = np.shape(next(iter(fields.values())))
    records = np.empty(shape, [(name, np.float64) for name in fields])
    for name, values in fields.items():
        records[name] = values
    return records


def _with_fields(records: Records, more: Mapping[str, Any]) -> Records:
    return as_records(**{**{name: records[name] for name in records.dtype.names or ()}, **more}) if more else records


def _with_zeros(records: Records) -> Records:
    numbers = records.view(float)
    return np.where(np.isnan(numbers), 0.0, numbers).view(records.dtype)


def monthly_decrement(annual: Floats) -> Floats:
    return 1 - (1 - annual) ** (1 / 12)


def monthly_interest(annual: Any) -> Any:
    """The monthly rate for one annual effective rate, or for an array of them."""
    return (1 + annual) ** (1 / 12) - 1
