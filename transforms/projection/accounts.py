"""What is disclosed beside policyholders' account balances (ASC 944-40-50-7A)."""

import numpy as np
import pandas as pd

from transforms.lines import Floats
from transforms.model.frames import counts, optional_numbers, rows_by
from transforms.projection.engine import Group, Layout

FIGURES = ["account_value", "credited", "net_amount_at_risk", "cash_surrender_value", "equity_value"]


def account_figures(policies: pd.DataFrame, layout: Layout) -> pd.DataFrame:
    """Sums by cohort. `credited` is a year's interest at today's rates. Values are before any policy loan."""
    count = counts(policies)
    values = policies["account_value"].to_numpy() * count
    own_rates = optional_numbers(policies, "credited_rate", np.nan)
    sums = {
        c: np.array([values[rows].sum(), 0, 0, values[rows].clip(0).sum(), 0])
        for c, rows in rows_by(policies["cohort"]).items()
    }
    for group in layout.groups:
        product, rows = group.plan.product, group.order
        fund, loan = layout.policies[2:4, rows]
        loaned = np.minimum(loan, fund)
        # The period ends within each policy's last month begun, so an anniversary in the next one has not come.
        at_risk, charge = at_stake(layout, group, fund, months_ago=1)
        equity = layout.contracts[0, rows] if group.is_variable else np.zeros(len(rows))
        rate = np.maximum(np.nan_to_num(own_rates[rows], nan=product.credited_rate), product.guaranteed_rate)
        credited = (fund - loaned - equity) * rate + loaned * (product.loan_credited_rate or 0.0)
        figures = np.array([credited, at_risk, -np.minimum(charge, fund - loaned), equity])
        sums[group.cohort][1:] += (figures * count[rows]).sum(axis=1)
    return pd.DataFrame.from_dict(sums, orient="index", columns=FIGURES)


def at_stake(
    layout: Layout, group: Group, fund: Floats, *, graded: bool = True, months_ago: int = 0
) -> tuple[Floats, Floats]:
    """For each running policy, with this fund: what its death would cost, and the surrender charge before any limit.

    They are for the first month to be projected, or `months_ago`. A charge that is not `graded` is as at the start of
    the policy year.
    """
    face, option_b = layout.policies[:2, group.order]
    year, months = np.divmod(np.maximum(layout.elapsed[group.order] - months_ago, 0), 12)
    months *= graded
    rates, corridor = group.rates.by_year, group.rates.by_life["corridor"][layout.life[group.order], year]
    charge = face * (rates["surrender_per_face"][year] + months * rates["surrender_per_face_step"][year])
    charge += fund * (rates["surrender_share"][year] + months * rates["surrender_share_step"][year])
    return np.maximum(face + option_b * fund, corridor * fund) - fund, charge
