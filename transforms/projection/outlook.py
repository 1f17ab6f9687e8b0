"""What a close keeps of each policy, so that the next one can estimate its value without projecting it."""

import numpy as np
from numpy.typing import NDArray

from transforms.lines import Floats
from transforms.measures import MEASURES
from transforms.model.layout import Layout
from transforms.model.results import CM, IN_FORCE, NEXT_FUND, NEXT_LOAN, NO_FLOWS, PREMIUM_BILLED, TA, Projection
from transforms.projection.engine import month_of_kind, project_layout

NEXT_VALUES = [f"next_{name}" for name in MEASURES]
SLOPES = [f"slope_{name}" for name in MEASURES]

# The fund is tried this far either way: a missed premium or a full one, and a little more.
_LEAST_REACH = 25.0
_REACH_OF_FUND = 0.005
# How far the middle value may lie from the line through the other two, as a share of assessments and claims.
_STRAIGHT = 5e-5
_MONEY = slice(IN_FORCE)


def outlook(layout: Layout, projection: Projection) -> dict[str, NDArray[np.floating]]:
    """Each policy's present values next period given that it stays, with their slopes to its fund.

    `reach` is how far from the expected fund the slopes hold. It is negative for a policy that is not linear there, as
    near the edge of a lapse or a guarantee, and for a product kind that has no slopes. A slope needs no more than
    single precision.
    """
    survival = projection.survival
    ahead = projection.ahead.T
    fund = projection.results[NEXT_FUND]
    loan = projection.results[NEXT_LOAN]
    with_slopes = [group for group in layout.groups if month_of_kind(group).has_slopes]

    def values_with(other_fund: Floats) -> Floats:
        return project_layout(layout.a_period_on(with_slopes, other_fund, loan), detail=NO_FLOWS).values.T

    reach = projection.results[PREMIUM_BILLED] + np.maximum(_LEAST_REACH, _REACH_OF_FUND * fund)
    reach_down = np.minimum(reach, fund)
    high = values_with(fund + reach)
    low = values_with(fund - reach_down)
    slopes = (high - low) / (reach + reach_down)

    bend = np.abs(low[_MONEY] + slopes[_MONEY] * reach_down - ahead[_MONEY]).max(axis=0, initial=0.0)
    is_straight = (survival > 0) & (bend <= _STRAIGHT * (np.abs(ahead[TA]) + np.abs(ahead[CM])))
    # With no room below the fund, the three points can't show a bend.
    is_straight &= reach_down > reach / 4
    for group in layout.groups:
        if month_of_kind(group).keeps_its_record:
            is_straight[group.order] = survival[group.order] > 0
        elif group not in with_slopes:
            is_straight[group.order] = False

    return {
        **projection.kind_outlook,
        **dict(zip(NEXT_VALUES, ahead, strict=True)),
        **dict(zip(SLOPES, slopes.astype(np.float32), strict=True)),
        "survival": survival,
        "next_fund": fund,
        "next_loan": loan,
        "reach": np.where(is_straight, reach, -1.0),
    }
