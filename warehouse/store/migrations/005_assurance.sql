-- Continuity from close to close, restatements against the versions that they replace, and governed books.

-- What this close's code makes of the last close. A figure that is `posted` is a balance, and its difference is the
-- roll-forward item `method_change`.
CREATE TABLE stored.continuity (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    cohort VARCHAR, basis VARCHAR, figure VARCHAR, published DOUBLE, revalued DOUBLE, posted BOOLEAN
);

-- How many things each control held to its test, and how many it should have and could not.
CREATE TABLE stored.control_runs (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    control VARCHAR, tested BIGINT, untested BIGINT
);

-- What each kind of change did to each figure, against the version before.
CREATE TABLE stored.restatements (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    change VARCHAR, cohort VARCHAR, basis VARCHAR, figure VARCHAR, amount DOUBLE
);

-- What those changes were.
CREATE TABLE stored.restated_inputs (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    change VARCHAR, difference VARCHAR
);

CREATE VIEW continuity AS
    SELECT t.* EXCLUDE (version) FROM stored.continuity t JOIN closes USING (period, version) ORDER BY period, t.rowid;
CREATE VIEW control_runs AS
    SELECT t.* EXCLUDE (version) FROM stored.control_runs t JOIN closes USING (period, version) ORDER BY period, t.rowid;

-- These two have every version, so that a later restatement can't put an earlier one out of sight.
CREATE VIEW restatements AS SELECT * FROM stored.restatements ORDER BY period, version, rowid;
CREATE VIEW restated_inputs AS SELECT * FROM stored.restated_inputs ORDER BY period, version, rowid;

-- To endorse is to give the first of two approvals.
CREATE OR REPLACE VIEW reviews AS
    SELECT sequence, period, json_extract_string(details, '$.id') AS id, action, actor, logged_at,
        json_extract_string(details, '$.comment') AS comment,
        json_extract_string(details, '$.attachments') AS attachments, json_extract_string(details, '$.seen') AS seen
    FROM stored.audit_log WHERE action IN ('explain', 'endorse', 'approve', 'reject', 'signoff', 'withdraw')
    ORDER BY sequence;

CREATE OR REPLACE VIEW exceptions AS
    SELECT t.* EXCLUDE (version) REPLACE (
        CASE WHEN last.action IN ('explain', 'endorse', 'withdraw') THEN 'explained' WHEN last.action = 'reject' THEN 'returned'
            WHEN last.action = 'approve' THEN 'approved' ELSE t.status END AS status)
    FROM stored.exceptions t JOIN closes USING (period, version)
    LEFT JOIN (SELECT id, arg_max(action, sequence) AS action FROM reviews GROUP BY id) last USING (id)
    ORDER BY period, t.rowid;

-- Each exception that the current version no longer has, as the last version to have it did. It is `corrected` only if
-- the same control no longer objects to the same cohort, the restatement that dropped it left the settings alone, and
-- something was put right: a figure moved by more than the threshold, or the ledger agrees in a tie-out as wide as before.
CREATE VIEW superseded_exceptions AS
    SELECT t.* EXCLUDE (status),
        CASE WHEN EXISTS (
                FROM exceptions e WHERE e.period = t.period AND e.control = t.control AND e.status <> 'cleared'
                    AND e.cohort IS NOT DISTINCT FROM t.cohort AND e.basis IS NOT DISTINCT FROM t.basis)
            OR (t.control <> 'change' AND 1 < (
                SELECT count(DISTINCT f.sha256) FROM stored.files f
                WHERE f.period = t.period AND f.version IN (t.version, t.version + 1) AND f.name = 'book.toml'))
            OR t.status = 'cleared'
            OR CASE WHEN t.control = 'booked'
                THEN (SELECT arg_max(r.tested, r.version) < arg_min(r.tested, r.version) FROM stored.control_runs r
                    WHERE r.period = t.period AND r.version >= t.version AND r.control = 'booked')
                ELSE t.control <> 'change' AND NOT EXISTS (
                    SELECT 1 FROM stored.restatements r
                    WHERE r.period = t.period AND r.version > t.version AND r.cohort = coalesce(t.cohort, r.cohort)
                    GROUP BY r.cohort, r.basis, r.figure HAVING abs(sum(r.amount)) > coalesce(t.threshold, 0.005))
                END
        THEN 'superseded' ELSE 'corrected' END AS status
    FROM (FROM stored.exceptions QUALIFY version = max(version) OVER (PARTITION BY id)) t
    ANTI JOIN closes USING (period, version) ORDER BY period, version, id;

-- How each exception's latest explanation says that it is to be settled, and the size of any misstatement.
CREATE VIEW settlements AS
    SELECT e.period, id, cohort, basis, control, cause, settled_as, misstatement, status
    FROM exceptions e JOIN (
        SELECT json_extract_string(details, '$.id') AS id, json_extract_string(details, '$.settled_as') AS settled_as,
            json_extract_string(details, '$.misstatement')::DOUBLE AS misstatement
        FROM stored.audit_log WHERE action = 'explain'
        QUALIFY sequence = max(sequence) OVER (PARTITION BY json_extract_string(details, '$.id'))
    ) USING (id)
    WHERE settled_as IS NOT NULL ORDER BY e.period, id;

-- A certificate is of one version, so a restatement needs a new one.
CREATE VIEW certifications AS
    SELECT a.period, actor AS certified_by, logged_at AS certified_at, json_extract_string(details, '$.comment') AS comment
    FROM stored.audit_log a JOIN closes c
        ON a.period = c.period AND json_extract_string(details, '$.version') = c.version::VARCHAR
    WHERE action = 'certify' ORDER BY sequence;

-- Each span in which a user held a set of roles. `logged_in` is whether whoever granted them had to log in.
CREATE VIEW access AS
    SELECT name, roles, held_from, held_until, granted_by, logged_in, sequence FROM (
        SELECT json_extract_string(details, '$.user') AS name,
            array_to_string(json_extract_string(details, '$.roles[*]'), ' ') AS roles, logged_at AS held_from,
            lead(logged_at) OVER (PARTITION BY json_extract_string(details, '$.user') ORDER BY sequence) AS held_until,
            actor AS granted_by, coalesce(json_extract_string(details, '$.logged_in') = 'true', false) AS logged_in,
            sequence, action
        FROM stored.audit_log WHERE action IN ('user add', 'user roles', 'user recover', 'user disable')
    ) WHERE action <> 'user disable' ORDER BY name, sequence;

-- An approval that no close has used can be withdrawn, so a version has the status of its last decision.
CREATE OR REPLACE VIEW assumptions AS
    WITH logged AS (
        SELECT *, json_extract_string(details, '$.version')::INTEGER AS version
        FROM stored.audit_log WHERE action LIKE 'assumptions %'
    ), last AS (
        FROM logged QUALIFY sequence = max(sequence) OVER (PARTITION BY version)
    )
    SELECT p.version, p.period, p.actor AS author, p.logged_at AS proposed_at,
        json_extract_string(p.details, '$.reason') AS reason, json_extract_string(p.details, '$.impact')::DOUBLE AS impact,
        CASE d.action WHEN 'assumptions approve' THEN 'approved' WHEN 'assumptions reject' THEN 'rejected'
            ELSE 'proposed' END AS status,
        d.actor AS decided_by, d.logged_at AS decided_at, json_extract_string(d.details, '$.comment') AS comment, p.sequence
    FROM logged p LEFT JOIN last d ON d.version = p.version AND d.sequence > p.sequence
    WHERE p.action = 'assumptions propose' ORDER BY p.version;
