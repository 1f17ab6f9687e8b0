-- What the rules of review ask of the warehouse.

-- name: version
SELECT version FROM closes WHERE period = $period;

-- name: last_action
-- On an exception or on any part of an item, or with a NULL $id on anything in the period.
SELECT max(sequence)
FROM reviews
WHERE period = $period
    AND ($id::VARCHAR IS NULL OR id = $id OR id IN (SELECT id FROM review_item_parts WHERE item = $id));

-- name: signer
SELECT signed_by FROM signoffs WHERE period = $period;

-- name: explainers_of_exception
SELECT actor FROM reviews WHERE action = 'explain' AND id = $id;

-- name: preparers_of_period
SELECT actor FROM reviews WHERE action = 'explain' AND period = $period
UNION
SELECT lower(closed_by) FROM versions WHERE period = $period;

-- name: first_unsigned_before
SELECT min(period) FROM closes ANTI JOIN signoffs USING (period) WHERE period < $period;

-- name: first_signed_from
SELECT min(period) FROM signoffs WHERE period >= $period;

-- name: closes_from
SELECT period FROM closes WHERE period >= $period;

-- name: statuses
SELECT id, status FROM exceptions WHERE period = $period;

-- name: totals
-- The marker becomes the rounded sum of each balance in the net asset.
SELECT basis, /* {balances} */ round(sum(net_asset), 2) AS net_asset FROM balances WHERE period = $period GROUP BY basis;

-- name: approved
SELECT id
FROM reviews
WHERE period = $period AND id IS NOT NULL
GROUP BY id
HAVING arg_max(action, sequence) = 'approve'
ORDER BY id;

-- name: rollforward_of_version
-- This and the next two are what a reviewer relied on: the balances, how they moved, and what the controls raised.
SELECT cohort, basis, balance, item, round(amount, 2) FROM stored.rollforward WHERE period = $period AND version = $version;

-- name: control_of_version
SELECT cohort, basis, round(deviation, 2), round(threshold, 2), outcome
FROM stored.marginal_control
WHERE period = $period AND version = $version;

-- name: exceptions_of_version
SELECT id FROM stored.exceptions WHERE period = $period AND version = $version;
