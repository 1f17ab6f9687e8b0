-- Where policy_batches.py takes its policies from. It chooses the columns.

-- name: in_force
FROM register WHERE in_force /* {chosen} */;

-- name: register
FROM register;

-- name: rolled_policies
FROM rolled_policies;

-- name: scheduled
FROM without_a_fund WHERE has_a_record ORDER BY policy_id;

-- name: of_the_extract
FROM extract WHERE true /* {products} */ ORDER BY policy_id;

-- name: closed_cohorts
SELECT cohort FROM prior.cohorts;
