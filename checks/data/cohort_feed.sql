-- A name in braces stands for a feed or one of its columns.

-- name: closed_cohorts
SELECT cohort FROM prior.roster;

-- name: cohorts_due
SELECT cohort FROM prior.roster WHERE running AND feed = 'cohort' UNION SELECT cohort FROM projection ORDER BY 1;

-- name: spans
SELECT cohort, min(period), max(period), count(DISTINCT period) FROM {feed}
WHERE cohort IS NOT NULL AND period IS NOT NULL GROUP BY 1;

-- name: rows_by_period
SELECT period, list((cohort, file_line)) FROM {feed}
WHERE cohort IN (SELECT unnest($cohorts::VARCHAR[])) AND period IS NOT NULL GROUP BY 1;

-- name: too_long
SELECT min(file_line), 'cohort ' || cohort || ' runs to ' || max(period) FROM projection
WHERE period[:4]::INTEGER > $last_year GROUP BY cohort;

-- name: new_in_force_and_not_projected
SELECT NULL, 'cohort ' || cohort || ' has no rows' FROM actuals
ANTI JOIN projection USING (cohort) ANTI JOIN prior.roster USING (cohort)
WHERE period = $period AND in_force > 0;

-- name: no_in_force_to_scale_to
SELECT file_line, 'cohort ' || cohort || ' has no in_force' FROM actuals
WHERE in_force = 0 AND deaths + lapses = 0 AND cohort IN (SELECT cohort FROM next_roster WHERE estimated)
    AND cohort IN (SELECT cohort FROM prior.positions WHERE line = 'in_force' AND next_flows > 0);

-- name: new_cohorts
SELECT NULL, 'cohort ' || cohort || ' has none' FROM actuals ANTI JOIN prior.roster USING (cohort) GROUP BY cohort;

-- name: negative_lifetime
SELECT NULL, 'cohort ' || cohort || ' has ' || cents(sum(amount))
FROM (
    SELECT cohort, {line} AS amount FROM actuals
    UNION ALL SELECT cohort, {line} FROM projection
    UNION ALL SELECT cohort, {line} FROM opening
    UNION ALL SELECT cohort, greatest(accumulated, 0) FROM prior.positions WHERE line = '{line}')
WHERE cohort IN (SELECT cohort FROM actuals) GROUP BY cohort HAVING sum(amount) < -0.005;
