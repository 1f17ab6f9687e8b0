-- `product_terms` has each product's no_lapse_years and guaranteed_rate.

-- name: may_not_be_overdrawn
-- A fund may be overdrawn in grace, or under a no-lapse guarantee.
CREATE VIEW may_not_be_overdrawn AS
    FROM extract LEFT JOIN product_terms USING (product)
    WHERE status IS DISTINCT FROM 'grace' AND NOT has_no_fund(product, cohort)
        AND date_diff('month', issue_date, getvariable('period_end')) >= 12 * coalesce(no_lapse_years, 0);

-- name: negative_funds
SELECT file_line, 'policy_id ' || policy_id || ': account_value is ' || cents(account_value)
FROM may_not_be_overdrawn WHERE account_value < 0;

-- name: loans_above_funds
SELECT file_line, 'policy_id ' || policy_id || ': account_value is ' || cents(account_value)
    || ', loan_balance is ' || cents(loan_balance)
FROM may_not_be_overdrawn WHERE loan_balance > greatest(account_value, 0);

-- name: below_the_guaranteed_rate
SELECT file_line, 'policy ' || policy_id || ': credited_rate is ' || credited_rate
FROM extract LEFT JOIN product_terms USING (product) WHERE credited_rate < coalesce(guaranteed_rate, 0) - 1e-9;

-- name: early_premiums
-- A whole instalment, in a month when none is due and just before one is, is most likely that one.
SELECT extract_line, 'policy ' || policy_id || ' paid ' || cents(premiums) || ', which is due next month'
FROM (SELECT *, instalments_a_year(premium_mode) AS a_year FROM rolled WHERE paid_to_date IS NULL AND NOT has_no_fund)
WHERE a_year < 12 AND premiums > 0 AND in_force AND status IS DISTINCT FROM 'paid_up' AND issues = 0
    AND abs(premiums * a_year - planned_premium) <= 0.01 * a_year
    AND date_diff('month', issue_date, $period_end + 1) % (12 // a_year) = 0;

-- name: still_paying
SELECT extract_line, 'policy ' || policy_id || ' is ' || status || ', and paid ' || cents(premiums)
FROM (
    SELECT *, planned_premium::DOUBLE / instalments_a_year(premium_mode) AS instalment FROM rolled
    WHERE status IN ('paid_up', 'waiver') AND status = opening_status AND was_in_force AND in_force)
WHERE months_back = 0 AND premiums > 0 AND round(premiums / instalment) BETWEEN 1 AND $months
    AND abs(premiums - round(premiums / instalment) * instalment) <= 0.01 * $months;

-- name: paid_further_than_the_fund_shows
-- Premiums that are paid ahead are in the fund, less their loads and the charges since.
SELECT extract_line, 'policy ' || policy_id || ' is paid to ' || paid_to_date || ' at ' || cents(planned_premium)
    || ' a year, with a fund of ' || cents(account_value)
FROM (
    SELECT *, date_diff('month', $period_end, paid_to_date) - $ordinary_months AS months_beyond FROM rolled
    WHERE afresh AND in_force AND NOT has_no_fund AND paid_to_date IS NOT NULL AND instalments_a_year(premium_mode) IS NOT NULL)
WHERE status IS DISTINCT FROM 'paid_up' AND planned_premium::DOUBLE * months_beyond / 12 > 2 * greatest(account_value, 0);
