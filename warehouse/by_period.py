"""Each cohort's figures by period: from a long table to an array for each cohort, and back.

Thousands of cohorts have millions of rows, so no row passes through Python. Most books have only some of the lines.
An array is therefore stored a line at a time, and a line that is all zeros takes no memory.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pyarrow as pa

from transforms.lines import Floats
from transforms.periods import Period
from warehouse import sql

_ROWS_AT_A_TIME = 65_536


def read(
    db: sql.Connection, query: str, columns: Sequence[str], parameters: object = None, empty: float = 0.0
) -> defaultdict[str, Floats]:
    """By cohort, a row for each of its periods in order. `query` has `cohort`, `period` and the `columns`."""
    has_any = ", ".join(f"count(*) FILTER ({name} <> 0 OR {name} = 0 AND {bool(empty)})" for name in columns)
    counting = f"SELECT cohort, count(*), {has_any} FROM ({query}) GROUP BY cohort ORDER BY cohort"
    cohorts = db.execute(counting, parameters).fetchall()
    given = [place for place in range(len(columns)) if any(counts[2 + place] for counts in cohorts)]
    ends = np.cumsum([0, *(periods for _, periods, *_ in cohorts)])
    values = np.full((len(columns), ends[-1]), empty) if empty else np.zeros((len(columns), ends[-1]))
    if given:
        cells = ", ".join(f"coalesce({columns[place]}::DOUBLE, '{empty}'::DOUBLE)" for place in given)
        start = 0
        in_order = db.sql(f"SELECT {cells} FROM ({query}) ORDER BY cohort, period", params=parameters)
        for batch in in_order.to_arrow_reader(_ROWS_AT_A_TIME):
            for place, column in zip(given, batch.columns, strict=True):
                values[place, start : start + len(batch)] = column.to_numpy()
            start += len(batch)
    by_cohort = {cohort: values[:, ends[number] : ends[number + 1]].T for number, (cohort, *_) in enumerate(cohorts)}
    return defaultdict(lambda: np.zeros((0, len(columns))), by_cohort)


def as_a_table(arrays: Mapping[str, Floats], columns: Sequence[str], first: Period) -> pa.Table:
    """The reverse, for arrays that all start in the `first` period."""
    lengths = [len(rows) for rows in arrays.values()]
    periods = [str(first + number) for number in range(max(lengths, default=0))]
    table = {
        "cohort": _coded(np.repeat(np.arange(len(arrays)), lengths), list(arrays)),
        "period": _coded(np.concatenate([np.arange(length) for length in (0, *lengths)]), periods),
    }
    has_any = np.any([np.zeros(len(columns)), *(rows.any(axis=0) for rows in arrays.values())], axis=0)
    zeros = pa.array(np.zeros(sum(lengths)))
    for place, name in enumerate(columns):
        table[name] = (
            pa.array(np.concatenate([rows[:, place] for rows in arrays.values()])) if has_any[place] else zeros
        )
    return pa.table(table)


def _coded(numbers: np.ndarray, words: Sequence[str]) -> pa.Array:
    return pa.DictionaryArray.from_arrays(numbers.astype(np.int32), pa.array(words, pa.string()))
