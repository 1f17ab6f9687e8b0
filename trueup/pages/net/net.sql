-- The queries of reinsurance.py and entities.py, on the warehouse's public views. $cohort is NULL for the whole book.

-- name: cessions
FROM reinsurance WHERE period = $period AND basis = $basis AND coalesce(cohort = $cohort, true) ORDER BY treaty, cohort;

-- name: closings
SELECT balance, sum(amount) AS amount FROM all_rollforwards
WHERE period = $period AND basis = $basis AND item = 'closing' AND coalesce(cohort = $cohort, true) GROUP BY balance;

-- name: remeasurement
-- Each balance's, over a span.
SELECT balance, sum(amount) AS amount FROM all_rollforwards
WHERE basis = $basis AND period BETWEEN $first AND $period AND item IN ('remeasurement', 'ratio_cap', 'direct_limits')
GROUP BY balance;

-- name: control
FROM ceded_control WHERE period = $period AND basis = $basis ORDER BY treaty NULLS LAST, cohort;

-- name: variances
FROM ceded_variances WHERE period = $period AND basis = $basis AND cohort = $cohort AND abs(effect) >= 0.005;

-- name: entities
SELECT DISTINCT coalesce(entity, 'No entity') AS name FROM cohorts
WHERE period = $period AND EXISTS (FROM cohorts WHERE period = $period AND entity IS NOT NULL) ORDER BY 1;

-- name: by_entity
SELECT coalesce(entity, 'No entity') AS entity, figure, sum(amount) AS amount
FROM (
    SELECT period, cohort, basis, balance AS figure, amount FROM all_rollforwards WHERE item = 'closing'
    UNION ALL SELECT period, cohort, basis, 'gaap_profit', gaap_profit FROM earnings
    UNION ALL SELECT period, cohort, basis, 'ceded_profit', gaap_profit FROM reinsurance
) JOIN cohorts USING (period, cohort)
WHERE period = $period AND basis = $basis GROUP BY ALL;

-- name: journal_by_entity
SELECT coalesce(entity, 'No entity') AS entity, account, sum(debit) AS debit, sum(credit) AS credit
FROM journal WHERE period = $period AND basis = $basis GROUP BY ALL ORDER BY ALL;
