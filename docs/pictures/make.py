"""Make the tutorial's pictures, by doing what it says: python -m docs.pictures.make"""

import re
import subprocess
import sys
import tempfile
import threading
import time
from datetime import date
from pathlib import Path
from unittest.mock import patch

import uvicorn

from tests.support.browsing import Person, chromium
from trueup.review.app import create_app
from warehouse.book.folder import BookFolder

HERE = Path(__file__).parent
PORT = 8411


def picture(person: Person, name: str, height: int) -> None:
    person.page.wait_for_load_state()
    person.page.evaluate("scrollTo(0, 0)")
    person.page.screenshot(
        path=HERE / f"{name}.png", full_page=True, clip={"x": 0, "y": 0, "width": 1280, "height": height}
    )


def walk(folder: Path, preparer: Person, reviewer: Person) -> None:
    picture(preparer, "home", 800)
    preparer.follow("Upload the files of March 2026")
    preparer.upload(*sorted((folder / "to-upload/2026-03").iterdir()))
    preparer.press("Check the files")
    preparer.sees("How the files were read")
    picture(preparer, "checked", 620)
    preparer.press("Close March 2026")
    preparer.sees("Project", ".steps .running")
    picture(preparer, "closing", 340)
    preparer.sees("See the results")
    preparer.follow("See the results")
    preparer.page.locator("#exceptions td a[href^='/exceptions/']").first.click()
    picture(preparer, "exception", 760)

    preparer.follow("reviewed with them")
    preparer.fill("What happened", "The extract made these policies a year older at issue. A corrected file is coming.")
    preparer.page.get_by_label("To be settled as").select_option("to_be_corrected")
    preparer.press("Explain")
    reviewer.go("/")
    reviewer.follow("Approve 2 exceptions")
    reviewer.page.get_by_label("Tick all").check()
    reviewer.fill("What holds for all", "Agreed ten of the ages to their applications: the extract is wrong.")
    picture(reviewer, "queue", 800)
    reviewer.press("Approve")
    reviewer.sees("Done, with a record")

    preparer.navigate("Files and close")
    preparer.upload(folder / "corrected/2026-03/inforce.csv")
    preparer.fill("Why it is restated", "The extract had wrong issue ages, and has been sent again.")
    picture(preparer, "restate", 880)
    preparer.press("Restate March 2026")
    preparer.sees("See the results")
    preparer.follow("See the results")
    while (boxes := preparer.page.locator("#movements details[open]")).count():
        boxes.first.locator("textarea").fill("Equity markets and reported claims moved it, as the roll-forward shows.")
        with preparer.page.expect_navigation():
            boxes.first.get_by_role("button").click()
    preparer.fill("I certify", "Agreed the files to the source systems' totals.")
    preparer.press("Certify March 2026")
    preparer.sees("Ready to sign")

    reviewer.go("/")
    reviewer.follow("Sign off March 2026")
    reviewer.fill("What you reviewed", "Reviewed the movements, the restatement and each control.")
    reviewer.fill("Why you sign without", "The simulated book has no general ledger.")
    reviewer.press("Sign off March 2026")
    reviewer.sees("Signed off by reviewer")
    picture(reviewer, "signed", 860)
    reviewer.navigate("Close pack")
    pack = reviewer.download("Download the PDF")
    subprocess.run(["pdftoppm", "-png", "-r", "80", "-singlefile", pack, HERE / "pack"], check=True)


def main(folder: Path) -> None:
    made = subprocess.run(
        [sys.executable, "-m", "trueup", "demo", folder, "--tutorial"], stdout=subprocess.PIPE, text=True, check=True
    )
    passwords = dict(re.findall(r"^  (\w+)  (\w{20})$", made.stdout, re.MULTILINE))
    server = uvicorn.Server(uvicorn.Config(create_app(BookFolder.at(folder)), port=PORT, log_level="warning"))
    (thread := threading.Thread(target=server.run)).start()
    while thread.is_alive() and not server.started:
        time.sleep(0.1)
    try:
        # The checklist is shown as it would be on the first working day after the simulated month.
        with patch("trueup.pages.home.overview.today_in", lambda book: date(2026, 4, 1)), chromium() as browser:
            people = [
                Person(browser, f"http://127.0.0.1:{PORT}", name, passwords[name]) for name in ("preparer", "reviewer")
            ]
            walk(folder, *people)
    finally:
        server.should_exit = True
        thread.join()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch, "demo"))
