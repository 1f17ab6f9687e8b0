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

-- name: locking_the_current_curve
SELECT cohort FROM cohort_contracts ANTI JOIN opening USING (cohort)
WHERE contract <> 'interest_method' AND $curve IN (SELECT curve FROM curves UNION SELECT curve FROM prior.yield_curves);

-- name: older_with_no_opening
-- Its policies have come with it, or from another cohort.
SELECT NULL, 'cohort ' || cohort || ' has no row, and policy ' || min(policy_id) || ' was not issued in this period'
FROM (
    SELECT cohort, policy_id FROM rolled WHERE taken_on AND (issue_date >= $period_start) IS NOT TRUE
    UNION ALL
    SELECT in_new_cohorts.cohort, policy_id
    FROM (FROM extract ANTI JOIN prior.roster USING (cohort)) AS in_new_cohorts JOIN rolled USING (policy_id) WHERE known
) ANTI JOIN prior.roster USING (cohort) ANTI JOIN opening USING (cohort)
WHERE cohort IS NOT NULL GROUP BY cohort;

-- name: new_with_no_issue
-- An opening row would take them on as they stand, and lose the period's sales.
SELECT extract_line, 'policy ' || policy_id || ' is dated ' || issue_date || ', and has no issue transaction'
FROM rolled ANTI JOIN opening USING (cohort) WHERE taken_on AND issue_date BETWEEN $period_start AND $period_end;

-- name: opening_misplaced
-- At a transition to LDTI, a cohort that has been closed may bring its balances, and nothing else.
SELECT file_line, 'cohort ' || cohort || ' has been closed before' FROM opening SEMI JOIN prior.roster USING (cohort)
WHERE NOT ($has_ldti AND cohort NOT IN (SELECT cohort FROM prior.ldti_cohorts) AND {every_line_is_zero})
UNION ALL
SELECT file_line, 'cohort ' || cohort || ' also has history in actuals.csv' FROM opening
WHERE cohort IN (SELECT cohort FROM actuals WHERE period < $period) AND NOT (transition_date IS NOT NULL AND {every_line_is_zero});

-- name: unfitting_cost_bases
SELECT * FROM (
    SELECT file_line, 'cohort ' || cohort || CASE
        WHEN least(dac, urr, mr, fas97_dac, fas97_urr, fas97_mr) < 0 THEN ' has a negative balance'
        WHEN coalesce(fas97_dac, fas97_urr, fas97_mr) IS NOT NULL AND NOT is_a_cost_basis
            THEN ' has a fas97_ balance, which only a new FAS 97 cohort with no accumulated lines can'
        WHEN is_a_cost_basis AND coalesce(fas97_mr, mr) > 0 AND cohort IN $without_mr::VARCHAR[]
            THEN ' has an mr, and mortality_reserve = false'
        END AS fault
    FROM (
        SELECT *, $has_fas97 AND {no_past} AND cohort IN $universal_life::VARCHAR[]
            AND cohort NOT IN (SELECT cohort FROM prior.roster) AS is_a_cost_basis
        FROM opening)
) WHERE fault IS NOT NULL;

-- name: balances_beside_a_past
SELECT file_line, 'cohort ' || cohort || ' has both, and starts from its lines'
FROM opening
WHERE coalesce(dac, urr, mr) IS NOT NULL AND NOT ({no_past});

-- name: takeover_misplaced
SELECT file_line, 'cohort ' || cohort || ' has been closed on ' || basis FROM takeover SEMI JOIN prior.balances USING (cohort, basis)
UNION ALL
SELECT file_line, 'cohort ' || cohort || ' is valued only under ldti' FROM takeover
WHERE basis = 'fas97' AND cohort IN $only_ldti::VARCHAR[];

-- name: cohorts_named
SELECT file_line, cohort FROM {feed} WHERE cohort IS NOT NULL;
