"""Every kind of page, in a real browser: axe-core's rules, a narrow screen, and the words that it shows."""

import os
import re
import shutil
from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe

import trueup
from tests.support.books import close_directly, command, editing, restate_directly
from tests.support.browsing import Person, serving
from tests.support.reviewing import PASSWORD, add_users
from trueup.review.app import ROUTERS
from trueup.sample.treaties import add_treaties
from trueup.sample.writing import cohort_sizes, plant_error, write_book

pytestmark = pytest.mark.slow

NOT_PAGES = re.compile(r"/login/|/progress$|/download$|\{ending\}|/attachments/|/assumptions/file")


@pytest.fixture
def busy(tmp_path):
    """Both bases, annuities and treaties; a restated month with open exceptions; and a month whose close will fail."""
    write_book(folder := tmp_path / "book", cohort_sizes(800), months=3, seed=7, annuities=20)
    add_treaties(folder)
    march = shutil.move(folder / "feeds/2026-03", tmp_path / "march")
    plant_error(folder)
    close_directly(folder)
    restate_directly(folder, "2026-02")
    with editing(shutil.move(march, folder / "feeds/2026-03") / "inforce.csv") as rows:
        rows.frame.loc[4, "issue_date"] = "soon"
    return add_users(folder, governed=True)


def test_no_page_has_a_serious_fault_overflows_a_phone_or_heads_a_column_with_its_raw_name(browser, busy, tmp_path):
    book = trueup.open_book(busy)
    raised = book.view("review_item_parts").query("status == 'open' and control == 'marginal'").iloc[0]
    month = "/periods/2026-02"
    faults = {}
    visited = set()

    def look(person, path=None):
        page = person.page
        assert not path or person.go(path).status in (200, 404), path
        address = page.url.removeprefix(person.address)
        visited.add(address.partition("?")[0])
        if pictures := os.environ.get("TRUEUP_PICTURES"):
            page.screenshot(
                path=Path(pictures, re.sub(r"\W+", "_", f"{len(faults):02}{address}")[:60] + ".png"), full_page=True
            )
        page.evaluate("document.querySelectorAll('details').forEach(details => details.open = true)")
        found = [
            text
            for text in page.locator("th, h1, h2, option, nav a").all_text_contents()
            if re.search(r"[a-z]_[a-z]+(?![\w.])", text)
        ]
        for width in 1280, 390:
            page.set_viewport_size({"width": width, "height": 800})
            violations = Axe().run(page).response["violations"]
            found += [
                (width, v["id"], v["nodes"][0]["html"]) for v in violations if v["impact"] in ("serious", "critical")
            ]
            found += [(width, "overflows")] * (page.evaluate("document.documentElement.scrollWidth") > width)
        if pictures:
            page.screenshot(path=Path(pictures, f"narrow{len(faults):02}.png"))
        page.set_viewport_size({"width": 1280, "height": 800})
        if page.locator("nav").count() and "nowhere" not in address and address != "/account":
            found += ["the navigation does not show the place"] * (page.locator("nav [aria-current]").count() != 1)
        faults[f"{len(faults)} {address}"] = found

    with serving(busy) as server:
        both = Person(browser, server.address, "both", PASSWORD)
        both.go("/periods/2026-03/files")
        both.press("Close March 2026")
        look(both)
        both.sees("failed")
        look(both)
        both.press("Check the files")
        both.sees("can't be closed")
        look(both)
        look(both, "/assumptions/new?edit=assumptions/FDA.toml")
        text = both.page.get_by_label("assumptions/FDA.toml")
        text.fill(re.sub(r"expense_per_policy = \S+", "expense_per_policy = 99.0", text.input_value()))
        both.fill("Why", "The expense study of this year found more.")
        both.press("Propose")
        both.sees("Assumptions, version 1")
        look(both)
        pages = ["", "/files", "/restatement", "/balances/dac", "/checks", "/journal", "/disclosures?basis=ldti"]
        pages += [
            "/reinsurance",
            "/earnings",
            "/experience",
            "/what-if",
            "/what-if?mortality=10&mortality_unit=",
            "/pack",
        ]
        pages += ["/cohort?name=UL-SECURE-2012", "/cohort?name=VA-PROTECT-2023", "/policy?id=P00000001"]
        pages += ["/line?cohort=UL-SECURE-2012&name=mortality_charges", "/file?name=feeds/2026-02/inforce.csv"]
        for path in "/", "/periods", *(month + page for page in pages), "/exceptions?status=all", "/nowhere":
            look(both, path)
        for path in f"/exceptions/{raised.id}", f"/exceptions/{raised['item']}", "/assumptions", "/timetable":
            look(both, path)
        for path in "/audit", "/access", "/account", "/runs":
            look(both, path)
        both.follow("Check")
        look(both)
        admin = Person(browser, server.address, "admin", PASSWORD)
        for path in "/users", "/users/preparer", "/login":
            look(admin, path)
        admin.page.goto(Path(command("-C", busy, "report", "2026-02").stdout.splitlines()[0]).as_uri())
        look(admin)

    assert {page: found for page, found in faults.items() if found} == {}
    routes = [route for router in ROUTERS for route in router.routes if "GET" in route.methods]
    unseen = [route.path for route in routes if not any(map(route.path_regex.match, visited))]
    assert [path for path in unseen if not NOT_PAGES.search(path)] == []
