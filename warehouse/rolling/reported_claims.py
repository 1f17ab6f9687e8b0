"""The claims that have been reported: each policy's, and each cohort's liability for them."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from transforms.claims import Claim, ClaimEvents, benefits_above_the_fund, movement, next_claim
from transforms.model.plans import Plans
from transforms.model.schedules import MAX_AGE
from warehouse import sql
from warehouse.run import outputs
from warehouse.run.workspace import Workspace
from warehouse.store import schema

ITEMS = ("opening", "reported", "paid", "released", "closing")

_KEPT = [field.name for field in fields(Claim)]

_WITH_EVENTS = """
    WITH events AS (
        SELECT policy_id, min(file_line) AS file_line, max(date) FILTER (type = 'death') AS died,
            arg_max(amount, (date, file_line)) FILTER (type = 'claim_due' AND amount >= 0) AS due,
            bool_or(type = 'death_claim') AS has_payment,
            -- A payment of nothing is how a system with no type for it denies a claim.
            coalesce(sum(if(amount < 0, -1, 1)) FILTER (type = 'claim_denied'), 0)
                + (bool_and(amount = 0) FILTER (type = 'death_claim') IS TRUE)::INTEGER AS denials
        FROM entries WHERE type IN ('death', 'death_claim', 'claim_due', 'claim_denied') GROUP BY policy_id
    )
    SELECT policy_id, coalesce(c.cohort, r.cohort) AS cohort, product, issue_date, issue_age, sex, risk_class,
        face_amount::DOUBLE AS face_amount, death_benefit_option, coalesce(policy_count, 1) AS policy_count, deaths,
        released::DOUBLE AS released, released::DOUBLE + coalesce(c.fund, 0) / coalesce(policy_count, 1) AS fund,
        died, events.due::DOUBLE AS due,
        death_benefits::DOUBLE AS paid, denials, has_payment, ended_by = 'death' AND NOT in_force AS is_dead,
        events.file_line
    FROM events JOIN rolled r USING (policy_id) LEFT JOIN last_claims c USING (policy_id)
    WHERE r.cohort IS NOT NULL ORDER BY policy_id"""


def roll_claims(db: sql.Connection, folder: Path, workspace: Workspace) -> None:
    """Write `claims` and `claim_movements`, and show them as `next_claims` and `next_claim_movements`.

    `deaths_unmeasured` has the deaths whose claim can't be worked out, and `ledger_claims_unsettled` the cohorts with
    death benefits in the ledger, of which book.toml does not say whether those are their claims.
    """
    db.execute(f"CREATE TABLE last_claims AS {sql.renumbered('prior.claims')}")
    rows, by_ledger = sql.records(db, _WITH_EVENTS), _paid_through_the_ledger(db, workspace)
    # The approved terms come first, so that an unapproved edit does not reach the estimate through the actuals.
    benefits = _benefits(rows, {**workspace.plans, **workspace.approved_plans})
    last = _last_claims(db, [row["policy_id"] for row in rows])

    kept, unmeasured = [], []
    moved: dict[str, dict[str, float]] = defaultdict(lambda: dict.fromkeys(ITEMS, 0.0))
    for row in rows:
        policy, cohort, count = row["policy_id"], row["cohort"], row["policy_count"]
        benefit = None if cohort in by_ledger else benefits.get(policy)
        if row["deaths"] > 0 and benefit is None and cohort not in by_ledger and not _is_told(row):
            unmeasured.append((row["file_line"], policy, cohort))
        events = ClaimEvents(
            row["deaths"],
            row["released"] * count,
            None if benefit is None else benefit * count,
            None if row["due"] is None else row["due"] * count,
            row["paid"] * count,
            row["denials"],
        )
        claim = next_claim(last.get(policy), events, str(workspace.period))
        kept.append((policy, cohort, *vars(claim).values(), claim.owed, claim.unpaid))
        for item, amount in movement(last.get(policy), claim).items():
            moved[cohort][item] += amount

    sql.create_table(db, "moved_claims", schema.archived_results()["claims"], kept)
    unmeasured_columns = {"file_line": "BIGINT", "policy_id": "VARCHAR", "cohort": "VARCHAR"}
    sql.create_table(db, "deaths_unmeasured", unmeasured_columns, unmeasured)
    db.execute("""
        CREATE TABLE next_claims AS
        FROM moved_claims UNION ALL SELECT * FROM last_claims ANTI JOIN moved_claims USING (policy_id) ORDER BY 1""")
    _add_balances(db, moved)
    items = [(cohort, *item) for cohort in sorted(moved) for item in moved[cohort].items()]
    sql.create_table(db, "next_claim_movements", schema.archived_results()["claim_movements"], items)
    outputs.write_query(db, folder, "claims", "FROM next_claims")
    outputs.write_query(db, folder, "claim_movements", "FROM next_claim_movements")


def _is_told(row: Mapping[str, Any]) -> bool:
    return bool(row["has_payment"] or row["denials"] or row["due"] is not None)


def _add_balances(db: sql.Connection, moved: dict[str, dict[str, float]]) -> None:
    """A first close's opening liability is all paid or released. What is still owed is reported or estimated anew."""
    for item, table in ("opening", "last_claims"), ("closing", "next_claims"):
        query = f"SELECT cohort, sum(unpaid::DECIMAL(38, 4))::DOUBLE FROM {table} WHERE unpaid <> 0 GROUP BY 1"
        for cohort, amount in db.execute(query).fetchall():
            moved[cohort][item] = amount
    query = """
        WITH for_earlier_deaths AS (
            SELECT c.cohort, sum(c.paid::DECIMAL(38, 4)) AS paid FROM moved_claims c JOIN rolled USING (policy_id)
            WHERE deaths = 0 GROUP BY c.cohort
        )
        SELECT cohort, claim_liability::DOUBLE, least(greatest(coalesce(paid, 0), 0), claim_liability)::DOUBLE
        FROM opening SEMI JOIN policy_sums USING (cohort) LEFT JOIN for_earlier_deaths USING (cohort)
        WHERE claim_liability <> 0"""
    for cohort, amount, paid in db.execute(query).fetchall():
        moved[cohort]["opening"] += amount
        moved[cohort]["paid"] -= paid
        moved[cohort]["released"] -= amount - paid


