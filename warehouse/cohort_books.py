"""What the books say of each cohort: its policies added up, with its share of the ledger."""

from pathlib import Path

from transforms.lines import MONEY_LINES, NAMES
from transforms.periods import Period
from transforms.policies import DRIVERS, TRANSACTION_TYPES
from transforms.projection.basis import Basis, variable_products
from warehouse import outputs, sql
from warehouse.policy_books import effects_on, total_of

_BY_POLICY = sorted({type.line for type in TRANSACTION_TYPES if type.line})


def sum_cohorts(db: sql.Connection, revalues: bool, basis: Basis) -> None:
    """Create `policy_sums`, each cohort's lines and drivers from its policies, and `next_roster`.

    As a driver, the account value is the general account's: equity funds earn the company nothing.
    """
    general = "account_value - equity_value" if variable_products(basis) else "account_value"
    lines = ", ".join(
        f"{total_of({type.name: int(type.line == line) for type in TRANSACTION_TYPES})} AS {line}"
        for line in _BY_POLICY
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
    signs = effects_on("account_value")
    sums = ", ".join(f"{total_of({type: signs[type] for type in types})} AS {item}" for item, types in items.items())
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
