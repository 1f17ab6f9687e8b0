-- The claims that have been reported. It follows cohort_totals.sql's `policy_sums`, and transforms/claims.py moves
-- each claim.

-- name: last_claims
-- The last close's claims, with this period's policy numbers.
CREATE TABLE last_claims AS
    SELECT claims.* REPLACE (coalesce(renumbered.policy_id, claims.policy_id) AS policy_id)
    FROM prior.claims LEFT JOIN renumbered ON claims.policy_id = renumbered.former_id;

-- name: claim_events
-- Each policy with a death or a claim's transaction in the period. Amounts are for one policy of its row.
WITH events AS (
    SELECT policy_id, min(file_line) AS file_line, max(date) FILTER (type = 'death') AS died,
        arg_max(amount, (date, file_line)) FILTER (type = 'claim_due' AND amount >= 0) AS due,
        bool_or(type = 'death_claim') AS has_payment,
        -- A payment of nothing is how a system with no type for it denies a claim.
        coalesce(sum(if(amount < 0, -1, 1)) FILTER (type = 'claim_denied'), 0)
            + (bool_and(amount = 0) FILTER (type = 'death_claim') IS TRUE)::INTEGER AS denials
    FROM entries WHERE type IN ('death', 'death_claim', 'claim_due', 'claim_denied') GROUP BY policy_id
)
SELECT policy_id, coalesce(last_claims.cohort, rolled.cohort) AS cohort, product, issue_date, issue_age, sex, risk_class,
    face_amount::DOUBLE AS face_amount, death_benefit_option, coalesce(policy_count, 1) AS policy_count, deaths,
    released::DOUBLE AS released, released::DOUBLE + coalesce(last_claims.fund, 0) / coalesce(policy_count, 1) AS fund,
    died, events.due::DOUBLE AS due, death_benefits::DOUBLE AS paid, denials, has_payment,
    ended_by = 'death' AND NOT in_force AS is_dead, events.file_line
FROM events JOIN rolled USING (policy_id) LEFT JOIN last_claims USING (policy_id)
WHERE rolled.cohort IS NOT NULL ORDER BY policy_id;

-- name: last_claims_of
SELECT policy_id, reported, fund, benefit, due, paid, denied FROM last_claims
WHERE policy_id IN (SELECT unnest($policies::VARCHAR[]));

-- name: records_of
-- One whose instalments can't be worked out is refused, or has only its sender's claim.
FROM rolled WHERE policy_id IN (SELECT unnest($policies::VARCHAR[])) AND first_payment_date IS NOT NULL
    AND instalments_a_year(payment_mode) IS NOT NULL AND face_amount IS NOT NULL AND planned_premium IS NOT NULL
    AND ($is_for_life OR (planned_premium > 0 AND face_amount > 0 AND certain_months > 0));

-- name: policy_fed_cohorts
SELECT cohort FROM policy_sums;

-- name: ledger_claims_unsettled
-- Of the cohorts for which book.toml does not say, those with death benefits in the ledger. One that has never had a
-- claim by policy is taken to pay its claims there.
CREATE TABLE ledger_claims_unsettled AS
    SELECT cohort, cohort NOT IN (
        SELECT cohort FROM by_type WHERE type IN ('death_claim', 'claim_due') AND cohort IS NOT NULL
        UNION SELECT cohort FROM last_claims WHERE paid <> 0) AS taken_as_paid
    FROM policy_sums
    WHERE cohort IN $unstated::VARCHAR[] AND EXISTS (
        FROM ledger WHERE line = 'death_benefits' AND (ledger.cohort IS NULL OR ledger.cohort = policy_sums.cohort));

-- name: taken_as_paid
SELECT cohort FROM ledger_claims_unsettled WHERE taken_as_paid;

-- name: next_claims
CREATE TABLE next_claims AS
    FROM moved_claims UNION ALL SELECT * FROM last_claims ANTI JOIN moved_claims USING (policy_id) ORDER BY 1;

-- name: opening_and_closing
SELECT cohort, item, sum(unpaid::DECIMAL(38, 4))::DOUBLE
FROM (SELECT 'opening' AS item, * FROM last_claims UNION ALL BY NAME SELECT 'closing' AS item, * FROM next_claims)
WHERE unpaid <> 0 GROUP BY cohort, item;

-- name: carried_over
-- A first close's opening liability, and how much of it has been paid.
WITH for_earlier_deaths AS (
    SELECT moved_claims.cohort, sum(moved_claims.paid::DECIMAL(38, 4)) AS paid
    FROM moved_claims JOIN rolled USING (policy_id) WHERE deaths = 0 GROUP BY moved_claims.cohort
)
SELECT cohort, claim_liability::DOUBLE, least(greatest(coalesce(paid, 0), 0), claim_liability)::DOUBLE
FROM opening SEMI JOIN policy_sums USING (cohort) LEFT JOIN for_earlier_deaths USING (cohort)
WHERE claim_liability <> 0;
