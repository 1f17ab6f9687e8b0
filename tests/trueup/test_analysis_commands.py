import re

import pandas as pd
import pytest
from pytest import approx

import trueup
from tests.support.books import ANNUAL, close_directly, command, refusal, write


def last_row(folder, *arguments):
    result = command("-C", folder, *arguments)
    assert result.exit_code == 0, result.output
    line = next(line for line in result.stdout.splitlines() if line.startswith("Total"))
    return [float(figure.replace(",", "").replace("(", "-").rstrip(")")) for figure in line.split()[1:]]


@pytest.mark.parametrize(
    ("shocks", "marginal", "exact"),
    [
        (["--defaults", "100", "--as", "variance"], -45, -45),
        (["--mortality", "10%"], -1_905, -1_888),
        (["--lapse", "50%", "--volume", "-3%", "--as", "variance"], 232, None),
        (["--expense", "518"], -76, None),
    ],
)
def test_what_if_gives_malerichs_examples(reviewable, shocks, marginal, exact):
    _, *found = last_row(reviewable, "what-if", "--cohort", "AS-EXPECTED", *shocks)
    assert found[0] == approx(marginal, abs=1)
    assert exact is None or found[1] == approx(exact, abs=1)


def test_what_if_warns_of_loss_recognition_and_refuses_what_it_cannot_answer(reviewable):
    assert "reaches loss recognition" in command("-C", reviewable, "what-if", "--mortality", "50%").stdout
    for arguments, told in [
        (["--lapse", "5"], "like 10%"),
        (["--defaults", "5"], "Name one cohort"),
        (["--mortality", "1%", "--full"], "Only a policy feed"),
    ]:
        assert told in command("-C", reviewable, "what-if", *arguments).stderr


@pytest.mark.parametrize(
    ("shock", "within"), [("--expense", 0.001), ("--defaults", 0.001), ("--lapse", 0.25), ("--mortality", 0.25)]
)
def test_a_full_projection_is_near_the_stored_answer(samples, shock, within):
    *_, exact, projected = last_row(samples["closed"], "what-if", shock, "10%", "--full", "--cohort", "UL-CLASSIC-2008")
    assert projected == approx(exact, rel=within, abs=1)


def test_earnings_to_date_add_up_the_periods(samples):
    earnings = trueup.open_book(samples["closed"]).view("earnings")
    assert last_row(samples["closed"], "earnings", "--span", "quarter")[-1] == approx(
        earnings.gaap_profit.sum(), abs=0.5
    )
    assert last_row(samples["closed"], "earnings", "--by", "cohort", "--period", "2026-02")[-1] == approx(
        earnings.query("period == '2026-02'").gaap_profit.sum(), abs=0.5
    )
    assert set(earnings["product"]) == {"FDA", "UL-CLASSIC", "UL-FLEX", "UL-SECURE"}
    assert list(earnings.query("period == '2026-02'").past_experience) == approx([0] * 5, abs=1e-4)


def test_experience_counts_the_feeds_own_deaths_and_lapses(samples):
    moves = pd.concat(pd.read_csv(samples["closed"] / f"feeds/2026-0{month}/transactions.csv") for month in (2, 3))
    study = trueup.open_book(samples["closed"]).view("experience")
    counts = study.groupby("decrement").actual_count.sum()
    assert (counts["deaths"], counts["lapses"]) == (
        (moves.type == "death").sum(),
        moves.type.isin(["lapse", "surrender"]).sum(),
    )
    annuities = sum(
        (pd.read_csv(samples["closed"] / f"feeds/2026-0{month}/inforce.csv")["product"] == "FDA").sum()
        for month in (1, 2)
    )
    assert study.query("product == 'FDA' and decrement == 'lapses'").expected_count.sum() == approx(
        annuities * (1 - 0.96 ** (1 / 12))
    )
    assert re.search(
        r"Lapses +FDA +02-05 +Count", command("-C", samples["closed"], "experience", "--by-duration").stdout
    )


HEADER = "cohort,period,policy_charges,deferrable_expenses,in_force\n"


def test_between_revaluations_the_balances_are_estimates_and_the_next_one_says_how_far_off(tmp_path):
    months = [f"2026-{month:02}" for month in range(1, 13)]
    files = {
        "book.toml": ANNUAL.replace('"annual"', '"monthly"\nrevalue = "quarterly"'),
        "feeds/2025-12/actuals.csv": HEADER + "A,2025-12,0,6000,100\n",
        "feeds/2025-12/projection.csv": HEADER + "".join(f"A,{month},1000,0,100\n" for month in months),
        "feeds/2026-01/actuals.csv": HEADER + "A,2026-01,1010,0,100\n",
        "feeds/2026-02/actuals.csv": HEADER + "A,2026-02,1000,0,90\n",
        "feeds/2026-03/actuals.csv": HEADER + "A,2026-03,900,0,90\n",
    }
    assert "projection.csv is missing" in refusal(write(tmp_path, files))
    revalued = {"feeds/2026-03/projection.csv": HEADER + "".join(f"A,{month},890,0,90\n" for month in months[3:])}
    book = close_directly(write(tmp_path, revalued))
    balances = book.view("balances")
    assert list(balances.estimated) == [False, True, True, False]
    assert list(book.view("marginal_control").outcome[1:3]) == ["estimate"] * 2

    # Average amortization is half of 1,010, and p is a twelfth of a half.
    january = book.view("rollforward", "2026-01").query("balance == 'dac'").set_index("item").amount
    assert (january["amortization"], january["true_up"]) == approx((-505, 10 * 0.5 / 12), abs=0.005)
    assert balances.dac[2] == approx(6000 * 9000 / (2010 + 9000))
    (off,) = book.view("revaluations").itertuples()
    assert (off.period, off.difference) == ("2026-03", approx(6000 * (8010 / (2910 + 8010) - 8100 / (2910 + 8100))))
