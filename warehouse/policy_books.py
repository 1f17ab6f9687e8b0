"""What the books say of each policy and cohort: last period's record, moved by this period's transactions.

For a policy that the book already knows, nothing here takes a value from the new extract. The extract
is reconciled to these books, and the control's estimate starts from them.
"""

from collections.abc import Collection
from pathlib import Path

from transforms.lines import MONEY_LINES, NAMES
from transforms.periods import Period
from transforms.policies import DRIVERS, FUNDS, RECORD, TRANSACTION_TYPES
from transforms.projection.basis import Basis, variable_products
from warehouse import outputs, sql

POLICIES_A_PART, _SAMPLED = 280_000, 70
_MONEY = "DECIMAL(18, 4)"
_MOVED = ("face_amount", "account_value", "loan_balance")
_FIXED = [field for field in RECORD if field not in ("policy_id", "cohort", "planned_premium", *_MOVED)]
_BY_POLICY = sorted({type.line for type in TRANSACTION_TYPES if type.line})


def _total(effects: dict[str, int], of: str = "amount") -> str:
    cases = " ".join(f"WHEN {sql.text(type)} THEN {sign} * {of}" for type, sign in effects.items() if sign)
    return f"coalesce(sum(CASE type {cases} END), 0)"


def _effects(effect: str) -> dict[str, int]:
    return {type.name: getattr(type, effect) for type in TRANSACTION_TYPES}


