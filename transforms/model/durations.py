"""Counting a policy's months. A month is numbered from January of year zero."""

import numpy as np
import pandas as pd

from transforms.model.frames import Integers
from transforms.model.plans import Plan

# Every date that the reader accepts. Looking a month up is ten times quicker than working it out.
_DAYS = np.arange("1900-01-01", "2200-01-01", dtype="datetime64[D]")
_MONTH_OF_DAY = _DAYS.astype("datetime64[M]").astype(np.int64) + 1970 * 12
_FIRST_DAYS = np.arange("1900-01", "2200-02", dtype="datetime64[M]").astype("datetime64[D]")


def month_of(dates: np.ndarray) -> Integers:
    days = dates.astype("datetime64[D]").view(np.int64)
    months: Integers = _MONTH_OF_DAY[np.clip(days - _DAYS[0].astype(int), 0, len(_DAYS) - 1)]
    return months


def first_day(months: Integers) -> np.ndarray:
    days: np.ndarray = _FIRST_DAYS[months - _MONTH_OF_DAY[0]]
    return days


def months_elapsed(policies: pd.DataFrame, month: int) -> Integers:
    """The policy months begun by the end of `month`. The first begins in the month of issue."""
    return month + 1 - month_of(policies["issue_date"].to_numpy())


def months_to_maturity(policies: pd.DataFrame, plan: Plan, month: int) -> Integers:
    term = (plan.product.maturity_age - policies["issue_age"].to_numpy(np.int64)) * 12
    remaining: Integers = np.maximum(term - months_elapsed(policies, month), 0)
    return remaining
