"""The commands that value scenarios' cash flows for other regimes: exclusion and adjust."""

from dataclasses import asdict, replace
from pathlib import Path

import click
import numpy as np

from transforms.errors import TrueupError
from transforms.lines import Floats
from transforms.periods import Frequency
from transforms.scenarios.sets import Scenarios
from transforms.studies import adjusted_flows
from transforms.studies.exclusion import exclusion_test
from trueup.cli.scenarios import shared
from trueup.cli.scenarios.shared import FILE, given_or_own, study

_rates = click.option("--rates", type=FILE, help="Scenarios to project the book's cohorts on.")
_RATE = shared.Number(-0.2, 1)


@click.command()
@click.argument("reserves", required=False, type=FILE)
@_rates
@click.option("--baseline", default="9", show_default=True, help="Its scenario.")
@click.option("--limit", type=shared.Number(0, 1), default=0.06, show_default=True)
@shared.frequency("the book's")
@shared.of_a_book
@shared.as_json
def exclusion(
    reserves: Path | None,
    rates: Path | None,
    baseline: str,
    limit: float,
    frequency: Frequency | None,
    cohorts: tuple[str, ...],
    period: str | None,
    as_json: bool,
) -> None:
    """The VM-20 stochastic exclusion ratio.

    RESERVES has `scenario, reserve, benefits`. Or give the regulator's scenarios as --rates, for the book's life
    insurance.
    """
    from trueup.analysis.study_files import RESERVES, read_rows

    if reserves:
        shared.without_a_book(rates=rates, cohort=cohorts, period=period)
        rows = read_rows(reserves, RESERVES)
        names = list(rows["scenario"])
        held = rows["reserve"].tolist()
        paid = rows["benefits"].fillna(0.0).tolist()
    elif rates:
        with study(period, cohorts, "life_insurance") as book:
            if any(book.projector.terms[cohort].has_separate_account for cohort in book.cohorts):
                raise TrueupError("The test is not for variable annuities.")
            scenarios = book.fitted(given_or_own(book, rates, frequency))
            flows = book.cash_flows(scenarios)
        names = list(scenarios.names)
        held = flows.reserve.tolist()
        paid = flows.benefits.tolist()
    else:
        raise click.UsageError("Give a file of RESERVES, or --rates for the book's cohorts.")
    test = exclusion_test(dict(zip(names, held, strict=True)), dict(zip(names, paid, strict=True)), baseline, limit)
    each = [{"scenario": name, "reserve": reserve} for name, reserve in zip(names, held, strict=True)]
    figures = asdict(test) | {"passes": test.passes if as_json else None, "reserves": each}
    title = f"The stochastic exclusion ratio test is {'passed' if test.passes else 'failed'}, on {len(names)} scenarios"
    shared.report(
        title,
        figures,
        as_json,
        {"ratio": "percent", "limit": "percent", "baseline": "text", "worst": "text", "scenario": "text"},
    )


@click.command()
@click.argument("flows", required=False, type=FILE)
@click.option("--locked", required=True, metavar="RATE|FILE", help="The locked-in rate, or a file of `period, rate`.")
@click.option(
    "--current", metavar="RATE|FILE", help="The same for current rates.  [default: those that the scenarios imply]"
)
@_rates
@click.option("--illiquidity", type=_RATE, help="Added to the short rates that discount a book's cash flows.")
@shared.frequency("annual; with a book, its own")
@shared.of_a_book
@shared.as_json
def adjust(
    flows: Path | None,
    locked: str,
    current: str | None,
    rates: Path | None,
    illiquidity: float | None,
    frequency: Frequency | None,
    cohorts: tuple[str, ...],
    period: str | None,
    as_json: bool,
) -> None:
    """Fold path-dependent cash flows into one stream, for IFRS 17.

    FLOWS has `scenario, period, cash_flow, discount_rate`. Without it, the book's cohorts are projected by month on
    its risk-neutral scenarios.
    """
    from trueup.analysis.study_files import read_flows

    if flows:
        shared.without_a_book(rates=rates, illiquidity=illiquidity, cohort=cohorts, period=period)
        scenarios, outflows = read_flows(flows, frequency)
    else:
        with study(period, cohorts) as book:
            scenarios = book.fitted(given_or_own(book, rates, frequency, "risk_neutral"))
            outflows = book.cash_flows(scenarios, risk_neutral=True).outflow
        scenarios = replace(
            scenarios, variables={"short_rate": scenarios["short_rate"][:, : book.months] + (illiquidity or 0)}
        )
    now = scenarios.mean(scenarios.discounts()) if current is None else _discounts(current, scenarios)
    adjusted = adjusted_flows.adjust(scenarios, outflows, now, _discounts(locked, scenarios))
    figures = {
        name: getattr(adjusted, name)
        for name in ("by_path", "at_current_rates", "at_locked_rates", "other_comprehensive_income", "unadjusted")
    }
    figures |= {"months_a_period": scenarios.step_months}
    figures["periods"] = shared.by_period(mean_cash_flow=scenarios.mean(outflows), adjusted_cash_flow=adjusted.flows)
    shared.report("The value of the liability", figures, as_json, {"months_a_period": "count"})


def _discounts(given: str, scenarios: Scenarios) -> Floats:
    from trueup.analysis.study_files import RATES, read_by_period

    if Path(given).is_file():
        rates = read_by_period(Path(given), RATES)["rate"].to_numpy(float)[: scenarios.steps]
        if len(rates) < scenarios.steps:
            raise TrueupError(f"{given} has {len(rates)} periods, and the cash flows have {scenarios.steps}.")
    else:
        try:
            rates = np.full(scenarios.steps, _RATE.convert(given, None, None))
        except click.BadParameter:
            raise click.UsageError(f"{given} is neither a rate like 0.045 nor a file.") from None
    return np.cumprod((1 + rates) ** (-scenarios.step_months / 12), dtype=float)


COMMANDS = (exclusion, adjust)
