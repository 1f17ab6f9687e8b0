"""Each product kind's kernel against universal life's, in policy-months a second on one thread."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from transforms.cohort import Terms
from transforms.interest import Interest
from transforms.model.plans import Plan
from transforms.model.results import ALL_FLOWS, MONTHS_LIVED, NO_FLOWS
from transforms.periods import Period
from transforms.products.listed import kind_of
from transforms.projection.engine import lay_out, project_layout
from transforms.projection.over_scenarios import values_by_scenario
from transforms.projection.projector import Projector
from transforms.scenarios.sets import Scenarios
from transforms.stochastic.runs import PARTITION
from trueup.sample.administration import Cohort
from trueup.sample.products.writing import add_products
from trueup.sample.writing import write_book
from warehouse.book.plan_files import read_plans

PERIOD = Period.parse("2026-01", "monthly")
POLICIES = 40_000
SCENARIOS = 40
ROUNDS = 5
REFERENCE = "UL-FLEX-2019"
COHORTS = (
    REFERENCE,
    "TERM-10-2016",
    "WL-2012",
    "SPIA-2019",
    "CERTAIN-2022",
    "GUL-SHADOW-2009",
    "GUL-TEST-2018",
    "MYGA-5-2021",
)


def _extract(folder: Path) -> pd.DataFrame:
    words = (
        "cohort",
        "product",
        "sex",
        "risk_class",
        "death_benefit_option",
        "premium_mode",
        "status",
        "payment_mode",
        "refund",
    )
    dates = ["issue_date", "paid_to_date", "rate_guaranteed_until", "first_payment_date"]
    return pd.read_csv(folder / "feeds/2026-01/inforce.csv", dtype=dict.fromkeys(words, "category"), parse_dates=dates)


def _tasks(policies: pd.DataFrame, plan: Plan) -> dict[str, tuple[Callable[[], object], float]]:
    """Each way of running a cohort, with the live policy-months that it projects."""
    cohort = str(policies["cohort"].iloc[0])
    plans = {str(policies["product"].iloc[0]): plan}
    interest = Interest(0.04, 12, "middle")
    terms = {cohort: Terms("policy", interest, True, "gross_profits", None, kind_of(plan).contract(plan))}
    layout = lay_out(policies, plans, PERIOD, terms)
    lived = project_layout(layout, detail=ALL_FLOWS).results[MONTHS_LIVED]
    tasks: dict[str, tuple[Callable[[], object], float]] = {
        "cash flows": (partial(project_layout, layout), lived.sum()),
        "values alone": (partial(project_layout, layout, detail=NO_FLOWS), lived.sum()),
        "with its set-up": (lambda: project_layout(lay_out(policies, plans, PERIOD, terms)), lived.sum()),
    }
    if kind_of(plan).has_fund:
        moves = np.random.default_rng(1).normal(0, 0.0005, (SCENARIOS, 1200)).cumsum(axis=1)
        scenarios = {cohort: Scenarios.numbered(long_rate=0.04 + moves)}
        run = partial(values_by_scenario, policies[:PARTITION], Projector(PERIOD, terms, plans), plans, scenarios)
        tasks["over scenarios"] = run, SCENARIOS * lived[:PARTITION].sum()
    return tasks


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_book(folder, {Cohort("UL-FLEX", 2019, 0.04): 400}, months=1, seed=1)
        add_products(folder, 200, seed=1)
        plans = read_plans(folder)
        extract = _extract(folder)
    tasks = {}
    for cohort in COHORTS:
        policies = extract[extract["cohort"] == cohort].sample(
            POLICIES, replace=True, random_state=1, ignore_index=True
        )
        tasks[cohort] = _tasks(policies, plans[cohort[:-5]])

    rates: dict[tuple[str, str], float] = {}
    for _ in range(ROUNDS):  # They take turns, so that a busy machine slows all alike.
        for cohort in COHORTS:
            for way, (run, policy_months) in tasks[cohort].items():
                start = time.thread_time()
                run()
                rates[cohort, way] = max(rates.get((cohort, way), 0.0), policy_months / (time.thread_time() - start))

    ways = list(tasks[REFERENCE])
    print(
        f"{POLICIES:,} policies each. Million policy-months a second, and in brackets as a share of universal life's.\n"
    )
    print(f"| Product | {' | '.join(way.capitalize() for way in ways)} |\n|---|{'--:|' * len(ways)}")
    for cohort in COHORTS:
        cells = [
            f"{rates[cohort, way] / 1e6:.0f} ({rates[cohort, way] / rates[REFERENCE, way]:.2f})"
            if (cohort, way) in rates
            else ""
            for way in ways
        ]
        print(f"| {cohort[:-5]} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
