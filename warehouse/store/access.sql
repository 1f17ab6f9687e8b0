-- What the audit log says of users.

-- name: governed_since
SELECT min(sequence) FROM access WHERE roles LIKE '%administrator%';

-- name: changes
FROM audit_log WHERE action LIKE 'user %';

-- name: keepers
SELECT DISTINCT actor
FROM audit_log
WHERE action LIKE 'user %' AND actor <> $name AND json_extract_string(details, '$.user') = $name
    AND json_extract_string(details, '$.logged_in') = 'true';
