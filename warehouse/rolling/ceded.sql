-- A period's cessions. It follows reported_claims.sql.

-- name: feeds
SELECT cohort, feed FROM next_roster;

-- name: named_in_the_feed
SELECT cohort, treaty FROM ceded UNION SELECT cohort, treaty FROM prior.cessions;

-- name: ceded_entries
-- A row that names no treaty is for the only one that could have it.
CREATE TABLE ceded_entries AS
    WITH only_treaty AS (
        SELECT cohort, type, min(treaty) AS treaty
        FROM next_cessions, (VALUES ('ceded_premium'), ('ceded_recovery')) types (type)
        WHERE is_yrt OR type = 'ceded_recovery' GROUP BY cohort, type HAVING count(*) = 1
    ), sent AS (
        SELECT entries.file_line, policy_id, type, entries.treaty, coalesce(last_claims.cohort, rolled.cohort) AS cohort,
            for_all(amount, policy_count)::DOUBLE AS amount
        FROM (FROM entries WHERE type IN ('ceded_premium', 'ceded_recovery')) AS entries
        JOIN rolled USING (policy_id) LEFT JOIN last_claims USING (policy_id)
    )
    SELECT sent.* REPLACE (coalesce(sent.treaty, only_treaty.treaty) AS treaty)
    FROM sent LEFT JOIN only_treaty USING (cohort, type);

-- name: claims_of_cessions
-- Each claim that a treaty has a part in, and each recovery that has no claim. A claim that was settled before the
-- cession's first close is left out, and so is what had been paid on it.
WITH last AS (
    SELECT ceded_claims.* REPLACE (coalesce(renumbered.policy_id, ceded_claims.policy_id) AS policy_id)
    FROM prior.ceded_claims LEFT JOIN renumbered ON ceded_claims.policy_id = renumbered.former_id
), covered AS (
    SELECT policy_id, cohort, treaty, now.unpaid, now.paid - coalesce(last_claims.paid, 0) AS paid
    FROM next_claims now JOIN next_cessions USING (cohort) LEFT JOIN last_claims USING (policy_id, cohort)
    WHERE now.reported BETWEEN coalesce(effective, '') AND coalesce(recaptured, '9999')
        AND (now.unpaid <> 0 OR now.paid <> coalesce(last_claims.paid, 0))
), billed AS (
    SELECT policy_id, cohort, treaty, sum(amount ORDER BY file_line) AS billed
    FROM ceded_entries SEMI JOIN next_cessions USING (cohort, treaty) WHERE type = 'ceded_recovery' GROUP BY ALL
)
SELECT policy_id, cohort, treaty, rolled.face_amount::DOUBLE AS face_amount, last.share,
    coalesce(covered.unpaid, 0) AS unpaid, coalesce(covered.paid, 0) AS paid, coalesce(billed.billed, 0) AS billed,
    coalesce(last.not_recovered, 0) AS was_not_recovered
FROM covered FULL JOIN billed USING (policy_id, cohort, treaty)
FULL JOIN (FROM last SEMI JOIN next_cessions USING (cohort, treaty)) AS last USING (policy_id, cohort, treaty)
LEFT JOIN (SELECT policy_id, face_amount FROM rolled) AS rolled USING (policy_id)
ORDER BY policy_id, treaty;

-- name: next_ceded_claims
CREATE TABLE next_ceded_claims AS
    SELECT policy_id::VARCHAR AS policy_id, cohort::VARCHAR AS cohort, treaty::VARCHAR AS treaty, share::DOUBLE AS share,
        (share * unpaid)::DOUBLE AS unpaid, (share * paid)::DOUBLE AS due, billed::DOUBLE AS billed,
        round(was_not_recovered + share * paid - billed, 2)::DOUBLE AS not_recovered
    FROM claims_of_cessions
    WHERE share * unpaid <> 0 OR share * paid <> 0 OR billed <> 0 OR abs(was_not_recovered) >= 1;

-- name: premiums_billed
SELECT policy_id, treaty, sum(amount ORDER BY file_line) AS billed FROM ceded_entries WHERE type = 'ceded_premium' GROUP BY ALL ORDER BY ALL;

-- name: actuals
-- Every period so far. Those of earlier closes stand as they were published.
FROM prior.ceded_actuals
UNION ALL
SELECT cohort, treaty, period, premiums::DOUBLE, recoveries::DOUBLE, allowances::DOUBLE FROM ceded
WHERE period = $period OR (period < $period AND cohort NOT IN (SELECT cohort FROM prior.roster))
UNION ALL
SELECT cohort, treaty, $period,
    coalesce(sum(amount ORDER BY file_line) FILTER (type = 'ceded_premium'), 0),
    coalesce(sum(amount ORDER BY file_line) FILTER (type = 'ceded_recovery'), 0), 0
FROM ceded_entries GROUP BY cohort, treaty
ORDER BY cohort, treaty, period;
