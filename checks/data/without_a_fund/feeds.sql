-- `product_contracts` and `cohort_contracts` are those of warehouse/rolling/contracts.sql.

-- name: mixed_cohorts
SELECT NULL, 'cohort ' || cohort || ' has ' || string_agg(product || ' (' || replace(contract, '_', ' ') || ')', ' and ' ORDER BY product)
FROM (SELECT DISTINCT cohort, product FROM extract) JOIN product_contracts USING (product)
GROUP BY cohort HAVING count(DISTINCT (contract, deferred_profit_on)) > 1;

-- name: with_account_values
SELECT min(file_line), 'product ' || product || ' has account values of ' || cents(sum(account_value))
FROM sent_in_force WHERE has_no_fund(product, cohort) AND account_value <> 0 GROUP BY product;

-- name: several_issue_years
-- Told at the cohort's first close, and whenever a policy joins it.
SELECT NULL, 'cohort ' || cohort || ' has policies of ' || min(year(issue_date)) || ' to ' || max(year(issue_date))
FROM rolled JOIN cohort_contracts USING (cohort) ANTI JOIN (FROM opening WHERE voba IS NOT NULL) USING (cohort)
WHERE in_force AND contract <> 'interest_method'
GROUP BY cohort
HAVING min(year(issue_date)) < max(year(issue_date)) AND bool_or(taken_on OR issues > 0);

-- name: new_cohorts
SELECT cohort, cohort IN (SELECT cohort FROM opening WHERE cohort IS NOT NULL) AS is_older,
    $curve IN (SELECT curve FROM curves WHERE curve IS NOT NULL UNION SELECT curve FROM prior.yield_curves) AS has_curve
FROM cohort_contracts ANTI JOIN prior.roster USING (cohort) WHERE contract <> 'interest_method' ORDER BY cohort;

-- name: moving_a_fund
SELECT file_line, 'policy ' || policy_id || ' has a ' || type || ' of ' || cents(amount)
FROM (FROM entries WHERE amount <> 0 AND (type = 'death' OR type IN $types::VARCHAR[]))
SEMI JOIN (SELECT policy_id FROM rolled WHERE has_no_fund) USING (policy_id);

-- name: has_types
FROM by_type WHERE type IN $types::VARCHAR[] OR split_part(type, ': ', 2) IN $types::VARCHAR[] LIMIT 1;

-- name: of_another_kind
SELECT file_line, 'policy ' || policy_id || ' has a ' || type || ', and is of product ' || product
FROM (FROM entries WHERE type IN $types::VARCHAR[]) JOIN (SELECT policy_id, product FROM rolled) USING (policy_id)
WHERE product || ' ' || type NOT IN $taken::VARCHAR[];

-- name: fund_lines_in_the_ledger
SELECT file_line, 'cohort ' || cohort || ' has ' || line FROM ledger SEMI JOIN cohort_contracts USING (cohort)
WHERE line IN $lines::VARCHAR[] AND amount <> 0;

-- name: annuitized_and_gone
-- A tax or a charge may come off the amount on the way, so it has a twentieth to spare.
SELECT NULL, cents(annuitized) || ' was annuitized, and payout annuities took in ' || cents(taken_in)
FROM (SELECT sum(amount) AS annuitized FROM by_type WHERE type IN ('annuitization', 'with no fund: annuitization')),
    (SELECT coalesce(sum(for_all(exchanged, policy_count)), 0) AS taken_in FROM rolled WHERE product IN $products::VARCHAR[])
WHERE taken_in < 0.95 * annuitized;
