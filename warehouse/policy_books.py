"""What the books say of each policy and cohort: last period's record, moved by this period's transactions.

For a policy that the book already knows, nothing here takes a value from the new extract. The extract
is reconciled to these books, and the control's estimate starts from them.
"""

from collections.abc import Collection
from pathlib import Path

from transforms.lines import MONEY_LINES, NAMES
from transforms.periods import Period
from transforms.policies import DRIVERS, RECORD, TRANSACTION_TYPES
from warehouse import outputs, sql

_MOVED = ("face_amount", "account_value", "loan_balance")
_FIXED = [field for field in RECORD if field not in ("policy_id", "cohort", "planned_premium", *_MOVED)]
_COUNTED = ("policies", "issues", "premiums", "deaths", "released", "lapses", "matured", "withdrawn", "reinstated")
_BY_POLICY = sorted({type.line for type in TRANSACTION_TYPES if type.line})


def _total(effects: dict[str, int], of: str = "amount") -> str:
    cases = " ".join(f"WHEN {sql.text(type)} THEN {sign} * {of}" for type, sign in effects.items() if sign)
    return f"coalesce(sum(CASE type {cases} END), 0)"


def _effects(effect: str) -> dict[str, int]:
    return {type.name: getattr(type, effect) for type in TRANSACTION_TYPES}


def roll_policies(db: sql.Connection, annuities: Collection[str]) -> None:
    """Create `rolled`, a row for every policy, which later steps see as `books`, and `next_register`.

    A policy is `taken_on` when it arrives already in force, with its cohort's first close.
    """
    lines = ", ".join(
        f"{_total({type.name: int(type.line == line) for type in TRANSACTION_TYPES})} AS {line}" for line in _BY_POLICY
    )
    db.execute(f"""
        CREATE TABLE extract AS FROM inforce WHERE policy_id IS NOT NULL
        AND file_line IN (SELECT min(file_line) FROM inforce GROUP BY policy_id);

        CREATE TABLE moves AS
        SELECT policy_id, min(file_line) AS transaction_line, min(cohort) AS cohort,
            {_total(_effects("account_value"))} AS account_value, {_total(_effects("loan"))} AS loan_balance,
            {_total(_effects("face"))} AS face_amount, {_total(_effects("policies"), "1")} AS policies,
            {_total(_effects("planned_premium"))} AS planned_premium,
            {_total({"issue": 1}, "1")} AS issues, {_total({"premium": 1})} AS premiums,
            {_total({"death": 1}, "1")} AS deaths, {_total({"death": 1})} AS released,
            {_total({"surrender": 1, "lapse": 1}, "1")} AS lapses, {_total({"maturity": 1})} AS matured,
            {_total({"withdrawal": 1, "surrender": 1, "lapse": 1})} AS withdrawn,
            {_total({"reinstatement": 1})} AS reinstated,
            bool_or(amount IS NULL OR type IS NULL OR type NOT IN {sql.texts(_effects("face"))}) AS unreadable,
            {lines}
        FROM transactions WHERE policy_id IS NOT NULL GROUP BY policy_id;

        CREATE TABLE rolled AS
        WITH joined AS (
            SELECT policy_id, coalesce(p.cohort, e.cohort, m.cohort) AS cohort,
                {", ".join(f"if(p.product IS NULL, e.{f}, p.{f}) AS {f}" for f in _FIXED)},
                if(p.product IS NULL, e.planned_premium, p.planned_premium + coalesce(m.planned_premium, 0))
                    ::DECIMAL(18, 4) AS planned_premium,
                -- A policy that ended before any extract showed it has no record to be reinstated from.
                p.policy_id IS NOT NULL AND p.product IS NULL AS unrecorded,
                p.policy_id IS NOT NULL AS known, coalesce(p.in_force, false) AS was_in_force,
                e.file_line AS extract_line, m.transaction_line, coalesce(m.unreadable, false) AS unreadable,
                {", ".join(f"coalesce(p.{f}, 0) AS opening_{f}" for f in (*_MOVED, "planned_premium"))},
                {", ".join(f"coalesce(p.{f}, 0) + coalesce(m.{f}, 0) AS moved_{f}" for f in _MOVED)},
                {", ".join(f"e.{f} AS extract_{f}" for f in _MOVED)},
                {", ".join(f"coalesce(m.{f}, 0) AS {f}" for f in (*_COUNTED, *_BY_POLICY))}
            FROM prior.register p FULL JOIN extract e USING (policy_id) FULL JOIN moves m USING (policy_id)
        ), judged AS (
            SELECT *, NOT known AND issues = 0 AND cohort NOT IN (SELECT cohort FROM prior.roster) AS taken_on,
                was_in_force::INTEGER + policies AS count_in_force
            FROM joined
        )
        SELECT *, CASE WHEN taken_on THEN extract_line IS NOT NULL ELSE count_in_force > 0 END AS in_force,
            {", ".join(f"if(taken_on OR unrecorded, coalesce(extract_{f}, 0), moved_{f}) AS {f}" for f in _MOVED)},
            coalesce(product IN {sql.texts(annuities)}, false) AS annuity
        FROM judged;

        CREATE VIEW next_register AS
        SELECT {", ".join(RECORD)}, true AS in_force FROM extract
        UNION ALL
        SELECT * REPLACE (0::DECIMAL(18, 4) AS account_value, 0::DECIMAL(18, 4) AS loan_balance,
            face_amount::DECIMAL(18, 4) AS face_amount), false
        FROM (SELECT {", ".join(RECORD)} FROM rolled WHERE extract_line IS NULL)
        ORDER BY policy_id;
    """)


