"""How long each page takes on a book of many cohorts, and on one of many policies, beside one bare query.

It prints Markdown tables. A folder may be named to keep the books in, and they are then made only once.
"""

import gc
import statistics
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from fastapi.testclient import TestClient

from benchmarks.timing import seconds
from flows.closing import Closing
from transforms.periods import Period
from trueup.reports import write_pack
from trueup.review import tracing
from trueup.review.app import create_app
from trueup.review.guard import SESSION_COOKIE
from trueup.sample.writing import cohort_sizes, write_book
from warehouse.book.folder import BookFolder
from warehouse.store import accounts, closes, logins, views

COHORTS = 2_000
MONTHS = 12
FUTURE = 240
POLICIES = 1_000_000

SECONDS_TO_READ_A_PAGE = 3


def write_cohorts(folder: Path, months: int = MONTHS, future: int = FUTURE) -> None:
    """Simulated cohort feeds on both bases. Each month, a tenth of the projections move enough to raise exceptions."""
    (folder / "feeds").mkdir(parents=True)
    (folder / "book.toml").write_text('name = "Simulated"\nbases = ["fas97", "ldti"]\n[defaults]\nrate = 0.04\n')
    random = np.random.default_rng(1)
    first = Period.parse("2026-01", "monthly")
    periods = [str(first + n) for n in range(months + future)]
    charges = np.full(COHORTS, 1000.0)
    for now, period in enumerate(periods[:months]):
        cohorts = [f"C{n:04}" for n in range(COHORTS)]
        rows = pd.MultiIndex.from_product([cohorts, periods[now:]], names=["cohort", "period"])
        charges += random.normal(0, 200, COHORTS).clip(-50, 200) * (random.random(COHORTS) < 0.1)
        lines = {"mortality_charges": charges.round(2).repeat(len(periods) - now), "death_benefits": 300, "in_force": 1}
        flows = pd.DataFrame(lines, rows)
        actual = rows.get_level_values("period") == period
        (feed := folder / "feeds" / period).mkdir()
        flows[actual].assign(deferrable_expenses=20_000 * (now == 0)).to_csv(feed / "actuals.csv")
        flows[~actual].to_csv(feed / "projection.csv")


def closed(folder: Path) -> BookFolder:
    book = BookFolder.at(folder)
    for due in closes.unclosed(book):
        closing = Closing(book, due)
        closing.work_out()
        closing.publish()
    write_pack(book, str(max(closes.published(book))))
    if not accounts.users(book):
        accounts.add(book, "both", ["preparer", "reviewer"], "a benchmark password")
    return book


def time_pages(book: BookFolder, paths: Iterable[str]) -> None:
    """As a server has it once it has started, with time between pages for a person to read them."""
    token = logins.start_session(book, accounts.users(book)[0])
    client = TestClient(create_app(book), base_url="http://127.0.0.1", cookies={SESSION_COOKIE: token})
    tracing.warm_up(book)
    bare = seconds(lambda: views.rows(book, "SELECT sum(dac) FROM balances"))
    print(
        f"A bare query takes {bare:.3f} s.\n\n| Page | First, "
        "seconds | Median of five | Bare queries |\n|---|--:|--:|--:|"
    )
    for path in paths:
        times = []
        for _ in range(5):
            start = time.perf_counter()
            client.get(path).raise_for_status()
            times.append(time.perf_counter() - start)
        median = statistics.median(times)
        print(f"| `{path}` | {times[0]:.2f} | {median:.2f} | {median / bare:.0f} |", flush=True)
        time.sleep(SECONDS_TO_READ_A_PAGE * path.endswith("what-if"))


def main(folder: Path) -> None:
    gc.set_threshold(200_000)  # As the command that serves the pages does.
    if not (folder / "cohorts").exists():
        write_cohorts(folder / "cohorts")
    book = closed(folder / "cohorts")
    ((id, raised),) = views.rows(book, "SELECT max(id), count(*) FROM exceptions")
    print(f"{COHORTS:,} cohorts on both bases, {MONTHS} months, {raised:,} exceptions.")
    pages = ["", "/files", "/balances/dac", "/cohort?name=C1000", "/line?cohort=C1000&name=death_benefits", "/checks"]
    pages += ["/journal", "/earnings", "/earnings?by=cohort", "/disclosures?basis=ldti", "/experience", "/pack"]
    pages += ["/what-if", "/what-if?mortality=10%25", "/what-if?lapse=10%25"]
    month = [f"/periods/2026-12{page}" for page in pages]
    queue = ["/exceptions", "/exceptions?search=c10&sort=cohort", f"/exceptions/{id}"]
    time_pages(book, ["/", "/periods", *month, *queue, "/assumptions", "/runs", "/audit"])

    if not (folder / "policies").exists():
        write_book(folder / "policies", cohort_sizes(POLICIES), months=2, seed=1)
    book = closed(folder / "policies")
    print(f"\n{POLICIES:,} policies.")
    pages = [f"/policy?id=P{number:08}" for number in (POLICIES // 2, 17)]
    pages.append("/line?cohort=UL-SECURE-2012&name=policy_charges")
    time_pages(book, ["/", *(f"/periods/2026-02{page}" for page in pages)])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))
