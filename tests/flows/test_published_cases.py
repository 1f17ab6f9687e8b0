import pandas as pd
import pytest

import trueup
from tests.support.books import case, command


@pytest.mark.parametrize("name", ["malerich-2008", "eckman-1990"])
def test_close_gives_every_published_figure(name, server, tmp_path):
    folder = case(name, tmp_path)
    assert command("-C", folder, "close").exit_code == 3
    expected = pd.read_csv(folder / "expected.csv", dtype=str, keep_default_na=False)
    views = {view: trueup.open_book(folder).view(view) for view in set(expected.view)}
    assert len(expected) > 20
    for row in expected.itertuples():
        view = views[row.view]
        rows = view[(view.period == row.period) & (view.cohort == row.cohort)]
        (found,) = (rows[rows.line == row.line] if row.line else rows)[row.column]
        assert found == (pytest.approx(float(row.value), abs=float(row.tolerance)) if row.tolerance else row.value), row
