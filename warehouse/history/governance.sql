-- name: versions
SELECT v.*, details, coalesce(
    (SELECT max(sequence) FROM audit_log WHERE action IN ('close', 'restate') AND period = v.period) > (
        SELECT max(sequence) FROM audit_log
        WHERE action = 'assumptions approve' AND json_extract_string(details, '$.version') = v.version::VARCHAR),
    false) AS is_used
FROM assumptions v JOIN audit_log USING (sequence)
ORDER BY version;
