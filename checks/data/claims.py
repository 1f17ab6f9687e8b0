"""Can each death claim be accrued, and is what is paid on it plausible?

An error in a claim reaches the estimate and the valuation alike, so the marginal control can't see it.
"""

from collections.abc import Iterator

from checks.data.period_data import PeriodData, cents
from transforms.claims import SETTLING_SHARE
from transforms.policies import UNREPORTED_CLAIMS
from warehouse import sql
from warehouse.findings import Finding

# A year's interest at a high statutory rate, and as much again.
_MOST_INTEREST = 0.25


def within_cover(data: PeriodData) -> Iterator[Finding]:
    if not data.loaded("inforce", "transactions"):
        return
    # A twentieth more allows for interest on a late payment, and as much of the fund for another age in the corridor.
    # Where the benefit was not worked out, the corridor adds at most 1.5 times the fund.
    cover = "coalesce(benefit + fund * (face_amount > 0)::INTEGER / 20, greatest(face_amount, 1.5 * fund))"
    yield data.rule(
        "transactions",
        "each death claim is within the policy's cover",
        "A death_claim is the part of the benefit above the account value. Send interest on it as claim_interest.",
        f"""
        WITH sent AS (
            SELECT policy_id, min(file_line) AS file_line FROM entries
            WHERE type IN ('death_claim', 'claim_due') AND amount > 0 GROUP BY policy_id
        ), claimed AS (
            SELECT file_line, policy_id, in_force, face_amount, c.fund / coalesce(policy_count, 1) AS fund,
                if(product IS NULL, c.due, c.benefit) / coalesce(policy_count, 1) AS benefit,
                (c.paid + c.unpaid) / coalesce(policy_count, 1) AS claim
            FROM sent JOIN next_claims c USING (policy_id) JOIN rolled USING (policy_id)
            WHERE product IS NOT NULL OR due IS NOT NULL
        )
        SELECT file_line, 'policy ' || policy_id || ': the claim is ' || {cents("claim")} || CASE
            WHEN in_force THEN ', and the policy is still in force'
            WHEN face_amount = 0 AND benefit > 0 THEN ', and its claim_due was ' || {cents("benefit")}
            ELSE ' on a face amount of ' || {cents("face_amount")}
                || if(fund > 0, ' and a fund of ' || {cents("fund")}, '') END
        FROM claimed
        WHERE claim > 0 AND (in_force OR claim > 1.05 * {cover})
        """,
        "warning",
    )
    yield data.rule(
        "transactions",
        "a death that is undone has no claim left paid",
        "Send the claim's recovery as a negative death_claim.",
        f"""
        SELECT transaction_line, 'policy ' || policy_id || ': ' || {cents("paid")} || ' has been paid'
        FROM rolled JOIN next_claims USING (policy_id) WHERE deaths < 0 AND paid > 0
        """,
        "warning",
    )
    yield data.rule(
        "transactions",
        "interest on a claim is in proportion to it",
        "Check the amount and the policy.",
        f"""
        WITH sent AS (
            SELECT policy_id, min(file_line) AS file_line, sum(amount) AS claim_interest FROM entries
            WHERE type = 'claim_interest' GROUP BY policy_id
        )
        SELECT file_line, 'policy ' || policy_id || ': the interest is ' || {cents("claim_interest")}
            || if(in_force, ', and the policy is still in force', ' on ' || {cents("proceeds")})
        FROM (
            SELECT *, (fund + greatest(owed, paid)) / coalesce(policy_count, 1) AS proceeds
            FROM sent JOIN rolled USING (policy_id) LEFT JOIN next_claims USING (policy_id))
        WHERE claim_interest > 0 AND (in_force OR (proceeds > 0 AND claim_interest > {_MOST_INTEREST} * proceeds))
        """,
        "warning",
    )


