"""Reconcile a policy feed: the extract to last period's and the transactions, and the ledger to the cohorts."""

from collections.abc import Iterator

from checks.data.period_data import PeriodData, cents
from checks.figures import money
from transforms.model.rates import describe, months_to_maturity, of_products, uncovered
from transforms.model.schedules import MAX_AGE
from transforms.policies import DRIVERS, PREMIUMS_A_YEAR, RECORD
from warehouse import sql
from warehouse.findings import FailingRow, Finding, counted
from warehouse.rolling.cohort_totals import DRIVEN_BY

_ROUNDINGS_LISTED = 100

# A policy can be rescinded for two years, and may have been dated back or have taken a while to contest.
_YEARS_TO_UNDO_A_SALE = 3

_KIND = """product, sex, risk_class, issue_age, date_trunc('month', issue_date)::DATE AS issue_date,
    (loan_balance > 0)::DOUBLE AS loan_balance"""


def fresh_extract(data: PeriodData) -> Iterator[Finding]:
    """The reconciliations would refuse it too, policy by policy, without saying why."""
    if data.loaded("inforce", "transactions"):
        yield data.rule(
            "inforce",
            "the extract is this period's",
            "Ask for the extract at this period's end.",
            """
            SELECT NULL, 'it is last period''s again: the same policies, with the same account values' FROM rolled
            WHERE former_policy_id IS NULL AND policy_id NOT IN (SELECT former_id FROM renumbered)
            HAVING bool_or(was_in_force AND account_value <> opening_account_value)
                AND bool_and(was_in_force = (extract_line IS NOT NULL))
                AND bool_and(NOT was_in_force OR extract_account_value = opening_account_value)
            """,
        )


def policy_count(data: PeriodData) -> Iterator[Finding]:
    if not data.loaded("inforce", "transactions"):
        return
    yield data.rule(
        "inforce",
        "last period's policies + issues - terminations = this period's",
        "Send the missing policies, or the issue, reinstatement or termination that explains them. "
        "A new policy number is sent in policy_changes.csv, and a later payment on an ended policy as a withdrawal.",
        """
        SELECT extract_line, 'policy ' || policy_id || CASE
            WHEN count_in_force > 1 THEN ' was issued or reinstated while it was already in force'
            WHEN count_in_force < 0 THEN ' was terminated while it was not in force'
            WHEN extract_line IS NULL AND policy_id IN (SELECT policy_id FROM sent WHERE status = 'terminated')
                THEN ' has the status terminated, and no transaction has ended it'
            WHEN extract_line IS NULL THEN ' should be in force, and is missing from the extract'
            WHEN known OR issues > 0 THEN ' was terminated, and is still in the extract'
            ELSE ' is new, and has no issue transaction' END
        FROM rolled
        WHERE NOT taken_on AND NOT unreadable AND count_in_force <> (extract_line IS NOT NULL)::INTEGER
        """,
    )
    yield data.rule(
        "transactions",
        "a policy is issued once",
        "Give a new policy an id of its own. An old one comes back by a reinstatement.",
        "SELECT transaction_line, 'policy ' || policy_id || ' is issued again' FROM rolled "
        "WHERE issues > 1 OR (issues = 1 AND known "
        "AND (was_in_force OR coalesce(was_ended_by, '') NOT IN ('issue', 'not_taken')))",
    )
    yield data.rule(
        "transactions",
        "each transaction's policy is known",
        "Correct the policy id. For a policy that ended before any extract showed it, "
        "add a cohort column and name its cohort, or put it in the extract with the status terminated.",
        "SELECT transaction_line, 'policy ' || policy_id || ' is in no extract' FROM rolled "
        "WHERE cohort IS NULL AND extract_line IS NULL",
    )
    yield data.rule(
        "inforce",
        "a policy that arrives with its cohort has not just ended",
        "Take the policy out of the extract, or its termination out of the transactions.",
        "SELECT extract_line, 'policy ' || policy_id || ' was terminated, and is still in the extract' FROM rolled "
        "WHERE taken_on AND in_force AND policies < 0",
    )
    yield data.rule(
        "transactions",
        f"a policy that is not taken, or whose issue is undone, is under {_YEARS_TO_UNDO_A_SALE} years old",
        "It is not counted as a lapse, and may be taken off the period's sales. Send a surrender or a lapse.",
        f"""
        SELECT transaction_line, 'policy ' || policy_id || ' was issued on ' || issue_date FROM rolled
        WHERE (not_takens > 0 OR issues < 0) AND NOT in_force
            AND issue_date < DATE '{data.workspace.period.start}' - INTERVAL {_YEARS_TO_UNDO_A_SALE} YEAR
        """,
        "warning",
    )


