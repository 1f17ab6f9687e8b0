"""The examples of ASU 2018-12, through `trueup close`. Tolerances are those of the standard's own rounding."""

import pytest
from pytest import approx

import trueup
from tests.support.asu import ADDITIONAL, PRINTED_TERM, asu_book, term
from tests.support.books import command

pytestmark = pytest.mark.slow

_CLOSED = {}


@pytest.fixture
def book(server, tmp_path_factory):
    if not _CLOSED:
        folder = asu_book(tmp_path_factory.mktemp("asu"))
        assert command("-C", folder, "close").exit_code == 3, "the examples change assumptions with no approval"
        _CLOSED["book"] = trueup.open_book(folder)
    return _CLOSED["book"]


def items(book, cohort, year, balance, view="rollforward", key="balance"):
    rows = book.view(view, str(2000 + year)).query(f"cohort == @cohort and {key} == @balance")
    return dict(zip(rows["item"], rows["amount"], strict=True))


def row(book, cohort, year, view="balances"):
    return book.view(view, str(2000 + year)).set_index("cohort").loc[cohort]


def test_dac_is_that_of_944_30_55_7(book):
    printed = [(0, 80, 0, -16, 64), (64, 10, -17, -19, 38), (38, 0, 0, -20, 18), (18, 0, 0, -12, 6), (6, 0, 0, -6, 0)]
    for year, figures in enumerate(printed, 1):
        moved = items(book, "DAC", year, "dac")
        found = [moved[item] for item in ("opening", "deferrals", "experience_adjustment", "amortization", "closing")]
        assert found == approx(figures, abs=1)
    assert row(book, "DAC", 2).dac == approx(74 * 3 / 4 * 0.7)


def test_the_additional_liability_is_that_of_944_40_55_14(book):
    first, second = row(book, "ADDITIONAL", 1), items(book, "ADDITIONAL", 2, "mr")
    assert (first.benefit_ratio, row(book, "ADDITIONAL", 2).benefit_ratio) == approx((0.058914, 0.056972), abs=1e-6)
    assert (first.mr, second["closing"]) == approx((ADDITIONAL.printed_end_liability[0], 111.89), abs=0.03)
    # The printed true-up of 1.82 has a year's interest of 0.13 in it.
    assert (second["remeasurement"], second["interest"]) == approx((-1.82 + 0.13, 4.09 - 0.13), abs=0.03)
    assert second["opening"] + second["remeasurement"] + second["accrual"] == approx(107.94, abs=0.03)


def test_the_rebuilt_flows_are_the_printed_ones():
    for column, heavy in ("orig", []), ("y6", [6]), ("y9_prior", [6, 7, 8]), ("y9", range(6, 21)):
        assert [flows["policy_benefits"] for flows in term(heavy)] == approx(
            list(PRINTED_TERM[f"ben_{column}"]), abs=0.1
        )
        assert [flows["gross_premiums"] for flows in term(heavy)] == approx(
            list(PRINTED_TERM[f"prem_{column}"]), abs=0.1
        )


def test_future_policy_benefits_are_those_of_944_40_55_29h(book):
    ratios = [100 * row(book, "TERM", year).net_premium_ratio for year in (1, 6, 8, 9)]
    assert ratios == approx([71.1, 71.8, 73.3, 81.8], abs=0.1)
    assert row(book, "TERM", 1).lfpb == approx(155.4, abs=0.1)
    for year, printed in (6, (530.1, 16.4, 545.7)), (9, (542.9, 287.4, 815.4)):
        moved = items(book, "TERM", year, "lfpb")
        assert (moved["opening"], moved["remeasurement"], moved["closing"]) == approx(printed, abs=0.1)
    tenth = row(book, "TERM", 10)
    current = row(book, "TERM", 10, "future_benefits").current_lfpb
    assert (tenth.lfpb, current, tenth.discount_rate_effect) == approx((786.3, 696.2, -90.1), abs=0.1)
    journal = book.view("journal", "2010").query("cohort == 'TERM' and account == 'Other comprehensive income'")
    assert float(journal.credit.sum()) == approx(90.1, abs=0.1)


def test_a_carried_over_liability_is_that_of_944_40_55_29p(book):
    fourth, sixth = items(book, "CARRYOVER", 4, "lfpb"), items(book, "CARRYOVER", 6, "lfpb")
    assert (fourth["opening"], fourth["closing"]) == approx((387.6, 473.0), abs=0.1)
    assert [100 * row(book, "CARRYOVER", year).net_premium_ratio for year in (4, 6)] == approx([72.0, 85.0], abs=0.1)
    assert (sixth["opening"], sixth["remeasurement"]) == approx((537.9, 108.0), abs=0.1)
    sides = [
        items(book, "CARRYOVER", 6, side, "disclosures", "disclosure") for side in ("future_benefits", "net_premiums")
    ]
    assert [side["opening"] for side in sides] == approx([3475.4, 2937.5], abs=0.1)
    assert [side["variances"] for side in sides] == approx([630.0, 522.0], abs=0.1)
    assert [side["closing"] for side in sides] == approx([3828.5, 3132.7], abs=0.1)


def test_the_control_flags_just_the_years_whose_assumptions_changed(book):
    flagged = book.view("exceptions").query("control in ('marginal', 'run_off') and status == 'open'")
    assert sorted(zip(flagged.period, flagged.cohort, flagged.control, strict=True)) == [
        ("2002", "ADDITIONAL", "marginal"),
        ("2002", "DAC", "run_off"),
        ("2006", "CARRYOVER", "marginal"),
        ("2009", "TERM", "marginal"),
    ]


def test_the_disclosures_tie_to_the_journal_and_every_report_is_made(book):
    shown = command("-C", book.path, "disclosures", "--by", "cohort").stdout
    unposted = [line.split()[2:] for line in shown.splitlines() if line.startswith("Not posted")]
    assert len(unposted) == 3 and {cell for line in unposted for cell in line} == {"0"}
    for arguments in ["earnings"], ["what-if"], ["report", "2010"], ["verify", "--reperform", "2010"]:
        assert command("-C", book.path, *arguments).exit_code == 0
