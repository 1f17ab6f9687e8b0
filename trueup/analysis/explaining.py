"""One policy's projection, month by month, from the same inputs and code as its close."""

import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from checks.figures import of_a_record
from transforms.errors import TrueupError
from transforms.lines import MONEY_LINES, NAMES, amounts
from transforms.model.durations import months_elapsed
from transforms.model.results import ALL_FLOWS, FLOW_NAMES, Projection
from transforms.periods import Period
from transforms.products.listed import kind_of
from transforms.products.vocabulary import KIND_AMOUNTS
from transforms.projection.engine import project
from warehouse.book.folder import BookFolder
from warehouse.run import cohort_records, policy_batches, records
from warehouse.run.workspace import Workspace
from warehouse.store import closes


@dataclass(frozen=True)
class Explained:
    period: Period
    record: Mapping[str, str]
    present_values: Mapping[str, float]
    months: pd.DataFrame


def explain_policy(book: BookFolder, policy_id: str, period: Period | None) -> Explained:
    """A closed period is taken from the archive. The next one to close is read from its feeds."""
    published = closes.published(book)
    period = period or max(published, default=None) or closes.unclosed(book)[0]
    with tempfile.TemporaryDirectory(prefix="trueup-explain-") as scratch:
        workspace = Workspace(Path(scratch), period)
        if period in published:
            workspace.restore(book, published[period])
        else:
            from trueup.analysis.checking import validate_next  # It loads Great Expectations.

            validate_next(book, workspace)
        with workspace.tables() as db:
            policy = policy_batches.one_in_force(db, policy_id)
            if policy.empty:
                raise TrueupError(
                    f"Policy {policy_id} is not in force at the end of {period}. Check the id, or give --period."
                )
            plans = records.current_plans(db, workspace.setup)
            terms = cohort_records.projected_terms(db, workspace.settings)
    projection = project(policy, plans, period, terms, detail=ALL_FLOWS)
    kind = kind_of(plans[policy["product"].iloc[0]])
    policy = policy.drop(columns=[name for name in KIND_AMOUNTS if name not in kind.columns], errors="ignore")
    record = {
        str(field): of_a_record(cell, str(field)) for field, cell in policy.iloc[0].dropna().drop("policy_id").items()
    }
    names = ("gross profits", "assessments", "death benefits", "deferrable expenses", "deferrable revenue")
    present_values = dict(zip(names, projection.values[0].tolist(), strict=False))
    return Explained(period, record, present_values, _months(policy, projection))


def _months(policy: pd.DataFrame, projection: Projection) -> pd.DataFrame:
    monthly = next(iter(projection.monthly.values()), np.zeros((0, len(FLOW_NAMES))))
    flows = pd.DataFrame(monthly[monthly.any(axis=1)], columns=FLOW_NAMES)
    last = projection.period.last_month
    survivors = flows["policies"].where(flows["policies"] > 0, np.inf)
    has_other_benefits = "equity_value" in policy or flows["policy_benefits"].any()
    return pd.DataFrame(
        {
            "month": [str(Period(last + 1 + n, "monthly")) for n in range(len(flows))],
            "policy_year": (months_elapsed(policy, last)[0] + np.arange(len(flows))) // 12 + 1,
            "survival": flows["policies"],
            **{
                name: flows[name]
                for name in ("premiums", "withdrawals", *(line.name for line in MONEY_LINES if not line.for_ldti))
            },
            "gross_profit": [amounts(row).gp for row in flows[NAMES].to_numpy()],
            "fund": flows["account_value"] / survivors,
            "loan": flows["loan_balance"] / survivors,
            "sales_inducements": flows["sales_inducements"],
            **({"policy_benefits": flows["policy_benefits"]} if has_other_benefits else {}),
            **({"equity_value": flows["equity_value"] / survivors} if "equity_value" in policy else {}),
        }
    )
