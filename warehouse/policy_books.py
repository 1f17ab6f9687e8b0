"""What the books say of each policy: last period's record, moved by this period's transactions.

For a policy that the book already knows, nothing here takes a value from the new extract. The extract
is reconciled to these books, and the control's estimate starts from them.
"""

from collections.abc import Collection
from pathlib import Path

from transforms.policies import FUNDS, RECORD, TRANSACTION_TYPES
from transforms.projection.basis import Basis, variable_products
from warehouse import outputs, sql

POLICIES_A_PART, _SAMPLED = 280_000, 70
_MONEY = "DECIMAL(18, 4)"
_MOVED = ("face_amount", "account_value", "loan_balance")
_FIXED = [field for field in RECORD if field not in ("policy_id", "cohort", "planned_premium", *_MOVED)]


def total_of(effects: dict[str, int], of: str = "amount") -> str:
    cases = " ".join(f"WHEN {sql.text(type)} THEN {sign} * {of}" for type, sign in effects.items() if sign)
    return f"coalesce(sum(CASE type {cases} END), 0)"


def effects_on(effect: str) -> dict[str, int]:
    return {type.name: getattr(type, effect) for type in TRANSACTION_TYPES}


_OF_FUNDS = {
    **{name: effects_on(name) for name in FUNDS},
    "fund_returns": {"fund_return": 1},
    "asset_charges": {"asset_charge": 1},
}
"""What is added up for each policy in a book with variable annuities."""
_FUND_TYPES = [type for effects in _OF_FUNDS.values() for type, sign in effects.items() if sign]


def roll_policies(db: sql.Connection, folder: Path, basis: Basis) -> None:
    """Write `books` and `register`, each with a row for every policy, and show the first as `rolled`.

    A policy is `taken_on` when it arrives already in force, with its cohort's first close.
    """
    (repeats,) = sql.one(db, "SELECT count(policy_id) > count(DISTINCT policy_id) FROM inforce")
    first = "file_line IN (SELECT min(file_line) FROM inforce GROUP BY policy_id)" if repeats else "true"
    funds = FUNDS if variable_products(basis) else []
    filled = f"REPLACE ({', '.join(f'coalesce({f}, 0) AS {f}' for f in funds)})" if funds else ""
    db.execute(f"""
        CREATE VIEW extract AS SELECT * {filled} FROM inforce WHERE policy_id IS NOT NULL AND {first};
        CREATE TABLE by_type (cohort VARCHAR, type VARCHAR, amount DECIMAL(38, 4));
    """)
    (parts := folder / "books.parts").mkdir()
    closed = [cohort for (cohort,) in db.execute("SELECT cohort FROM prior.roster").fetchall()]
    for number, ids in enumerate(_ranges(db)):
        outputs.write_query(db, parts, f"{number:05}", _rolled(ids, closed, basis))
        db.execute(f"""
            INSERT INTO by_type SELECT r.cohort, type, sum(amount) FROM (FROM transactions WHERE {ids})
            JOIN {sql.parquet(parts / f"{number:05}.parquet")} r USING (policy_id) GROUP BY ALL""")
    db.execute(f"CREATE VIEW rolled AS FROM {sql.output(parts)}")
    outputs.write_query(
        db,
        folder,
        "register",
        f"""
        SELECT {", ".join(RECORD)}, true AS in_force{"".join(f", {f}" for f in funds)} FROM extract
        UNION ALL
        SELECT * REPLACE (0::{_MONEY} AS account_value, 0::{_MONEY} AS loan_balance), false{", 0" * len(funds)}
        FROM (SELECT {", ".join(RECORD)} FROM rolled WHERE extract_line IS NULL)
        ORDER BY policy_id
    """,
    )


def _ranges(db: sql.Connection) -> list[str]:
    """Conditions that part the ids into runs that fit in memory. A file in the order of its ids is read only once."""
    query = f"""
        SELECT policy_id FROM (SELECT DISTINCT policy_id FROM extract WHERE file_line % {_SAMPLED} = 0)
        QUALIFY row_number() OVER (ORDER BY policy_id) % {POLICIES_A_PART // _SAMPLED} = 0 ORDER BY 1"""
    edges = [sql.text(edge) for (edge,) in db.execute(query).fetchall()]
    after, before = (
        ["policy_id IS NOT NULL", *(f"policy_id >= {e}" for e in edges)],
        [*(f"policy_id < {e}" for e in edges), "true"],
    )
    return [f"{low} AND {high}" for low, high in zip(after, before, strict=True)]


