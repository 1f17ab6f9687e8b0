"""How long each review page takes on a large book, beside one bare query of the warehouse. Prints a Markdown table."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from fastapi.testclient import TestClient

from benchmarks.timing import seconds
from flows.closing import Closing
from transforms.periods import Period
from trueup.review.app import create_app
from trueup.review.guard import SESSION_COOKIE
from warehouse.book.folder import BookFolder
from warehouse.store import accounts, logins, views

COHORTS = 200
MONTHS = 36
FUTURE = 24


def large_book(folder: Path) -> BookFolder:
    """Simulated cohort feeds, whose projections wander enough to raise exceptions in every month."""
    (folder / "book.toml").write_text('name = "Simulated"\n[defaults]\nrate = 0.04\n')
    random = np.random.default_rng(1)
    first = Period.parse("2024-01", "monthly")
    periods = [str(first + n) for n in range(MONTHS + FUTURE)]
    for now, period in enumerate(periods[:MONTHS]):
        rows = pd.MultiIndex.from_product(
            [[f"C{n:03}" for n in range(COHORTS)], periods[now:]], names=["cohort", "period"]
        )
        flows = pd.DataFrame(
            {"mortality_charges": random.normal(1000, 10, len(rows)), "death_benefits": 300, "in_force": 1}, rows
        )
        actual = rows.get_level_values("period") == period
        (feed := folder / "feeds" / period).mkdir(parents=True)
        flows[actual].assign(deferrable_expenses=20_000 * (now == 0)).to_csv(feed / "actuals.csv")
        flows[~actual].to_csv(feed / "projection.csv")
    book = BookFolder.at(folder)
    for due in book.feed_periods():
        closing = Closing(book, due)
        closing.work_out()
        closing.publish()
    return book


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        book = large_book(Path(scratch))
        accounts.add(book, "reviewer", ["reviewer"], "a benchmark password")
        token = logins.start_session(book, accounts.users(book)[0])
        client = TestClient(create_app(book), base_url="http://127.0.0.1", cookies={SESSION_COOKIE: token})
        ((id, raised),) = views.rows(book, "SELECT max(id), count(*) FROM exceptions")
        bare = seconds(lambda: views.rows(book, "SELECT sum(dac) FROM balances"))
        print(f"{COHORTS} cohorts, {MONTHS} months, {raised:,} exceptions. A bare query takes {bare:.2f} s.\n")
        print("| Page | Seconds | Bare queries |\n|---|--:|--:|")
        pages = (
            "",
            "/balances/dac",
            "/cohort?name=C100",
            "/checks",
            "/journal",
            "/earnings",
            "/what-if",
            "/experience",
        )
        month = [f"/periods/2026-12{page}" for page in pages]
        for path in "/periods", *month, "/exceptions", f"/exceptions/{id}", "/assumptions", "/runs", "/audit":
            taken = seconds(lambda path=path: client.get(path).raise_for_status())  # type: ignore[misc]
            print(f"| `{path.replace(id, 'ID')}` | {taken:.2f} | {taken / bare:.1f} |")


if __name__ == "__main__":
    main()
