"""Pages that once said two things, or the wrong thing."""

import re
from urllib.parse import quote

import pytest

import trueup
from checks.figures import money
from tests.support.reviewing import AWKWARD, add_users, downloaded, text_of, visitor


def test_earnings_has_one_mortality_in_its_chart_and_its_table(closed):
    page = visitor(add_users(closed), "auditor").get("/periods/2026-03/earnings")
    totals = trueup.open_book(closed).view("earnings_by_source", "2026-03").sum(numeric_only=True)
    chart = re.search("<svg.*?</svg>", page.text, re.DOTALL)[0]
    bars = re.findall(r"<text[^>]*>([^<]*)</text>", chart)
    assert dict(zip(bars[::2], bars[1::2], strict=True))["Mortality"] == money(totals.mortality)
    assert page.text.count(">Mortality</th>") == 1
    assert money(abs(totals.gaap_profit)) in re.search(r'class="verdict plain"><h2>(.*?)</h2>', page.text)[1]


def test_the_journals_net_column_is_the_move_in_the_balance(flagged):
    rows = {row["account"]: row for row in downloaded(visitor(flagged, "auditor"), "/periods/2008/journal", "accounts")}
    dac = trueup.open_book(flagged).view("balances").groupby("period").dac.sum()
    assert float(rows["DAC"]["net"]) == pytest.approx(dac["2008"] - dac["2007"], abs=0.1)


def test_what_if_asks_whether_ten_is_an_amount_or_a_percentage(flagged):
    client = visitor(flagged, "auditor")

    def direct(query):
        (row,) = downloaded(client, f"/periods/2008/what-if?cohort=AS-EXPECTED&{query}", "what_if")
        return float(row["direct"])

    for unclear in "mortality=10&mortality_unit=", "mortality=10%25&mortality_unit=amount":
        asked = client.get(f"/periods/2008/what-if?{unclear}")
        assert ("is 10 a percentage or an amount?" in asked.text, 'id="what_if"' in asked.text) == (True, False)
    future = (
        trueup.open_book(flagged)
        .view("positions", "2008")
        .query("cohort == 'AS-EXPECTED' and line == 'death_benefits'")
    )
    assert direct("mortality=10&mortality_unit=percent") == pytest.approx(-0.1 * future.present.iloc[0])
    assert direct("mortality=1,000&mortality_unit=amount") == pytest.approx(-1000)
    assert direct("mortality=10") == pytest.approx(-10), "a released address keeps its meaning"


def test_no_chart_says_within_over_a_breach(flagged):
    page = text_of(visitor(flagged, "auditor").get(f"/periods/2008/cohort?name={quote(AWKWARD, safe='')}"))
    assert ("within its threshold" in page, "Deviation, beyond its threshold in 1 period" in page) == (False, True)
