-- A name in braces stands for a feed, or for a list of columns.

-- name: with_both_feeds
WITH fed AS (
    SELECT cohort, 'policy' AS feed FROM policy_sums UNION SELECT cohort, 'policy' FROM extracted
    UNION SELECT cohort, 'cohort' FROM actuals UNION SELECT cohort, feed FROM prior.roster
)
SELECT NULL, 'cohort ' || cohort || ' has both a policy feed and a cohort feed' FROM fed
WHERE cohort IS NOT NULL GROUP BY cohort HAVING count(*) > 1;

-- name: new_cohorts
SELECT cohort FROM next_roster ANTI JOIN prior.roster USING (cohort) ORDER BY 1;

-- name: older_with_no_opening
-- Its policies have come with it, or from another cohort.
SELECT NULL, 'cohort ' || cohort || ' has no row, and policy ' || min(policy_id) || ' was not issued in this period'
FROM (
    SELECT cohort, policy_id FROM rolled WHERE taken_on
    UNION ALL
    SELECT in_new_cohorts.cohort, policy_id
    FROM (FROM extract ANTI JOIN prior.roster USING (cohort)) AS in_new_cohorts JOIN rolled USING (policy_id) WHERE known
) ANTI JOIN prior.roster USING (cohort) ANTI JOIN opening USING (cohort)
WHERE cohort IS NOT NULL GROUP BY cohort;

-- name: opening_misplaced
-- At a transition to LDTI, a cohort that has been closed may bring its balances, and nothing else.
SELECT file_line, 'cohort ' || cohort || ' has been closed before' FROM opening SEMI JOIN prior.roster USING (cohort)
WHERE NOT ($has_ldti AND cohort NOT IN (SELECT cohort FROM prior.ldti_cohorts) AND {every_line_is_zero})
UNION ALL
SELECT file_line, 'cohort ' || cohort || ' also has history in actuals.csv' FROM opening
WHERE cohort IN (SELECT cohort FROM actuals WHERE period < $period);

-- name: cohorts_named
SELECT file_line, cohort FROM {feed} WHERE cohort IS NOT NULL;
