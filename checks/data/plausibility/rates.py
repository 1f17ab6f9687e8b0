"""Is each rate plausible, once its table, its scale and its multiplier have all been applied?"""

from collections.abc import Iterator, Mapping

import numpy as np

from checks.data.period_data import PeriodData
from checks.data.standing import RATES_ARE_POSSIBLE, RATES_ARE_USUAL
from transforms.lines import Floats
from transforms.model.plans import Plan
from transforms.model.schedules import YEARS, by_policy_year
from warehouse.findings import FailingRow, Finding
from warehouse.named_sql import queries
from warehouse.run.workspace import Workspace

_SQL = queries("checks.data.plausibility", "rates")

# docs/reading.md says how the Society of Actuaries' tables fare under these.
_YOUNG = slice(15, 51)
_MIDDLE = slice(45, 61)
_OLD = slice(75, 91)
_MOST_WHEN_YOUNG = 0.04
_MOST_IF_LEVEL = 0.25
_LEAST_WHEN_OLD = 0.007
_SPIKE = 4
_CHARGE_TO_MORTALITY = (0.2, 20)

# By attained age. A form's usual monthly rate, q / (12 - q), comes to 12 / 11 a year where the table ends with q = 1.
_MOST_CHARGED = np.where(np.arange(YEARS) < 95, 1.001, 1.091)

_INTEREST_KEYS = ("credited_rate", "guaranteed_rate", "loan_rate", "loan_credited_rate", "earned_rate", "equity_return")
_MOST_PER_THOUSAND = 10
_USUAL_INTEREST = (0.0009, 0.18)

_SCALE = (
    "Rates are a year's, for each 1. "
    'Set scale = { rate = 0.001 } under [files."tables/NAME"] in book.toml for rates per thousand'
)


def of_the_period(data: PeriodData) -> Iterator[Finding]:
    yield from of_the_plans(data.workspace)
    least, most = _USUAL_INTEREST
    remedy = "Check its scale: 4.5% is 0.045, and a term is in years."
    for layout in "curves", "rates":
        if data.loaded(layout):
            yield data.rule(
                layout, RATES_ARE_USUAL, remedy, data.failing(_SQL[layout], least=least, most=most), "warning"
            )


def of_the_plans(workspace: Workspace) -> Iterator[Finding]:
    impossible = []
    unusual = []
    for name, plan in workspace.plans.items():
        mortality = _applied(plan, "mortality")
        charges = _applied(plan, "cost_of_insurance")
        above_one = list(_above_one(plan, charges))
        impossible += [f"product {name} {fault}" for fault in above_one]
        faults = [*_shape(plan, mortality), *_interest(plan), *_loads(plan)]
        faults += [] if above_one else _against_mortality(plan, charges, mortality)
        unusual += [f"product {name} {fault}" for fault in faults]
    yield Finding(
        "products",
        RATES_ARE_POSSIBLE,
        f"{_SCALE}, and cost_of_insurance_multiplier = 0.012 instead for monthly ones.",
        [FailingRow(None, fault) for fault in impossible],
    )
    yield Finding(
        "products",
        RATES_ARE_USUAL,
        f"Check that it is the right table or figure. {_SCALE}.",
        [FailingRow(None, fault) for fault in unusual],
        "warning",
    )


def _applied(plan: Plan, table: str) -> Mapping[tuple[str, ...], Floats]:
    """For each sex and class, the rate at each attained age before maturity, times its multiplier."""
    if f"{table}_table" not in plan.tables:
        return {}
    by_age = plan.tables[f"{table}_table"].by_attained_age(by_policy_year(plan.keys[f"{table}_multiplier"]))
    return {lives: rates[: plan.product.maturity_age] for lives, rates in by_age.items()}


def _median(rates: Floats) -> float:
    known = rates[~np.isnan(rates)]
    return float(np.median(known)) if len(known) else np.nan


