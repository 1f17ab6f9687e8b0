"""Grouping frames of policies by their few products and cohorts, without comparing text row by row."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from transforms.lines import Floats
from transforms.measures import NOTHING, Measures
from transforms.policies import FUNDS, OPTIONAL, RECORD

Integers = NDArray[np.int64]


def coded(column: "pd.Series[Any]") -> tuple[Integers, list[Any]]:
    """A number for each row, and what the numbers stand for. An empty cell is -1."""
    values = column.array if isinstance(column.array, pd.Categorical) else pd.Categorical(column)
    return values.codes.astype(np.int64), list(values.categories)


def rows_by(column: "pd.Series[Any]") -> dict[str, Integers]:
    """The row numbers of each value that the column has, in the order of the values."""
    codes, names = coded(column)
    order, ends = (
        np.argsort(codes.astype(np.int16 if len(names) < 2**15 else np.int64), kind="stable"),
        np.cumsum(np.bincount(codes + 1)),
    )
    found = {
        str(name): order[start:end] for name, start, end in zip(names, ends, ends[1:], strict=False) if end > start
    }
    return dict(sorted(found.items()))


def record_of(policies: pd.DataFrame) -> pd.DataFrame:
    return policies[[field for field in (*RECORD, *FUNDS, *OPTIONAL) if field in policies]]


def optional_numbers(policies: pd.DataFrame, column: str, otherwise: float) -> Floats:
    """A column that may be absent, or have empty cells."""
    if column not in policies:
        return np.full(len(policies), otherwise)
    return policies[column].to_numpy(float, na_value=otherwise)


def counts(policies: pd.DataFrame) -> Floats:
    """How many like policies each row stands for."""
    return optional_numbers(policies, "policy_count", 1.0)


def by_cohort(policies: pd.DataFrame, values: Floats) -> dict[str, Measures]:
    """Add up a row of measures for each policy."""
    return {
        c: Measures(*(float(own[rows].sum()) for own in values.T)) for c, rows in rows_by(policies["cohort"]).items()
    }


def add_measures(into: dict[str, Measures], more: Mapping[str, Measures]) -> None:
    for name, measures in more.items():
        into[name] = into.get(name, NOTHING) + measures
