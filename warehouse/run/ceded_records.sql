-- The queries of ceded_records.py. /* {close} */ becomes "prior." to read the last close's table.

-- name: covered
SELECT cohort, treaty, feed FROM cessions ORDER BY ALL;

-- name: actuals
SELECT cohort, treaty, [premiums], [recoveries], [allowances] FROM ceded_actuals WHERE period = $period;

-- name: history
SELECT cohort, treaty, list(premiums ORDER BY period), list(recoveries ORDER BY period), list(allowances ORDER BY period)
FROM ceded_actuals ANTI JOIN prior.roster USING (cohort) WHERE period < $period GROUP BY cohort, treaty;

-- name: projection_sent
SELECT cohort, treaty,
    list(premiums::DOUBLE ORDER BY period), list(recoveries::DOUBLE ORDER BY period), list(allowances::DOUBLE ORDER BY period)
FROM ceded WHERE period > $period GROUP BY cohort, treaty;

-- name: flows
SELECT cohort, treaty, premiums, recoveries, allowances, expense_allowances FROM /* {close} */ceded_flows;

-- name: unpaid_claims
SELECT cohort, treaty, sum(unpaid ORDER BY policy_id) FROM ceded_claims GROUP BY cohort, treaty;

-- name: withheld
SELECT cohort, treaty, book_value::DOUBLE, market_value::DOUBLE FROM withheld;

-- name: market_risk
SELECT cohort, treaty, amount FROM ceded_market_risk;

-- name: general_accounts
SELECT cohort, account_value - coalesce(equity_value, 0) FROM account_balances;

-- name: published_closings
SELECT cohort, treaty, balance, amount
FROM (FROM prior.reinsurance WHERE basis = $basis)
LEFT JOIN (FROM prior.ceded_rollforward WHERE item = 'closing') USING (cohort, treaty, basis);

-- name: cessions
SELECT cohort, treaty, kept FROM /* {close} */kept_cessions WHERE basis = $basis ORDER BY cohort, treaty;

-- name: vobas
SELECT cohort, kept FROM /* {close} */kept_vobas WHERE basis = $basis ORDER BY cohort;

-- name: opening_vobas
SELECT cohort, arg_min(amount, rank) FROM (
    SELECT 1 AS rank, cohort, coalesce(CASE WHEN $basis = 'fas97' THEN fas97_voba END, voba)::DOUBLE AS amount FROM opening
    UNION ALL SELECT 2, cohort, voba FROM prior.balances WHERE voba <> 0
) WHERE amount IS NOT NULL AND cohort NOT IN (SELECT cohort FROM prior.balances WHERE basis = $basis)
GROUP BY cohort ORDER BY cohort;
