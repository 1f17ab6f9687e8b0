-- The queries of scenario_work.py and scenario_sets.py.

-- name: last_guarantees
-- What each contract locked when it was first valued, under this period's policy number.
SELECT last.* REPLACE (coalesce(renumbered.policy_id, last.policy_id) AS policy_id)
FROM prior.guarantees last LEFT JOIN renumbered ON last.policy_id = renumbered.former_id;

-- name: attributed_fees_sent
SELECT policy_id, attributed_fee FROM attributed_fees_sent;

-- name: youngest_lives
-- For each product, the latest month of birth, counted from the year 0.
SELECT product, max((year(issue_date) - issue_age) * 12 + month(issue_date) - 1)
FROM register
WHERE in_force AND cohort IN $cohorts AND product IN $products
GROUP BY product;

-- name: real_world
FROM real_world_set;

-- name: risk_neutral
FROM risk_neutral_set;

-- name: locked_at_issue
SELECT policy_id, attributed_fee, credit_spread, credit_curve FROM guarantees;

-- name: published_outcomes
-- A write-down comes after the work over scenarios, and the past that it replaced is not kept. So a cohort that had
-- one is left out, with its corridor group.
WITH written_down AS (
    SELECT coalesce(corridor_group, cohort) AS name FROM rollforward LEFT JOIN corridor USING (cohort)
    WHERE basis = 'fas97' AND balance = 'dac' AND item = 'loss_recognition'
)
SELECT
    cohort, corridor_group, carried_dac, benefits AS scenario_benefits, lower AS corridor_lower, upper AS corridor_upper,
    carried_dac + catch_up AS corridor_dac
FROM scenario_outcomes LEFT JOIN corridor USING (cohort)
WHERE coalesce(corridor_group, cohort) NOT IN (FROM written_down)
ORDER BY cohort;

-- name: contracts_over_scenarios
SELECT count(*) FROM register
WHERE in_force AND cohort IN (SELECT cohort FROM scenario_outcomes UNION SELECT cohort FROM market_risk_benefits);
