-- What the warehouse holds on an exception, or on an item of several.

-- name: exception
FROM exceptions WHERE id = $id;

-- name: in_any_version
SELECT id FROM stored.exceptions WHERE id = $id UNION SELECT id FROM stored.shared_causes WHERE item = $id;

-- name: causes
FROM causes WHERE id = $id;

-- name: cause_items
FROM cause_items WHERE id = $id;

-- name: item_of_exception
SELECT item FROM review_item_parts WHERE id = $id;

-- name: item
FROM review_items WHERE item = $id AND parts > 1;

-- name: parts_of_item
FROM review_item_parts WHERE item = $id;

-- name: open_parts
FROM review_item_parts WHERE status NOT IN $settled AND period IN $periods;

-- name: history
-- A filter that is NULL is not applied. An address may hold any number, so the sequence is compared as text.
FROM reviews
WHERE ($period::VARCHAR IS NULL OR period = $period)
    AND ($ids::VARCHAR[] IS NULL OR list_contains($ids::VARCHAR[], id))
    AND ($sequence::VARCHAR IS NULL OR sequence::VARCHAR = $sequence);

-- name: marginal_control
FROM marginal_control WHERE period = $period AND cohort = $cohort AND basis = $basis;

-- name: variances
FROM variances
WHERE period = $period AND cohort = $cohort AND basis = $basis
    AND (abs(amortization) >= 0.005 OR abs(variance) >= 0.005);
