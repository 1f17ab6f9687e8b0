"""What a close keeps of each policy, so that the next one can estimate its value without projecting it."""

import numpy as np
from numpy.typing import NDArray

from transforms.measures import MEASURES
from transforms.projection import kernel
from transforms.projection.engine import Layout, Projection
from transforms.projection.variable_kernel import EXPECTED

NEXT_VALUES = [f"next_{name}" for name in MEASURES]
SLOPES = [f"slope_{name}" for name in MEASURES]

# The fund is tried this far either way: a missed premium or a full one, and a little more.
_LEAST_REACH, _REACH_OF_FUND = 25.0, 0.005
# How far the middle value may lie from the line through the other two, as a share of assessments and claims.
_STRAIGHT = 5e-5


def outlook(layout: Layout, projection: Projection) -> dict[str, NDArray[np.floating]]:
    """Each policy's present values next period given that it stays, with their slopes to its fund.

    `reach` is how far from the expected fund the slopes hold. It is negative for a policy that is not
    linear there, as near the edge of a lapse or a guarantee, and for any variable annuity. A slope needs no more
    than single precision.
    """
    survival, (fund, loan, premium) = projection.survival, projection.results[kernel.FUND : kernel.PREMIUM + 1]
    ahead, reach = projection.ahead.T, premium + np.maximum(_LEAST_REACH, _REACH_OF_FUND * fund)
    down = np.minimum(reach, fund)
    high, low = (
        layout.a_period_on(own, loan).project(detail=kernel.NO_FLOWS).values.T for own in (fund + reach, fund - down)
    )
    slopes = (high - low) / (reach + down)
    bend = np.abs(low[:5] + slopes[:5] * down - ahead[:5]).max(axis=0, initial=0.0)
    # With no room below the fund, the three points can't show a bend.
    straight = (survival > 0) & (down > reach / 4) & (bend <= _STRAIGHT * np.abs(ahead[1:3]).sum(axis=0))
    for group in layout.groups:
        straight[group.order] &= not group.is_variable
    return {
        **(dict(zip(EXPECTED, projection.expected, strict=True)) if projection.expected.size else {}),
        **dict(zip(NEXT_VALUES, ahead, strict=True)),
        **dict(zip(SLOPES, slopes.astype(np.float32), strict=True)),
        "survival": survival,
        "next_fund": fund,
        "next_loan": loan,
        "reach": np.where(straight, reach, -1.0),
    }
