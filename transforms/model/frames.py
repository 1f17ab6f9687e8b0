"""Grouping frames of policies by their few products and cohorts, without comparing text row by row."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from transforms.lines import Floats
from transforms.measures import NOTHING, Measures
from transforms.policies import OPTIONAL, RECORD, SEGMENT_SHARES

Integers = NDArray[np.int64]


def coded(column: "pd.Series[Any]") -> tuple[Integers, list[Any]]:
    """A number for each row, and what the numbers stand for. An empty cell is -1."""
    values = column.array if isinstance(column.array, pd.Categorical) else pd.Categorical(column)
    return values.codes.astype(np.int64), list(values.categories)


def rows_by(column: "pd.Series[Any]") -> dict[str, Integers]:
    """The row numbers of each value that the column has, in the order of the values."""
    codes, names = coded(column)
    narrowest = np.int16 if len(names) < 2**15 else np.int64  # NumPy sorts small integers much more quickly.
    order = np.argsort(codes.astype(narrowest), kind="stable")
    ends = np.cumsum(np.bincount(codes + 1))
    rows = {}
    for name, start, end in zip(names, ends, ends[1:], strict=False):
        if end > start:
            rows[str(name)] = order[start:end]
    return dict(sorted(rows.items()))


def of_products(policies: pd.DataFrame, also: Sequence[str] = ()) -> Iterator[tuple[str, Integers, pd.DataFrame]]:
    """Each product, the row numbers of its policies, and their records, with any columns that are `also` asked for."""
    records = policies[[field for field in (*RECORD, *OPTIONAL, *also) if field in policies and field != "policy_id"]]
    for name, rows in rows_by(policies["product"]).items():
        yield name, rows, records if len(rows) == len(records) else records.iloc[rows]


def joined(batches: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """Batches as one frame, with the types that a single batch has.

    Each batch has codes only for its own words. Where those differ, pandas would turn the column into plain text.
    """
    frames = list(batches)
    if len(frames) > 1:
        codes = {}
        for name in frames[0].select_dtypes("category"):
            words = dict.fromkeys(word for frame in frames for word in frame[name].cat.categories)
            codes[name] = pd.CategoricalDtype(pd.Index(list(words), dtype=object))
        frames = [frame.astype(codes) for frame in frames]
    return pd.concat(frames, ignore_index=True)


def optional_numbers(policies: pd.DataFrame, column: str, otherwise: float) -> Floats:
    """The numbers of a column that may be absent, or have empty cells."""
    if column not in policies:
        return np.full(len(policies), otherwise)
    return policies[column].to_numpy(float, na_value=otherwise)


def looked_up(column: "pd.Series[Any]", numbers: Mapping[str, float], otherwise: float = np.nan) -> Floats:
    """The number that each cell's word stands for."""
    codes, words = coded(column)
    found: Floats = np.array([*(numbers.get(word, otherwise) for word in words), otherwise], float)[codes]
    return found


def counts(policies: pd.DataFrame) -> Floats:
    """How many like policies each row stands for."""
    return optional_numbers(policies, "policy_count", 1.0)


def in_segments(policies: pd.DataFrame, prefix: str = "") -> Floats:
    """The share of each account value that is in index segments."""
    held = [prefix + name for name in SEGMENT_SHARES if prefix + name in policies]
    return sum((optional_numbers(policies, name, 0.0) for name in held), np.zeros(len(policies)))


def by_cohort(policies: pd.DataFrame, values: Floats) -> dict[str, Measures]:
    """Add up a row of measures for each policy."""
    totals = {}
    for cohort, rows in rows_by(policies["cohort"]).items():
        totals[cohort] = Measures(*(float(measure[rows].sum()) for measure in values.T))
    return totals


def add_measures(totals: dict[str, Measures], more: Mapping[str, Measures]) -> None:
    for name, measures in more.items():
        totals[name] = totals.get(name, NOTHING) + measures
