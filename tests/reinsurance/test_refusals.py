"""A treaty or a ceded feed that would give a wrong number is refused in words, and nothing is published."""

import pytest
from pytest import approx

import trueup
from tests.reinsurance.test_accounting import DIRECT, YRT, scaled, term
from tests.support.books import append, close_directly, closed_periods, command, refusal, replace, write
from tests.support.ceding import TERM, alarms, book_of, treaty, write_year

pytestmark = pytest.mark.slow

CEDED = "feeds/2002/ceded.csv"


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"kind": "quota"}, "kind"),
        ({"share": 1.5}, "share"),
        ({"kind": "coinsurance", "retention": 5.0}, "a coinsurance treaty has no retention"),
        ({"retention": 5.0, "limit": 4.0}, "must be above retention"),
        ({"effective": "2001-01"}, 'effective must be a period, like "'),
        ({"recapture_payment": {"C": 1.0}}, "needs recaptured"),
        ({"opening": {"C": {"consideration": 1.0, "net_asset": 1.0}}}, "and not both"),
        ({"cohorts": ["D"]}, "names D, which no feed has"),
        ({"opening": {"D": {"net_asset": 1.0}}}, "has amounts for D, which it does not cover"),
        ({"opening": {"C": {"consideration": 1.0}}}, "has a consideration, and its effective is not 2001"),
        ({"kind": "modco"}, "treaty T has no row"),
        ({"net_gross_profits": True}, "which is for the FAS 97 basis"),
        ({"spread_recoveries": False}, "must spread its recoveries"),
        ({"cohorts": ["?"]}, "names ?, which no feed has"),
        ({"effective": "2002"}, "does not cover cohort C in this period"),
        ({"rate_table": "absent"}, "tables/absent.csv is missing"),
    ],
)
def test_terms_that_do_not_fit(tmp_path, keys, said):
    assert said in refusal(term(tmp_path, 1, **keys))


@pytest.mark.parametrize(
    ("file", "old", "new", "said"),
    [
        (CEDED, "45.0,40.0,C,T,2003\n", "", "has no row for 2003"),
        (CEDED, "35.0,30.0,C,T,2002\n", "", "has no row for 2002"),
        (CEDED, "45.0,40.0,C,T,2003\n75.0,70.0,C,T,2004\n", "", "has no row for 2003"),
        (CEDED, "C,T,2004\n", "C,T,2004\n1,1,C,T,2004\n", "appears once"),
        (CEDED, "C,T,2004\n", "C,T,2004\n1,1,C,T,2005\n", "has a row for 2005"),
        (CEDED, "C,T,2004\n", "C,T,2004\n26,20,C,T,2001\n", "2001 was closed with premiums of 25.00"),
        (CEDED, "C,T,2004", "C,U,2004", "treaty is a known one"),
        (CEDED, "C,T,2004", "D,T,2004", "no feed has a cohort D"),
        (CEDED, "45.0,", ",", "each cell is filled in"),
        ("book.toml", "'yrt'", "'coinsurance'", "kind was yrt and is now coinsurance"),
        ("book.toml", "'yrt'", "'yrt'\nmethod = 'standalone'", "method was net_cost and is now standalone"),
        ("book.toml", "'yrt'", "'yrt'\nrecaptured = '2001'", "for a period that is closed"),
        ("book.toml", "'yrt'", "'yrt'\nopening.C.net_asset = 5.0", "the opening of cohort C has changed"),
        ("book.toml", treaty(kind="yrt"), "", "treaty T no longer covers cohort C"),
    ],
)
def test_a_later_period_that_does_not_follow(tmp_path, file, old, new, said):
    close_directly(term(tmp_path, 2), "2001")
    replace(tmp_path / file, old, new)
    assert (said in refusal(tmp_path), closed_periods(tmp_path)) == (True, ["2001"])


def test_a_missing_ceded_file_is_not_taken_as_nothing_ceded(tmp_path):
    (term(tmp_path, 2) / CEDED).unlink()
    assert "cohort C, treaty T, has no row for 2002 to 2003" in refusal(tmp_path)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"kind": "yrt"}, "is new, and its effective is not 2002"),
        ({"kind": "coinsurance", "effective": "2002"}, "has no consideration"),
        ({"kind": "yrt", "effective": "2002"}, "Give its rate"),
    ],
)
def test_a_treaty_on_a_closed_cohort_says_how_it_begins(tmp_path, keys, said):
    close_directly(book_of(tmp_path, TERM.format(rate=0.0), DIRECT, years=1))
    append(tmp_path / "book.toml", treaty(**keys))
    assert said in refusal(write_year(tmp_path, 2, DIRECT, YRT))


def test_premiums_that_are_sent_as_outflows_are_refused(tmp_path):
    paid_out = {"T": scaled(YRT["T"], "premiums", -1)}
    assert "treaty T has premiums of -180.00" in refusal(term(tmp_path, 1, paid_out))


