"""A whole second-month `trueup close`, step by step, against DuckDB's bare load of the same files."""

import argparse
import tempfile
from pathlib import Path

import duckdb

from benchmarks.timing import python, seconds
from warehouse import sql
from warehouse.book.folder import BookFolder
from warehouse.store import views

STEPS = ("ingest", "validate", "project", "value", "control", "publish")
FIRST, SECOND = "2026-01", "2026-02"


def bare_load(feed: Path) -> None:
    with duckdb.connect(config=dict(sql.OFFLINE)) as db:
        db.execute("SET enable_progress_bar = false")
        for name in "inforce", "transactions":
            db.execute(f"CREATE TABLE {name} AS FROM read_csv({sql.file(feed / f'{name}.csv')})")


def stored(book: BookFolder) -> list[int]:
    return [book.warehouse.stat().st_size, sum(path.stat().st_size for path in book.archive.rglob("*.gz"))]


def measure(policies: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "book")
        making, _ = python(
            "-m",
            "trueup",
            "demo",
            folder,
            "--policies",
            policies,
            "--annuities",
            0,
            "--months",
            2,
            "--clean",
            "--no-close",
        )
        _, first_peak = python("-m", "trueup", "-C", folder, "close", FIRST)
        book, feed = BookFolder.at(folder), folder / "feeds" / SECOND
        before, loads = stored(book), [seconds(lambda: bare_load(feed), 3)]
        whole, peak = python("-m", "trueup", "-C", folder, "close")
        loads.append(seconds(lambda: bare_load(feed), 3))
        steps = dict(views.rows(book, f"SELECT step, seconds FROM steps WHERE period = '{SECOND}'"))
        grown = [now - was for now, was in zip(stored(book), before, strict=True)]
    figures = {"whole": whole, "peak": max(peak, first_peak), "bare": sum(loads) / 2, "making": making}
    return steps | figures | {"warehouse": grown[0], "archive": grown[1] / policies}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", type=int, nargs="*", default=[100_000, 1_000_000, 10_000_000], help="policies")
    sizes = parser.parse_args().sizes
    measure(20)  # Sets Prefect up, and compiles.
    least, found = measure(20), [measure(size) for size in sizes]
    start_up = least["whole"] - sum(least[step] for step in STEPS)
    rows = {
        **{f"`{step}`, s": [f"{own[step]:.1f}" for own in found] for step in STEPS},
        "The whole command, s": [f"{own['whole']:.1f}" for own in found],
        "Less start-up, s": [f"{own['whole'] - start_up:.1f}" for own in found],
        "Bare load, s": [f"{own['bare']:.2f}" for own in found],
        "Times the bare load": [f"{(own['whole'] - start_up) / own['bare']:.1f}" for own in found],
        "Peak memory, GB": [f"{own['peak']:.2f}" for own in found],
        "Warehouse growth, MB": [f"{own['warehouse'] / 1e6:.1f}" for own in found],
        "Archive growth, bytes a policy-month": [f"{own['archive']:.0f}" for own in found],
        "Simulating two months, s": [f"{own['making']:.0f}" for own in found],
    }
    print(f"Start-up, as all but the steps of a close of 20 policies, is {start_up:.1f} s.\n")
    print(f"| Policies | {' | '.join(f'{size:,}' for size in sizes)} |\n|---|{'--:|' * len(sizes)}")
    for label, cells in rows.items():
        print(f"| {label} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
