"""The liability that offsets losses which follow profits (ASC 944-60-25-9).

The paragraph gives no method. Here the liability takes one share of each profitable year's profit, earns interest,
and pays each loss that was expected. The share is the least that does so, and is found again at every close.
"""

from typing import NamedTuple

import numpy as np

from transforms.lines import Floats

# Nearly every block loses a little at extreme ages. Losses below this share of the profits start no accrual.
_WORTH_ACCRUING = 0.01


class Profits(NamedTuple):
    """A group's, as values at the period's end.

    `years` are calendar ones, so that a month's premiums and costs can meet. The first is what is left of this one.
    """

    this_period: float
    expected_this_period: float
    years: Floats


def for_later_losses(profits: Profits, carried: float) -> float:
    """`carried` is the liability at the last close, with interest.

    >>> for_later_losses(Profits(100, 100, np.array([0, 100, 100, -60, -60])), carried=0)
    40.0
    >>> for_later_losses(Profits(-70, -60, np.array([0, -60])), carried=120.0)
    60.0
    """
    years = profits.years.copy()
    losses = -float(years[years < 0].sum())
    losses_in_later_years = -years[1:].clip(max=0).sum()
    all_profits = profits.this_period + years.clip(min=0).sum()
    if not carried and losses_in_later_years <= _WORTH_ACCRUING * all_profits:
        return 0.0
    if profits.this_period + years[0] > 0:
        years[0] += profits.this_period
        liability = carried + _share_needed(years, carried) * profits.this_period
    else:
        loss_to_pay = max(min(-profits.this_period, -profits.expected_this_period), 0.0)
        liability = carried - loss_to_pay
    return min(max(liability, 0.0), losses)


def _share_needed(years: Floats, carried: float) -> float:
    """The least share of the profits with which the liability never runs out. The first year has a profit."""
    profits = np.cumsum(years.clip(min=0))
    losses = -np.cumsum(years.clip(max=0))
    return float(np.clip(((losses - carried) / profits).max(), 0.0, 1.0))
