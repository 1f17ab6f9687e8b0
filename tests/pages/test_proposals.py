"""Proposing on the pages has the effect of editing the folder and proposing with the command."""

import re
import shutil

import pytest

import trueup
from tests.support.books import close_directly, command, open_exceptions
from tests.support.reviewing import PASSWORD, add_users, as_user, do_jobs, downloaded, send, text_of, visitor

pytestmark = pytest.mark.slow

FILE = "assumptions/FDA.toml"
WHY = "The expense study of this year found more."


def dearer(folder, name=FILE, expense=99.0):
    return re.sub(r"expense_per_policy = \S+", f"expense_per_policy = {expense}", (folder / name).read_text())


def propose(folder, effective="2026-02", **files):
    answer = send(visitor(folder, "preparer"), "/", "/assumptions/new", files=files, effective=effective, comment=WHY)
    assert answer.status_code == 303, answer.text
    return do_jobs(folder)


def decide(folder, number, action, name="reviewer"):
    return send(visitor(folder, name), "/", f"/assumptions/{number}/{action}", comment="Agreed it to the study.")


@pytest.mark.parametrize("governed", [False, True])
def test_it_closes_as_the_commands_proposal_does_and_leaves_a_rejected_one_behind(january, tmp_path, governed):
    by_hand = shutil.copytree(add_users(january, governed), tmp_path / "by hand")
    new = dearer(january)
    (by_hand / FILE).write_text(new)
    command("-C", by_hand, "assumptions", "propose", "--reason", WHY, "--user", "preparer", input=PASSWORD)
    as_user(by_hand, "reviewer", "assumptions", "approve", "1", comment="Agreed it to the study.")

    propose(january, assumptions=("UL-FLEX.toml", dearer(january, "assumptions/UL-FLEX.toml")))
    decide(january, 1, "reject")
    job = propose(january, assumptions=("fda.toml", new), files=("study.txt", b"The study"))
    reviewer = visitor(january, "reviewer")
    assert "Version 2 of the assumptions is waiting" in reviewer.get("/").text
    page = reviewer.get(f"/jobs/{job.id}", follow_redirects=True).text
    assert reviewer.get(re.search(r'"(/attachments/[^"]+)"', page)[1]).content == b"The study"
    assert [decide(january, 2, "approve", name).status_code for name in ("auditor", "preparer", "reviewer")] == [
        403,
        403,
        303,
    ]

    ours, theirs = close_directly(january), close_directly(by_hand)
    assert ours.view("assumptions").impact[1] == theirs.view("assumptions").impact[0] != 0
    assert list(ours.view("balances").dac) == list(theirs.view("balances").dac)
    assert "change" not in set(open_exceptions(ours).control)


def test_a_file_that_cannot_be_read_changes_nothing_and_comes_back_to_be_mended(january):
    before = (add_users(january) / FILE).read_bytes()
    job = propose(january, assumptions=("FDA.toml", dearer(january).replace("expense_per_policy", "expense_per_polcy")))
    assert (job.state, "Did you mean expense_per_policy" in job.error) == ("failed", True)
    assert ((january / FILE).read_bytes(), len(trueup.open_book(january).view("assumptions"))) == (before, 0)
    again = visitor(january, "preparer").get(f"/assumptions/new?again={job.id}").text
    assert ("expense_per_polcy" in again, WHY in again) == (True, True)


def test_an_operators_edit_is_neither_overwritten_nor_carried_along(january):
    (add_users(january) / FILE).write_text(edited := dearer(january, expense=77.0))
    job = propose(january, assumptions=("UL-FLEX.toml", dearer(january, "assumptions/UL-FLEX.toml")))
    assert ("edits that no one has proposed" in job.error, (january / FILE).read_text()) == (True, edited)


def test_settings_reach_the_folder_only_while_approved_and_never_the_operators_keys(flagged):
    old = (add_users(flagged, governed=True) / "book.toml").read_text()
    for key, settings in {
        "feeds_folder": f'feeds_folder = "/"\n{old}',
        "notify": f'{old}\n[notify]\nurls_from = "HOME"',
    }.items():
        assert f"Only the operator changes {key}" in propose(flagged, "2009", settings=("book.toml", settings)).error
    refused = send(
        visitor(flagged, "preparer"),
        "/",
        "/assumptions/new",
        files={"tables": ("../server.toml", b"x")},
        effective="2009",
        comment=WHY,
    )
    assert (refused.status_code, list(flagged.rglob("server.toml"))) == (400, [])
    new = f"{old}\n[control]\nmateriality = 5\n"
    assert propose(flagged, "2009", settings=("mine.toml", new)).state == "completed"
    in_the_folder = [(flagged / "book.toml").read_text()]
    for action in "approve", "reject":
        decide(flagged, 1, action)
        in_the_folder.append((flagged / "book.toml").read_text())
    assert in_the_folder == [old, new, old]


def test_a_rejected_version_that_was_built_on_a_withdrawn_one_is_not_used(january, closed_as_it_was):
    propose(add_users(january), assumptions=("FDA.toml", dearer(january)))
    decide(january, 1, "approve")
    propose(january, assumptions=("FDA.toml", dearer(january, expense=500.0)))
    assert [decide(january, number, "reject").status_code for number in (2, 1)] == [303, 303]
    assert list(close_directly(january).view("balances").dac) == closed_as_it_was


@pytest.fixture
def closed_as_it_was(samples):
    return list(trueup.open_book(samples["closed"]).view("balances").dac)


def test_proposed_settings_never_overwrite_an_edit_of_the_operators(flagged):
    old = (add_users(flagged, governed=True) / "book.toml").read_text()
    (flagged / "book.toml").write_text(f"{old}\n[control]\nthreshold_amount = 2\n")
    job = propose(flagged, "2009", settings=("book.toml", f"{old}\n[control]\nmateriality = 5\n"))
    assert "no one has proposed, in book.toml" in job.error


def test_a_new_governed_book_is_led_to_its_first_settings_before_its_first_close(unclosed):
    client = visitor(add_users(unclosed, governed=True), "preparer")
    files = "/periods/2026-01/files"
    home = text_of(client.get("/"))
    assert ("Propose the settings for the first close" in home, "Close January 2026" in home) == (True, False)
    assert "no settings have been approved" in send(client, files, "/periods/2026-01/jobs/close").text
    send(client, files, "/periods/2026-01/jobs/check")
    do_jobs(unclosed)
    assert "has good files, and can't be closed yet" in text_of(client.get(files))

    propose(unclosed, effective="2026-01")
    listed = [row["difference"] for row in downloaded(client, "/assumptions/1", "differences")]
    assert [row for row in listed if row.startswith("book.toml: name is ")] and not [r for r in listed if " was " in r]
    assert "Propose the settings" not in client.get("/").text
    decide(unclosed, 1, "approve")
    assert "Close January 2026" in text_of(client.get("/"))


def test_a_new_section_for_a_file_is_listed_by_what_it_sets(flagged):
    new = (add_users(flagged, governed=True) / "book.toml").read_text() + '\n[files.actuals]\ndelimiter = ","\n'
    propose(flagged, effective="2009", settings=("book.toml", new))
    (row,) = downloaded(visitor(flagged, "reviewer"), "/assumptions/1", "differences")
    assert row["difference"] == "book.toml: files.actuals.delimiter was not set and is now ','"
