"""The stochastic exclusion ratio test of VM-20."""

from collections.abc import Mapping
from dataclasses import dataclass

from transforms.errors import TrueupError


@dataclass(frozen=True)
class Exclusion:
    ratio: float
    limit: float
    passes: bool
    baseline: str
    baseline_reserve: float
    baseline_benefits: float
    worst: str
    worst_reserve: float


def exclusion_test(
    reserves: Mapping[str, float], benefits: Mapping[str, float | None], baseline: str, limit: float
) -> Exclusion:
    """By scenario. Only the baseline needs its present value of benefits. A ratio at the limit fails."""
    named = [name for name in reserves if name.lstrip("0") == baseline.lstrip("0")]
    if len(named) != 1 or len(reserves) < 2:
        raise TrueupError(
            f"The test needs one scenario {baseline}, its baseline, and others. Name another with --baseline."
        )
    (base,) = named
    worst = max((name for name in reserves if name != base), key=reserves.__getitem__)
    if (paid := benefits[base] or 0.0) <= 0:
        raise TrueupError(f"The baseline, scenario {base}, needs a present value of benefits above zero.")
    ratio = (reserves[worst] - reserves[base]) / paid
    return Exclusion(ratio, limit, round(ratio, 12) < limit, base, reserves[base], paid, worst, reserves[worst])
