"""Write a processed month as the files of a policy feed."""

from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

from trueup.sample import tables
from trueup.sample.administration import FIRST_MONTH, Processed
from trueup.sample.contracts import MODES, PRODUCTS

_ENDINGS = ("death", "surrender", "lapse", "maturity")
_POLICY_ID = "'P' || lpad(number::VARCHAR, 8, '0')"
_COHORT = f"{list(PRODUCTS)}[product + 1] || '-' || (issued // 12)"


def period_name(month: int) -> str:
    return f"{month // 12}-{month % 12 + 1:02}"


def write_feed(folder: Path, done: Processed, random: np.random.Generator) -> None:
    folder.mkdir(parents=True)
    with duckdb.connect(config={"autoinstall_known_extensions": "false"}) as db:
        db.execute("SET enable_progress_bar = false; CREATE MACRO dollars(cents) AS cents::DECIMAL(16, 0) * 0.01")
        db.register("in_force", pd.DataFrame(vars(done.in_force)))
        db.register("entries", _entries(done))
        db.register(
            "spent", pd.DataFrame({"product": done.policies.product, "issued": done.policies.issued, **done.ledger})
        )
        # No extract has shown the policies that end in the first month, so their rows name their cohort.
        ended = f"number IN (SELECT number FROM entries WHERE type IN {_ENDINGS})"
        cohort = f", CASE WHEN {ended} THEN {_COHORT} END AS cohort" if done.month == FIRST_MONTH else ""
        modes = " ".join(f"WHEN {count} THEN '{name}'" for count, name in MODES.items())
        queries = {
            "inforce": f"""
                SELECT {_POLICY_ID} AS policy_id, {list(PRODUCTS)}[product + 1] AS product,
                    make_date(issued // 12, issued % 12 + 1, day) AS issue_date, age AS issue_age,
                    {list(tables.SEXES)}[sex + 1] AS sex, {list(tables.CLASSES)}[risk_class + 1] AS risk_class,
                    dollars(face) AS face_amount, ['A', 'B'][option_b + 1] AS death_benefit_option,
                    dollars(fund) AS account_value, dollars(loan) AS loan_balance, dollars(planned) AS planned_premium,
                    CASE mode {modes} END AS premium_mode, {_COHORT} AS cohort
                FROM in_force ORDER BY number""",
            "transactions": f"""
                SELECT {_POLICY_ID} AS policy_id, make_date({done.month // 12}, {done.month % 12 + 1}, day) AS date,
                    type, dollars(amount) AS amount{cohort}
                FROM entries ORDER BY number, sequence""",
            "totals": """
                SELECT 'inforce.csv' AS file, 'rows' AS "column", count(*)::VARCHAR AS total FROM in_force
                UNION ALL SELECT 'inforce.csv', 'face_amount', dollars(sum(face))::VARCHAR FROM in_force
                UNION ALL SELECT 'inforce.csv', 'account_value', dollars(sum(fund))::VARCHAR FROM in_force
                UNION ALL SELECT 'transactions.csv', 'rows', count(*)::VARCHAR FROM entries
                UNION ALL SELECT 'transactions.csv', 'amount', dollars(sum(amount))::VARCHAR FROM entries""",
        }
        for name, query in queries.items():
            db.sql(query).write_csv(str(folder / f"{name}.csv"))
        by_cohort = (
            db.sql(f"SELECT {_COHORT} AS cohort, * EXCLUDE (product, issued) FROM spent").df().groupby("cohort").sum()
        )
    _write_ledger(folder / "ledger.csv", by_cohort / 100, random)
    if done.declared:
        rows = [
            f"{product},{rate:.4f},rate committee {period_name(done.month)}" for product, rate in done.declared.items()
        ]
        (folder / "rates.csv").write_text("\n".join(["product,credited_rate,approval", *rows, ""]), encoding="utf-8")


def _entries(done: Processed) -> pd.DataFrame:
    rows = np.concatenate([rows for _, rows, _ in done.entries])
    sequence = np.repeat(np.arange(len(done.entries)), [len(rows) for _, rows, _ in done.entries])
    return pd.DataFrame(
        {
            **{field: getattr(done.policies, field)[rows] for field in ("number", "product", "issued", "day")},
            "sequence": sequence,
            "type": pd.Categorical.from_codes(sequence, pd.Index([type for type, _, _ in done.entries], dtype=object)),
            "amount": np.concatenate([amounts for _, _, amounts in done.entries]),
        }
    )


def _write_ledger(path: Path, by_cohort: pd.DataFrame, random: np.random.Generator) -> None:
    """Yields and expenses wander a little from month to month, and defaults come in lumps."""
    total, earned = by_cohort.sum(), random.normal(1, 0.01)
    rows = [
        "line,amount,cohort,driver",
        *(
            f"investment_income,{amount * earned:.2f},{cohort},"
            for cohort, amount in by_cohort["investment_income"].items()
        ),
        *(f"premium_taxes,{amount:.2f},{cohort}," for cohort, amount in by_cohort["premium_taxes"].items()),
        f"asset_defaults,{total['asset_defaults'] * random.exponential():.2f},,account_value",
        f"maintenance_expenses,{total['maintenance_expenses'] * random.normal(1, 0.02):.2f},,policies",
        f"deferrable_expenses,{total['deferrable_expenses'] * random.normal(1, 0.03):.2f},,new_policies",
    ]
    path.write_text("\n".join([*rows, ""]), encoding="utf-8")
