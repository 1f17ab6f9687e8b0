"""Rate tables that are also formulas, and the date and terms that the projection tests share."""

from itertools import product

import pandas as pd

from transforms.cohort import Terms
from transforms.interest import Interest
from transforms.model.schedules import RateTable
from transforms.periods import Period


def on(interest):
    return Terms("policy", interest, True, "gross_profits", None)


JUNE = Period.parse("2026-06", "monthly")
INTEREST = {"C": on(Interest(0.04, 12, "middle"))}
SELECT_YEARS = 10


def attained(policy, year):
    return policy["issue_age"] + year - 1


def mortality(policy, year):
    ultimate = 0.0001 * 1.08 ** attained(policy, year) * {"M": 1, "F": 0.8}[policy["sex"]]
    return ultimate * {"standard": 1, "smoker": 2}[policy["risk_class"]] * min(0.5 + year / 22, 1)


TABLES = {
    "q": mortality,
    "coi": lambda policy, year: 0.0002 * 1.08 ** attained(policy, year),
    "corridor": lambda policy, year: max(2.5 - 0.03 * max(attained(policy, year) - 40, 0), 1.0),
    "scale": lambda policy, year: 0.02 - attained(policy, year) / 10_000,
}


def as_rows(name):
    rows = []
    for sex, risk_class, age in product("MF", ["standard", "smoker"], range(30, 91)):
        life = {"sex": sex, "risk_class": risk_class}
        rows.append({**life, "attained_age": age, "rate": TABLES[name]({**life, "issue_age": age - 20}, 21)})
        for year in range(1, SELECT_YEARS + 1) if name == "q" and age <= 70 else ():
            rows.append(
                {**life, "issue_age": age, "duration": year, "rate": mortality({**life, "issue_age": age}, year)}
            )
    return pd.DataFrame(rows).reindex(columns=["sex", "risk_class", "issue_age", "duration", "attained_age", "rate"])


RATE_TABLES = {name: RateTable.from_rows(as_rows(name)) for name in TABLES}
