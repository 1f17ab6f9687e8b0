"""The premium rates and cash values of the simulated term and whole life, from the simulated mortality."""

from functools import cache
from itertools import product
from pathlib import Path

import numpy as np

from trueup.sample import tables
from trueup.sample.tables import Array

ISSUE_AGES = range(25, 61)
LEVEL_YEARS = 10
_ENDOWS_AT = 100
_DISCOUNT = 1 / 1.04


@cache
def term_rate(sex: int, risk_class: int, age: int, years: int) -> float:
    """A year's premium for each 1 of face amount, after so many policy years."""
    ultimate = tables.ULTIMATE[sex, risk_class]
    return round(
        float(1.25 * ultimate[age : age + LEVEL_YEARS].mean() if years < LEVEL_YEARS else 3.5 * ultimate[age + years]),
        6,
    )


@cache
def _values(sex: int, last_premium_age: int) -> tuple[Array, Array]:
    """At each age: the worth of 1 of insurance, and of 1 a year in premiums."""
    insurance = np.ones(_ENDOWS_AT + 1)
    premiums = np.zeros(_ENDOWS_AT + 1)
    for age in reversed(range(_ENDOWS_AT)):
        dying = tables.ULTIMATE[sex, 1, age]
        insurance[age] = _DISCOUNT * (dying + (1 - dying) * insurance[age + 1])
        premiums[age] = (age < last_premium_age) * (1 + _DISCOUNT * (1 - dying) * premiums[age + 1])
    return insurance, premiums


def net_premium(sex: int, age: int, premium_years: int) -> float:
    insurance, premiums = _values(sex, min(age + premium_years, _ENDOWS_AT))
    return float(insurance[age] / premiums[age])


def paid_up_value(sex: int, attained_age: int) -> float:
    return round(float(_values(sex, _ENDOWS_AT)[0][attained_age]), 6)


@cache
def cash_value(sex: int, age: int, premium_years: int, years: int) -> float:
    """For each 1 of face amount: the full preliminary term reserve, which is nothing for the first year."""
    if years <= 1:
        return 0.0
    insurance, premiums = _values(sex, min(age + premium_years, _ENDOWS_AT))
    return round(float(insurance[age + years] - insurance[age + 1] / premiums[age + 1] * premiums[age + years]), 6)


def write_tables(folder: Path) -> None:
    lives = list(product(range(2), range(3)))
    term = ["sex,risk_class,issue_age,duration,attained_age,rate"]
    for sex, risk_class in lives:
        life = f"{tables.SEXES[sex]},{tables.CLASSES[risk_class]}"
        select = product(range(ISSUE_AGES.start, ISSUE_AGES.stop + 1), range(LEVEL_YEARS))
        term += [f"{life},{age},{years + 1},,{term_rate(sex, risk_class, age, years)}" for age, years in select]
        term += [
            f"{life},,,{age},{term_rate(sex, risk_class, age - LEVEL_YEARS, LEVEL_YEARS)}" for age in range(30, 90)
        ]
    files = {"term_premiums": term}
    for name, premium_years in ("cash_values", _ENDOWS_AT), ("cash_values_20_pay", 20):
        files[name] = ["sex,issue_age,duration,rate"]
        for sex, age in product(range(2), range(ISSUE_AGES.start, ISSUE_AGES.stop + 1)):
            values = ((years, cash_value(sex, age, premium_years, years)) for years in range(1, _ENDOWS_AT - age + 1))
            files[name] += [f"{tables.SEXES[sex]},{age},{years},{value:.6f}" for years, value in values]
    by_age = product(range(2), range(ISSUE_AGES.start, _ENDOWS_AT))
    files["paid_up_values"] = [
        "sex,attained_age,rate",
        *(f"{tables.SEXES[sex]},{age},{paid_up_value(sex, age)}" for sex, age in by_age),
    ]
    for name, lines in files.items():
        (folder / f"{name}.csv").write_text("\n".join([*lines, ""]), encoding="utf-8")
