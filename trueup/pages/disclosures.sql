-- The disclosures, on the warehouse's public views. Every other query here follows `groups`.

-- name: groups
-- Each cohort is grouped as it is in $period. $by is segment, product, cohort or book.
WITH groups AS (
    SELECT
        cohort,
        CASE $by
            WHEN 'segment' THEN coalesce(segment, product)
            WHEN 'product' THEN product
            WHEN 'cohort' THEN cohort
            ELSE 'The book'
        END AS name
    FROM earnings JOIN cohorts USING (period, cohort)
    WHERE period = $period AND basis = $basis
);

-- name: roll_forwards
-- A span opens where each cohort's first period in it does, and closes where its last one does.
SELECT disclosure, item, name, sum(amount), min(first)
FROM (
    SELECT *, min(period) OVER of_cohort AS first, max(period) OVER of_cohort AS last
    FROM disclosures
    WHERE basis = $basis AND period BETWEEN $first AND $period
    WINDOW of_cohort AS (PARTITION BY cohort, disclosure)
) JOIN groups USING (cohort)
WHERE CASE item WHEN 'opening' THEN period = first WHEN 'closing' THEN period = last ELSE true END
GROUP BY ALL
ORDER BY ALL;

-- name: net_debits
SELECT name, sum(debit - credit)::DOUBLE
FROM journal JOIN groups USING (cohort)
WHERE basis = $basis AND period BETWEEN $first AND $period AND balance = $balance AND side = 'balance'
GROUP BY name;

-- name: account_balances
-- This and the next two give the figures at the end of $at, by group. The row with no name is the total.
SELECT
    name,
    nullif(sum(equity_value), 0) AS equity_value,
    sum(credited_rate * (account_value - equity_value))
        / nullif(sum(account_value - equity_value) FILTER (credited_rate IS NOT NULL), 0) AS credited_rate,
    sum(net_amount_at_risk) AS net_amount_at_risk,
    sum(cash_surrender_value) AS cash_surrender_value
FROM account_balances JOIN groups USING (cohort)
WHERE period = $at
GROUP BY ROLLUP (name);

-- name: market_risk_benefits
SELECT
    name,
    sum(liabilities) AS liabilities,
    sum(assets) AS assets,
    sum(net_amount_at_risk) AS net_amount_at_risk,
    sum(attained_age * account_value) / nullif(sum(account_value) FILTER (attained_age IS NOT NULL), 0) AS attained_age
FROM market_risk_benefits JOIN groups USING (cohort)
WHERE period = $at
GROUP BY ROLLUP (name);

-- name: future_benefits
SELECT
    name,
    sum(current_lfpb) AS current_lfpb,
    sum(undiscounted_benefits) AS undiscounted_benefits,
    sum(undiscounted_gross_premiums) AS undiscounted_gross_premiums,
    sum(current_gross_premiums) AS current_gross_premiums,
    sum(net_premium_duration * current_lfpb)
        / nullif(sum(current_lfpb) FILTER (net_premium_duration IS NOT NULL), 0) AS duration,
    sum(net_premium_ratio * current_gross_premiums - net_premium_ratio * gross_premiums) AS rates_on_net_premiums,
    sum(current_benefits - benefits) AS rates_on_future_benefits
FROM future_benefits JOIN groups USING (cohort)
WHERE period = $at
GROUP BY ROLLUP (name);
