"""CTEs of the sample book's guarantees from 400 of 5,000 scenarios, against the value from all of them."""

import argparse
from collections import defaultdict

import numpy as np

from benchmarks.guarantee_block import block
from transforms.scenarios.generators import ScenarioSettings, real_world
from transforms.studies.selection import Method, select
from transforms.studies.tail import cte, estimate

LEVELS, SIZE, SCENARIOS = (65.0, 90.0), 400, 5_000
METHODS: dict[Method, str] = {"clara": "CLARA", "chueh": "Chueh"}
# The fit was developed on seeds 1 to 6.
FIRST_SEED = 101


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=20)
    own, errors = block(300), defaultdict(list)
    for seed in range(FIRST_SEED, FIRST_SEED + parser.parse_args().trials):
        scenarios = real_world(ScenarioSettings(count=SCENARIOS, seed=seed), 0.075, own.runs.months(own.contracts))
        paid = own.runs.guarantees(own.contracts, own.basis, scenarios, 0.0, risk_neutral=False).by_scenario
        values, found = np.sum([cohort[0] for cohort in paid.values()], axis=0), {}
        for method, name in METHODS.items():
            rows, weights = select(scenarios, SIZE, method)
            tail = estimate(scenarios, rows, values[rows], LEVELS)
            found[f"{name}, fitted"], found[f"{name}, fitted, uncorrected"] = tail.estimates, tail.uncorrected
            found[f"{name}, plain weighting"] = {level: cte(values[rows], weights, level) for level in LEVELS}
        sample = np.random.default_rng(seed).choice(values, SIZE, replace=False)
        found["Random sampling"] = {level: cte(sample, np.ones(SIZE), level) for level in LEVELS}
        for name, estimates in found.items():
            errors[name].append(
                [1 - estimates[level] / np.sort(values)[round(SCENARIOS * level / 100) :].mean() for level in LEVELS]
            )
    print("| Method | CTE65 error | CTE90 error | CTE65 bias | CTE90 bias |\n|---|--:|--:|--:|--:|")
    for name, own_errors in errors.items():
        cells = [f"{e:.2%}" for e in np.median(np.abs(own_errors), axis=0)] + [
            f"{e:+.2%}" for e in np.mean(own_errors, axis=0)
        ]
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
