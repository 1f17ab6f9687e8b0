"""Actual to expected deaths or lapses, with a confidence interval and limited-fluctuation credibility."""

import math
from dataclasses import dataclass

_Z_INTERVAL = 1.96
_FEWEST_CLAIMS = 10
# Full credibility is a 90% chance of being within 5%: 1,082 claims, by count.
_Z_CREDIBLE = 1.645
_WITHIN = 0.05


@dataclass(frozen=True)
class Study:
    """`blended` gives the experience its credibility, and the assumption the rest."""

    ratio: float
    low: float
    high: float
    credibility: float
    enough: bool

    @property
    def blended(self) -> float:
        return 1 + self.credibility * (self.ratio - 1)

    @property
    def due_for_unlocking(self) -> bool:
        """Chance does not explain it, and it is large enough to matter."""
        return self.enough and not self.low <= 1 <= self.high and abs(self.blended - 1) >= _WITHIN


def study(actual: float, expected: float, variance: float) -> Study:
    """`variance` is that of the expected total: the sum of q times the amount squared, or of q alone by count.

    Amounts are counted in claims of the size that gives the same variance, and the 95% interval is
    Byar's for a Poisson count, which holds for small ones too.
    """
    size = variance / expected
    claims = actual / size
    due = expected / size
    low = claims * max(1 - 1 / (9 * claims) - _Z_INTERVAL / (3 * math.sqrt(claims)), 0) ** 3 if claims > 0 else 0.0
    high = (claims + 1) * (1 - 1 / (9 * (claims + 1)) + _Z_INTERVAL / (3 * math.sqrt(claims + 1))) ** 3
    credibility = min(1.0, _WITHIN * math.sqrt(claims) / _Z_CREDIBLE)
    return Study(actual / expected, low / due, high / due, credibility, enough=max(claims, due) >= _FEWEST_CLAIMS)
