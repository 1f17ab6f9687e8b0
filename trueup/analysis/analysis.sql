-- The queries of the commands that look into a closed period.

-- name: results_of_close
-- On the warehouse.
SELECT name, sha256 FROM files WHERE period = $period AND role = 'result';

-- name: expected_of_period
-- On the warehouse.
SELECT cohort, line, next_flows
FROM positions
WHERE period = (SELECT max(period) FROM closes WHERE period < $period);

-- name: cohorts_in_force
-- On a close's archived tables. Each flag says whether the cohort is among those that a study is usually for.
-- The studies are of funds, so they leave out the cohorts that have none.
SELECT
    cohort,
    true AS "all",
    coalesce(variable OR NOT EXISTS (FROM roster WHERE variable AND running), false) AS annuities_if_any,
    coalesce(NOT annuities, false) AS life_insurance
FROM roster
WHERE feed = 'policy' AND running AND contract IS NULL
ORDER BY cohort;

-- name: products_in_force
SELECT DISTINCT product FROM register WHERE in_force AND cohort IN $cohorts ORDER BY product;
