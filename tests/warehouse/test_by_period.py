"""Cohorts' figures by period, from a long table to arrays and back."""

import numpy as np
import pyarrow as pa
import pytest

from transforms.errors import TrueupError
from transforms.periods import Period
from warehouse import by_period, sql
from warehouse.run import outputs
from warehouse.run.tables import Table

ROWS = """FROM (VALUES
    ('é', '2026-02', 5.0, 0, NULL), ('B', '2027-01', 2.0, 0, 0.0), ('B', '2026-12', NULL, 0, NULL),
    ('B', '2026-11', -1.0, 0, NULL)) AS rows(cohort, period, some, none, rate)"""


@pytest.fixture
def db():
    with sql.connect() as connection:
        yield connection


def test_rows_in_any_order_become_each_cohorts_periods_in_order(db, monkeypatch):
    monkeypatch.setattr(by_period, "_ROWS_AT_A_TIME", 3)
    arrays = by_period.read(db, ROWS.replace("some", "amount"), ["none", "amount"])
    assert {name: rows.tolist() for name, rows in arrays.items()} == {"B": [[0, -1], [0, 0], [0, 2]], "é": [[0, 5]]}
    assert arrays["another"].shape == (0, 2)


def test_a_rate_of_zero_is_not_an_empty_cell(db):
    rates = by_period.read(db, ROWS.replace("some", "amount"), ["rate"], empty=np.nan)
    np.testing.assert_array_equal(rates["B"][:, 0], [np.nan, np.nan, 0.0])


def test_arrays_become_a_row_for_each_period():
    arrays = {"A": np.array([[1.0, 0], [2.0, 0]]), "ended": np.zeros((0, 2)), "C": np.array([[3.0, 0]])}
    table = by_period.as_a_table(arrays, ["amount", "none"], Period.parse("2026-Q4", "quarterly"))
    rows = [tuple(row.values()) for row in table.to_pylist()]
    assert rows == [("A", "2026-Q4", 1, 0), ("A", "2027-Q1", 2, 0), ("C", "2026-Q4", 3, 0)]
    assert len(by_period.as_a_table({}, ["amount"], Period.parse("2026", "annual"))) == 0


@pytest.mark.parametrize("figure", [np.nan, np.inf])
def test_no_figure_that_is_not_finite_is_written(db, tmp_path, figure):
    with pytest.raises(TrueupError, match="units in starting_units is not a finite"):
        outputs.write_table(db, Table(tmp_path, "starting_units"), pa.table({"cohort": ["A"], "units": [figure]}))
    with pytest.raises(TrueupError, match="change in shock_slopes is not a finite"):
        outputs.write_rows(db, Table(tmp_path, "shock_slopes"), [{"cohort": "A", "shock": "", "change": [1, figure]}])


def test_minus_zero_is_written_as_zero_and_an_empty_cell_stays_empty(db, tmp_path):
    table = Table(tmp_path, "starting_units")
    outputs.write_rows(db, table, [{"cohort": "A", "units": -0.0}, {"cohort": None, "units": None}])
    assert db.execute(f"SELECT cohort, units::VARCHAR {table.query()}").fetchall() == [("A", "0.0"), (None, None)]