def account_values(data: PeriodData) -> Iterator[Finding]:
    """Cents of rounding pass, so long as they neither grow in a policy nor add up across the book."""
    if not data.loaded("inforce", "transactions"):
        return
    control = data.workspace.settings.control
    data.db.execute("""
        CREATE TABLE out_of_balance AS
        SELECT *, if(extract_line IS NULL, 0, extract_account_value) - account_value AS gap FROM (
            SELECT policy_id, extract_line, opening_account_value, account_value, extract_account_value, policy_count
            FROM rolled
            WHERE NOT taken_on AND NOT unreadable AND count_in_force = (extract_line IS NOT NULL)::INTEGER)
        WHERE abs(gap) >= 0.005""")
    detail = f"""'policy ' || policy_id || ': account_value was ' || {cents("opening_account_value")}
        || ' and its transactions make it ' || {cents("account_value")} || CASE WHEN extract_line IS NULL
        THEN ', but the policy has ended' ELSE ', but the extract has ' || {cents("extract_account_value")} END"""
    is_rounding = f"abs(gap) < {control.rounding_by_policy} + 0.005"
    yield data.rule(
        "inforce",
        f"each account value rolls forward by its transactions, to within {money(control.rounding_by_policy, 2)}",
        "Correct the account value, or send the transactions that moved it. A termination takes all that is left.",
        f"SELECT extract_line, {detail} FROM out_of_balance WHERE NOT ({is_rounding})",
    )

    rounded = f"FROM out_of_balance WHERE {is_rounding}"
    count, net = sql.one(data.db, f"SELECT count(*), coalesce(sum(for_all(gap, policy_count)), 0)::DOUBLE {rounded}")
    (policies,) = sql.one(data.db, "SELECT coalesce(sum(policies), 0)::DOUBLE FROM policy_sums")
    in_all = FailingRow(None, f"rounding in {counted(count, 'policy', 'policies')} adds up to {money(net, 2)}")
    limit = control.total_rounding(policies)
    yield data.rule(
        "inforce",
        f"the rounding in account values adds up to at most {money(limit, 2)}",
        "Differences in one direction are no rounding. Send what moved the funds, as an adjustment if need be.",
        [in_all] if abs(net) >= limit + 0.005 else [],
    )
    largest = f"SELECT extract_line, {detail} {rounded} ORDER BY abs(gap) DESC, policy_id LIMIT {_ROUNDINGS_LISTED}"
    yield data.rule(
        "inforce",
        "no account value needed the tolerance for rounding",
        "The extract's values are used. Nothing need be done.",
        [in_all, *map(FailingRow._make, data.db.execute(largest).fetchall())] if count else [],
        "note",
    )


def dates(data: PeriodData) -> Iterator[Finding]:
    """A past effective date is ordinary. But when most rows and most policies have one, the file may be an old one."""
    if not data.loaded("transactions"):
        return
    is_past = f"date < DATE '{data.workspace.period.start}'"
    past, rows, first = sql.one(
        data.db, f"SELECT count(*) FILTER ({is_past}), count(*), min(file_line) FILTER ({is_past}) FROM transactions"
    )
    share_of_policies = f"SELECT count(DISTINCT policy_id) FILTER ({is_past}) / count(DISTINCT policy_id) FROM entries"
    mostly_past = past > rows / 2 and sql.one(data.db, share_of_policies)[0] > 0.5
    yield data.rule(
        "transactions",
        "most of the file is dated in this period",
        "The rows are counted in this period, since they are in its folder. Check that it is the right file.",
        [FailingRow(first, f"{past:,} of {rows:,} rows have a date before {data.workspace.period.start}")]
        * mostly_past,
        "warning",
    )