def accruals(data: PeriodData) -> Iterator[Finding]:
    if not data.loaded("inforce", "transactions", "ledger"):
        return
    yield data.rule(
        "transactions",
        "each reported death has a claim, or a record to work one out from",
        "Nothing is accrued for it. Send a claim_due, 0 if none is owed, or its row in inforce.csv as terminated.",
        """
        SELECT file_line, 'policy ' || policy_id || ' died before any extract showed it' FROM deaths_unmeasured
        WHERE cohort NOT IN (SELECT cohort FROM next_roster WHERE annuities AND NOT variable)
        """,
        "warning",
    )
    yield data.rule(
        "transactions",
        "a death_claim of 0 leaves no claim unpaid",
        "It is taken as a denial, and the claim is released. If it only holds a place, take the row out or send a "
        "claim_due. Send a real denial as claim_denied.",
        f"""
        WITH only_zeros AS (
            SELECT policy_id, min(file_line) AS file_line FROM entries WHERE type IN ('death_claim', 'claim_denied')
            GROUP BY policy_id HAVING bool_and(type = 'death_claim' AND amount = 0)
        )
        SELECT file_line, 'policy ' || policy_id || ': ' || {cents("owed - paid")} || ' is no longer held'
        FROM only_zeros JOIN next_claims USING (policy_id) ANTI JOIN (FROM last_claims WHERE denied) USING (policy_id)
        WHERE denied AND paid < owed * if(due IS NULL, {SETTLING_SHARE}, 1)
        """,
        "warning",
    )
    yield data.rule(
        "ledger",
        "it is clear whether claims are paid by policy or in the ledger",
        'Say which in book.toml, with claims_paid_in = "ledger" or "transactions". Release an accrual that the ledger '
        "has paid with a claim_denied.",
        """
        SELECT NULL, 'cohort ' || cohort || ' has death_benefits in the ledger, so its deaths are not accrued'
        FROM ledger_claims_unsettled JOIN policy_sums USING (cohort) WHERE taken_as_paid AND deaths > 0
        UNION ALL
        SELECT NULL, 'cohort ' || cohort || ' has claims accrued by policy, and its ledger may have paid them'
        FROM ledger_claims_unsettled SEMI JOIN (FROM next_claims WHERE unpaid > 0 AND due IS NULL) USING (cohort)
        """,
        "warning",
    )
    unreported = f"FROM ledger l WHERE line = '{UNREPORTED_CLAIMS}'"
    yield data.rule(
        "ledger",
        f"{UNREPORTED_CLAIMS} is not negative",
        "It is the liability at the period's end, and not the change in it.",
        f"SELECT file_line, 'amount is ' || {cents('amount')} {unreported} AND amount < 0",
    )
    yield data.rule(
        "ledger",
        f"{UNREPORTED_CLAIMS} comes every period, once it has begun",
        "Without it the liability is what claim_reporting_months gives, or nothing. To release it, send 0.",
        f"""
        SELECT NULL, 'cohort ' || cohort || ' had ' || {cents("amount")} FROM prior.unreported_claims u
        WHERE reporting_months IS NOT NULL AND amount > 0
            AND NOT EXISTS ({unreported} AND (l.cohort IS NULL OR l.cohort = u.cohort))
        """,
        "warning",
    )
    delayed = [name for name, plan in data.workspace.plans.items() if plan.assumptions.claim_reporting_months]
    yield data.rule(
        "transactions",
        "where deaths are reported late, something is held for those not yet reported",
        f"Give the assumption claim_reporting_months, or send the ledger line {UNREPORTED_CLAIMS}.",
        f"""
        SELECT min(e.file_line), 'cohort ' || r.cohort || ' has deaths of an earlier period: ' || count(*)
        FROM entries e JOIN rolled r USING (policy_id)
        WHERE type = 'death' AND date < DATE '{data.workspace.period.start}' AND deaths > 0 AND face_amount > 0
            AND product NOT IN {sql.texts(delayed)}
            AND NOT EXISTS ({unreported} AND (l.cohort IS NULL OR l.cohort = r.cohort))
        GROUP BY r.cohort
        """,
        "note",
    )
    yield data.rule(
        "opening",
        "an opening claim liability is a policy-fed cohort's, at its first close",
        "Leave the cell empty. A cohort feed sends its death_benefits as incurred.",
        """
        SELECT file_line, 'cohort ' || cohort || ' has ' || claim_liability::DOUBLE FROM opening
        WHERE claim_liability < 0 OR (claim_liability > 0 AND (
            cohort IN (SELECT cohort FROM prior.roster) OR cohort NOT IN (SELECT cohort FROM policy_sums)))
        """,
    )
