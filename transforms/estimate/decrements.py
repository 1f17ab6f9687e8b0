"""A period's deaths and lapses: how far chance can move their cost, and their actual and expected numbers."""

import numpy as np
import pandas as pd

from transforms.lines import INDEX, LINES, Floats
from transforms.model.frames import counts
from transforms.model.plans import Plans, annuity_products
from transforms.model.rates import months_elapsed
from transforms.periods import Period
from transforms.policies import GRACE
from transforms.projection.accounts import at_stake
from transforms.projection.engine import COUNT, Group, Layout

STUDIED = ("actual_count", "expected_count", "actual_amount", "expected_amount", "amount_variance")


def chance_and_study(layout: Layout, books: pd.DataFrame) -> tuple[dict[str, Floats], list[pd.DataFrame]]:
    """Of the policies that began the period, as `layout` has them at its start.

    By cohort: a row of each line's variance, and a row of the most that one policy could bring. Then the study's rows.
    """
    chances, tables, months = dict[str, Floats](), [], layout.period.months
    added = books["premiums"].to_numpy() + (books["fund_returns"].to_numpy() if "fund_returns" in books else 0.0)
    for group in (group for group in layout.groups if len(group.order)):
        rows, rates = group.order, group.rates
        variance, largest = chances.setdefault(group.cohort, np.zeros((2, len(LINES))))
        (face, _, fund, _, _, remaining), year = layout.policies[:6, rows], layout.elapsed[rows] // 12
        # The policies that one row stands for end together.
        count = layout.weights[COUNT, rows]
        death = 1 - (1 - rates.by_life["death"][layout.life[rows], year]) ** months
        lapse = 1 - (1 - rates.by_year["lapse"][year]) ** months
        claim, charge = at_stake(layout, group, paid_in := np.maximum(fund + added[rows], 0.0), graded=False)
        if group.is_variable:
            lapse = lapse * _keeping(layout, group, paid_in)
            if due := group.plan.product.accumulation_years * 12:
                ending = (layout.elapsed[rows] < due) & (due <= layout.elapsed[rows] + months)
                top_up = np.maximum(layout.contracts[1, rows] - paid_in, 0.0) * ending * count
                variance[INDEX["policy_benefits"]] += ((death + lapse) * top_up**2).sum()
        for line, chance, amount in (
            ("death_benefits", death, claim * count),
            ("surrender_charges", lapse, np.minimum(charge, paid_in) * count),
        ):
            variance[INDEX[line]] += (chance * amount**2).sum()
            largest[INDEX[line]] = max(largest[INDEX[line]], amount.max())

        # So many of the policies in grace were expected to lapse, and any whose fund was expected to run out.
        in_grace = (books["opening_status"] == GRACE).to_numpy(bool)[rows]
        lapse = np.where(in_grace, 1 - group.plan.assumptions.grace_recovery * (1 - lapse), lapse)
        lapse = np.where((books["survival"].to_numpy()[rows] == 0) & (remaining > months), 1.0, lapse)
        amount = (face if group.plan.product.kind == "universal_life" else fund) * count
        years, product = np.unique(year), str(books["product"].iloc[rows[0]])
        for decrement, chance in ("deaths", death), ("lapses", lapse):
            ended = books[decrement].to_numpy()[rows]
            each = ended * count, chance * count, ended * amount, chance * amount, chance * amount**2
            sums = {name: np.bincount(year, cells)[years] for name, cells in zip(STUDIED, each, strict=True)}
            tables.append(pd.DataFrame({"product": product, "decrement": decrement, "policy_year": years + 1, **sums}))
    return chances, tables


def reversals(books: pd.DataFrame, basis: Plans, period: Period) -> pd.DataFrame:
    """The study's rows for policies that had ended before: a death or lapse undone, or one that takes its place."""
    tables = []
    for decrement in "deaths", "lapses":
        late = books[~books["was_in_force"] & books["known"] & books["product"].notna() & (books[decrement] != 0)]
        is_annuity = late["product"].isin(annuity_products(basis))
        count = late[decrement].to_numpy() * counts(late)
        rows = {
            "product": late["product"].astype(str),
            "decrement": decrement,
            "policy_year": months_elapsed(late, (period - 1).last_month) // 12 + 1,
            **dict.fromkeys(STUDIED, 0.0),
            "actual_count": count,
            "actual_amount": count * late["face_amount"].mask(is_annuity, late["account_value"]),
        }
        tables.append(pd.DataFrame(rows))
    return pd.concat(tables)


def _keeping(layout: Layout, group: Group, fund: Floats) -> Floats:
    """What is left of the lapse rate, for guarantees that are in the money."""
    assumed, guarantee = group.plan.assumptions, np.maximum(layout.policies[0], layout.contracts[1])[group.order]
    beyond = np.maximum(guarantee / np.maximum(fund, 1e-9) - assumed.lapse_threshold, 0.0)
    left: Floats = np.maximum(1 - assumed.lapse_sensitivity * beyond, assumed.lapse_floor)
    return left