_OF_FUNDS = {
    **{name: _effects(name) for name in FUNDS},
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
        sign: sql.texts(name for name, own in _effects("account_value").items() if own == sign) for sign in (1, -1)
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
            SELECT policy_id, min(cohort) AS cohort, {_total(_effects("loan"))} AS loan_balance,
                {_total(_effects("face"))} AS face_amount, {_total(_effects("policies"), "1")} AS policies,
                {_total(_effects("planned_premium"))} AS planned_premium, {_total({"issue": 1}, "1")} AS issues,
                {_total({"death": 1}, "1")} AS deaths, {_total({"death": 1})} AS released,
                {_total({"surrender": 1, "lapse": 1}, "1")} AS lapses, {_total({"death_claim": 1})} AS death_benefits,
                {"".join(f"{_total(effects)} AS {name}, " for name, effects in of_funds.items())}
                bool_or(amount IS NULL OR type IS NULL OR type NOT IN {sql.texts(_effects("face"))}) AS unreadable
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


def sum_cohorts(db: sql.Connection, revalues: bool, basis: Basis) -> None:
    """Create `policy_sums`, each cohort's lines and drivers from its policies, and `next_roster`.

    As a driver, the account value is the general account's: equity funds earn the company nothing.
    """
    general = "account_value - equity_value" if variable_products(basis) else "account_value"
    lines = ", ".join(
        f"{_total({type.name: int(type.line == line) for type in TRANSACTION_TYPES})} AS {line}" for line in _BY_POLICY
    )
    volume = "CASE WHEN annuity THEN {} ELSE face_amount END"
    db.execute(f"""
        CREATE TABLE extracted AS SELECT cohort, sum(account_value) AS closing FROM extract GROUP BY 1;

        CREATE TABLE policy_sums AS
        SELECT * REPLACE ({", ".join(f"coalesce({line}, 0) AS {line}" for line in _BY_POLICY)}) FROM (
        SELECT cohort, sum(opening_account_value + taken_on_value) AS opening,
            sum(in_force::INTEGER * {volume.format("account_value")}) AS in_force,
            sum(issues * {volume.format("premiums")}) AS new_in_force,
            sum(deaths * {volume.format("opening_account_value")}) AS deaths,
            sum(lapses * {volume.format("opening_account_value")}) AS lapses,
            sum(in_force::INTEGER * ({general})) AS account_value,
            sum(in_force::INTEGER * face_amount) AS face_amount,
            sum(in_force::INTEGER) AS policies, sum(premiums) AS premiums, sum(issues) AS new_policies,
            sum(in_force::INTEGER * planned_premium) AS deposits, sum(issues * planned_premium) AS new_deposits,
            bool_and(annuity OR product IS NULL) AND bool_or(annuity) AS annuities, bool_or(variable) AS variable,
            array_to_string(list_sort(list(DISTINCT product) FILTER (product IS NOT NULL)), ' + ') AS products
        FROM rolled WHERE cohort IS NOT NULL GROUP BY cohort
        ) LEFT JOIN (SELECT cohort, {lines} FROM by_type GROUP BY 1) USING (cohort);

        CREATE TABLE next_roster AS
        SELECT * EXCLUDE (rank) FROM (
            SELECT 1 AS rank, cohort, 'policy' AS feed, annuities, products,
                cohort IN (SELECT cohort FROM extracted) AS running, false AS estimated, variable FROM policy_sums
            UNION ALL SELECT 2, cohort, 'policy', false, NULL, true, false, false FROM extracted
            UNION ALL SELECT 3, cohort, 'cohort', false, NULL, projected OR carried, carried AND NOT projected, false
            FROM (
                SELECT cohort, cohort IN (SELECT cohort FROM projection WHERE cohort IS NOT NULL) AS projected,
                    {not revalues} AND cohort IN (SELECT cohort FROM prior.roster WHERE running) AS carried
                FROM actuals)
            UNION ALL SELECT 4, cohort, feed, annuities, products, false, false, coalesce(variable, false)
            FROM prior.roster
        ) WHERE cohort IS NOT NULL
        QUALIFY row_number() OVER (PARTITION BY cohort ORDER BY rank) = 1 ORDER BY cohort;
    """)


def write(db: sql.Connection, folder: Path, period: Period, basis: Basis) -> None:
    """Save the books for the later steps and the next close."""
    rates = """
        SELECT product, credited_rate, approval FROM rates
        UNION ALL SELECT * FROM prior.credited_rates ANTI JOIN rates USING (product) ORDER BY product
    """
    outputs.write_query(db, folder, "roster", "FROM next_roster")
    outputs.write_query(db, folder, "credited_rates", rates)
    outputs.write_query(db, folder, "cohort_actuals", _actuals(period))
    outputs.write_query(db, folder, "account_movements", _account_movements(bool(variable_products(basis))))
    outputs.write_query(
        db,
        folder,
        "yield_curves",
        f"""
        SELECT curve, term, rate, {sql.text(period)} AS dated FROM curves
        UNION ALL SELECT * FROM prior.yield_curves ANTI JOIN curves USING (curve) ORDER BY curve, term
    """,
    )


def _account_movements(variable: bool) -> str:
    """Each cohort's account values from opening to closing. The closing is the extract's own."""
    items = {
        "premiums": ["premium"],
        "inducements": ["sales_inducement"],
        "policy_charges": ["premium_load", "front_end_load", "policy_charge", "mortality_charge", "surrender_charge"],
        "surrenders_and_withdrawals": ["withdrawal", "surrender", "lapse"],
        "benefit_payments": ["death", "maturity"],
        "interest_credited": ["interest_credited"],
        "reinstatements": ["reinstatement"],
    }
    items["policy_charges"].append("asset_charge")
    items |= {"fund_returns": ["fund_return"], "guarantee_top_ups": ["accumulation_benefit"]} if variable else {}
    signs = _effects("account_value")
    sums = ", ".join(f"{_total({type: signs[type] for type in types})} AS {item}" for item, types in items.items())
    amounts = [f"coalesce({item}, 0)" for item in ("opening", *items)]
    amounts += [f"coalesce(closing, 0) - ({' + '.join(amounts)})", "coalesce(closing, 0)"]
    return f"""
        SELECT cohort, unnest({sql.texts(["opening", *items, "transfers", "closing"])}) AS item,
            unnest([{", ".join(amounts)}])::DOUBLE AS amount
        FROM (
            FROM (SELECT cohort, opening FROM policy_sums) FULL JOIN extracted USING (cohort)
            LEFT JOIN (SELECT cohort, {sums} FROM by_type GROUP BY 1) USING (cohort) ORDER BY cohort)
    """


def _actuals(period: Period) -> str:
    """Each cohort's lines by period, from either feed, with the ledger shared out by its drivers."""
    shares = " ".join(
        f"WHEN '{d}' THEN {d}::DOUBLE / nullif(sum({d}) OVER (PARTITION BY file_line), 0)::DOUBLE" for d in DRIVERS
    )
    money = [line.name for line in MONEY_LINES]
    kept = [*_BY_POLICY, *(name for name in NAMES if name not in money)]
    lines = ", ".join(
        f"{f's.{name}::DOUBLE' if name in kept else '0'} + "
        f"coalesce(sum(a.amount ORDER BY a.file_line) FILTER (a.line = '{name}'), 0) AS {name}"
        for name in NAMES
    )
    return f"""
        WITH allocated AS (
            SELECT file_line, line, s.cohort, amount::DOUBLE * CASE driver {shares} ELSE 1 END AS amount
            FROM ledger l JOIN policy_sums s ON l.cohort IS NULL OR l.cohort = s.cohort
        )
        SELECT cohort, {sql.text(period)} AS period, {lines}
        FROM policy_sums s LEFT JOIN allocated a USING (cohort)
        GROUP BY cohort, {", ".join(f"s.{name}" for name in kept)}
        UNION ALL
        SELECT cohort, period, {", ".join(f"{name}::DOUBLE" for name in NAMES)} FROM actuals
        ORDER BY cohort, period
    """
