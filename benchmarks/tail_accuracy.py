"""CTEs of the sample book's guarantees from 400 of 5,000 scenarios, against the value from all of them."""

import argparse
from collections import defaultdict

import numpy as np

from benchmarks.guarantee_block import block
from transforms.scenarios.generators import ScenarioSettings, real_world
from transforms.studies.selection import Method, select
from transforms.studies.tail import cte, estimate

LEVELS = (65.0, 90.0)
SIZE = 400
SCENARIOS = 5_000
METHODS: dict[Method, str] = {"clara": "CLARA", "chueh": "Chueh"}
# The fit was developed on seeds 1 to 6.
FIRST_SEED = 101


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=20)
    sample_book = block(300)
    runs = sample_book.runs
    contracts = sample_book.contracts
    errors = defaultdict(list)
    for seed in range(FIRST_SEED, FIRST_SEED + parser.parse_args().trials):
        scenarios = real_world(ScenarioSettings(count=SCENARIOS, seed=seed), 0.075, runs.months(contracts))
        paid = runs.guarantees(contracts, sample_book.plans, scenarios, 0.0, risk_neutral=False).by_scenario
        values = np.sum([benefits for benefits, *_ in paid.values()], axis=0)
        by_method = {}
        for method, name in METHODS.items():
            rows, weights = select(scenarios, SIZE, method)
            tail = estimate(scenarios, rows, values[rows], LEVELS)
            by_method[f"{name}, fitted"] = tail.estimates
            by_method[f"{name}, fitted, uncorrected"] = tail.uncorrected
            by_method[f"{name}, plain weighting"] = {level: cte(values[rows], weights, level) for level in LEVELS}
        sample = np.random.default_rng(seed).choice(values, SIZE, replace=False)
        by_method["Random sampling"] = {level: cte(sample, np.ones(SIZE), level) for level in LEVELS}
        for name, estimates in by_method.items():
            errors[name].append(
                [1 - estimates[level] / np.sort(values)[round(SCENARIOS * level / 100) :].mean() for level in LEVELS]
            )
    print("| Method | CTE65 error | CTE90 error | CTE65 bias | CTE90 bias |\n|---|--:|--:|--:|--:|")
    for name, of_the_method in errors.items():
        cells = [f"{e:.2%}" for e in np.median(np.abs(of_the_method), axis=0)] + [
            f"{e:+.2%}" for e in np.mean(of_the_method, axis=0)
        ]
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
