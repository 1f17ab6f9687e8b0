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
from transforms.measures import NEW_BUSINESS, VOLUME, Measures
from transforms.projection.basis import Basis, variable_products
from transforms.projection.frames import by_cohort, record_of
from transforms.projection.outlook import NEXT_VALUES, SLOPES
from transforms.projection.projector import Projector

# A loan this close to the expected one differs only by the rounding of its interest.
_SAME_LOAN = 0.05


@dataclass(frozen=True, eq=False)
class PolicyEstimate:
    """`values` has a row for each policy of the books; `changes` sums their moves by cohort, then by kind."""

    values: Floats
    changes: dict[str, dict[str, Measures]]


def estimate_policies(
    books: pd.DataFrame, last: Basis, moves_to: Mapping[str, Basis], projector: Projector
) -> PolicyEstimate:
    """`last` is the last close's basis. `moves_to` names each approved step from it, and the basis that it leads to."""
    was, now, known = (books[column].to_numpy(bool) for column in ("was_in_force", "in_force", "known"))
    ahead, slopes = (np.array([books[name] for name in names], float).T for names in (NEXT_VALUES, SLOPES))
    survival, off_plan = (
        books["survival"].to_numpy(float),
        (books["account_value"] - books["next_fund"]).to_numpy(float),
    )
    staying, arriving = was & now, ~was & now
    linear = (
        (np.abs(off_plan) <= books["reach"].to_numpy(float))
        & (books["face_amount"] == books["opening_face_amount"]).to_numpy(bool)
        & (books["planned_premium"] == books["opening_planned_premium"]).to_numpy(bool)
        & ((books["loan_balance"] - books["next_loan"]).abs() <= _SAME_LOAN).to_numpy(bool)
    )
    records, expected = record_of(books), as_expected(books)

    def projected(chosen: np.ndarray, source: pd.DataFrame = records, basis: Basis = last) -> Floats:
        values = np.zeros_like(ahead)
        values[chosen] = projector.values(source[chosen], basis)
        return values

    # Where the slope does not hold, only the difference is projected. Were the whole value projected
    # afresh, a fault that has come into the projection would reach the estimate too, and hide.
    again = staying & ~linear
    afresh = projected(again | arriving)
    activity = slopes * (off_plan * (staying & linear))[:, None] + afresh * again[:, None]
    moves = {
        VOLUME: ahead * (staying - survival)[:, None] + afresh * (arriving & known)[:, None],
        "policy_activity": activity - projected(again & (survival > 0), expected),
        NEW_BUSINESS: afresh * (arriving & ~known)[:, None],
    }
    if (exposed := again & (survival > 0) & books["product"].isin(variable_products(last)).to_numpy(bool)).any():
        moves["fund_returns"] = projected(exposed, with_actual_returns(books)) - projected(exposed, expected)
        moves["policy_activity"] -= moves["fund_returns"]
    for (kind, after), before in zip(moves_to.items(), [last, *moves_to.values()], strict=False):
        changed = [name for name in before if name in after and after[name] != before[name]]
        if (moved := now & books["product"].isin(changed).to_numpy(bool)).any():
            moves[kind] = projected(moved, basis=after) - projected(moved, basis=before)

    changes: dict[str, dict[str, Measures]] = {}
    for kind, move in moves.items():
        for cohort, total in by_cohort(books, move).items():
            changes.setdefault(cohort, {})[kind] = total
    return PolicyEstimate(ahead * survival[:, None] + sum(moves.values()), changes)


def as_expected(books: pd.DataFrame) -> pd.DataFrame:
    """The records that the last close expected its policies to have by now."""
    records = record_of(books).assign(
        face_amount=books["opening_face_amount"],
        planned_premium=books["opening_planned_premium"],
        account_value=books["next_fund"],
        loan_balance=books["next_loan"],
    )
    if "equity_value" not in books:
        return records
    face = records["face_amount"] + books["next_face_change"]
    return records.assign(
        face_amount=face, equity_value=books["next_equity"], guaranteed_value=books["next_guaranteed"]
    )


def with_actual_returns(books: pd.DataFrame) -> pd.DataFrame:
    """The same, had it known what the equity funds would return."""
    records, surprise = (
        as_expected(books),
        np.maximum(books["fund_returns"] - books["next_return"], -books["next_equity"]),
    )
    return records.assign(
        account_value=records["account_value"] + surprise, equity_value=records["equity_value"] + surprise
    )