def _rolled(ids: str, closed: Collection[str], basis: Basis) -> str:
    annuities, variable = (
        [n for n, plan in basis.items() if plan.product.kind != "universal_life"],
        variable_products(basis),
    )
    amounts, of_funds = [*_MOVED, *FUNDS] if variable else _MOVED, _OF_FUNDS if variable else {}
    sums = ["released", "death_benefits", *(name for name in of_funds if name not in FUNDS)]
    # Nearly all transactions only move the fund. The few others are added up apart, as they need many more sums.
    routine = [
        t.name
        for t in TRANSACTION_TYPES
        if not (t.loan or t.face or t.planned_premium or t.policies or t.name in ("death_claim", *_FUND_TYPES))
    ]
    funds = {
        sign: sql.texts(name for name, own in effects_on("account_value").items() if own == sign) for sign in (1, -1)
    }
    moved = {f: f"coalesce(p.{f}, 0) + coalesce({'m' if f == 'account_value' else 'v'}.{f}, 0)" for f in amounts}
    return f"""
        WITH moves AS (
            SELECT policy_id, min(file_line) AS transaction_line,
                sum(CASE WHEN type IN {funds[-1]} THEN -amount WHEN type IN {funds[1]}
                THEN amount END) AS account_value,
                sum(amount) FILTER (type = 'premium') AS premiums
            FROM transactions WHERE {ids} GROUP BY policy_id
        ), events AS (
            SELECT policy_id, min(cohort) AS cohort, {total_of(effects_on("loan"))} AS loan_balance,
                {total_of(effects_on("face"))} AS face_amount, {total_of(effects_on("policies"), "1")} AS policies,
                {total_of(effects_on("planned_premium"))} AS planned_premium, {total_of({"issue": 1}, "1")} AS issues,
                {total_of({"death": 1}, "1")} AS deaths, {total_of({"death": 1})} AS released,
                {total_of({"surrender": 1, "lapse": 1}, "1")} AS lapses,
                {total_of({"death_claim": 1})} AS death_benefits,
                {"".join(f"{total_of(effects)} AS {name}, " for name, effects in of_funds.items())}
                bool_or(amount IS NULL OR type IS NULL OR type NOT IN {sql.texts(effects_on("face"))}) AS unreadable
            FROM transactions WHERE {ids}
                AND (amount IS NULL OR type IS NULL OR cohort IS NOT NULL OR type NOT IN {sql.texts(routine)})
            GROUP BY policy_id
        ), joined AS (
            SELECT policy_id, coalesce(p.cohort, e.cohort, v.cohort) AS cohort,
                {", ".join(f"if(p.product IS NULL, e.{f}, p.{f}) AS {f}" for f in _FIXED)},
                if(p.product IS NULL, e.planned_premium, p.planned_premium + coalesce(v.planned_premium, 0))
                    ::{_MONEY} AS planned_premium,
                -- A policy that ended before any extract showed it has no record to be reinstated from.
                p.policy_id IS NOT NULL AND p.product IS NULL AS unrecorded,
                p.policy_id IS NOT NULL AS known, coalesce(p.in_force, false) AS was_in_force,
                e.file_line AS extract_line, m.transaction_line, coalesce(v.unreadable, false) AS unreadable,
                {", ".join(f"coalesce(p.{f}, 0) AS opening_{f}" for f in (*amounts, "planned_premium"))},
                {", ".join(f"({total})::{_MONEY} AS moved_{f}" for f, total in moved.items())},
                {", ".join(f"e.{f} AS extract_{f}" for f in amounts)}, coalesce(m.premiums, 0)::{_MONEY} AS premiums,
                {", ".join(f"coalesce(v.{f}, 0)::INTEGER AS {f}" for f in ("policies", "issues", "deaths", "lapses"))},
                {", ".join(f"coalesce(v.{f}, 0)::{_MONEY} AS {f}" for f in sums)}
            FROM (FROM prior.register WHERE {ids}) p FULL JOIN (FROM extract WHERE {ids}) e USING (policy_id)
            FULL JOIN moves m USING (policy_id) LEFT JOIN events v USING (policy_id)
        ), judged AS (
            SELECT *, NOT known AND issues = 0 AND cohort NOT IN {sql.texts(closed)} AS taken_on,
                was_in_force::INTEGER + policies AS count_in_force
            FROM joined
        )
        SELECT * EXCLUDE (extract_face_amount, extract_loan_balance, {", ".join(f"moved_{f}" for f in amounts)}),
            CASE WHEN taken_on THEN extract_line IS NOT NULL ELSE count_in_force > 0 END AS in_force,
            {", ".join(f"if(taken_on OR unrecorded, coalesce(extract_{f}, 0), moved_{f}) AS {f}" for f in amounts)},
            if(taken_on, coalesce(extract_account_value, 0) - moved_account_value, 0) AS taken_on_value,
            coalesce(product IN {sql.texts(annuities)}, false) AS annuity,
            coalesce(product IN {sql.texts(variable)}, false) AS variable
        FROM judged ORDER BY policy_id
    """
