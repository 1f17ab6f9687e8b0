-- The disclosures, on the warehouse's public views. Every other query here follows `groups`.

-- name: groups
-- Each cohort is grouped as it is in $period. $by is segment, product, cohort, entity or book.
WITH groups AS (
    SELECT
        cohort,
        CASE $by
            WHEN 'segment' THEN coalesce(segment, product)
            WHEN 'product' THEN product
            WHEN 'cohort' THEN cohort
            WHEN 'entity' THEN coalesce(entity, 'No entity')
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

-- name: sampled
SELECT figure FROM sampling_errors WHERE period BETWEEN $first AND $period AND figure <> 'risk_margin' LIMIT 1;

-- name: net_debits
SELECT name, sum(debit - credit)::DOUBLE
FROM journal JOIN groups USING (cohort)
WHERE basis = $basis AND period BETWEEN $first AND $period AND balance = $balance AND side = 'balance'
GROUP BY name;

-- name: account_balances
-- This and the next two give the figures at the end of $at, by group. The row with no name is the total.
-- Only a close of format 4 or earlier has equity funds within its account balances.
SELECT
    name,
    nullif(sum(equity_value) FILTER (separate_surrender_value IS NULL), 0) AS equity_value,
    sum(credited_rate * (account_value - equity_value))
        / nullif(sum(account_value - equity_value) FILTER (credited_rate IS NOT NULL), 0) AS credited_rate,
    sum(net_amount_at_risk) AS net_amount_at_risk,
    sum(cash_surrender_value - coalesce(separate_surrender_value, 0)) AS cash_surrender_value,
    sum(separate_surrender_value) AS separate_surrender_value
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

-- name: derivatives
SELECT
    name,
    sum(open_options) AS open_options,
    sum(risk_margin) AS risk_margin,
    sum(own_credit) AS own_credit,
    sum(option_budget * in_segments) / nullif(sum(in_segments), 0) AS option_budget,
    sum(host + embedded_derivative) AS liability,
    sum(host_yield * host) / nullif(sum(host), 0) AS host_yield
FROM derivatives JOIN groups USING (cohort)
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

-- name: first_effects_of_rates
-- What cohorts brought into opening AOCI, at a first close within the span.
SELECT name, sum(amount) AS amount
FROM (
    FROM rollforward
    WHERE balance = 'discount_rate_effect' AND item = 'opening'
    QUALIFY period = min(period) OVER (PARTITION BY cohort)
) JOIN groups USING (cohort)
WHERE period BETWEEN $first AND $period
GROUP BY name;

-- name: liability_averages
-- Each cohort's figure is weighted by its closing liability at the locked-in rate.
SELECT
    name,
    sum(duration * liability) / nullif(sum(liability) FILTER (duration IS NOT NULL), 0) AS duration,
    sum(locked_rate * liability) / nullif(sum(liability) FILTER (locked_rate IS NOT NULL), 0) AS locked_rate,
    sum(current_rate * liability) / nullif(sum(liability) FILTER (current_rate IS NOT NULL), 0) AS current_rate
FROM liability_averages JOIN groups USING (cohort)
WHERE period = $at AND balance = $balance AND $basis = 'ldti'
GROUP BY ROLLUP (name);

-- name: revenue_and_interest
-- Over the span, of the cohorts that hold the liability. Assessments include the amortization of URR.
SELECT name, sum(revenue) AS revenue, sum(interest) AS interest
FROM (
    SELECT period, cohort, basis, assessments AS revenue, 0 AS interest FROM balances
    UNION ALL
    SELECT period, cohort, basis, -amount, 0 FROM rollforward
    WHERE balance = 'urr' AND item IN ('amortization', 'experience_adjustment')
    UNION ALL
    SELECT period, cohort, basis, 0, amount FROM rollforward WHERE balance = $balance AND item = 'interest'
) JOIN groups USING (cohort)
WHERE basis = $basis AND basis = 'ldti' AND period BETWEEN $first AND $period AND cohort IN (
    SELECT cohort FROM rollforward WHERE basis = $basis AND balance = $balance AND period BETWEEN $first AND $period AND amount <> 0)
GROUP BY ROLLUP (name);

-- name: after_reinsurance
-- As on the balance sheet, and only in a period with something ceded against $balance. A traditional cohort's recoverable
-- stands against its future policy benefits, and any other's against its additional liability.
SELECT name, sum(ceded) AS ceded, sum(gross - ceded) AS net
FROM (
    SELECT name,
        CASE $balance WHEN 'lfpb' THEN lfpb + discount_rate_effect WHEN 'mr' THEN mr WHEN 'mrb' THEN mrb + own_credit ELSE dac END AS gross,
        CASE
            WHEN $balance = 'mrb' THEN ceded_mrb
            WHEN $balance = 'dac' THEN ceded_dac
            WHEN ($balance = 'mr') = (coalesce(contract, 'universal_life') = 'universal_life') THEN recoverable + ceded_rate_effect
            ELSE 0 END AS ceded
    FROM all_balances JOIN cohorts USING (period, cohort) JOIN groups USING (cohort)
    WHERE period = $at AND basis = $basis
    QUALIFY bool_or(ceded <> 0) OVER ()
)
GROUP BY ROLLUP (name);

-- name: by_guaranteed_rate
SELECT
    CASE WHEN $by = 'book' THEN '' ELSE name || ': ' END || CASE
        WHEN guaranteed_rate < 0.02 THEN 'below 2%' WHEN guaranteed_rate < 0.03 THEN '2% to 2.99%'
        WHEN guaranteed_rate < 0.04 THEN '3% to 3.99%' ELSE '4% or more' END AS guarantee,
    coalesce(sum(account_value) FILTER (basis_points_above <= 0), 0) AS at_guarantee,
    coalesce(sum(account_value) FILTER (basis_points_above BETWEEN 1 AND 50), 0) AS up_to_50,
    coalesce(sum(account_value) FILTER (basis_points_above BETWEEN 51 AND 150), 0) AS up_to_150,
    coalesce(sum(account_value) FILTER (basis_points_above > 150), 0) AS over_150,
    sum(account_value) AS total
FROM guaranteed_rates JOIN groups USING (cohort)
WHERE period = $period
GROUP BY name, guarantee
ORDER BY name, min(guaranteed_rate);

-- name: experience
SELECT name, line, sum(actual) AS actual, sum(expected) AS expected, sum(actual) / nullif(sum(expected), 0) AS ratio
FROM (
    SELECT period, cohort, line, actual, lag(next_flows) OVER (PARTITION BY cohort, line ORDER BY period) AS expected
    FROM positions
    WHERE line IN ('death_benefits', 'policy_benefits', 'deaths', 'lapses')
) JOIN groups USING (cohort)
WHERE period BETWEEN $first AND $period AND expected IS NOT NULL AND cohort IN (
    SELECT cohort FROM rollforward
    WHERE basis = $basis AND balance IN ('lfpb', 'mr') AND period BETWEEN $first AND $period AND amount <> 0)
GROUP BY name, line
HAVING sum(abs(actual) + abs(expected)) > 0
ORDER BY name, line;
