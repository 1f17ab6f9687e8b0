"""The duration and interest rates of a cohort's liability, for the weighted averages of ASC 944-40-50-6(b).

The standard prescribes no method. These are the American Academy of Actuaries' (white paper on the LDTI disclosures,
2023, questions B7 and B9): a figure for each cohort, weighted by its closing liability.
"""

from typing import NamedTuple

import numpy as np

from transforms.balances import HALF_A_CENT
from transforms.interest import Curve, Interest
from transforms.ldti.funding import Funding
from transforms.lines import UNITS, Floats

_CLOSE_ENOUGH = 1e-12


class Averages(NamedTuple):
    """`duration` is Macaulay's, in years, of benefits less net premiums at the locked-in rate."""

    duration: float | None
    locked_rate: float | None
    current_rate: float | None


def averages(projection: Floats, funding: Funding, locked: Interest, current: Curve | None) -> Averages:
    _, income, benefits = UNITS[:, :3].T
    years = locked.years_to_each_line(len(projection))
    net = locked.discounted(projection) * (benefits - funding.ratio * income)
    if net.sum() < HALF_A_CENT:
        return Averages(None, None, None)
    at_current = locked.from_its_end(current) if current and funding.is_net_premium else None
    return Averages(
        duration=float((net * years).sum() / net.sum()),
        locked_rate=_level_rate(projection * benefits, years, locked),
        current_rate=_level_rate(projection * benefits, years, at_current) if at_current else None,
    )


def _level_rate(benefits: Floats, years: Floats, interest: Interest) -> float:
    """The one rate at which the benefits are worth what they are on the curve, by Newton's method."""
    rate = interest.rate
    worth = interest.discounted(benefits).sum()
    for _ in range(50 if interest.curve else 0):
        present = benefits * (1 + rate) ** -years
        slope = (present * years).sum()
        if not slope > 0 or not worth > 0:
            break
        step = np.log(present.sum() / worth) * present.sum() / slope
        rate = float((1 + rate) * np.exp(step) - 1)
        if abs(step) < _CLOSE_ENOUGH:
            break
    return rate
