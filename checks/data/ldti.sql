-- A name in braces stands for a feed, a column or a list of columns.

-- name: first_close_terms
-- Each cohort, with the contract and the unit that its first close locked.
SELECT cohort, next_roster.feed, annuities, last.cohort IS NOT NULL AS closed,
    coalesce(last.contract, 'universal_life') AS contract,
    if(cohort IN (SELECT cohort FROM prior.ldti_cohorts), constant_level_on, NULL) AS unit,
    coalesce(next_roster.contract, 'universal_life') AS of_its_products, next_roster.deferred_profit_on AS profit_base
FROM next_roster LEFT JOIN prior.cohorts AS last USING (cohort) ORDER BY cohort;

-- name: last_contracts
SELECT cohort, contract, deferred_profit_on FROM prior.roster WHERE contract IS NOT NULL;

-- name: curves
SELECT curve FROM curves UNION SELECT curve FROM prior.yield_curves;

-- name: misplaced_line
-- A policy feed has policy_benefits too: top-ups of guarantees, and waived premiums.
SELECT min(file_line), 'cohort ' || cohort || ' has {line}' FROM {feed}
WHERE {line} <> 0 AND (cohort IN $net_premium::VARCHAR[]) <> $is_a_net_premium_line
    AND ('{line}' <> 'policy_benefits' OR cohort NOT IN (SELECT cohort FROM next_roster WHERE feed = 'policy'))
GROUP BY cohort;

-- name: actual_sums
SELECT cohort, {sums} FROM actuals WHERE period = $period GROUP BY 1;

-- name: projected_sums
SELECT cohort, count(*) AS rows, {sums} FROM projection GROUP BY 1;

-- name: lifetime_sums_of_new_cohorts
SELECT cohort, {sums}, max(lfpb) AS lfpb
FROM (FROM actuals UNION ALL BY NAME FROM projection UNION ALL BY NAME FROM opening)
WHERE cohort IN (SELECT cohort FROM actuals EXCEPT SELECT cohort FROM prior.roster) GROUP BY 1 ORDER BY 1;

-- name: unfitting_openings
SELECT * FROM (
    SELECT file_line, 'cohort ' || cohort || CASE
        WHEN least(dac, sia, urr, mr, lfpb, dpl) < 0 THEN ' has a negative balance'
        WHEN only_ldti AND (urr <> 0 OR mr <> 0) THEN ' has urr or mr, and is not universal life'
        WHEN NOT net_premium AND lfpb <> 0 THEN ' has lfpb, and is not traditional or limited_payment'
        WHEN NOT limited_payment AND dpl <> 0 THEN ' has dpl, and is not limited_payment'
        WHEN net_premium AND lfpb IS NULL AND (dpl <> 0 OR gross_premiums = 0)
            THEN ' has neither lfpb nor accumulated gross_premiums'
        WHEN only_ldti AND dac IS NULL AND deferrable_expenses <> 0 THEN ' has deferrals and no dac'
        WHEN net_premium AND sia IS NULL AND sales_inducements <> 0 THEN ' has inducements and no sia'
        WHEN NOT net_premium AND discount_rate_effect <> 0 THEN ' has discount_rate_effect, and no lfpb'
        END AS fault
    FROM (
        SELECT *, cohort IN $net_premium::VARCHAR[] AS net_premium, cohort IN $limited::VARCHAR[] AS limited_payment,
            cohort IN $only_ldti::VARCHAR[] AS only_ldti
        FROM opening)
) WHERE fault IS NOT NULL;

-- name: transition_dates
SELECT opening.file_line, cohort, transition_date, lfpb IS NOT NULL, min(period)
FROM opening LEFT JOIN actuals USING (cohort)
WHERE transition_date IS NOT NULL GROUP BY ALL ORDER BY ALL;

-- name: sales_in_another_year
-- A cohort that came with an opening row was issued before any of its actuals. One that an earlier release first closed
-- has no issue year on record, and is taken to be in it only if it was still selling at the last close.
WITH issued AS (
    SELECT cohort, coalesce(
        any_value(last.issue_year),
        CASE WHEN any_value(last.cohort) IS NOT NULL THEN any_value(still_selling.year)
            WHEN cohort NOT IN (SELECT cohort FROM opening WHERE cohort IS NOT NULL) THEN min(period[:4]::INTEGER) END) AS year
    FROM actuals LEFT JOIN prior.cohorts last USING (cohort)
    LEFT JOIN (
        SELECT cohort, year($period_start - 1) AS year FROM prior.positions WHERE line = '{issued}' AND actual > 0
    ) still_selling USING (cohort)
    GROUP BY cohort
)
SELECT file_line, 'cohort ' || cohort || ' has new business in ' || period FROM actuals JOIN issued USING (cohort)
WHERE cohort IN $cohorts::VARCHAR[] AND {issued} > $share * {in_force} AND period[:4]::INTEGER IS DISTINCT FROM year;

-- name: running_cohorts
SELECT cohort FROM next_roster WHERE running;

-- name: curve_missing
SELECT NULL, 'there is no curve named ' || $curve FROM curves WHERE curve = $curve HAVING count(*) = 0;
