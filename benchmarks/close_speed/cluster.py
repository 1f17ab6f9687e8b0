"""A million policies and 20,000 variable annuities, closed in one process and on two Dask workers.

It fails unless every result of both months is the same to the last bit.
"""

from pathlib import Path

import duckdb
from distributed import LocalCluster

from benchmarks.close_speed.closing import FIRST, SECOND, bench, parser, show
from warehouse.book.folder import BookFolder


def _results(book: Path) -> dict[tuple[str, str], str]:
    """The hash of each result's file."""
    with duckdb.connect(BookFolder.at(book).warehouse, read_only=True) as db:
        files = db.execute("SELECT period, name, sha256 FROM stored.files WHERE role = 'result'").fetchall()
    return {(period, name): digest for period, name, digest in files}


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--policies", type=int, default=1_000_000)
    arguments.add_argument("--annuities", type=int, default=20_000)
    options = arguments.parse_args()
    columns = {}
    results = []
    with (
        bench(options) as on,
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
    ):
        book = on.simulated(options.policies, options.annuities)
        first = on.ours.folder / "first"
        second = on.ours.folder / "second"
        for heading, where in {"One process": (), "Two workers": ("--scheduler", cluster.scheduler_address)}.items():
            on.ours.close(book, FIRST, first, *where)
            columns[heading] = on.ours.close(first, SECOND, second, *where)
            results.append(_results(second))
    show(columns)
    alone, shared = results
    if differing := sorted(key for key in alone | shared if alone.get(key) != shared.get(key)):
        raise SystemExit(f"These results differ: {differing}")
    print(f"\nAll {len(alone)} results are identical.")


if __name__ == "__main__":
    main()
