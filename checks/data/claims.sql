-- name: beyond_cover
-- A twentieth more allows for interest on a late payment, and as much of the fund for another age in the corridor.
-- Where the benefit was not worked out, the corridor adds at most 1.5 times the fund.
WITH sent AS (
    SELECT policy_id, min(file_line) AS file_line FROM entries
    WHERE type IN ('death_claim', 'claim_due') AND amount > 0 GROUP BY policy_id
), claimed AS (
    SELECT file_line, policy_id, in_force, face_amount, next_claims.fund / coalesce(policy_count, 1) AS fund,
        if(product IS NULL, next_claims.due, next_claims.benefit) / coalesce(policy_count, 1) AS benefit,
        (paid + unpaid) / coalesce(policy_count, 1) AS claim
    FROM sent JOIN next_claims USING (policy_id) JOIN rolled USING (policy_id)
    WHERE product IS NOT NULL OR due IS NOT NULL
)
SELECT file_line, 'policy ' || policy_id || ': the claim is ' || cents(claim) || CASE
    WHEN in_force THEN ', and the policy is still in force'
    WHEN face_amount = 0 AND benefit > 0 THEN ', and its claim_due was ' || cents(benefit)
    ELSE ' on a face amount of ' || cents(face_amount) || if(fund > 0, ' and a fund of ' || cents(fund), '') END
FROM claimed
WHERE claim > 0 AND (in_force
    OR claim > 1.05 * coalesce(benefit + fund * (face_amount > 0)::INTEGER / 20, greatest(face_amount, 1.5 * fund)));

-- name: paid_and_undone
SELECT transaction_line, 'policy ' || policy_id || ': ' || cents(paid) || ' has been paid'
FROM rolled JOIN next_claims USING (policy_id) WHERE deaths < 0 AND paid > 0;

-- name: too_much_interest
WITH sent AS (
    SELECT policy_id, min(file_line) AS file_line, sum(amount) AS claim_interest FROM entries
    WHERE type = 'claim_interest' GROUP BY policy_id
)
SELECT file_line, 'policy ' || policy_id || ': the interest is ' || cents(claim_interest)
    || if(in_force, ', and the policy is still in force', ' on ' || cents(proceeds))
FROM (
    SELECT *, (fund + greatest(owed, paid)) / coalesce(policy_count, 1) AS proceeds
    FROM sent JOIN rolled USING (policy_id) LEFT JOIN next_claims USING (policy_id))
WHERE claim_interest > 0 AND (in_force OR (proceeds > 0 AND claim_interest > $most * proceeds));

-- name: deaths_unmeasured
-- A cohort of annuities with no guarantees has nothing to accrue.
SELECT file_line, 'policy ' || policy_id || ' died before any extract showed it' FROM deaths_unmeasured
WHERE cohort NOT IN (SELECT cohort FROM next_roster WHERE annuities AND NOT variable);

-- name: released_by_a_zero
WITH only_zeros AS (
    SELECT policy_id, min(file_line) AS file_line FROM entries WHERE type IN ('death_claim', 'claim_denied')
    GROUP BY policy_id HAVING bool_and(type = 'death_claim' AND amount = 0)
)
SELECT file_line, 'policy ' || policy_id || ': ' || cents(owed - paid) || ' is no longer held'
FROM only_zeros JOIN next_claims USING (policy_id) ANTI JOIN (FROM last_claims WHERE denied) USING (policy_id)
WHERE denied AND paid < owed * if(due IS NULL, $settling_share, 1);

-- name: unclear_where_paid
SELECT NULL, 'cohort ' || cohort || ' has death_benefits in the ledger, so its deaths are not accrued'
FROM ledger_claims_unsettled JOIN policy_sums USING (cohort) WHERE taken_as_paid AND deaths > 0
UNION ALL
SELECT NULL, 'cohort ' || cohort || ' has claims accrued by policy, and its ledger may have paid them'
FROM ledger_claims_unsettled SEMI JOIN (FROM next_claims WHERE unpaid > 0 AND due IS NULL) USING (cohort);

-- name: unreported_negative
SELECT file_line, 'amount is ' || cents(amount) FROM ledger WHERE line = 'unreported_claims' AND amount < 0;

-- name: unreported_no_longer_sent
SELECT NULL, 'cohort ' || cohort || ' had ' || cents(amount) FROM prior.unreported_claims AS last
WHERE reporting_months IS NOT NULL AND amount > 0 AND NOT EXISTS (
    FROM ledger WHERE line = 'unreported_claims' AND (ledger.cohort IS NULL OR ledger.cohort = last.cohort));

-- name: late_with_nothing_held
SELECT min(entries.file_line), 'cohort ' || rolled.cohort || ' has deaths of an earlier period: ' || count(*)
FROM entries JOIN rolled USING (policy_id)
WHERE type = 'death' AND date < $period_start AND deaths > 0 AND face_amount > 0
    AND product NOT IN $products_with_a_delay::VARCHAR[]
    AND NOT EXISTS (
        FROM ledger WHERE line = 'unreported_claims' AND (ledger.cohort IS NULL OR ledger.cohort = rolled.cohort))
GROUP BY rolled.cohort;

-- name: opening_misplaced
SELECT file_line, 'cohort ' || cohort || ' has ' || claim_liability::DOUBLE FROM opening
WHERE claim_liability < 0 OR (claim_liability > 0 AND (
    cohort IN (SELECT cohort FROM prior.roster) OR cohort NOT IN (SELECT cohort FROM policy_sums)));