@pytest.mark.parametrize(
    ("values", "said"),
    [
        ("100,85", ["the same book and market values"]),
        ("85,100", ["was 85.0% of book value, and is 117.6%"]),
        ("100000,85000", ["book value was 100, and is 100,000"]),
        ("98,90", []),
    ],
)
def test_withheld_assets_that_are_stale_or_swapped_are_an_exception(tmp_path, values, said):
    write(tmp_path, {"book.toml": TERM.format(rate=0.0) + treaty(kind="modco", market_to_book=0.9)})
    for year, of_the_year in enumerate(["100,85", values], 1):
        write_year(tmp_path, year, DIRECT, YRT, withheld=f"cohort,treaty,book_value,market_value\nC,T,{of_the_year}\n")
    causes = [cause for cause in close_directly(tmp_path).view("causes").cause if "assets withheld" in cause]
    assert [words in cause for cause, words in zip(causes, said, strict=True)] == [True] * len(said)


@pytest.mark.parametrize("row", [",T,100,99", "C,,100,99", "C,T,,99", "C,T,100,"])
def test_withheld_assets_with_an_empty_cell_are_refused(tmp_path, row):
    term(tmp_path, 1, kind="modco")
    write(tmp_path, {"feeds/2001/withheld.csv": f"cohort,treaty,book_value,market_value\n{row}\n"})
    assert "each cell is filled in" in refusal(tmp_path)


def test_withheld_assets_may_be_sent_in_the_period_of_a_recapture_and_no_later(tmp_path):
    write(tmp_path, {"book.toml": TERM.format(rate=0.0) + treaty(kind="modco", recaptured="2002")})
    for year in 1, 2, 3:
        withheld = f"cohort,treaty,book_value,market_value\nC,T,100,{100 + year}\n"
        write_year(tmp_path, year, DIRECT, YRT if year < 3 else None, withheld=withheld)
    assert list(close_directly(tmp_path, "2002").view("reinsurance").withheld_derivative) == approx([1, 0])
    assert "Remove the rows of a treaty that has been recaptured" in refusal(tmp_path)


def test_more_than_the_whole_cannot_be_ceded(tmp_path):
    settings = TERM.format(rate=0.0) + treaty(kind="yrt", share=0.6) + treaty("U", kind="coinsurance", share=0.5)
    assert "cede 110%" in refusal(book_of(tmp_path, settings, DIRECT, {**YRT, "U": YRT["T"]}, 1))


def test_a_first_projection_that_ends_early_or_is_not_the_share_is_an_exception(tmp_path):
    short = {"T": {line: amounts[:3] for line, amounts in YRT["T"].items()}}
    said = " ".join(close_directly(term(tmp_path, 1, short, share=0.9)).view("causes").cause)
    assert "treaty T ends at 2003, and the cohort at 2004" in said
    assert "projects recoveries of 70.00, and its share of 0.9 gives 126.00" in said


def test_two_spellings_of_an_entity_are_refused(tmp_path):
    book_of(tmp_path, TERM.format(rate=0.0) + 'entity = "Life Co"\n[cohorts.D]\nentity = "lifeco"\n', DIRECT, years=1)
    for file in tmp_path.glob("feeds/2001/*.csv"):
        append(file, file.read_text().partition("\n")[2].replace(",C,", ",D,"))
    assert "there are 'Life Co' and 'lifeco'" in refusal(tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "said"), [("Life Co", "New Co", []), ("Other Co", "Life Co", ["cohort D was in Other Co"])]
)
def test_a_cohort_that_moves_to_another_entity_is_an_exception_and_a_new_name_is_not(tmp_path, old, new, said):
    book_of(tmp_path, TERM.format(rate=0.0) + 'entity = "Life Co"\n[cohorts.D]\nentity = "Other Co"\n', DIRECT, years=2)
    for file in tmp_path.glob("feeds/*/*.csv"):
        append(file, file.read_text().partition("\n")[2].replace(",C,", ",D,"))
    close_directly(tmp_path, "2001")
    replace(tmp_path / "book.toml", old, new)
    causes = [cause for cause in close_directly(tmp_path).view("causes").cause if "stays in its entity" in cause]
    assert [words in cause for cause, words in zip(causes, said, strict=True)] == [True] * len(said)


def test_a_restatement_lists_the_ceded_balances_that_it_changed(tmp_path, server):
    close_directly(term(tmp_path, 1))
    replace(tmp_path / "feeds/2001/ceded.csv", "25.0,20.0", "25.0,16.0")
    said = command("-C", tmp_path, "restate", "2001", "--reason", "A recovery was keyed wrongly").stdout
    # Of the 4 more that the treaty costs, three quarters is left to the later premiums.
    assert "Cost of reinsurance (LDTI) 0.00 (3.00) (3.00)" in " ".join(said.split())


def test_a_ceded_file_with_no_treaty_is_refused_unless_it_is_the_users_own(tmp_path):
    assert "ceded.csv is sent, and would not be read" in refusal(
        book_of(tmp_path, TERM.format(rate=0.0), DIRECT, YRT, 1)
    )
    book = close_directly(write(tmp_path, {"feeds/2001/ceded.csv": "reinsurer,amount\nSimulated Re,5\n"}))
    assert (len(alarms(book)), len(trueup.open_book(tmp_path).view("reinsurance"))) == (0, 0)
