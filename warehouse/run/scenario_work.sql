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
FROM /* {close} */real_world_set;

-- name: risk_neutral
FROM /* {close} */risk_neutral_set;
