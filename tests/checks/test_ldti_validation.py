"""What a book with the LDTI basis refuses, and what its further controls raise."""

import pytest
from pytest import approx

from tests.support.books import ANNUAL, append, close_directly, open_exceptions, refusal, replace, write

SETTINGS = (
    ANNUAL.replace("[defaults]", 'bases = ["fas97", "ldti"]\n[defaults]') + '[cohorts.T]\ncontract = "traditional"\n'
)
HEADER = "cohort,period,gross_premiums,policy_benefits,policy_charges,deferrable_expenses,in_force\n"
CURVE = "curve,term,rate\ncurrent,1,0.1\n"
BOOK = {
    "book.toml": SETTINGS,
    "feeds/2020/actuals.csv": HEADER + "T,2020,1000,100,0,0,10\nU,2020,0,0,500,400,10\n",
    "feeds/2020/projection.csv": HEADER
    + "".join(f"T,{year},0,300,0,0,10\nU,{year},0,0,500,0,10\n" for year in (2021, 2022, 2023)),
    "feeds/2020/curves.csv": CURVE,
}


def next_year(folder, benefits=(300, 300)):
    rows = "".join(
        f"T,{year},0,{paid},0,0,10\nU,{year},0,0,500,0,10\n" for year, paid in zip((2022, 2023), benefits, strict=True)
    )
    actuals = HEADER + "T,2021,0,300,0,0,10\nU,2021,0,0,500,0,10\n"
    return write(
        folder,
        {"feeds/2021/actuals.csv": actuals, "feeds/2021/projection.csv": HEADER + rows, "feeds/2021/curves.csv": CURVE},
    )


@pytest.mark.parametrize(
    ("file", "old", "new", "said"),
    [
        ("book.toml", '["fas97", "ldti"]', '["fas97"]', 'cohort T is traditional, which needs "ldti" in bases'),
        ("book.toml", 'contract = "traditional"', "", "cohort T has gross_premiums"),
        ("book.toml", "[cohorts.T]", '[cohorts.T]\ncurve = "curent"', "Did you mean current?"),
        ("feeds/2020/actuals.csv", "T,2020,1000,100,0", "T,2020,1000,100,7", "cohort T has policy_charges"),
        ("feeds/2020/actuals.csv", "400,10", "400,0", "cohort U has in_force only in the projection"),
        ("feeds/2020/actuals.csv", "T,2020,1000", "T,2020,0", "cohort T has neither"),
        ("feeds/2020/curves.csv", "0.1", "4.5", "Write 4.5% as 0.045"),
        ("feeds/2020/opening.csv", None, "cohort,lfpb\nU,5\n", "has lfpb, and is not traditional"),
        ("feeds/2020/opening.csv", None, "cohort,dac\nT,5\n", "has neither lfpb nor accumulated gross_premiums"),
    ],
)
def test_what_does_not_fit_is_refused(tmp_path, file, old, new, said):
    write(tmp_path, BOOK)
    replace(tmp_path / file, old, new) if old else write(tmp_path, {file: new})
    assert said in refusal(tmp_path)


def test_a_traditional_cohort_is_on_ldti_alone_and_its_elections_are_locked(tmp_path):
    book = close_directly(write(tmp_path, BOOK))
    balances = book.view("balances").set_index(["cohort", "basis"])
    assert list(balances.index) == [("U", "fas97"), ("T", "ldti"), ("U", "ldti")]
    assert balances.discount_rate_effect["T", "ldti"] == approx(300 * (1 / 1.1 + 1 / 1.21 + 1 / 1.331) - 900)
    assert open_exceptions(book).empty
    replace(next_year(tmp_path) / "book.toml", "[defaults]", '[defaults]\nconstant_level_on = "policies"')
    assert "was first closed on face_amount" in refusal(tmp_path)


def test_the_base_of_deferred_profit_is_locked(tmp_path):
    close_directly(write(tmp_path, BOOK | {"book.toml": SETTINGS.replace("traditional", "limited_payment")}))
    append(next_year(tmp_path) / "book.toml", 'deferred_profit_on = "benefits"')
    assert "deferred_profit_on = benefits, which is not as at its first close" in refusal(tmp_path)


def test_a_carryover_that_can_not_stand_and_deferrals_with_no_units_are_raised(tmp_path):
    write(tmp_path, BOOK | {"feeds/2020/opening.csv": "cohort,lfpb\nT,5000\n"})
    replace(tmp_path / "feeds/2020/actuals.csv", "T,2020,1000", "T,2020,0")
    append(tmp_path / "book.toml", '[cohorts.U]\nconstant_level_on = "policies"')
    causes = " ".join(open_exceptions(close_directly(tmp_path)).cause)
    for told in "LFPB opens 4,000 below what was carried over", "limited_payment", "cohort U has no policies":
        assert told in causes


def test_benefits_that_move_in_time_are_caught_at_current_rates(tmp_path):
    raised = open_exceptions(close_directly(next_year(write(tmp_path, BOOK), (100, 500))))
    assert list(zip(raised.control, raised.amount, strict=True)) == [
        ("current_rates", approx(200 / 1.21 - 200 / 1.1, abs=0.01))
    ]


def test_a_missing_current_curve_and_a_booked_liability_that_differs_are_raised(tmp_path):
    write(tmp_path, BOOK | {"feeds/2020/booked.csv": "cohort,basis,lfpb,dac\nT,ldti,950,0\nU,ldti,,300\n"})
    (tmp_path / "feeds/2020/curves.csv").unlink()
    causes = list(open_exceptions(close_directly(tmp_path)).cause)
    assert ["LFPB: 950.00 against 900.00" in causes[0], "no curve named current" in causes[-1]] == [True] * len(causes)


def test_a_book_that_takes_up_ldti_later_can_bring_its_own_balances(tmp_path):
    files = {
        name: "".join(line for line in text.splitlines(True) if not line.startswith("T,"))
        for name, text in BOOK.items()
    }
    fas97 = close_directly(write(tmp_path, files | {"book.toml": ANNUAL, "feeds/2020/curves.csv": "our own notes"}))
    assert "ignored 'gross_premiums', 'policy_benefits'" in fas97.view("readings").how[0]
    for path in (next_year(tmp_path) / "feeds/2021").glob("[ap]*.csv"):
        path.write_text("".join(line for line in path.read_text().splitlines(True) if not line.startswith("T,")))
    book = close_directly(
        write(tmp_path, {"book.toml": SETTINGS, "feeds/2021/opening.csv": "cohort,dac,sia\nU,270,30\n"})
    )
    found = book.view("balances", "2021").set_index("basis")
    assert (found.dac["fas97"], found.dac["ldti"], found.sia["ldti"]) == approx((200, 180, 20))
    assert list(book.view("marginal_control", "2021").outcome) == ["pass", "baseline"]
