"""Searching, sorting, assigning, and acting on several exceptions at once."""

import re
import shutil

import pytest

import trueup
from tests.support.books import close_directly, write
from tests.support.reviewing import add_users, downloaded, logged, send, text_of, visitor

pytestmark = pytest.mark.slow

SETTINGS = 'name = "Test"\nfrequency = "annual"\ntiming = "end"\n[defaults]\nrate = 0.0\n[control]\nmateriality = {}\n'
COHORTS = {"North": 300, "east_side": 100, "West": 200}


@pytest.fixture(scope="module")
def three(tmp_path_factory):
    """Each cohort's future charges rise for no declared reason, by its own amount."""
    header = "cohort,period,mortality_charges,deferrable_expenses,in_force\n"
    files = {"book.toml": SETTINGS.format(75)}
    for year in 2020, 2021:
        actuals = [f"{name},{year},1000,{2000 * (year == 2020)},1\n" for name in COHORTS]
        future = [
            f"{name},{later},{1000 + more * (year == 2021)},0,1\n"
            for name, more in COHORTS.items()
            for later in range(year + 1, 2024)
        ]
        files[f"feeds/{year}/actuals.csv"] = header + "".join(actuals)
        files[f"feeds/{year}/projection.csv"] = header + "".join(future)
    close_directly(folder := write(tmp_path_factory.mktemp("queue"), files))
    return add_users(folder, governed=True)


@pytest.fixture
def folder(three, tmp_path):
    return shutil.copytree(three, tmp_path / "book")


QUEUE = "/exceptions?control=marginal"


def cohorts(client, query=""):
    return [row["cohort"] for row in downloaded(client, f"{QUEUE}&{query}", "exceptions")]


def ticks(client):
    """By cohort."""
    return dict(zip(cohorts(client), re.findall(r'name="chosen" value="([^"]+)"', client.get(QUEUE).text), strict=True))


def act(client, action, chosen, comment="The same reason holds for each.", **fields):
    return send(client, QUEUE, "/exceptions", action=action, chosen=list(chosen), comment=comment, **fields)


def statuses(folder):
    return dict(trueup.open_book(folder).view("exceptions").query("control == 'marginal'")[["cohort", "status"]].values)


def test_it_sorts_searches_and_is_filtered_by_owner(folder):
    client = visitor(folder, "preparer")
    assert cohorts(client) == ["North", "West", "east_side"]
    assert cohorts(client, "sort=cohort") == ["east_side", "North", "West"]
    assert cohorts(client, "sort=-amount") == ["east_side", "West", "North"]
    assert [cohorts(client, f"search={sought}") for sought in ("EAST_side", "n%25h", "'")] == [["east_side"], [], []]
    act(client, "assign", [ticks(client)["West"]], to="both")
    act(client, "explain", [ticks(client)["North"]], "A tariff was raised this year.", settled_as="valid")
    assert (cohorts(client, "owner=both"), cohorts(client, "search=tariff")) == (["West"], ["North"])
    assert act(client, "assign", [ticks(client)["West"]], to="auditor").status_code == 403


def test_an_exception_is_titled_by_its_cause(folder):
    id = ticks(client := visitor(folder, "preparer"))["West"].split()[0]
    title = re.search("<h1>(.*)</h1>", client.get(f"/exceptions/{id}").text)[1]
    assert ("mortality charges" in title, id in title) == (True, False)


def test_several_are_taken_together_each_with_its_own_record_and_the_reviewers_evidence(folder):
    preparer, reviewer = visitor(folder, "preparer"), visitor(folder, "reviewer")
    assert act(preparer, "explain", ticks(preparer).values(), settled_as="valid").status_code == 303
    chosen = [ticks(reviewer)[name] for name in ("North", "West")]
    act(reviewer, "approve", chosen, "Agreed both to the tariff.", files={"files": ("tariff.txt", b"The tariff")})
    assert statuses(folder) == {"North": "approved", "West": "approved", "east_side": "explained"}
    approvals = logged(folder, "approve")
    assert [(said["seen"]["cohort"], said["together"]) for said in approvals] == [("North", 2), ("West", 2)]
    (link,) = re.findall(r'"(/attachments/[^"]+)"', preparer.get(f"/exceptions/{approvals[1]['id']}").text)
    assert preparer.get(link).content == b"The tariff"


def test_one_that_may_not_be_approved_or_has_changed_stops_them_all(folder):
    preparer, both, reviewer = (visitor(folder, name) for name in ("preparer", "both", "reviewer"))
    act(preparer, "explain", ticks(preparer).values(), settled_as="valid")
    stale = ticks(reviewer)
    act(both, "explain", [ticks(both)["West"]], "There is more to say of this one.", settled_as="valid")
    assert "in West: both explained this" in text_of(act(both, "approve", ticks(both).values(), "I agreed all three."))
    assert "has changed since" in act(reviewer, "approve", stale.values(), "I agreed all three.").text
    assert (
        act(reviewer, "approve", [tick.split()[0] for tick in stale.values()], "I agreed all three.").status_code == 403
    )
    assert set(statuses(folder).values()) == {"explained"}


def test_misstatements_that_are_material_only_together_need_a_second_reviewer(folder):
    """DAC is 2,000 x the share of profits still to come: 2,200 / 4,200 and 2,400 / 4,400, where a half was due."""
    preparer, reviewer = visitor(folder, "preparer"), visitor(folder, "reviewer")
    small = [ticks(preparer)[name] for name in ("east_side", "West")]
    assert act(preparer, "explain", small, settled_as="uncorrected", amount="500").status_code == 403
    act(preparer, "explain", small, settled_as="uncorrected")
    amounts = sorted(abs(said["misstatement"]) for said in logged(folder, "explain"))
    assert amounts == pytest.approx([2000 * 2200 / 4200 - 1000, 2000 * 2400 / 4400 - 1000], abs=0.01)
    answer = act(
        reviewer,
        "approve",
        [ticks(reviewer)[name] for name in ("east_side", "West")],
        "These are too small to restate.",
    )
    assert (len(logged(folder, "endorse")), logged(folder, "approve")) == (2, [])
    assert "second reviewer" in reviewer.get(answer.headers["location"]).text
