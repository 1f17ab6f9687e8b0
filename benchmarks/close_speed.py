"""A whole second-month `trueup close`, step by step, against DuckDB's bare load of the same files."""

import argparse
import tempfile
from pathlib import Path

import duckdb

import trueup
from benchmarks.timing import python, seconds
from warehouse import sql
from warehouse.book.folder import BookFolder

STEPS = ("ingest", "validate", "project", "value", "control", "publish")
FIRST = "2026-01"
SECOND = "2026-02"


def bare_load(feed: Path) -> None:
    with duckdb.connect(config=dict(sql.OFFLINE)) as db:
        db.execute("SET enable_progress_bar = false")
        for name in "inforce", "transactions":
            db.execute(f"CREATE TABLE {name} AS FROM read_csv({sql.file(feed / f'{name}.csv')})")


def archived_bytes(book: BookFolder) -> int:
    return sum(path.stat().st_size for path in book.archive.rglob("*.gz"))


def measure(policies: int) -> dict[str, float]:
    """The seconds of each step of a second close, and the figures that the table has beside them."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "book")
        options = ["--policies", str(policies), "--annuities", "0", "--months", "2", "--clean", "--no-close"]
        simulating, _ = python("-m", "trueup", "demo", folder, *options)
        _, first_peak = python("-m", "trueup", "-C", folder, "close", FIRST)

        book = BookFolder.at(folder)
        feed = folder / "feeds" / SECOND
        warehouse_before = book.warehouse.stat().st_size
        archive_before = archived_bytes(book)
        load_before = seconds(lambda: bare_load(feed), 3)
        whole, peak = python("-m", "trueup", "-C", folder, "close")
        load_after = seconds(lambda: bare_load(feed), 3)

        steps = trueup.open_book(folder).view("steps", SECOND)
        return dict(zip(steps["step"], steps["seconds"], strict=True)) | {
            "whole": whole,
            "peak": max(peak, first_peak),
            "bare": (load_before + load_after) / 2,
            "making": simulating,
            "warehouse": book.warehouse.stat().st_size - warehouse_before,
            "archive": (archived_bytes(book) - archive_before) / policies,
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", type=int, nargs="*", default=[100_000, 1_000_000, 10_000_000], help="policies")
    sizes = parser.parse_args().sizes
    measure(20)  # Sets Prefect up, and compiles.
    least = measure(20)
    closes = [measure(size) for size in sizes]
    start_up = least["whole"] - sum(least[step] for step in STEPS)
    rows = {
        **{f"`{step}`, s": [f"{close[step]:.1f}" for close in closes] for step in STEPS},
        "The whole command, s": [f"{close['whole']:.1f}" for close in closes],
        "Less start-up, s": [f"{close['whole'] - start_up:.1f}" for close in closes],
        "Bare load, s": [f"{close['bare']:.2f}" for close in closes],
        "Times the bare load": [f"{(close['whole'] - start_up) / close['bare']:.1f}" for close in closes],
        "Peak memory, GB": [f"{close['peak']:.2f}" for close in closes],
        "Warehouse growth, MB": [f"{close['warehouse'] / 1e6:.1f}" for close in closes],
        "Archive growth, bytes a policy-month": [f"{close['archive']:.0f}" for close in closes],
        "Simulating two months, s": [f"{close['making']:.0f}" for close in closes],
    }
    print(f"Start-up, as all but the steps of a close of 20 policies, is {start_up:.1f} s.\n")
    print(f"| Policies | {' | '.join(f'{size:,}' for size in sizes)} |\n|---|{'--:|' * len(sizes)}")
    for label, cells in rows.items():
        print(f"| {label} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
