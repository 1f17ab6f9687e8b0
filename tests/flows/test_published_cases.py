import pandas as pd
import pytest

import trueup
from tests.support.books import case, close_directly, command


@pytest.mark.parametrize("name", ["malerich-2008", pytest.param("eckman-1990", marks=pytest.mark.slow)])
def test_close_gives_every_published_figure(name, server, tmp_path):
    folder = case(name, tmp_path)
    if name == "eckman-1990":  # Each of its twenty years would take a second longer through Prefect.
        close_directly(folder, sorted(path.name for path in (folder / "feeds").iterdir())[-3])
    assert command("-C", folder, "close").exit_code == (0 if name == "eckman-1990" else 3)
    expected = pd.read_csv(folder / "expected.csv", dtype=str, keep_default_na=False)
    views = {view: trueup.open_book(folder).view(view) for view in set(expected.view)}
    assert len(expected) > 20
    for row in expected.itertuples():
        view = views[row.view]
        rows = view[(view.period == row.period) & (view.cohort == row.cohort)]
        (found,) = (rows[rows.line == row.line] if row.line else rows)[row.column]
        assert found == (pytest.approx(float(row.value), abs=float(row.tolerance)) if row.tolerance else row.value), row
    if name == "eckman-1990":
        holds_table_g1(trueup.open_book(folder).view("earnings_by_source").query("cohort == 'BASE'"))


def holds_table_g1(found):
    totals = [0, 0, -124, 1481, -1588, -2167, -2217, -2265, -2312, -2358, -1238, -1336, -1429, -1516, -1598, -1674,
              -1744, -1810, -1871, -1928]  # fmt: skip
    sources = found[["mortality", "withdrawal", "expense", "interest", "other", "unlocking"]].to_numpy() / 1000
    assert list(sources.sum(axis=1)) == pytest.approx(totals, abs=1)
    assert [*sources[2], *sources[3]] == pytest.approx([-124, 0, 0, 0, 0, 0, -132, 1613, 0, 0, 0, 0], abs=1)
