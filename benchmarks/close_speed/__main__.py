"""A whole second-month `trueup close`, step by step, against DuckDB's bare load of the same files."""

from pathlib import Path

import duckdb

from benchmarks.close_speed.closing import SECOND, bench, parser, show
from benchmarks.timing import seconds
from warehouse import sql
from warehouse.book.folder import BookFolder


def bare_load(feed: Path) -> None:
    with duckdb.connect(config=dict(sql.OFFLINE)) as db:
        db.execute("SET enable_progress_bar = false")
        for name in "inforce", "transactions":
            db.execute(f"CREATE TABLE {name} AS FROM read_csv({sql.file(feed / f'{name}.csv')})")


def archived_bytes(book: Path) -> int:
    return sum(path.stat().st_size for path in BookFolder.at(book).archive.rglob("*.gz"))


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("sizes", type=int, nargs="*", default=[1_000_000, 10_000_000], help="policies")
    options = arguments.parse_args()
    columns = {}
    more: dict[str, list[str]] = {"Bare load, s": [], "Times the bare load": [], "Archive, bytes a policy-month": []}
    with bench(options) as on:
        for size in options.sizes:
            book = on.simulated(size, 0)
            feed = book / "feeds" / SECOND
            before = seconds(lambda: bare_load(feed), 3)  # noqa: B023
            closes = on.closes(book, is_compared=size == options.sizes[0])
            bare = (before + seconds(lambda: bare_load(feed), 3)) / 2  # noqa: B023
            archived = archived_bytes(on.ours.folder / "second") - archived_bytes(on.ours.folder / "first")
            for name, heading in {"second": f"{size:,} policies", "theirs": "The other release"}.items():
                if name in closes:
                    columns[heading] = closes[name]
                    cells = (
                        f"{bare:.2f}",
                        f"{closes[name].seconds / bare:.1f}",
                        f"{archived / size:.0f}" * (name == "second"),
                    )
                    for row, cell in zip(more.values(), cells, strict=True):
                        row.append(cell)
        print(f"Start-up, as all but the steps of a close of 20 policies, is {on.ours.start_up:.1f} s.\n")
    show(columns, more)


if __name__ == "__main__":
    main()
