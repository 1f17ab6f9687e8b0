-- What the warehouse holds on an exception, or on an item of several.

-- name: exception
SELECT exceptions.*, version FROM exceptions JOIN closes USING (period) WHERE id = $id
UNION ALL BY NAME
FROM superseded_exceptions WHERE id = $id;

-- name: causes
SELECT * EXCLUDE (version) FROM stored.causes
SEMI JOIN (SELECT unnest($ids::VARCHAR[]) AS id, unnest($versions::INTEGER[]) AS version) USING (id, version)
ORDER BY causes.rowid;

-- name: cause_items
SELECT * EXCLUDE (version) FROM stored.cause_items
SEMI JOIN (SELECT unnest($ids::VARCHAR[]) AS id, unnest($versions::INTEGER[]) AS version) USING (id, version)
ORDER BY cause_items.rowid;

-- name: items_of_exceptions
SELECT id, item FROM stored.shared_causes
SEMI JOIN (SELECT unnest($ids::VARCHAR[]) AS id, unnest($versions::INTEGER[]) AS version) USING (id, version);

-- name: item
FROM review_items WHERE item = $id AND parts > 1;

-- name: parts_of_item
FROM review_item_parts WHERE item = $id;

-- name: replaced_item
-- A row for each part, as the last version to have the item had it.
SELECT period, item, cause, id FROM stored.shared_causes WHERE item = $id QUALIFY version = max(version) OVER ();

-- name: open_parts
FROM review_item_parts WHERE status NOT IN $settled AND period IN $periods;

-- name: history
-- A filter that is NULL is not applied.
SELECT
    reviews.*, json_extract_string(details, '$.settled_as') AS settled_as,
    json_extract_string(details, '$.misstatement')::DOUBLE AS misstatement,
    json_extract_string(details, '$.no_tie_out') AS no_tie_out
FROM reviews JOIN (SELECT sequence, details FROM audit_log) USING (sequence)
WHERE ($period::VARCHAR IS NULL OR period = $period)
    AND ($ids::VARCHAR[] IS NULL OR list_contains($ids::VARCHAR[], id))
ORDER BY sequence;

-- name: attachments
-- An address may hold any number, so the sequence is compared as text.
SELECT json_extract_string(details, '$.attachments') FROM audit_log WHERE sequence::VARCHAR = $sequence;

-- name: marginal_control
-- For this and the next, the parameters are lists of one length. `place` is a row's place in them.
FROM stored.marginal_control JOIN (
    SELECT unnest($period::VARCHAR[]) AS period, unnest($version::INTEGER[]) AS version, unnest($cohort::VARCHAR[]) AS cohort,
        unnest($basis::VARCHAR[]) AS basis, generate_subscripts($cohort::VARCHAR[], 1) AS place
) USING (period, version, cohort, basis)
ORDER BY place;

-- name: variances
FROM stored.variances JOIN (
    SELECT unnest($period::VARCHAR[]) AS period, unnest($version::INTEGER[]) AS version, unnest($cohort::VARCHAR[]) AS cohort,
        unnest($basis::VARCHAR[]) AS basis, generate_subscripts($cohort::VARCHAR[], 1) AS place
) USING (period, version, cohort, basis)
WHERE abs(amortization) >= 0.005 OR abs(variance) >= 0.005
ORDER BY variances.rowid;
