"""Our projection against heavylight's, on the same simulated policies, with the results checked equal."""

import os
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.heavylight_model import LINES, UniversalLife
from benchmarks.timing import seconds
from transforms.cohort import Terms
from transforms.interest import Interest
from transforms.lines import INDEX, Floats
from transforms.model import results
from transforms.model.durations import months_to_maturity
from transforms.model.plans import Plan
from transforms.model.results import add_flows
from transforms.periods import Period
from transforms.policies import RECORD
from transforms.projection.engine import project
from trueup.sample.administration import Cohort
from trueup.sample.writing import write_book
from warehouse.book.plan_files import read_plans
from warehouse.run import policy_batches, workers

PRODUCT = "UL-FLEX"
PERIOD = Period.parse("2026-01", "monthly")
POLICIES = 4 * policy_batches.BATCH
CHUNKS = (4_000, 16_000, 64_000)


def with_heavylight(policies: pd.DataFrame, plan: Plan, chunk: int) -> tuple[Floats, float]:
    """The flows and the seconds. Chunks are of like term, as ours are, so that few months are wasted after maturity.

    It runs in its memory-optimized mode, its quickest. The trial run that this needs is not timed.
    """
    remaining = months_to_maturity(policies, plan, PERIOD.last_month)
    flows = dict[str, Floats]()
    taken = 0.0
    for rows in np.array_split(np.argsort(remaining), -(-len(policies) // chunk)):
        model = UniversalLife()
        months = int(remaining[rows].max())
        model.Load(policies.iloc[rows[:1]], plan, PERIOD.last_month)
        model.RunModel(months - 1)
        start = time.perf_counter()
        model.Load(policies.iloc[rows], plan, PERIOD.last_month)
        model.RunOptimized()
        taken += time.perf_counter() - start
        add_flows(flows, {"": np.array([model.lines.cache_agg[t,] for t in range(months)])})
    return flows[""], taken


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        write_book(Path(scratch), {Cohort(PRODUCT, 2019, 0.04): POLICIES}, months=1, seed=1)
        # The heavylight model has no statuses, ratings or unreported deaths, so neither side is given any.
        plans = {name: plan.changed(claim_reporting_months=0.0) for name, plan in read_plans(Path(scratch)).items()}
        codes = dict.fromkeys(
            ("cohort", "product", "sex", "risk_class", "death_benefit_option", "premium_mode"), "category"
        )
        policies = pd.read_csv(Path(scratch, "feeds/2026-01/inforce.csv"), dtype=codes, parse_dates=["issue_date"])[
            :POLICIES
        ]
        policies = policies[RECORD].assign(account_value=policies["account_value"].clip(lower=0))
    terms = {
        str(c): Terms("policy", Interest(0.04, 12, "middle"), True, "gross_profits", None)
        for c in policies["cohort"].unique()
    }
    live = project(policies, plans, PERIOD, terms, detail=results.ALL_FLOWS).results[results.MONTHS_LIVED].sum()
    batches = [
        policies[start : start + policy_batches.BATCH] for start in range(0, len(policies), policy_batches.BATCH)
    ]

    def ours() -> Floats:
        flows: dict[str, Floats] = {}
        for projection in workers.in_order(project, batches, plans, PERIOD, terms):
            for monthly in projection.monthly.values():
                add_flows(flows, {"": monthly})
        return flows[""][:, [INDEX[line] for line in LINES]]

    trial = policies.iloc[np.argsort(policies["issue_age"].to_numpy())[len(policies) // 2 :][: max(CHUNKS)]]
    chunk = min(CHUNKS, key=lambda size: with_heavylight(trial, plans[PRODUCT], size)[1])
    expected, slow = with_heavylight(policies, plans[PRODUCT], chunk)
    np.testing.assert_allclose(ours(), expected, rtol=1e-9, atol=1e-4)

    print(f"{len(policies):,} policies, {live / 1e6:.0f} million live policy-months. The results are equal.\n")
    print("| Engine | Seconds | Million policy-months a second | Times heavylight |\n|---|--:|--:|--:|")
    print(f"| heavylight, at its best chunk of {chunk:,} | {slow:.2f} | {live / slow / 1e6:.1f} | 1 |")
    for count in 1, 2:
        os.environ["TRUEUP_THREADS"] = str(count)
        taken = seconds(ours)
        print(
            f"| trueup, {count} thread{'s' * (count > 1)} | {taken:.2f} | {live / taken / 1e6:.0f} | "
            f"{slow / taken:.0f} |"
        )


if __name__ == "__main__":
    main()
