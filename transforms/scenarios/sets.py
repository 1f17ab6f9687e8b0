"""A set of economic scenarios, from a generator or from a user's rows."""

import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from transforms.errors import TrueupError
from transforms.lines import Floats
from transforms.periods import PATTERNS, PERIODS_A_YEAR, Frequency, Period

if TYPE_CHECKING:
    import pandas as pd

MAIN_INDEX = "equity"
VARIABLES = ("short_rate", "long_rate", "equity_return")
_RANGES = {"short_rate": (-0.2, 1.0), "long_rate": (-0.2, 1.0), "equity_return": (-1.0, 10.0), "weight": (0.0, np.inf)}
_MOST_GROWTH = 0.25


@dataclass(frozen=True, eq=False)
class Scenarios:
    """A variable has a row a scenario and a column for each step of `step_months`. The weights add up to 1.

    Rates are annual effective, and hold through their step. An index's return is the step's own, and is the variable
    of its name, like `equity_return`. A set that `is_level` is not random: it stands for some best estimates.
    """

    names: tuple[str, ...]
    weights: Floats
    variables: dict[str, Floats]
    step_months: int = 1
    drawn_from: "Scenarios | None" = None
    is_level: bool = False

    @classmethod
    def numbered(cls, **variables: Floats) -> "Scenarios":
        count = len(next(iter(variables.values())))
        return cls(tuple(map(str, range(1, count + 1))), np.full(count, 1 / count), variables)

    @classmethod
    def level(cls, annual_returns: Floats, months: int) -> "Scenarios":
        returns = np.repeat((1 + annual_returns[:, None]) ** (1 / 12) - 1, months, axis=1)
        return replace(cls.numbered(equity_return=returns), is_level=True)

    @classmethod
    def joined(cls, sets: Sequence["Scenarios"]) -> "Scenarios":
        """Variations on the first of them, one after another, so that one run serves them all."""
        first = sets[0]
        variables = {name: np.vstack([each[name] for each in sets]) for name in first.variables}
        weights = np.tile(first.weights, len(sets)) / len(sets)
        return cls(first.names * len(sets), weights, variables, first.step_months, first.drawn_from or first)

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, variable: str) -> Floats:
        if variable not in self.variables:
            raise TrueupError(f"The scenarios have no {variable}, which this needs. Add the column.")
        return self.variables[variable]

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Scenarios)
            and (self.step_months, self.variables.keys()) == (other.step_months, other.variables.keys())
            and np.array_equal(self.weights, other.weights)
            and all(np.array_equal(grid, other[name]) for name, grid in self.variables.items())
        )

    @cached_property
    def digest(self) -> str:
        """Of all in the set that a projection can depend on."""
        whole = self.drawn_from.digest if self.drawn_from else ""
        digest = hashlib.sha256(f"{self.step_months} {self.is_level} {whole}".encode())
        for name, grid in {"weight": self.weights, **self.variables}.items():
            digest.update(f"{name} {grid.shape}".encode() + grid.tobytes())
        return digest.hexdigest()

    @property
    def indices(self) -> list[str]:
        return [name.removesuffix("_return") for name in self.variables if name.endswith("_return")]

    @property
    def has_rates(self) -> bool:
        return len(self.variables) > len(self.indices)

    @property
    def steps(self) -> int:
        return int(next(iter(self.variables.values())).shape[1])

    @property
    def months(self) -> int:
        return self.steps * self.step_months

    @property
    def starting_long_rate(self) -> float:
        """A selection has that of its whole set, so that a scenario's value does not depend on the others chosen."""
        whole = self.drawn_from or self
        return float(whole.mean(whole["long_rate"][:, 0]))

    def discounts(self, rate: str = "short_rate") -> Floats:
        """What 1 at the end of each step is worth now, along each scenario."""
        return np.cumprod((1 + self[rate]) ** (-self.step_months / 12), axis=1, dtype=float)

    def chosen(self, rows: Any, weights: Floats) -> "Scenarios":
        variables = {name: grid[rows] for name, grid in self.variables.items()}
        return Scenarios(
            tuple(self.names[row] for row in rows), weights, variables, self.step_months, self.drawn_from or self
        )

    def monthly(self) -> "Scenarios":
        """A step's equity return is spread evenly over its months."""
        if self.step_months == 1:
            return self
        variables = {
            name: np.repeat(
                (1 + grid) ** (1 / self.step_months) - 1 if name.endswith("_return") else grid, self.step_months, 1
            )
            for name, grid in self.variables.items()
        }
        return replace(self, variables=variables, step_months=1)

    def lasting(self, steps: int) -> "Scenarios":
        """Its last step is repeated, if it is too short."""
        if steps <= self.steps:
            return self
        more = (0, 0), (0, steps - self.steps)
        return replace(self, variables={name: np.pad(grid, more, "edge") for name, grid in self.variables.items()})

    def mean(self, values: Floats) -> Any:
        """Of values that have a row a scenario."""
        return (values.T * self.weights).T.sum(axis=0)

    def standard_error(self, values: Floats) -> Any:
        """Of that mean."""
        return np.sqrt(self.mean((values - self.mean(values)) ** 2) / max(self.effective_size - 1, 1))

    @property
    def effective_size(self) -> float:
        """How many equally likely scenarios would be as precise."""
        return float(1 / (self.weights**2).sum())


