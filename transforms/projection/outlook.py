"""What a close keeps of each policy, so that the next one can estimate its value without projecting it."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from transforms.cohort import Terms
from transforms.measures import MEASURES
from transforms.projection.basis import Basis
from transforms.projection.engine import Projection, project

VALUES = MEASURES
NEXT_VALUES = [f"next_{name}" for name in VALUES]
SLOPES = [f"slope_{name}" for name in VALUES]

# The fund is tried this far either way: a missed premium or a full one, and a little more.
_LEAST_REACH, _REACH_OF_FUND = 25.0, 0.005
# How far the middle value may lie from the line through the other two, as a share of assessments and claims.
_STRAIGHT = 5e-5


def outlook(policies: pd.DataFrame, projection: Projection, basis: Basis, terms: Mapping[str, Terms]) -> pd.DataFrame:
    """Each policy's present values now, and next period given that it stays, with their slopes to its fund.

    `reach` is how far from the expected fund the slopes hold. It is negative for a policy that is not
    linear there, as near the edge of a lapse or a guarantee.
    """
    results = projection.results
    stays, ahead = results["survival"] > 0, projection.ahead
    reach = results["premium"] + np.maximum(_LEAST_REACH, _REACH_OF_FUND * results["fund"])
    down = np.minimum(reach, results["fund"])
    expected = policies.assign(loan_balance=results["loan"])
    high, low = (
        project(expected.assign(account_value=fund), basis, projection.period + 1, terms, with_flows=False).values
        for fund in (results["fund"] + reach, results["fund"] - down)
    )
    slopes = (high - low) / (reach + down)[:, None]
    bend = np.abs(low + slopes * down[:, None] - ahead)[:, :5].max(axis=1)
    # With no room below the fund, the three points can't show a bend.
    straight = stays & (down > reach / 4) & (bend <= _STRAIGHT * np.abs(ahead[:, 1:3]).sum(axis=1))

    table = pd.DataFrame(np.hstack([projection.values, ahead, slopes]), columns=VALUES + NEXT_VALUES + SLOPES)
    return table.assign(
        policy_id=policies["policy_id"].array,
        survival=results["survival"],
        next_fund=results["fund"],
        next_loan=results["loan"],
        reach=np.where(straight, reach, -1.0),
    )
