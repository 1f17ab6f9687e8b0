"""The second close of variable annuities on 400 scenarios: real-world ones, and risk-neutral for their guarantees."""

from pathlib import Path

import duckdb

from benchmarks.close_speed.closing import SECOND, bench, parser, show
from warehouse.book.folder import BookFolder


def _balances(book: Path) -> dict[tuple[str, str], tuple[float, ...]]:
    with duckdb.connect(BookFolder.at(book).warehouse, read_only=True) as db:
        query = """
            SELECT cohort, basis, dac, mr, balances.mrb, coalesce(standard_error, 0)
            FROM balances LEFT JOIN market_risk_benefits USING (period, cohort) WHERE period = ?"""
        return {(cohort, basis): tuple(rest) for cohort, basis, *rest in db.execute(query, [SECOND]).fetchall()}


def _compare(ours: Path, theirs: Path) -> None:
    other = _balances(theirs)
    print("\n| Ours less theirs | DAC | MR | MRB | The MRB's standard error |\n|---|--:|--:|--:|--:|")
    for key, (*balances, error) in sorted(_balances(ours).items()):
        if error:
            gaps = [amount - other_amount for amount, other_amount in zip(balances, other[key], strict=False)]
            print(f"| {', '.join(key)} | {' | '.join(f'{amount:,.2f}' for amount in (*gaps, error))} |")


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("sizes", type=int, nargs="*", default=[20_000, 200_000], help="contracts")
    options = arguments.parse_args()
    columns = {}
    with bench(options) as on:
        for size in options.sizes:
            closes = on.closes(on.simulated(20, size), is_compared=size == options.sizes[0])
            columns[f"{size:,} contracts"] = closes["second"]
            print(f"The first close of {size:,} peaks at {closes['first'].ran.peak:.2f} GB.")
            if "theirs" in closes:
                columns["The other release"] = closes["theirs"]
                print(
                    f"The other release takes {closes['theirs'].seconds / closes['second'].seconds:.2f} times as long."
                )
                _compare(on.ours.folder / "second", on.ours.folder / "theirs")
    print()
    show(columns)


if __name__ == "__main__":
    main()
