"""The policies with no fund, reconciled to their schedules: due and advance premiums, and the deposit liability."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from transforms.estimate import stages
from transforms.model.frames import counts, rows_by
from transforms.model.plans import Plans
from transforms.periods import Period
from transforms.products.listed import kind_of, kinds_in, without_a_fund
from transforms.products.reconciling import deposit_liabilities, reconcile
from transforms.products.vocabulary import transaction_sums_of
from warehouse import sql
from warehouse.named_sql import extended, queries
from warehouse.run import outputs, policy_batches
from warehouse.run.step_outputs import RolledForward
from warehouse.run.workspace import Workspace

_SQL = queries("warehouse.rolling", "schedules")
_BENEFITS = ("premium_refunds", "annuity_payments")


def roll_schedules(db: sql.Connection, out: RolledForward, workspace: Workspace) -> None:
    """Write the schedules' tables, and fill `scheduled_lines` with what they add to each cohort's period.

    The approved terms come first, so that an unapproved edit does not reach the estimate through the actuals.
    """
    approved = {name: workspace.approved_plans[name] for name in without_a_fund(workspace.approved_plans)}
    plans = {name: approved.get(name, workspace.plans[name]) for name in without_a_fund(workspace.plans)}
    sums = transaction_sums_of(kinds_in(workspace.plans))
    benefits = "".join(f" + {name}" for name in _BENEFITS if name in sums)
    db.execute(extended(_SQL["start"], other_benefits=benefits))
    for rolled in policy_batches.scheduled(db):
        for figures in _reconciled(rolled, plans, workspace.period):
            _insert(db, "scheduled_policies", figures)

    deposits = {
        name: plan for name, plan in workspace.plans.items() if kind_of(plan).contract(plan) == "interest_method"
    }
    for contracts in policy_batches.of_the_extract(db, list(deposits)):
        for name, rows in rows_by(contracts["product"]).items():
            of_the_product = contracts.iloc[rows]
            liability = deposit_liabilities(of_the_product, deposits[name], workspace.period)
            _insert(db, "extracted_deposits", _keyed(of_the_product).assign(liability=liability))

    tolerance = workspace.settings.control.rounding_by_policy * workspace.period.months
    db.execute(_SQL["arrears"], {"tolerance": tolerance})
    db.execute(_SQL["off_schedule"], {"tolerance": tolerance})
    db.execute(_SQL["movements"])
    for table in out.off_schedule, out.schedules, out.schedule_movements, out.unpaid_benefits:
        outputs.write_query(db, table, _SQL[f"written_{table.name}"])


def _reconciled(rolled: pd.DataFrame, plans: Plans, period: Period) -> Iterator[pd.DataFrame]:
    for name, rows in rows_by(rolled["product"]).items():
        policies = rolled.iloc[rows]
        changes = [
            changed for field, changed in stages.logged_fields(policies).items() if field not in ("policy_id", "cohort")
        ]
        changes += [
            stages.differs(policies[field], policies[f"opening_{field}"])
            for field in ("face_amount", "planned_premium")
        ]
        has_changed = np.logical_or.reduce(changes) & policies["was_in_force"].to_numpy(bool)
        yield _keyed(policies).assign(**reconcile(policies, plans[name], period, has_changed))


def _keyed(policies: pd.DataFrame) -> pd.DataFrame:
    return policies[["policy_id", "cohort"]].astype(str).assign(policies=counts(policies))


def _insert(db: sql.Connection, table: str, rows: pd.DataFrame) -> None:
    db.register("batch", rows)
    db.execute(f"INSERT INTO {table} BY NAME FROM batch")
    db.unregister("batch")
