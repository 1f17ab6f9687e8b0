"""Variable annuities over 1,000 scenarios, against universal life on one, for each live policy-month."""

import os
import resource

from benchmarks.guarantee_block import PERIOD, block
from benchmarks.timing import seconds
from transforms.interest import Curve
from transforms.model.rates import months_to_maturity, of_products
from transforms.projection import kernel
from transforms.scenarios.generators import ScenarioSettings, real_world, risk_neutral

CONTRACTS, SCENARIOS, POLICIES = 10_000, 1_000, 131_072


def main() -> None:
    os.environ["TRUEUP_THREADS"] = "1"
    own, model = block(CONTRACTS, POLICIES), ScenarioSettings(count=SCENARIOS)
    runs, contracts, months = own.runs, own.contracts, own.runs.months(own.contracts)
    real, neutral = real_world(model, 0.075, months), risk_neutral(model, Curve((1.0,), (0.04,)), months)
    terms = (months_to_maturity(rated, own.basis[name], PERIOD.last_month) for name, _, rated in of_products(contracts))
    lived, sets = SCENARIOS * sum(int(term.sum()) for term in terms), dict.fromkeys(contracts["cohort"], real)
    layout = runs.projector.lay_out(own.policies, own.basis)
    live = layout.project(detail=kernel.ALL_FLOWS).results[kernel.MONTHS_LIVED].sum()
    runs.values(contracts[:1], own.basis, sets)  # Compiles.

    rates = {
        "Universal life, values only, already laid out": live / seconds(lambda: layout.project(detail=kernel.NO_FLOWS)),
        "Variable annuities, real-world values": lived / seconds(lambda: runs.values(contracts, own.basis, sets), 3),
        "Variable annuities, market risk benefits": lived
        / seconds(lambda: runs.guarantees(contracts, own.basis, neutral, 0.01), 3),
    }
    print("| On one thread | Million policy-months a second | Against universal life |\n|---|--:|--:|")
    for name, rate in rates.items():
        print(f"| {name} | {rate / 1e6:,.0f} | {rate / next(iter(rates.values())):.2f} |")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"\n{len(contracts):,} contracts, {lived / 1e6:,.0f} million policy-months. Peak memory is {peak:.2f} GB.")


if __name__ == "__main__":
    main()
