"""The options and output that the scenario commands have in common."""

import csv
import json
import math
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from transforms.periods import PERIODS_A_YEAR, Frequency
from trueup.cli.terminal import closed_period, current_book, plain, say, show, table
from trueup.pages.tables import Column, Kind, Table, words

if TYPE_CHECKING:
    from transforms.scenarios.sets import Scenarios
    from trueup.analysis.studying import Studied, Usual

Command = TypeVar("Command", bound=Callable[..., None])
FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON, at full precision.")
seed = click.option("--seed", type=click.IntRange(min=0), default=1, show_default=True)


class Number(click.FloatRange):
    """Click's own range lets nan through."""

    def _describe_range(self) -> str:
        return "" if self.min is None else super()._describe_range()

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        return number if math.isfinite(number) else self.fail(f"{value} is not a number.", param, ctx)


def frequency(
    default: str = "annual, or monthly beyond 121 periods; with a book, its own",
) -> Callable[[Command], Command]:
    return click.option(
        "--frequency", type=click.Choice(list(PERIODS_A_YEAR)), help=f"Of numbered periods.  [default: {default}]"
    )


def of_a_book(command: Command) -> Command:
    command = click.option("--period", help="The book's closed period.  [default: the latest]")(command)
    return click.option("--cohort", "cohorts", multiple=True, help="A cohort of the book. Repeat it for more.")(command)


def without_a_book(**given: object) -> None:
    for name, value in given.items():
        if value not in (None, ()):
            option = f"--{name.replace('_', '-')}"
            raise click.UsageError(f"{option} is for a book's own cohorts, so it can't go with these files.")


def study(period: str | None, cohorts: Sequence[str], otherwise: "Usual" = "all") -> AbstractContextManager["Studied"]:
    from trueup.analysis.studying import studying

    book = current_book()
    return studying(book, closed_period(book, period), cohorts, otherwise)


def given_or_own(book: "Studied", rates: Path | None, steps: Frequency | None, kind: str = "real_world") -> "Scenarios":
    from trueup.analysis.study_files import read_scenarios

    period = book.workspace.period
    click.echo(plain(f"{period}: {', '.join(book.cohorts)}"), err=True)
    return read_scenarios(rates, steps or period.frequency, period) if rates else book.scenarios(kind)


def print_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from trueup.exporting import csv_cell

    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(map(csv_cell, row) for row in rows)


def report(title: str, figures: Mapping[str, Any], in_json: bool, kinds: Mapping[str, Kind] = {}) -> None:
    """The figures, and then a table of any that are lists. Each is in cents unless `kinds` says otherwise."""
    if in_json:
        click.echo(json.dumps(figures, indent=2, allow_nan=False))
        return
    single = [
        [words(name).replace("Cte", "CTE"), Column(name, kinds.get(name, "cents")).shown(figures)]
        for name, figure in figures.items()
        if figure is not None and not isinstance(figure, list)
    ]
    say(table([title, ">"], single) + "\n")
    for name, rows in figures.items():
        if isinstance(rows, list) and rows:
            columns = [Column(key, kinds.get(key, "count" if key == "period" else "cents")) for key in rows[0]]
            show(Table(name, "", columns, rows))


def by_period(first: int = 1, **columns: Any) -> list[dict[str, Any]]:
    rows = []
    for period, cells in enumerate(zip(*columns.values(), strict=True), first):
        figures = [None if cell is None else float(cell) for cell in cells]
        rows.append({"period": period, **dict(zip(columns, figures, strict=True))})
    return rows
