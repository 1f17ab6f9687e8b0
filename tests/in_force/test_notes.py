"""The notes to a filing, for cohort feeds."""

from pytest import approx

from tests.support.books import close_directly
from tests.support.yearly import Cohort, level, yearly_book
from transforms.periods import Period
from trueup.pages.notes import notes
from warehouse.book.folder import BookFolder
from warehouse.store import database


def test_the_year_stands_beside_the_prior_year(tmp_path):
    """Year 2's benefits are 60 for an expected 40, and the ratio is 100%, so the liability is what is left to pay."""
    lines = {
        "gross_premiums": [300],
        "policy_benefits": [0, 40, 300 * 1.1**2 - 44],
        "in_force": level(3),
        "new_in_force": [1000],
    }
    cohort = Cohort(lines, 'contract = "traditional"', revised={2: {"policy_benefits": [0, 60, 297]}})
    close_directly(yearly_book(tmp_path, {"A": cohort}, years=2, bases=["ldti"], rate=0.1, current=0.1))
    with database.reading(BookFolder.at(tmp_path)) as db:
        tables = {table.name: table for table in notes(db, Period.parse("2002", "annual"), "ldti", "year", "book")}
    liability = tables["lfpb"]
    assert [column.title[:4] for column in liability.columns[1:]] == ["2002", "2001"]
    this_year, last_year = (column.key for column in liability.columns[1:])
    shown = {row["item"]: (row.get(this_year), row.get(last_year)) for row in liability.rows}
    assert shown["Gross premiums"] == approx((0, 300))
    assert shown["Interest expense"] == approx((30, 0))
    assert shown["Weighted-average duration, in years"] == approx((1, (40 / 1.1 + 2 * 319 / 1.21) / 300))
    (benefits,) = tables["actual_to_expected"].rows
    assert (benefits["actual"], benefits["expected"], benefits["ratio"]) == approx((60, 40, 1.5))
