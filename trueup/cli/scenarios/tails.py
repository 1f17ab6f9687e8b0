"""The commands that lead to a tail measure: export, select, value and tail."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from transforms.errors import TrueupError
from transforms.periods import Frequency, Period
from trueup.cli.scenarios import shared
from trueup.cli.scenarios.shared import FILE, given_or_own, print_csv, study

if TYPE_CHECKING:
    import pandas as pd

    from transforms.scenarios.sets import Scenarios

_rates = click.argument("rates", required=False, type=FILE)
_method = click.option("--method", type=click.Choice(["clara", "chueh"]), default="clara", show_default=True)


@click.command()
@click.option("--risk-neutral", is_flag=True, help="That set, and not the real-world one.")
@shared.of_a_book
def export(risk_neutral: bool, cohorts: tuple[str, ...], period: str | None) -> None:
    """Print the monthly scenarios that a close ran on, as CSV."""
    with study(period, cohorts, "annuities_if_any") as book:
        scenarios = book.scenarios("risk_neutral" if risk_neutral else "real_world")
        last_month = book.workspace.period.last_month
    months = [str(Period(last_month + 1 + step, "monthly")) for step in range(scenarios.steps)]

    def rows() -> Iterator[tuple[object, ...]]:
        for row, name in enumerate(scenarios.names):
            paths = [grid[row].tolist() for grid in scenarios.variables.values()]
            for cells in zip(months, *paths, strict=True):
                yield name, *cells, float(scenarios.weights[row])

    print_csv(["scenario", "period", *scenarios.variables, "weight"], rows())


@click.command()
@_rates
@click.option("--size", type=click.IntRange(min=1), required=True, help="How many to choose.")
@_method
@shared.seed
@shared.frequency()
@shared.of_a_book
def select(
    rates: Path | None,
    size: int,
    method: Any,
    seed: int,
    frequency: Frequency | None,
    cohorts: tuple[str, ...],
    period: str | None,
) -> None:
    """Choose representative scenarios from RATES, or from the book's set. Prints `scenario, weight`."""
    from transforms.studies import selection
    from trueup.analysis.study_files import read_scenarios

    if rates:
        shared.without_a_book(cohort=cohorts, period=period)
        scenarios = read_scenarios(rates, frequency)
    else:
        with study(period, cohorts, "annuities_if_any") as book:
            scenarios = book.scenarios("real_world")
    chosen = scenarios.chosen(*selection.select(scenarios, size, method, seed))
    print_csv(["scenario", "weight"], zip(chosen.names, chosen.weights.tolist(), strict=True))


@click.command()
@_rates
@click.option("--only", type=FILE, help="A file whose column `scenario` names those to value.")
@shared.frequency("the book's")
@shared.of_a_book
def value(
    rates: Path | None, only: Path | None, frequency: Frequency | None, cohorts: tuple[str, ...], period: str | None
) -> None:
    """Value the book's cohorts in each scenario of RATES, or of its own set. Prints `scenario, value`."""
    from trueup.analysis.study_files import SELECTION, read_rows

    with study(period, cohorts, "annuities_if_any") as book:
        scenarios = given_or_own(book, rates, frequency)
        rows = _rows_named(scenarios, read_rows(only, SELECTION), only) if only else np.arange(len(scenarios))
        print_csv(
            ["scenario", "value"],
            zip((scenarios.names[row] for row in rows), book.values(scenarios, rows).tolist(), strict=True),
        )


@click.command()
@_rates
@click.argument("values", required=False, type=FILE)
@click.option(
    "--level",
    "levels",
    type=shared.Number(0, 100, max_open=True),
    multiple=True,
    help="Besides 65 and 90. Repeat it for more.",
)
@click.option(
    "--chart", type=click.Path(dir_okay=False, path_type=Path), help="Draw fitted against actual, in this SVG file."
)
@click.option("--size", type=click.IntRange(min=20), help="How many scenarios to value the book in.  [default: 400]")
@_method
@shared.seed
@shared.frequency()
@shared.of_a_book
@shared.as_json
def tail(
    rates: Path | None,
    values: Path | None,
    levels: tuple[float, ...],
    chart: Path | None,
    size: int | None,
    method: Any,
    seed: int,
    frequency: Frequency | None,
    cohorts: tuple[str, ...],
    period: str | None,
    as_json: bool,
) -> None:
    """Estimate CTEs over all of RATES from the VALUES of some. Larger is worse.

    Without VALUES, it selects scenarios and values the book's cohorts in them.
    """
    from transforms.studies import selection
    from transforms.studies.tail import estimate
    from trueup.analysis.study_files import VALUES, read_rows, read_scenarios
    from trueup.pages.fit import fit_chart

    if any(0 < level < 1 for level in levels):
        raise click.BadParameter("give a percentage, like 95.", param_hint="--level")
    if chart and (chart.suffix.lower() != ".svg"):
        raise click.BadParameter("name a file that ends in .svg.", param_hint="--chart")
    if rates and values:
        shared.without_a_book(size=size, cohort=cohorts, period=period)
        scenarios = read_scenarios(rates, frequency)
        given = read_rows(values, VALUES).dropna(subset="value")
        rows = _rows_named(scenarios, given, values)
        known = given["value"].to_numpy(float)
    else:
        with study(period, cohorts, "annuities_if_any") as book:
            scenarios = given_or_own(book, rates, frequency)
            few = (size or 400) < len(scenarios)
            rows = selection.select(scenarios, size or 400, method, seed)[0] if few else np.arange(len(scenarios))
            known = book.values(scenarios, rows)
    measured = estimate(scenarios, rows, known, sorted({65.0, 90.0, *levels}), seed)
    if chart and not len(measured.actual):
        raise TrueupError("Every scenario has a value, so nothing was fitted, and there is no chart to draw.")
    if chart:
        chart.write_text(fit_chart(measured.actual.tolist(), measured.held_out.tolist()), encoding="utf-8")
    figures: dict[str, float] = {}
    for kind, by_level in (
        ("", measured.estimates),
        ("_uncorrected", measured.uncorrected),
        ("_weighted", measured.weighted),
    ):
        figures |= {f"cte{level:g}{kind}": amount for level, amount in by_level.items()}
    figures |= {"cross_validated_error": measured.error, "scenarios": len(scenarios), "valued": len(rows)}
    shared.report("Conditional tail expectations", figures, as_json, {"scenarios": "count", "valued": "count"})


def _rows_named(scenarios: "Scenarios", given: "pd.DataFrame", path: Path) -> Any:
    rows = {name: row for row, name in enumerate(scenarios.names)}
    for line, name in zip(given["file_line"], given["scenario"], strict=True):
        if name not in rows:
            raise TrueupError(f"{path}, line {line}: the set has no scenario {name}. Name it as the set does.")
    return np.array([rows[name] for name in given["scenario"]], int)


COMMANDS = (export, select, value, tail)
