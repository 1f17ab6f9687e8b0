"""The liability for future policy benefits at current rates (ASC 944-40-35-6A(b)), and its durations."""

from dataclasses import dataclass

import numpy as np

from transforms.balances import HALF_A_CENT
from transforms.interest import Curve, Interest
from transforms.lines import Floats, amounts
from transforms.position import Amounts

_SHIFT = 1e-5


@dataclass(frozen=True)
class AtCurrentRates:
    """The present values on the current curve, and the liability that they give at the locked-in ratio.

    The durations are modified ones, after Reback (2019), The Financial Reporter 118: of the liability on gross
    premiums, on net premiums, and on net premiums with the deferred profit liability, which has none of its own.
    A duration is None where there is no liability to divide by.
    """

    current_benefits: float
    current_gross_premiums: float
    current_lfpb: float
    gross_premium_duration: float | None
    net_premium_duration: float | None
    reported_duration: float | None


def at_current_rates(
    projection: Floats, ratio: float, deferred_profit: float, locked: Interest, current: Curve | None
) -> AtCurrentRates:
    """Net premiums are not updated for a change in rates. With no `current` curve, the locked-in rates stand for it."""
    curve = current or _as_a_curve(locked, len(projection))

    def present_values(shift: float) -> Amounts:
        return amounts(locked.from_its_end(curve.shifted(shift)).present_value(projection))

    now = present_values(0)
    fall = present_values(-_SHIFT) - present_values(_SHIFT)

    def duration(share_of_premiums: float, besides: float = 0.0) -> float | None:
        liability = now.cm - share_of_premiums * now.ta
        slope = (fall.cm - share_of_premiums * fall.ta) / (2 * _SHIFT)
        return slope / (liability + besides) if liability >= HALF_A_CENT else None

    return AtCurrentRates(
        current_benefits=now.cm,
        current_gross_premiums=now.ta,
        current_lfpb=max(now.cm - ratio * now.ta, 0.0),
        gross_premium_duration=duration(1.0),
        net_premium_duration=duration(ratio),
        reported_duration=duration(ratio, deferred_profit),
    )


def _as_a_curve(locked: Interest, periods: int) -> Curve:
    years = np.arange(1.0, periods + 2) / locked.periods_a_year
    spot_rates = locked.discounts(len(years)) ** (-1 / years) - 1
    return Curve(tuple(years), tuple(spot_rates))
