-- name: other_fields
SELECT file_line, field FROM logged_values WHERE field NOT IN $known::VARCHAR[];

-- name: old_value_differs
SELECT file_line, 'policy ' || policy_id || ': ' || field || CASE
    WHEN broken THEN ' has rows that do not follow on from one another'
    ELSE ' is said to have been ' || coalesce(old, 'empty') || ', and the last close had ' || coalesce(was, 'empty') END
FROM log_chains WHERE recorded AND NOT routine AND (broken OR old IS DISTINCT FROM was);

-- name: new_value_differs
SELECT file_line, 'policy ' || policy_id || ': ' || field || ' is said to be ' || coalesce(new, 'empty')
    || ', and the extract has ' || coalesce(sent, 'empty')
FROM log_chains WHERE in_extract AND new IS DISTINCT FROM sent;

-- name: in_no_extract
SELECT file_line, 'policy ' || policy_id || ' is in no extract'
FROM (SELECT file_line, policy_id FROM log_chains UNION SELECT file_line, policy_id FROM renumbered)
ANTI JOIN rolled USING (policy_id);

-- name: number_taken
SELECT min(file_line), 'more than one policy would be ' || policy_id
FROM (SELECT policy_id FROM last_register SEMI JOIN renumbered USING (policy_id) GROUP BY 1 HAVING count(*) > 1)
JOIN renumbered USING (policy_id) GROUP BY policy_id;
