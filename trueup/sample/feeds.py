"""Write a processed month as the files of a policy feed."""

from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

from trueup.sample import tables
from trueup.sample.administration import FIRST_MONTH, Processed
from trueup.sample.contracts import MODES, PRODUCTS
from trueup.sample.variable import Sent

_ENDINGS = ("death", "surrender", "lapse", "maturity")
_POLICY_ID = "'P' || lpad(number::VARCHAR, 8, '0')"
_COHORT = f"{list(PRODUCTS)}[product + 1] || '-' || (issued // 12)"
_LIFE = (
    f"make_date(issued // 12, issued % 12 + 1, day) AS issue_date, age AS issue_age, {list(tables.SEXES)}[sex + "
    "1] AS sex"
)


def period_name(month: int) -> str:
    return f"{month // 12}-{month % 12 + 1:02}"


def write_feed(folder: Path, done: Processed, random: np.random.Generator, variable: Sent | None = None) -> None:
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
        date = f"make_date({done.month // 12}, {done.month % 12 + 1}, day) AS date"
        modes = " ".join(f"WHEN {count} THEN '{name}'" for count, name in MODES.items())
        extract, moves = "FROM in_force", "FROM entries"
        queries = {
            "inforce": f"""
                SELECT {_POLICY_ID} AS policy_id, {list(PRODUCTS)}[product + 1] AS product, {_LIFE},
                    {list(tables.CLASSES)}[risk_class + 1] AS risk_class,
                    dollars(face) AS face_amount, ['A', 'B'][option_b + 1] AS death_benefit_option,
                    dollars(fund) AS account_value, dollars(loan) AS loan_balance, dollars(planned) AS planned_premium,
                    CASE mode {modes} END AS premium_mode, {_COHORT} AS cohort
                FROM in_force ORDER BY number""",
            "transactions": f"""
                SELECT {_POLICY_ID} AS policy_id, {date}, type, dollars(amount) AS amount{cohort}
                FROM entries ORDER BY number, sequence""",
        }
        if variable:
            db.register("contracts", variable.in_force)
            db.register("variable_entries", variable.entries)
            queries["inforce"] = f"""({queries["inforce"]}) UNION ALL BY NAME
                SELECT policy_id, product, {_LIFE}, '{tables.CLASSES[1]}' AS risk_class, dollars(face) AS face_amount,
                    'A' AS death_benefit_option, dollars(fund) AS account_value, 0 AS loan_balance,
                    dollars(premium) AS planned_premium, 'single' AS premium_mode, cohort,
                    dollars(equity) AS equity_value, dollars(guaranteed) AS guaranteed_value FROM contracts"""
            named = f", CASE WHEN type IN {_ENDINGS} THEN cohort END AS cohort" if cohort else ""
            queries["transactions"] = f"""({queries["transactions"]}) UNION ALL BY NAME
                SELECT policy_id, {date}, type, dollars(amount) AS amount{named} FROM variable_entries"""
            extract = "FROM (SELECT face, fund FROM in_force UNION ALL SELECT face, fund FROM contracts)"
            moves = "FROM (SELECT amount FROM entries UNION ALL SELECT amount FROM variable_entries)"
        queries["totals"] = f"""
            SELECT 'inforce.csv' AS file, 'rows' AS "column", count(*)::VARCHAR AS total {extract}
            UNION ALL SELECT 'inforce.csv', 'face_amount', dollars(sum(face))::VARCHAR {extract}
            UNION ALL SELECT 'inforce.csv', 'account_value', dollars(sum(fund))::VARCHAR {extract}
            UNION ALL SELECT 'transactions.csv', 'rows', count(*)::VARCHAR {moves}
            UNION ALL SELECT 'transactions.csv', 'amount', dollars(sum(amount))::VARCHAR {moves}"""
        for name, query in queries.items():
            db.sql(query).write_csv(str(folder / f"{name}.csv"))
        by_cohort = (
            db.sql(f"SELECT {_COHORT} AS cohort, * EXCLUDE (product, issued) FROM spent").df().groupby("cohort").sum()
        )
    by_cohort = pd.concat([by_cohort, variable.ledger]).fillna(0.0) if variable else by_cohort
    _write_ledger(folder / "ledger.csv", by_cohort / 100, random)
    if variable:
        _write_curves(folder / "curves.csv", done.month)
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


def _write_curves(path: Path, month: int) -> None:
    """Risk-free rates and the company's credit spread drift in slow waves."""
    level, spread = 0.002 * np.sin((month - FIRST_MONTH) / 2), 0.008 + 0.001 * np.sin((month - FIRST_MONTH) / 3)
    rows = [f"risk_free,{term},{rate + level:.5f}" for term, rate in {1: 0.036, 5: 0.038, 10: 0.041, 30: 0.044}.items()]
    path.write_text("\n".join(["curve,term,rate", *rows, f"own_credit,10,{spread:.5f}", ""]), encoding="utf-8")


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
