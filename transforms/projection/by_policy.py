"""The by-policy estimate of P(): each policy's values from the last close, moved by its own transactions.

It takes `books`, which has for each policy last period's record rolled forward (for a new policy, its
issue record), the opening amounts, and the outlook that the last close kept of it. It is not given the
new extract or the new projection.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from transforms.lines import Floats
from transforms.measures import Measures, summed
from transforms.projection.basis import Basis
from transforms.projection.outlook import NEXT_VALUES, SLOPES
from transforms.projection.projector import Projector

# A loan this close to the expected one differs only by the rounding of its interest.
_SAME_LOAN = 0.05


@dataclass(frozen=True, eq=False)
class PolicyEstimate:
    """`values` has a row for each policy of the books; `changes` sums their moves by cohort, then by kind."""

    values: Floats
    changes: Mapping[str, Mapping[str, Measures]]


def estimate_policies(
    books: pd.DataFrame, last: Basis, moves_to: Mapping[str, Basis], projector: Projector
) -> PolicyEstimate:
    """`last` is the last close's basis. `moves_to` names each approved step from it, and the basis that it leads to."""
    was, now, known = (books[column].to_numpy(bool) for column in ("was_in_force", "in_force", "known"))
    ahead, survival = books[NEXT_VALUES].to_numpy(float), books["survival"].to_numpy(float)
    off_plan = (books["account_value"] - books["next_fund"]).to_numpy(float)
    staying, arriving = was & now, ~was & now
    linear = (
        (np.abs(off_plan) <= books["reach"].to_numpy(float))
        & (books["face_amount"] == books["opening_face_amount"]).to_numpy(bool)
        & (books["planned_premium"] == books["opening_planned_premium"]).to_numpy(bool)
        & ((books["loan_balance"] - books["next_loan"]).abs() <= _SAME_LOAN).to_numpy(bool)
    )

    def projected(chosen: np.ndarray, records: pd.DataFrame = books, basis: Basis = last) -> Floats:
        values = np.zeros_like(ahead)
        values[chosen] = projector.values(records[chosen], basis)
        return values

    # Where the slope does not hold, only the difference is projected. Were the whole value projected
    # afresh, a fault that has come into the projection would reach the estimate too, and hide.
    again = staying & ~linear
    activity = books[SLOPES].to_numpy(float) * (off_plan * (staying & linear))[:, None]
    activity += projected(again) - projected(again & (survival > 0), as_expected(books))
    arrivals = projected(arriving)
    moves = {
        "in_force": ahead * (staying - survival)[:, None] + arrivals * known[:, None],
        "policy_activity": activity,
        "new_business": arrivals * ~known[:, None],
    }
    for (kind, after), before in zip(moves_to.items(), [last, *moves_to.values()], strict=False):
        changed = [name for name in before if name in after and after[name] != before[name]]
        if (moved := now & books["product"].isin(changed).to_numpy(bool)).any():
            moves[kind] = projected(moved, basis=after) - projected(moved, basis=before)

    changes = {}
    for cohort, rows in books.groupby("cohort").indices.items():
        sums = {kind: summed(move[rows]) for kind, move in moves.items()}
        changes[str(cohort)] = {kind: total for kind, total in sums.items() if any(total) or kind == "in_force"}
    return PolicyEstimate(ahead * survival[:, None] + sum(moves.values()), changes)


def as_expected(books: pd.DataFrame) -> pd.DataFrame:
    """The records that the last close expected its policies to have by now."""
    return books.assign(
        face_amount=books["opening_face_amount"],
        planned_premium=books["opening_planned_premium"],
        account_value=books["next_fund"],
        loan_balance=books["next_loan"],
    )
