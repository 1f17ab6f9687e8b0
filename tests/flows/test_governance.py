import pytest
from pytest import approx

import trueup
from tests.support.books import close_directly, command, figures, open_exceptions, replace
from tests.support.reviewing import PASSWORD, as_user, hidden, visitor
from warehouse.book.folder import BookFolder
from warehouse.store import accounts, runs

pytestmark = pytest.mark.slow

FILE = "assumptions/UL-CLASSIC.toml"


@pytest.fixture
def edited(january):
    for name, roles in ("author", ["preparer", "reviewer"]), ("reviewer", ["reviewer"]):
        accounts.add(BookFolder.at(january), name, roles, PASSWORD)
    replace(january / FILE, "mortality_multiplier = 1.0", "mortality_multiplier = 1.08")
    replace(january / FILE, "earned_rate = 0.053", "earned_rate = 0.052")
    return january


def propose(folder, *arguments, name="author"):
    return command(
        "-C", folder, "assumptions", "propose", "--reason", "A new study", "--user", name, *arguments, input=PASSWORD
    )


def test_an_approved_unlocking_passes_the_control(edited):
    assert "mortality_multiplier was 1.0 and is now 1.08" in propose(edited).stdout
    assert "a different person" in as_user(edited, "author", "assumptions", "approve", 1).stderr
    with runs.sole_closer(BookFolder.at(edited)):
        assert "A close is running" in as_user(edited, "reviewer", "assumptions", "approve", 1).stderr
    pages = visitor(edited, "reviewer")
    assert (
        pages.post("/assumptions/1/approve", data={**hidden(pages, "/assumptions/1"), "comment": "Agreed."}).status_code
        == 303
    )
    book = close_directly(edited)
    assert open_exceptions(book).empty

    of_the_cohort = "cohort == 'UL-CLASSIC-2008'"
    unlocking, (version,) = (
        book.view("unlocking", "2026-02").query(of_the_cohort),
        book.view("assumptions").itertuples(),
    )
    assert list(unlocking.change) == ["mortality_multiplier", "earned_rate", "(residual)"]
    booked = book.view("earnings", "2026-02").query(of_the_cohort).unlocking.item()
    assert (unlocking.alone.sum(), unlocking.in_order.sum(), version.impact) == (
        approx(booked),
        approx(booked),
        approx(booked, rel=0.03),
    )
    bridge = book.view("variances", "2026-02").query(of_the_cohort).set_index("line").amortization
    assert bridge["assumption_changes"] == approx(-version.impact, rel=0.05)
    assert command("-C", edited, "verify", "--reperform", "2026-02").exit_code == 0


def test_the_same_change_unapproved_does_not(edited):
    for arguments in ["assumptions", "diff"], ["check", "2026-02"]:
        assert "earned_rate was 0.053 and is now 0.052" in command("-C", edited, *arguments).stdout
    raised = open_exceptions(close_directly(edited, "2026-02"))
    assert list(raised.control) == ["marginal", "change"]


def test_a_proposal_waits_for_its_approval_and_its_period(server, edited, samples):
    right = trueup.open_book(samples["closed"]).view("balances").dac
    propose(edited, "--effective", "2026-03")
    assert "still waiting" in propose(edited).stderr
    assert "Version 1 of the assumptions is waiting" in command("-C", edited, "status").stdout
    book = close_directly(edited, "2026-02")
    assert list(book.view("balances").dac) == list(right[:10])

    as_user(edited, "reviewer", "assumptions", "approve", 1)
    before = figures(edited)
    command("-C", edited, "restate", "2026-02", "--reason", "nothing")
    assert figures(edited) == before, "a restatement does not backdate it"
    close_directly(edited)
    assert (open_exceptions(book).empty, list(book.view("balances").dac) == list(right)) == (True, False)


def test_a_rejected_version_is_not_used_and_an_edit_on_top_of_an_approved_one_is_raised(edited):
    assert "Only a preparer" in propose(edited, name="reviewer").stderr
    assert "2026-01 is closed" in propose(edited, "--effective", "2026-01").stderr
    propose(edited)
    as_user(edited, "reviewer", "assumptions", "reject", 1)
    book = close_directly(edited, "2026-02")
    assert (open_exceptions(book).empty, "earned_rate" in set(book.view("unlocking").change)) == (True, False)

    propose(edited)
    as_user(edited, "reviewer", "assumptions", "approve", 2)
    replace(edited / FILE, "1.08", "1.16")
    assert list(open_exceptions(close_directly(edited)).cause) == [
        "the mortality multiplier differs from the approved one",
        f"{FILE}: mortality_multiplier was 1.08 and is now 1.16",
    ]
