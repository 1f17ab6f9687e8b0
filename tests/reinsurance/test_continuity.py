"""The estimate and the valuation share the code that takes a treaty or VOBA through a period."""

from dataclasses import replace
from unittest.mock import patch

import pytest

from tests.reinsurance.test_voba import BLOCK
from tests.support.books import close_directly, open_exceptions
from tests.support.ceding import UNIVERSAL_LIFE, book_of, treaty
from transforms.reinsurance.cession import Cession
from transforms.voba.balance import Voba


@pytest.mark.slow
def test_a_change_in_that_code_is_flagged_though_no_opening_moves(tmp_path):
    settings = UNIVERSAL_LIFE.format(rate=0.05) + treaty(kind="yrt", opening={"C": {"net_asset": 0.0}})
    ceded = {"T": {"premiums": [5.0, 6, 7, 8], "recoveries": [1.0, 3, 5, 7]}}
    lines = BLOCK | {"death_benefits": [2.0, 6, 10, 14]}
    book_of(tmp_path, settings, lines, ceded, years=3, opening="cohort,voba\nC,100\n")
    assert list(open_exceptions(close_directly(tmp_path, "2002")).cause) == []

    def without_interest(right):
        return lambda held, interest, *rest: right(held, replace(interest, rate=0.0), *rest)

    with (
        patch.object(Cession, "a_period_on", without_interest(Cession.a_period_on)),
        patch.object(Voba, "a_period_on", without_interest(Voba.a_period_on)),
    ):
        book = close_directly(tmp_path)
    flagged = open_exceptions(book).query("control == 'continuity'")
    details = book.view("cause_items").merge(flagged[["id", "basis"]], on="id")
    assert {(row.basis, row.detail.split()[0]) for row in details.itertuples()} == {
        ("fas97", "trial_ceded"),
        ("fas97", "trial_voba"),
        ("ldti", "trial_ceded"),
    }