def _above_one(plan: Plan, charges: Mapping[tuple[str, ...], Floats]) -> Iterator[str]:
    for rates in charges.values():
        for age in np.flatnonzero(rates > _MOST_CHARGED[: len(rates)])[:1]:
            yield (
                f"charges more than the amount at risk, by table {plan.product.cost_of_insurance_table}: "
                f"{rates[age]:g} a year for each 1 at age {age}, and up to {np.nanmax(rates):g}"
            )
            return


def _shape(plan: Plan, mortality: Mapping[tuple[str, ...], Floats]) -> Iterator[str]:
    for lives, rates in mortality.items():
        if fault := shape_fault(rates):
            whose = f" for {', '.join(lives)}" if lives else ""
            yield f"has rates that can hardly be mortality, in table {plan.assumptions.mortality_table}{whose}: {fault}"
            return


def shape_fault(rates: Floats) -> str | None:
    """What is unlike mortality in rates by attained age. A level rate is taken to be a simplification."""
    if _is_level(rates):
        return f"they are {_median(rates):g} at every age" if _median(rates) > _MOST_IF_LEVEL else None
    young, middle, old = (_median(rates[ages]) for ages in (_YOUNG, _MIDDLE, _OLD))
    if young > _MOST_WHEN_YOUNG:
        return f"they are about {young:.3g} a year under age 50"
    if old < _LEAST_WHEN_OLD:
        return f"they are about {old:.3g} a year at ages 75 to 90, as monthly rates would be"
    if old < middle:
        return f"they fall with age, from about {middle:.3g} to {old:.3g}"
    for age in range(21, min(len(rates) - 1, 95)):
        lower, higher = sorted((rates[age - 1], rates[age + 1]))
        if lower > 0 and higher > 0 and (rates[age] > _SPIKE * higher or rates[age] < lower / _SPIKE):
            return f"age {age} has {rates[age]:g}, between {rates[age - 1]:g} and {rates[age + 1]:g}"
    return None


def _is_level(rates: Floats) -> bool:
    return len(np.unique(rates[~np.isnan(rates)])) <= 1


def _against_mortality(
    plan: Plan, charges: Mapping[tuple[str, ...], Floats], mortality: Mapping[tuple[str, ...], Floats]
) -> Iterator[str]:
    """Monthly rates that are taken for a year's show here, and so do rates that have been scaled twice."""

    def typical(table: Mapping[tuple[str, ...], Floats]) -> Floats:
        return np.array([_median(at_an_age) for at_an_age in np.array(list(table.values())).T[40:81]])

    if not charges or any(map(_is_level, (*charges.values(), *mortality.values()))):
        return
    deaths = typical(mortality)
    ratio = _median(typical(charges) / np.where(deaths > 0, deaths, np.nan))
    least, most = _CHARGE_TO_MORTALITY
    if 0 < ratio < least or ratio > most:
        table = plan.product.cost_of_insurance_table
        yield (
            f"has a cost of insurance far from its mortality, in table {table}: "
            f"about {ratio:.3g} times it at ages 40 to 80"
        )


def _interest(plan: Plan) -> Iterator[str]:
    least, most = _USUAL_INTEREST
    for key in _INTEREST_KEYS:
        rate = plan.keys[key]
        if rate and not least <= rate <= most:
            yield f"has {key} = {rate:g}, which is {rate * 100:g}% a year"


def _loads(plan: Plan) -> Iterator[str]:
    loads = by_policy_year(plan.product.premium_load) + by_policy_year(plan.product.front_end_load)
    if (by_policy_year(plan.product.per_thousand_charge) > _MOST_PER_THOUSAND).any():
        yield f"has a per_thousand_charge of more than {_MOST_PER_THOUSAND} a month"
    for year in np.flatnonzero(loads > 1 + 1e-9)[:1]:
        yield f"has loads of more than the premium in policy year {year + 1}"
