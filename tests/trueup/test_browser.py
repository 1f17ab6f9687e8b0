import pytest
from playwright.sync_api import expect

import trueup
from tests.support.browsing import Person, serving
from tests.support.reviewing import AWKWARD, PASSWORD


@pytest.fixture
def address(flagged):
    with serving(flagged) as server:
        yield server.address


def test_two_users_take_an_exception_from_log_in_to_sign_off(browser, address, flagged, tmp_path):
    complaints = []

    def log_in(name):
        page = Person(browser, address, name, PASSWORD, complaints, path="/periods/2008").page
        expect(page.get_by_role("heading", name="Not ready to sign")).to_be_visible()
        expect(page.locator("#cohorts")).to_contain_text(AWKWARD)
        page.get_by_role("link", name="present value of death benefits").click()
        return page

    def say(page, comment, button, status):
        page.locator("#discussion textarea, #sign textarea").fill(comment)
        page.get_by_role("button", name=button).click()
        expect(page.locator(".verdict")).to_contain_text(status)

    preparer = log_in("preparer")
    expect(preparer.locator("svg.waterfall")).to_be_visible()
    say(preparer, "<script>alert(3)</script> A new study.", "Explain", "Explained")
    reviewer = log_in("reviewer")
    expect(reviewer.locator("#discussion")).to_contain_text("<script>alert(3)</script> A new study.")
    say(reviewer, "Attach the study.", "Send back", "Returned")

    (tmp_path / "study.html").write_text("<script>alert(4)</script>")
    preparer.reload()
    preparer.get_by_label("Evidence").set_input_files(tmp_path / "study.html")
    say(preparer, "Here it is.", "Explain", "Explained")
    reviewer.reload()
    with reviewer.expect_download() as download:
        reviewer.get_by_role("link", name="study.html").click()
    assert download.value.path().read_text() == "<script>alert(4)</script>"
    say(reviewer, "The study supports 10%.", "Approve", "Approved")

    for period in "2007", "2008":
        reviewer.goto(f"{address}/periods/{period}")
        say(reviewer, "Balances and controls reviewed.", "Sign off", "Signed off by reviewer")
    actions = ["explain", "reject", "explain", "approve", "signoff", "signoff"]
    assert (list(trueup.open_book(flagged).view("reviews").action), complaints) == (actions, [])
    assert "Signed off by reviewer" in (flagged / "reports/2008-v1.html").read_text()
