import pytest

from tests.support.books import ANNUAL, close_directly, open_exceptions, refusal, write

HEADER = "cohort,period,policy_charges,deferrable_expenses,in_force\n"
BOOK = {
    "book.toml": ANNUAL,
    "feeds/2020/actuals.csv": HEADER + "A,2019,10,20,100\nA,2020,10,0,100\n",
    "feeds/2020/projection.csv": HEADER + "A,2021,10,0,100\nA,2022,10,0,0\n",
    "feeds/2021/actuals.csv": HEADER + "A,2021,10,0,100\n",
    "feeds/2021/projection.csv": HEADER + "A,2022,10,0,0\n",
}


@pytest.mark.parametrize(
    ("file", "text", "told"),
    [
        ("2020/actuals.csv", HEADER + "A,2017,1,1,1\nA,2020,1,1,1\n", "cohort A has no row for 2018 to 2019"),
        ("2020/actuals.csv", HEADER + "A,2020,1,1,1\nA,2020,1,1,1\n", "line 3: cohort A, period 2020"),
        ("2020/actuals.csv", HEADER + "A,2020,1,1,1\nA,2021,1,1,1\n", "period 2021 is later than this one"),
        ("2020/actuals.csv", HEADER + "A,2020,,1,1\n", "line 2: cohort A, period 2020: policy_charges is empty"),
        ("2020/actuals.csv", HEADER + "A,2020-06,1,1,1\n", "Write a period like 2026"),
        ("2020/actuals.csv", "cohort,period,death_benefit\nA,2020,1\n", "Did you mean death_benefits?"),
        ("2020/actuals.csv", "cohort,period,earned_rate\nA,2020,4.5\n", "Write 4.5% as 0.045"),
        ("2020/actuals.csv", HEADER + "A,2020,1,-9,1\n", "lifetime deferrable_expenses are not negative"),
        ("2020/projection.csv", HEADER + "A,2022,1,1,1\n", "cohort A has no row for 2021"),
        ("2020/projection.csv", HEADER + "A,2021,1,1,1\nB,2021,1,1,1\n", "cohort B has no row for 2020"),
        ("2020/projection.csv", HEADER + "A,2171,1,1,1\n", "ends within 150 years"),
        ("2020/opening.csv", "cohort,policy_charges\nA,5\n", "also has history"),
        ("2020/booked.csv", "cohort,basis,dac\nAA,fas97,5\n", "no feed has a cohort AA. Did you mean A?"),
        ("2020/bokked.csv", "cohort,basis,dac\nA,fas97,5\n", "Did you mean booked.csv"),
        ("2020/changes.csv", "cohort,change,kind,approval\nA,x,whim,m\n", "kind is whim"),
        ("2021/actuals.csv", HEADER + "A,2020,1,1,1\nA,2021,1,1,1\n", "period 2020 is before this one"),
        ("2021/actuals.csv", HEADER, "cohort A has no row for 2021"),
        ("2021/projection.csv", HEADER + "A,2021,1,1,1\nA,2022,1,1,1\n", "period 2021 is not after 2021"),
    ],
)
def test_a_faulty_cohort_feed_is_refused(tmp_path, file, text, told):
    assert told in refusal(write(tmp_path, BOOK | {f"feeds/{file}": text}))


def test_a_first_close_of_nothing_is_refused(tmp_path):
    empty = dict.fromkeys(["feeds/2020/actuals.csv", "feeds/2020/projection.csv"], HEADER)
    assert "the book has a cohort" in refusal(write(tmp_path, BOOK | empty))


def test_a_cohort_needs_a_rate(tmp_path):
    assert "cohort A has none" in refusal(write(tmp_path, BOOK | {"book.toml": ANNUAL.replace("rate = 0.0", "")}))


def test_an_opening_row_gives_the_same_balances_as_the_history_it_stands_for(tmp_path):
    settings = {"book.toml": ANNUAL.replace("0.0", "0.1")}
    opening = {
        "feeds/2020/actuals.csv": HEADER + "A,2020,10,0,100\n",
        "feeds/2020/opening.csv": "cohort,policy_charges,deferrable_expenses\nA,10,22\n",
    }
    dac = 22 * 1.1 * (10 / 1.1 + 10 / 1.21) / (21 + 10 / 1.1 + 10 / 1.21)
    for name, files in ("history", settings), ("opening", settings | opening):
        assert list(close_directly(write(tmp_path / name, BOOK | files), "2020").view("balances").dac) == pytest.approx(
            [dac]
        )


def test_the_rate_is_locked_at_the_first_close_and_a_change_is_reported(tmp_path):
    close_directly(write(tmp_path, BOOK), "2020")
    book = close_directly(write(tmp_path, {"book.toml": ANNUAL.replace("0.0", "0.08")}))
    assert list(book.view("balances").dac) == [10, 5]
    assert list(open_exceptions(book).cause) == [
        "book.toml: defaults.rate was 0.0 and is now 0.08; the rate locked at its first close still holds for 1 cohort"
    ]


def test_a_cohort_that_has_run_off_may_leave_the_feed(tmp_path):
    later = {
        "feeds/2022/actuals.csv": HEADER + "A,2022,10,0,0\n",
        "feeds/2022/projection.csv": HEADER,
        "feeds/2023/actuals.csv": HEADER + "B,2023,10,5,0\n",
        "feeds/2023/projection.csv": HEADER,
    }
    book = close_directly(write(tmp_path, BOOK | later))
    assert list(book.view("balances").dac) == [10, 5, 0, 0, 0]
    assert open_exceptions(book).empty


def test_names_stay_text_in_awkward_folders(tmp_path):
    name = 'O\'Neil""; DROP TABLE x; --{0}%s'
    files = {file: text.replace("\nA,", f'\n"{name}",') for file, text in BOOK.items()}
    book = close_directly(write(tmp_path / "it's [a] $HOME ${x} year=1 *#", files))
    assert set(book.view("balances").cohort) == {name.replace('""', '"')}
