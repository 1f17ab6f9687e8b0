"""The liability for future policy benefits at current rates, and its durations."""

from dataclasses import dataclass

import numpy as np

from transforms.interest import Curve, Interest
from transforms.lines import Floats, amounts

_SHIFT = 1e-5


@dataclass(frozen=True)
class AtCurrentRates:
    """The ratio stays as the locked-in rate set it. A duration is None where there is no liability to divide by.

    The durations are modified ones, after Reback (2019), The Financial Reporter 118: of the liability on gross
    premiums, on net premiums, and on net premiums with the deferred profit liability, which has none of its own.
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
    """With no `current` curve, the locked-in rates stand for it."""
    if current is None:
        years = np.arange(1.0, len(projection) + 2) / locked.periods_a_year
        current = Curve(tuple(years), tuple(locked.discounts(len(years)) ** (-1 / years) - 1))
    now, down, up = (
        amounts(locked.from_its_end(current.shifted(shift)).present_value(projection)) for shift in (0, -_SHIFT, _SHIFT)
    )

    def duration(share: float, besides: float = 0.0) -> float | None:
        liability = now.cm - share * now.ta
        fall = ((down.cm - up.cm) - share * (down.ta - up.ta)) / (2 * _SHIFT)
        return fall / (liability + besides) if liability >= 0.005 else None

    liability = max(now.cm - ratio * now.ta, 0.0)
    return AtCurrentRates(now.cm, now.ta, liability, duration(1.0), duration(ratio), duration(ratio, deferred_profit))
