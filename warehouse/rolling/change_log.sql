-- The change log, held against the last close and the extract. `value_of` gives a record's field as the log writes it.

-- name: chains
-- Whether a policy had no guaranteed rate, or has one that ran out with the period.
CREATE MACRO guarantee_is_open(until) AS coalesce(until <= getvariable('period_end') + 1, true);

-- A chain is one policy's rows for one field, with `old` and `new` from its first and last, `was` from the last close
-- and `sent` from the extract.
CREATE TABLE log_chains AS
    WITH with_new_numbers AS (
        SELECT log.* REPLACE (coalesce(retired.policy_id, log.policy_id) AS policy_id)
        FROM logged_values AS log LEFT JOIN retired_numbers AS retired ON log.policy_id = retired.former_id
        WHERE is_of_the_record(field)
    ), linked AS (
        SELECT *, row_number() OVER in_order AS place, lag(new) OVER in_order AS new_before
        FROM with_new_numbers WINDOW in_order AS (PARTITION BY policy_id, field ORDER BY date, file_line)
    ), chains AS (
        SELECT policy_id, field, min(file_line) AS file_line, first(old ORDER BY place) AS old,
            last(new ORDER BY place) AS new, bool_or(place > 1 AND old IS DISTINCT FROM new_before) AS broken
        FROM linked GROUP BY policy_id, field
    )
    SELECT chains.*, last_register.product IS NOT NULL AS recorded, extract.policy_id IS NOT NULL AS in_extract,
        value_of(field, last_register) AS was, value_of(field, extract) AS sent,
        -- The next guarantee, once one has run out, is as routine as the rate that comes with it.
        field = 'rate_guaranteed_until' AND guarantee_is_open(last_register.rate_guaranteed_until) AS routine
    FROM chains LEFT JOIN last_register USING (policy_id) LEFT JOIN extract USING (policy_id);

-- A chain is applied if it starts from the last close's value, whatever the extract has.
CREATE TABLE applied AS
    SELECT policy_id, field, new FROM log_chains
    WHERE recorded AND NOT broken AND NOT routine AND old IS NOT DISTINCT FROM was AND new IS DISTINCT FROM was;

-- name: follow_with_the_cohort
-- Where the extract names no cohort, that is the product and the year of issue, and changes with them.
INSERT INTO applied
SELECT policy_id, 'cohort', new_cohort FROM (
    SELECT policy_id, any_value(last.cohort) AS cohort,
        coalesce(any_value(new) FILTER (field = 'product'), any_value(last.product)) || '-'
        || year(coalesce((any_value(new) FILTER (field = 'issue_date'))::DATE, any_value(last.issue_date))) AS new_cohort
    FROM applied JOIN last_register AS last USING (policy_id)
    GROUP BY policy_id HAVING NOT bool_or(field = 'cohort') AND bool_or(field IN ('product', 'issue_date')))
WHERE new_cohort <> cohort;

-- name: applied_fields
SELECT DISTINCT field FROM applied ORDER BY 1;
