-- name: last_periods_extract
SELECT NULL, 'it is last period''s again: the same policies, with the same account values' FROM rolled
WHERE former_policy_id IS NULL AND policy_id NOT IN (SELECT former_id FROM renumbered)
HAVING bool_or(was_in_force AND account_value <> opening_account_value)
    AND bool_and(was_in_force = (extract_line IS NOT NULL))
    AND bool_and(NOT was_in_force OR extract_account_value = opening_account_value);

-- name: count_differs
SELECT extract_line, 'policy ' || policy_id || CASE
    WHEN count_in_force > 1 THEN ' was issued or reinstated while it was already in force'
    WHEN count_in_force < 0 THEN ' was terminated while it was not in force'
    WHEN extract_line IS NULL AND policy_id IN (SELECT policy_id FROM sent WHERE status = 'terminated')
        THEN ' has the status terminated, and no transaction has ended it'
    WHEN extract_line IS NULL THEN ' should be in force, and is missing from the extract'
    WHEN known OR issues > 0 THEN ' was terminated, and is still in the extract'
    ELSE ' is new, and has no issue transaction' END
FROM rolled WHERE NOT taken_on AND NOT unreadable AND count_in_force <> (extract_line IS NOT NULL)::INTEGER;

-- name: issued_again
SELECT transaction_line, 'policy ' || policy_id || ' is issued again' FROM rolled
WHERE issues > 1 OR (issues = 1 AND known AND (was_in_force OR coalesce(was_ended_by, '') NOT IN ('issue', 'not_taken')));

-- name: in_no_extract
SELECT transaction_line, 'policy ' || policy_id || ' is in no extract' FROM rolled
WHERE cohort IS NULL AND extract_line IS NULL;

-- name: arrives_ended
SELECT extract_line, 'policy ' || policy_id || ' was terminated, and is still in the extract' FROM rolled
WHERE taken_on AND in_force AND policies < 0;

-- name: old_sale_undone
SELECT transaction_line, 'policy ' || policy_id || ' was issued on ' || issue_date FROM rolled
WHERE (not_takens > 0 OR issues < 0) AND NOT in_force AND issue_date < $period_start - to_years($years);

-- name: out_of_balance
-- The policies whose account value is not what their transactions make it, and whether that may be only rounding.
CREATE TABLE out_of_balance AS
    SELECT policy_id, extract_line, policy_count,
        if(extract_line IS NULL, 0, extract_account_value) - account_value AS gap,
        abs(gap) < $tolerance + 0.005 AS is_rounding,
        'policy ' || policy_id || ': account_value was ' || cents(opening_account_value)
        || ' and its transactions make it ' || cents(account_value) || CASE
            WHEN extract_line IS NULL THEN ', but the policy has ended'
            ELSE ', but the extract has ' || cents(extract_account_value) END AS detail
    FROM rolled
    WHERE NOT taken_on AND NOT unreadable AND count_in_force = (extract_line IS NOT NULL)::INTEGER AND abs(gap) >= 0.005;

-- name: beyond_rounding
SELECT extract_line, detail FROM out_of_balance WHERE NOT is_rounding;

-- name: rounding_in_all
SELECT count(*), coalesce(sum(for_all(gap, policy_count)), 0)::DOUBLE,
    (SELECT coalesce(sum(policies), 0)::DOUBLE FROM policy_sums) AS policies_in_force
FROM out_of_balance WHERE is_rounding;

-- name: largest_roundings
SELECT extract_line, detail FROM out_of_balance WHERE is_rounding ORDER BY abs(gap) DESC, policy_id LIMIT $most;

-- name: rows_dated_earlier
SELECT count(*) FILTER (date < $period_start), count(*), min(file_line) FILTER (date < $period_start) FROM transactions;

-- name: share_of_policies_dated_earlier
SELECT count(DISTINCT policy_id) FILTER (date < $period_start) / count(DISTINCT policy_id) FROM entries;

-- name: ledger_not_shared
SELECT * FROM (
    SELECT file_line, CASE
        WHEN cohort IS NULL AND driver IS NULL THEN 'it has neither a cohort nor a driver'
        WHEN cohort IS NOT NULL AND driver IS NOT NULL THEN 'it has both a cohort and a driver'
        WHEN cohort IS NOT NULL AND cohort NOT IN (SELECT cohort FROM policy_sums) THEN 'no policy is in cohort ' || cohort
        WHEN amount <> 0 AND 0 = CASE driver
            WHEN 'account_value' THEN (SELECT coalesce(sum(account_value), 0) FROM policy_sums)
            WHEN 'face_amount' THEN (SELECT coalesce(sum(face_amount), 0) FROM policy_sums)
            WHEN 'policies' THEN (SELECT coalesce(sum(policies), 0) FROM policy_sums)
            WHEN 'premiums' THEN (SELECT coalesce(sum(premiums), 0) FROM policy_sums)
            WHEN 'new_policies' THEN (SELECT coalesce(sum(issued), 0) FROM policy_sums) END
            THEN 'the driver ' || driver || ' is zero in this period'
        END AS fault
    FROM ledger
) WHERE fault IS NOT NULL;

-- name: no_investment_income
SELECT NULL, 'there is no investment_income for cohort ' || cohort FROM policy_sums
WHERE account_value > 0 AND NOT EXISTS (
    FROM ledger WHERE line = 'investment_income' AND (ledger.cohort IS NULL OR ledger.cohort = policy_sums.cohort));

-- name: rated_policies
-- All that each policy's rates depend on. Rows that the suite has refused are left out, so that each fault is told once.
CREATE VIEW rated_policies AS
    SELECT file_line, policy_id, product, sex, risk_class, issue_age, date_trunc('month', issue_date)::DATE AS issue_date,
        (loan_balance > 0)::DOUBLE AS loan_balance
    FROM extract
    WHERE COLUMNS(getvariable('record_fields')) IS NOT NULL
        AND list_contains(getvariable('products'), product) AND list_contains(getvariable('premium_modes'), premium_mode)
        AND sex IN ('M', 'F', 'U') AND issue_age BETWEEN 0 AND getvariable('oldest_issue_age')
        AND extract.issue_date BETWEEN '1900-01-01' AND getvariable('period_end');

-- Policies that are alike in all of that are judged once.
CREATE TABLE rating_cells AS
    SELECT *, row_number() OVER (ORDER BY product, sex, risk_class, issue_age, issue_date, loan_balance) - 1 AS cell
    FROM (SELECT DISTINCT * EXCLUDE (file_line, policy_id) FROM rated_policies) ORDER BY cell;

-- name: rating_cells
FROM rating_cells;

-- name: policies_in_cells
FROM rated_policies NATURAL JOIN rating_cells WHERE cell IN (SELECT unnest($cells::BIGINT[])) ORDER BY file_line;