def _last_claims(db: sql.Connection, policies: list[str]) -> dict[str, Claim]:
    query = f"SELECT policy_id, {', '.join(_KEPT)} FROM last_claims WHERE policy_id IN (SELECT unnest(?::VARCHAR[]))"
    return {policy: Claim(*kept) for policy, *kept in db.execute(query, [policies]).fetchall()}


def _benefits(rows: list[dict[str, Any]], basis: Plans) -> dict[str, float]:
    """For each death that stands and was reported or corrected in the period, if the policy's record is known."""
    by_product = defaultdict(list)
    for row in rows:
        has_record = row["product"] in basis and row["issue_date"] and row["issue_age"] in range(MAX_AGE)
        if row["is_dead"] and row["died"] and has_record:
            by_product[row["product"]].append(row)
    found: dict[str, float] = {}
    for product, deaths in by_product.items():
        frame = pd.DataFrame(deaths)
        found |= zip(frame["policy_id"], benefits_above_the_fund(frame, basis[product]), strict=True)
    return found


def _paid_through_the_ledger(db: sql.Connection, workspace: Workspace) -> Collection[str]:
    """Unless book.toml says, they are the cohorts with death benefits in the ledger that have never had a claim."""
    stated = {
        cohort: workspace.settings.of(cohort).claims_paid_in
        for (cohort,) in db.execute("SELECT cohort FROM policy_sums").fetchall()
    }
    db.execute(f"""
        CREATE TABLE ledger_claims_unsettled AS
        SELECT cohort, cohort NOT IN (
            SELECT cohort FROM by_type WHERE type IN ('death_claim', 'claim_due') AND cohort IS NOT NULL
            UNION SELECT cohort FROM last_claims WHERE paid <> 0) AS taken_as_paid
        FROM policy_sums s
        WHERE cohort IN {sql.texts(cohort for cohort, where in stated.items() if where is None)}
            AND EXISTS (FROM ledger l WHERE line = 'death_benefits' AND (l.cohort IS NULL OR l.cohort = s.cohort))""")
    inferred = db.execute("SELECT cohort FROM ledger_claims_unsettled WHERE taken_as_paid").fetchall()
    return {cohort for cohort, where in stated.items() if where == "ledger" or (cohort,) in inferred}
