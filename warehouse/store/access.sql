-- What the audit log says of users.

-- name: governed_since
SELECT min(sequence) FROM access WHERE roles LIKE '%administrator%';

-- name: changes
FROM audit_log WHERE action LIKE 'user %';

-- name: keepers
WITH RECURSIVE kept AS (
    SELECT actor, json_extract_string(details, '$.user') AS account
    FROM audit_log
    WHERE action LIKE 'user %' AND json_extract_string(details, '$.logged_in') = 'true'
), behind AS (
    SELECT actor FROM kept WHERE account = $name
    UNION
    SELECT kept.actor FROM kept JOIN behind ON kept.account = behind.actor
)
SELECT actor FROM behind WHERE actor <> $name;