def sum_cohorts(db: sql.Connection, revalues: bool) -> None:
    """Create `policy_sums`, each cohort's lines and drivers from its policies, and `next_roster`."""
    volume = "CASE WHEN annuity THEN {} ELSE face_amount END"
    db.execute(f"""
        CREATE TABLE policy_sums AS
        SELECT cohort, {", ".join(f"sum({line}) AS {line}" for line in _BY_POLICY)},
            sum(in_force::INTEGER * {volume.format("account_value")}) AS in_force,
            sum(issues * {volume.format("premiums")}) AS new_in_force,
            sum(deaths * {volume.format("opening_account_value")}) AS deaths,
            sum(lapses * {volume.format("opening_account_value")}) AS lapses,
            sum(in_force::INTEGER * account_value) AS account_value,
            sum(in_force::INTEGER * face_amount) AS face_amount,
            sum(in_force::INTEGER) AS policies, sum(premiums) AS premiums, sum(issues) AS new_policies,
            sum(in_force::INTEGER * planned_premium) AS deposits, sum(issues * planned_premium) AS new_deposits,
            bool_and(annuity OR product IS NULL) AND bool_or(annuity) AS annuities,
            string_agg(DISTINCT product, ' + ' ORDER BY product) AS products
        FROM rolled WHERE cohort IS NOT NULL GROUP BY cohort;

        CREATE TABLE next_roster AS
        SELECT * EXCLUDE (rank) FROM (
            SELECT 1 AS rank, cohort, 'policy' AS feed, annuities, products,
                cohort IN (SELECT cohort FROM extract) AS running, false AS estimated FROM policy_sums
            UNION ALL SELECT 2, cohort, 'policy', false, NULL, true, false FROM extract
            UNION ALL SELECT 3, cohort, 'cohort', false, NULL, projected OR carried, carried AND NOT projected FROM (
                SELECT cohort, cohort IN (SELECT cohort FROM projection WHERE cohort IS NOT NULL) AS projected,
                    {not revalues} AND cohort IN (SELECT cohort FROM prior.roster WHERE running) AS carried
                FROM actuals)
            UNION ALL SELECT 4, cohort, feed, annuities, products, false, false FROM prior.roster
        ) WHERE cohort IS NOT NULL
        QUALIFY row_number() OVER (PARTITION BY cohort ORDER BY rank) = 1 ORDER BY cohort;
    """)


def write(db: sql.Connection, folder: Path, period: Period) -> None:
    """Save the books for the later steps and the next close."""
    rates = """
        SELECT product, credited_rate, approval FROM rates
        UNION ALL SELECT * FROM prior.credited_rates ANTI JOIN rates USING (product) ORDER BY product
    """
    outputs.write_query(db, folder, "books", "FROM rolled ORDER BY policy_id")
    outputs.write_query(db, folder, "register", "FROM next_register")
    outputs.write_query(db, folder, "roster", "FROM next_roster")
    outputs.write_query(db, folder, "credited_rates", rates)
    outputs.write_query(db, folder, "cohort_actuals", _actuals(period))
    outputs.write_query(db, folder, "account_movements", _account_movements())
    outputs.write_query(
        db,
        folder,
        "yield_curves",
        f"""
        SELECT curve, term, rate, {sql.text(period)} AS dated FROM curves
        UNION ALL SELECT * FROM prior.yield_curves ANTI JOIN curves USING (curve) ORDER BY curve, term
    """,
    )


def _account_movements() -> str:
    """Each cohort's account values from opening to closing. The closing is the extract's own."""
    items = {
        "opening": "if(taken_on, account_value - moved_account_value, opening_account_value)",
        "premiums": "premiums",
        "inducements": "sales_inducements",
        "policy_charges": "-(policy_charges + mortality_charges + deferrable_revenue + surrender_charges)",
        "surrenders_and_withdrawals": "-withdrawn",
        "benefit_payments": "-(released + matured)",
        "interest_credited": "interest_credited",
        "reinstatements": "reinstated",
    }
    amounts = [f"coalesce({item}, 0)" for item in items]
    amounts += [f"coalesce(closing, 0) - ({' + '.join(amounts)})", "coalesce(closing, 0)"]
    return f"""
        SELECT cohort, unnest({sql.texts([*items, "transfers", "closing"])}) AS item,
            unnest([{", ".join(amounts)}])::DOUBLE AS amount
        FROM (
            FROM (SELECT cohort, {", ".join(f"sum({total}) AS {item}" for item, total in items.items())} FROM rolled
            GROUP BY 1)
            FULL JOIN (SELECT cohort, sum(account_value) AS closing FROM extract GROUP BY 1) USING (cohort)
            ORDER BY cohort)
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
