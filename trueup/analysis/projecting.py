"""A whole extract's expected cash flows by cohort, from the same code as a close."""

from pathlib import Path

import numpy as np
import pandas as pd

from transforms.errors import TrueupError
from transforms.lines import MONEY_LINES, NAMES, UNITS, Floats
from transforms.model.results import ALL_FLOWS, FLOW_NAMES, add_flows
from transforms.periods import Frequency, Period
from transforms.projection.engine import project
from trueup.analysis.extract_alone import policies_at, with_new_business
from warehouse.book.folder import BookFolder
from warehouse.run import cohort_records, policy_batches, records

_LINES = [line.name for line in MONEY_LINES if line.name != "gross_premiums"]
_IN_THE_PERIOD = [
    "premiums", "withdrawals", "fund_returns", *_LINES, "gross_profit", "deaths", "lapses", "policies_dying",
    "policies_lapsing", "fund_on_deaths", "fund_on_lapses", "fund_at_maturity",
]  # fmt: skip
_AT_ITS_END = [
    "policies",
    "in_force",
    "account_value",
    "loan_balance",
    "equity_value",
    "death_benefit",
    "surrender_value",
]


def project_extract(book: BookFolder, period: Period, extract: Path | None, frequency: Frequency) -> pd.DataFrame:
    """A row for each cohort and each calendar period of that `frequency`, until its last policy has ended."""
    monthly: dict[str, Floats] = {}
    with policies_at(book, period, extract) as workspace, workspace.tables() as db:
        plans = records.current_plans(db, workspace.setup)
        terms = cohort_records.as_closed(db, workspace.settings)
        for batch in policy_batches.in_force(db):
            policies, with_singles = with_new_business(batch, plans, period)
            add_flows(monthly, project(policies, with_singles, period, terms, detail=ALL_FLOWS).monthly)
    if not monthly:
        raise TrueupError(f"No policy is in force at the end of {period}, so there is nothing to project.")
    return pd.concat([_by_period(cohort, monthly[cohort], period, frequency) for cohort in sorted(monthly)])


def _by_period(cohort: str, monthly: Floats, period: Period, frequency: Frequency) -> pd.DataFrame:
    months = monthly[: np.flatnonzero(monthly.any(axis=1)).max(initial=-1) + 1]
    flows = pd.DataFrame(months, columns=FLOW_NAMES)
    flows["gross_profit"] = flows[NAMES].to_numpy() @ UNITS[:, 0]
    ends = (Period(period.last_month + 1 + month, "monthly").end for month in range(len(flows)))
    periods = flows.groupby(np.array([str(Period.containing(end, frequency)) for end in ends], object))
    rows = pd.concat([periods[_IN_THE_PERIOD].sum(), periods[_AT_ITS_END].last()], axis=1)
    rows.insert(0, "period", rows.index)
    rows.insert(0, "cohort", cohort)
    return rows
