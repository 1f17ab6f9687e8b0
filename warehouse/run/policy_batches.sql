-- Where policy_batches.py takes its policies from. It chooses the columns.

-- name: in_force
FROM register WHERE in_force /* {chosen} */;

-- name: register
FROM register;

-- name: rolled_policies
FROM rolled_policies;

-- name: closed_cohorts
SELECT cohort FROM prior.cohorts;
