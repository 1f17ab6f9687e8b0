"""The sample's rate tables. Mortality is a made-up Makeham curve, not any published table."""

from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Whole = NDArray[np.int64]

SEXES = ("M", "F")
CLASSES = ("preferred", "standard", "smoker")
CLASS_FACTORS = np.array([0.75, 1.0, 1.8])

_ISSUE_AGES = range(18, 86)
_AGES = range(18, 121)
_SELECT_YEARS = 15

# Internal Revenue Code section 7702(d)(2): the percentage falls evenly between these ages.
_CORRIDOR = {40: 2.5, 45: 2.15, 50: 1.85, 55: 1.5, 60: 1.3, 65: 1.2, 70: 1.15, 75: 1.05, 90: 1.05, 95: 1.0}

_BY_AGE = np.minimum(
    (0.0004 + 0.00002 * 1.097 ** (np.arange(131) - np.array([0, 4])[:, None, None])) * CLASS_FACTORS[:, None], 0.6
)
ULTIMATE = np.round(_BY_AGE, 6)
"""Indexed by sex, class and attained age."""
COST_OF_INSURANCE = np.round(_BY_AGE * 1.3, 6)
CORRIDOR = np.round(np.interp(np.arange(131), list(_CORRIDOR), list(_CORRIDOR.values())), 2)


def mortality(sex: Whole, risk_class: Whole, issue_age: Whole, year: Whole) -> Array:
    """`year` counts from 0. Selection wears off evenly."""
    selection = np.minimum(0.45 + 0.55 * year / _SELECT_YEARS, 1.0)
    rates: Array = np.round(ULTIMATE[sex, risk_class, issue_age + year] * selection, 6)
    return rates


def write_tables(folder: Path) -> None:
    folder.mkdir()
    select = np.array(list(product(range(2), range(3), _ISSUE_AGES, range(_SELECT_YEARS))))
    lives = list(product(range(2), range(3), _AGES))
    files = {
        "mortality": [
            "sex,risk_class,issue_age,duration,attained_age,rate",
            *(
                f"{SEXES[s]},{CLASSES[c]},{age},{year + 1},,{rate:.6f}"
                for (s, c, age, year), rate in zip(select.tolist(), mortality(*select.T), strict=True)
            ),
            *(f"{SEXES[s]},{CLASSES[c]},,,{age},{ULTIMATE[s, c, age]:.6f}" for s, c, age in lives),
        ],
        "cost_of_insurance": [
            "sex,risk_class,attained_age,rate",
            *(f"{SEXES[s]},{CLASSES[c]},{age},{COST_OF_INSURANCE[s, c, age]:.6f}" for s, c, age in lives),
        ],
        "corridor": ["attained_age,rate", *(f"{age},{CORRIDOR[age]:.2f}" for age in _AGES)],
    }
    for name, lines in files.items():
        (folder / f"{name}.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
