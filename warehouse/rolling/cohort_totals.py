"""What the books say of each cohort: its policies added up, with its share of the ledger."""

from pathlib import Path

from transforms.lines import MONEY_LINES, NAMES
from transforms.model.plans import Plans, with_separate_accounts
from transforms.periods import Period
from transforms.policies import DRIVERS, STEP, TRANSACTION_TYPES, UNREPORTED_CLAIMS
from warehouse import sql
from warehouse.rolling.policy_records import effects_on, total_of
from warehouse.run import outputs

_BY_POLICY = sorted({type.line for type in TRANSACTION_TYPES if type.line})

DRIVEN_BY = {driver: driver for driver in DRIVERS} | {"new_policies": "issued"}
"""Each driver's column of `policy_sums`. A sale costs as much to make, whether or not another is undone."""

# What the expected interest takes to be in the fund from the period's start, and the other money that comes or goes.
_AT_THE_START = ("premium", "premium_load", "front_end_load", "sales_inducement", "exchange_in", "waived_premium")
_ON_ITS_DAY = (*_AT_THE_START, "withdrawal", "surrender_charge", *(type for type, step in STEP.items() if step < 0))


def sum_cohorts(db: sql.Connection, revalues: bool, basis: Plans) -> None:
    """Create `policy_sums`, each cohort's lines and drivers from its policies, and `next_roster`.

    As a driver, the account value is the general account's: equity funds earn the company nothing.
    """
    general = "account_value - equity_value" if with_separate_accounts(basis) else "account_value"
    lines = ", ".join(
        f"{total_of({type.name: int(type.line == line) for type in TRANSACTION_TYPES})} AS {line}"
        for line in _BY_POLICY
    )
    collected = {line: f"coalesce({line}, 0)" for line in _BY_POLICY}
    collected["mortality_charges"] += " - written_off"
    # A sale that is undone is a negative issue, of what it had added to the business in force. So is one not taken, if
    # its commission comes back. Otherwise it is a termination, so that LDTI writes off its cost (ASC 944-30-35-3B).
    undone = "not_takens * charged_back::INTEGER"
    sums = {
        "in_force": "in_force::INTEGER * if(annuity, account_value, face_amount)",
        "new_in_force": """sales * CASE WHEN sales < 0 THEN if(annuity, opening_account_value, opening_face_amount)
            ELSE if(annuity, premiums + exchanged, face_amount) END
            + if(was_in_force AND in_force AND NOT annuity, issued_face, 0)""",
        "deaths": "deaths * if(annuity, if(deaths < 0, -released, opening_account_value), face_amount)",
        "lapses": "lapses * if(annuity, if(lapses < 0, account_value, opening_account_value), face_amount)",
        "account_value": f"in_force::INTEGER * ({general})",
        "face_amount": "in_force::INTEGER * face_amount",
        "policies": "in_force::INTEGER",
        "premiums": "premiums",
        "written_off": "written_off",
        "rounding": "if(taken_on, 0, if(extract_line IS NULL, 0, extract_account_value) - account_value)",
        "new_policies": "sales",
        "issued": "greatest(issues, 0)",
        "deposits": "in_force::INTEGER * planned_premium",
        "new_deposits": "sales * coalesce(planned_premium, 0)",
    }
    db.execute(f"""
        CREATE TABLE extracted AS
        SELECT cohort, sum(for_all(account_value, policy_count)) AS closing FROM extract GROUP BY 1;
        CREATE TABLE policy_sums AS
        SELECT * REPLACE ({", ".join(f"{amount} AS {line}" for line, amount in collected.items())}) FROM (
        SELECT cohort, sum(for_all(opening_account_value + taken_on_value, opening_policy_count)) AS opening,
            {", ".join(f"sum(for_all({each}, policy_count)) AS {name}" for name, each in sums.items())},
            bool_and(annuity OR product IS NULL) AND bool_or(annuity) AS annuities, bool_or(variable) AS variable,
            array_to_string(list_sort(list(DISTINCT product) FILTER (product IS NOT NULL)), ' + ') AS products
        FROM (SELECT *, if(known OR issues > 0, issues - {undone}, 0) AS sales FROM rolled)
        WHERE cohort IS NOT NULL GROUP BY cohort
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


def write(db: sql.Connection, folder: Path, period: Period, basis: Plans) -> None:
    """Save the books for the later steps and the next close."""
    rates = """
        SELECT product, credited_rate, approval FROM rates
        UNION ALL SELECT * FROM prior.credited_rates ANTI JOIN rates USING (product) ORDER BY product
    """
    outputs.write_query(db, folder, "roster", "FROM next_roster")
    outputs.write_query(db, folder, "credited_rates", rates)
    _share_the_ledger(db)
    outputs.write_query(db, folder, "cohort_actuals", _actuals(period))
    outputs.write_query(db, folder, "unreported_in_ledger", _UNREPORTED_IN_LEDGER)
    outputs.write_query(db, folder, "timing", _timing(period))
    outputs.write_query(db, folder, "reversals", _reversals())
    outputs.write_query(db, folder, "account_movements", _account_movements(bool(with_separate_accounts(basis))))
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
    items["policy_charges"] += ["asset_charge", "rider_charge"]
    items["surrenders_and_withdrawals"] += ["exchange_out", "not_taken"]
    items["benefit_payments"] += ["annuitization"]
    items["premiums"] += ["exchange_in", "waived_premium"]
    items["interest_credited"] += ["adjustment"]
    items |= {"fund_returns": ["fund_return"], "guarantee_top_ups": ["accumulation_benefit"]} if variable else {}
    signs = effects_on("account_value")
    sums = ", ".join(f"{total_of({type: signs[type] for type in types})} AS {item}" for item, types in items.items())
    amounts = [f"coalesce({item}, 0)" for item in ("opening", *items, "rounding")]
    amounts += [f"coalesce(closing, 0) - ({' + '.join(amounts)})", "coalesce(closing, 0)"]
    return f"""
        SELECT * FROM (
            SELECT cohort, unnest({sql.texts(["opening", *items, "rounding", "transfers", "closing"])}) AS item,
                unnest([{", ".join(amounts)}])::DOUBLE AS amount
            FROM (
                FROM (SELECT cohort, opening, rounding FROM policy_sums) FULL JOIN extracted USING (cohort)
                LEFT JOIN (SELECT cohort, {sums} FROM by_type GROUP BY 1) USING (cohort) ORDER BY cohort)
        ) WHERE item <> 'rounding' OR amount <> 0
    """


def _share_the_ledger(db: sql.Connection) -> None:
    """Create `allocated`, which has each row of the ledger for each cohort that it goes to."""
    shares = " ".join(
        f"WHEN '{driver}' THEN {column}::DOUBLE / nullif(sum({column}) OVER (PARTITION BY file_line), 0)::DOUBLE"
        for driver, column in DRIVEN_BY.items()
    )
    db.execute(f"""
        CREATE TABLE allocated AS
        SELECT file_line, line, s.cohort, amount::DOUBLE * CASE driver {shares} ELSE 1 END AS amount
        FROM ledger l JOIN policy_sums s ON l.cohort IS NULL OR l.cohort = s.cohort""")


_UNREPORTED_IN_LEDGER = f"""
    SELECT cohort, coalesce(sum(amount ORDER BY file_line), 0) AS amount FROM allocated
    WHERE line = '{UNREPORTED_CLAIMS}' GROUP BY cohort ORDER BY cohort"""


def _actuals(period: Period) -> str:
    """Each cohort's lines by period, from either feed. Death benefits are those paid, and the rise in those unpaid."""
    money = [line.name for line in MONEY_LINES]
    kept = [*_BY_POLICY, *(name for name in NAMES if name not in money)]
    lines = ", ".join(
        f"{f's.{name}::DOUBLE' if name in kept else '0'} + "
        f"coalesce(sum(a.amount ORDER BY a.file_line) FILTER (a.line = '{name}'), 0) AS {name}"
        for name in NAMES
    )
    return f"""
        SELECT * EXCLUDE (accrued) REPLACE (death_benefits + coalesce(accrued, 0) AS death_benefits) FROM (
            SELECT cohort, {sql.text(period)} AS period, {lines}
            FROM policy_sums s LEFT JOIN allocated a USING (cohort)
            GROUP BY cohort, {", ".join(f"s.{name}" for name in kept)}
        ) LEFT JOIN (
            SELECT cohort, sum(CASE item WHEN 'closing' THEN amount WHEN 'opening' THEN -amount END) AS accrued
            FROM next_claim_movements GROUP BY cohort
        ) USING (cohort)
        UNION ALL
        SELECT cohort, period, {", ".join(f"{name}::DOUBLE" for name in NAMES)} FROM actuals
        ORDER BY cohort, period
    """


def _timing(period: Period) -> str:
    """`more_fund` is how much larger each cohort's funds were, on average, than had all money come at the start."""
    signs = effects_on("account_value")
    on_its_day = total_of({type: signs[type] for type in _ON_ITS_DAY}, "held")
    at_the_start = total_of({type: signs[type] for type in _AT_THE_START})
    return f"""
        SELECT cohort, {on_its_day}::DOUBLE / {period.days} - {at_the_start}::DOUBLE AS more_fund,
            {total_of({"claim_interest": 1})}::DOUBLE AS claim_interest
        FROM by_type GROUP BY cohort ORDER BY cohort"""


def _reversals() -> str:
    """By line, what was taken back of earlier periods' commissions, loads, charges and claims.

    It is negative, unless an overdrawn fund that was written off has come back.
    """
    by_time = ("policy_charge", "rider_charge", "asset_charge", "mortality_charge", "interest_credited", "adjustment")
    lines = {type.name: type.line for type in TRANSACTION_TYPES if type.line and type.name not in by_time}
    cases = " ".join(f"WHEN '{type}' THEN '{line}'" for type, line in lines.items())
    return f"""
        SELECT cohort, line, sum(amount)::DOUBLE AS amount FROM (
            SELECT cohort, CASE type {cases} END AS line, reversed AS amount FROM by_type
            UNION ALL SELECT cohort, 'mortality_charges', -written_off FROM policy_sums
            UNION ALL
            SELECT cohort, 'death_benefits', amount::DECIMAL(38, 4) FROM next_claim_movements WHERE item = 'released'
        ) WHERE line IS NOT NULL AND amount <> 0 GROUP BY ALL ORDER BY ALL"""