def from_rows(rows: "pd.DataFrame", frequency: Frequency, after: Period | None = None) -> Scenarios:
    """`rows` has `file_line`, `scenario`, `period` and any of the variables and `weight`. An empty column is absent."""
    given = [name for name in _RANGES if name in rows and rows[name].notna().any()]
    if rows.empty or not set(given) & set(VARIABLES):
        raise TrueupError(f"it needs rows with at least one of {', '.join(VARIABLES)}")
    for name in given:
        least, most = _RANGES[name]
        outside = rows.loc[~rows[name].between(least, most), ["file_line", name]].to_numpy()
        if len(outside):
            line, cell = outside[0]
            raise TrueupError(
                f"line {line:.0f}: {name} is {cell:g}, not from {least:g} to {most:g}. Write 4.5% as 0.045"
            )
    names, months, grids = grids_of(rows, given, frequency, after)
    weights = grids.pop("weight", np.ones((len(names), 1)))
    if (weights != weights[:, :1]).any() or not weights.any():
        raise TrueupError("a scenario's weight must be the same in all its rows, and some weight must be above 0")
    returns = grids.get("equity_return", np.zeros((1, 1)))
    yearly = np.log(np.maximum(1 + returns, 1e-4)).mean() * 12 / months
    if yearly > _MOST_GROWTH and (returns.shape[1] >= 12 or returns.min() > 0.5):
        raise TrueupError(
            f"equity returns {np.expm1(yearly):,.0%} a year on the whole, in periods of {months} "
            f"month{'s' * (months > 1)}. "
            "Give each period's own return, like 0.005: not a factor, and not annualized"
        )
    return Scenarios(names, weights[:, 0] / weights[:, 0].sum(), grids, months)


def grids_of(
    rows: "pd.DataFrame", columns: list[str], frequency: Frequency, after: Period | None = None
) -> tuple[tuple[str, ...], int, dict[str, Floats]]:
    """The scenarios' names, the months in a step, and each column with a row a scenario."""
    scenario, names = rows["scenario"].factorize()
    step, months, labels = _steps(rows["period"], frequency, after)
    # Scenarios share their starting date. Where they differ in a period 0, it is their first.
    if labels[0] == "1" and (rows.loc[step < 0, [name for name in columns if name != "weight"]].nunique() > 1).any():
        step = step + 1
        labels = ["0", *labels]
    counts = np.zeros((len(names), len(labels)), int)
    cells = (scenario[step >= 0], step[step >= 0])
    np.add.at(counts, cells, 1)
    if (counts != 1).any():
        row, column = np.argwhere(counts != 1)[0]
        raise TrueupError(f"scenario {names[row]} has {counts[row, column] or 'no'} rows for period {labels[column]}")
    grids = {name: np.zeros(counts.shape) for name in columns}
    for name, grid in grids.items():
        grid[cells] = rows[name].to_numpy(float)[step >= 0]
    return tuple(map(str, names)), months, grids


def _steps(periods: "pd.Series[str]", frequency: Frequency, after: Period | None) -> tuple[Any, int, list[str]]:
    """Each row's step from 0, the months in a step, and the steps' names. A row for the starting date has -1."""
    codes, distinct = periods.factorize()
    labels = [re.sub(r"\.0+$", "", str(label)) for label in distinct]
    dated_by = next(
        (candidate for candidate, pattern in PATTERNS.items() if all(re.fullmatch(pattern, text) for text in labels)),
        None,
    )
    first: Any = 1
    if dated_by:
        numbers = np.array([Period.parse(text, dated_by).index for text in labels])
        first = Period(int(numbers.min()), dated_by)
        if after:
            first = Period((after.last_month + 1) // first.months, dated_by)
            if (after.last_month + 1) % first.months or first.index - numbers.min() not in (0, 1):
                raise TrueupError(f"its periods must start just after {after}, or be numbered from 1")
        numbers -= first.index
    elif all(re.fullmatch(r"\d{1,4}", text) for text in labels):
        numbers = np.array([int(text) for text in labels]) - 1
    else:
        raise TrueupError("its periods must all be numbers from 1, or all be like 2026-01, 2026-Q1 or 2026")
    if numbers.max() < 0:
        raise TrueupError("it has no period after the starting date")
    return (
        numbers[codes],
        12 // PERIODS_A_YEAR[dated_by or frequency],
        [str(first + n) for n in range(numbers.max() + 1)],
    )