def ledger(data: PeriodData) -> Iterator[Finding]:
    if not data.loaded("inforce", "transactions", "ledger"):
        return
    driver_total = " ".join(
        f"WHEN '{d}' THEN (SELECT coalesce(sum({c}), 0) FROM policy_sums)" for d, c in DRIVEN_BY.items()
    )
    yield data.rule(
        "ledger",
        "each amount can be given to cohorts",
        f"Give each row either a cohort of the policy feed or a driver ({', '.join(DRIVERS)}).",
        f"""
        SELECT * FROM (SELECT file_line, CASE
            WHEN cohort IS NULL AND driver IS NULL THEN 'it has neither a cohort nor a driver'
            WHEN cohort IS NOT NULL AND driver IS NOT NULL THEN 'it has both a cohort and a driver'
            WHEN cohort IS NOT NULL AND cohort NOT IN (SELECT cohort FROM policy_sums)
                THEN 'no policy is in cohort ' || cohort
            WHEN amount <> 0 AND CASE driver {driver_total} END = 0
                THEN 'the driver ' || driver || ' is zero in this period'
            END AS fault FROM ledger) WHERE fault IS NOT NULL
        """,
    )
    yield data.rule(
        "ledger",
        "funds have investment income",
        "Without it, gross profits are short by all that the funds earned.",
        """
        SELECT NULL, 'there is no investment_income for cohort ' || cohort FROM policy_sums s
        WHERE account_value > 0 AND NOT EXISTS (
            FROM ledger l WHERE line = 'investment_income' AND (l.cohort IS NULL OR l.cohort = s.cohort))
        """,
        "warning",
    )


def projectable(data: PeriodData) -> Iterator[Finding]:
    """Rows that the suite has refused are left out, so that each fault is told once."""
    if not data.loaded("inforce"):
        return
    basis, month = data.workspace.plans, data.workspace.period.last_month
    sound = f"""extract WHERE {" AND ".join(f"{field} IS NOT NULL" for field in RECORD)}
        AND product IN {sql.texts(basis)} AND premium_mode IN {sql.texts(PREMIUMS_A_YEAR)} AND sex IN ('M', 'F', 'U')
        AND issue_age BETWEEN 0 AND {MAX_AGE - 1}
        AND issue_date BETWEEN '1900-01-01' AND '{data.workspace.period.end}'"""
    # Policies that are alike in all that their rates depend on are judged once.
    alike = f"""(
        SELECT *, row_number() OVER (ORDER BY product, sex, risk_class, issue_age, issue_date, loan_balance) - 1 AS kind
        FROM (SELECT DISTINCT {_KIND} FROM {sound}) ORDER BY kind)"""
    data.db.execute(f"CREATE TABLE kinds AS FROM {alike}")
    policies = data.db.execute("FROM kinds").df()

    def failing(reasons: dict[int, str]) -> list[FailingRow]:
        query = f"""
            SELECT * FROM (SELECT file_line, policy_id, {_KIND} FROM {sound}) NATURAL JOIN kinds
            WHERE kind IN (SELECT unnest({list(reasons)}::BIGINT[])) ORDER BY file_line"""
        rows = sql.records(data.db, query) if reasons else []
        return [FailingRow(p["file_line"], f"{describe(p)}: {reasons[p['kind']]}") for p in rows]

    yield data.rule(
        "inforce",
        "the tables have a rate for each policy to its maturity",
        "Correct the policy, or extend the table. A neighbouring rate is never used.",
        failing(uncovered(policies, basis, month)),
    )
    overdue = {
        int(row): "it has passed its product's maturity age"
        for name, rows, own in of_products(policies)
        for row in rows[months_to_maturity(own, basis[name], month - 1) == 0]
    }
    yield data.rule(
        "inforce", "no policy is past maturity", "It is valued with no future.", failing(overdue), "warning"
    )
    insured = [name for name, plan in basis.items() if plan.product.kind == "universal_life"]
    yield data.rule(
        "inforce",
        "a universal life policy has a face amount",
        "It is valued with a face amount of zero.",
        "SELECT file_line, 'policy ' || policy_id || ': face_amount is 0' FROM extract "
        f"WHERE face_amount = 0 AND product IN {sql.texts(insured)}",
        "warning",
    )
