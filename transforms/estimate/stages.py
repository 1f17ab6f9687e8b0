"""A policy's record at each stage on the way from what the last close expected to what the books now say.

    as_expected -> before_routine_changes -> before_the_log -> as_it_stands

Transactions make the first step, the routine fields the second, and the change log the third.
"""

import numpy as np
import pandas as pd

from transforms.model.frames import record_of
from transforms.policies import GRACE, LOGGED, ROUTINE


def as_it_stands(books: pd.DataFrame) -> pd.DataFrame:
    """The books keep a policy in the cohort that had it for the period. This has it where the log has put it."""
    if "logged_cohort" not in books:
        return record_of(books)
    return record_of(books).assign(cohort=_where_given(books["logged_cohort"], books["cohort"]))


def logged_fields(books: pd.DataFrame) -> dict[str, np.ndarray]:
    """For each field that the period's log changed, the policies in which it did."""
    columns = {field: "logged_cohort" if field == "cohort" else f"former_{field}" for field in LOGGED}
    return {field: books[column].notna().to_numpy(bool) for field, column in columns.items() if column in books}


def before_the_log(books: pd.DataFrame) -> pd.DataFrame:
    changed = [field for field in logged_fields(books) if field not in ("policy_id", "cohort")]
    return record_of(books).assign(**{field: _where_given(books[f"former_{field}"], books[field]) for field in changed})


def before_routine_changes(books: pd.DataFrame) -> pd.DataFrame:
    """A policy that was in grace, and is still here, was expected to have recovered."""
    opening = {field: books[f"opening_{field}"] for field in (*ROUTINE, "rate_guaranteed_until")}
    opening["status"] = opening["status"].mask(opening["status"] == GRACE)
    return before_the_log(books).assign(**opening)


def as_expected(books: pd.DataFrame) -> pd.DataFrame:
    """The records that the last close expected its policies to have by now."""
    records = before_routine_changes(books).assign(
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
    records = as_expected(books)
    surprise = np.maximum(books["fund_returns"] - books["next_return"], -books["next_equity"])
    return records.assign(
        account_value=records["account_value"] + surprise, equity_value=records["equity_value"] + surprise
    )


def differs(before: pd.Series, after: pd.Series) -> np.ndarray:
    """Cell by cell. Two empty cells are the same."""
    if isinstance(before.dtype, pd.CategoricalDtype) and isinstance(after.dtype, pd.CategoricalDtype):
        before, after = _on_the_same_codes(before, after)
        before, after = before.cat.codes, after.cat.codes
    unequal: np.ndarray = before.to_numpy() != after.to_numpy()
    unequal &= ~(before.isna().to_numpy(bool) & after.isna().to_numpy(bool))
    return unequal


def _where_given(cells: pd.Series, otherwise: pd.Series) -> pd.Series:
    if isinstance(otherwise.dtype, pd.CategoricalDtype):
        cells, otherwise = _on_the_same_codes(cells, otherwise)
    return cells.where(cells.notna(), otherwise)


def _on_the_same_codes(first: pd.Series, second: pd.Series) -> tuple[pd.Series, pd.Series]:
    codes = pd.Index([*first.cat.categories, *second.cat.categories], dtype=object).unique()
    return first.cat.set_categories(codes), second.cat.set_categories(codes)
