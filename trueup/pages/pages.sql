-- What the pages and the close pack read. Each query runs on the warehouse's public views, so an auditor can run it too.
-- $cohort is NULL for the whole book.

-- name: close
FROM closes LEFT JOIN signoffs USING (period) WHERE period = $period;

-- name: latest_period
SELECT max(period) FROM closes;

-- name: periods
SELECT DISTINCT period FROM closes ORDER BY period;

-- name: cohort_names
SELECT DISTINCT cohort FROM stored.cohorts ORDER BY cohort;

-- name: period_totals
SELECT period, basis, sum(dac) AS dac, sum(urr) AS urr, sum(mr) AS mr, sum(net_asset) AS net_asset
FROM balances
GROUP BY period, basis
ORDER BY basis;

-- name: bases
SELECT DISTINCT basis FROM balances WHERE period = $period ORDER BY basis;

-- name: closed_under_governance
SELECT coalesce(json_extract_string(arg_max(details, sequence), '$.governed') = 'true', false)
FROM audit_log
WHERE period = $period AND action IN ('close', 'restate');

-- name: current_versions
SELECT period, version FROM closes;

-- name: periods_with_treaties
SELECT DISTINCT period FROM reinsurance;

-- name: signed_periods
SELECT period FROM signoffs;

-- name: statuses
SELECT status, count(*) AS count FROM exceptions WHERE period = $period GROUP BY status;

-- name: unsettled
-- With those who have explained each, or have just given the first of its two approvals.
WITH said AS (
    SELECT id, coalesce(list(actor) FILTER (action = 'explain' OR (action = 'endorse' AND is_last)), []) AS actors
    FROM (SELECT *, sequence = max(sequence) OVER (PARTITION BY id) AS is_last FROM reviews)
    GROUP BY id
)
SELECT period, id, status, coalesce(actors, []) AS have_had_a_say
FROM exceptions LEFT JOIN said USING (id)
WHERE status IN ('open', 'returned', 'explained')
ORDER BY period;

-- name: headlines
-- Of the period and the one before.
FROM (
    SELECT period, basis, balance AS figure, sum(amount) FILTER (item = 'opening') AS opening,
        sum(amount) FILTER (item = 'closing') AS closing
    FROM all_rollforwards GROUP BY ALL
    UNION ALL
    SELECT period, basis, 'gaap_profit', NULL, sum(gaap_profit) FROM earnings GROUP BY period, basis
    UNION ALL
    SELECT period, basis, 'ceded_profit', NULL, sum(gaap_profit) FROM reinsurance GROUP BY period, basis
)
WHERE basis = $basis AND period IN ($period, (SELECT max(period) FROM closes WHERE period < $period));

-- name: file_changes
FROM audit_log WHERE action LIKE 'files %' AND period = $period ORDER BY sequence DESC;

-- name: attachments_of_period
-- The studies behind the assumptions that took effect in it are among them.
SELECT sequence, action, actor, json_extract_string(details, '$.id') AS id,
    json_extract_string(details, '$.attachments') AS attachments
FROM audit_log
WHERE period = $period AND json_array_length(details, '$.attachments') > 0
ORDER BY sequence;

-- name: certificates
FROM certifications WHERE period = $period;

-- name: audit_log
-- A filter that is NULL is not applied.
FROM audit_log
WHERE ($who::VARCHAR IS NULL OR actor = $who)
    AND ($action::VARCHAR IS NULL OR starts_with(action, $action))
    AND ($period::VARCHAR IS NULL OR period = $period)
    AND ($since::VARCHAR IS NULL OR logged_at[:10] >= $since)
    AND ($until::VARCHAR IS NULL OR logged_at[:10] <= $until)
ORDER BY sequence DESC;

-- name: audit_choices
SELECT list_sort(list(DISTINCT actor)) AS who, list_sort(list(DISTINCT action)) AS action FROM audit_log;

-- name: access
SELECT access.*, (
    SELECT max(logged_at) FROM audit_log
    WHERE action = 'login' AND actor = name AND logged_at BETWEEN held_from AND coalesce(held_until, '9999')
) AS last_login
FROM access
ORDER BY name, sequence;

-- name: restated_versions
FROM versions WHERE period = $period AND version > 1 ORDER BY version DESC;

-- name: version_totals
-- Of a version and the one before it.
SELECT version, basis, figure, sum(amount) AS amount
FROM (
    SELECT period, version, basis, balance AS figure, amount FROM stored.rollforward WHERE item = 'closing'
    UNION ALL
    SELECT period, version, basis, 'gaap_profit', gaap_profit FROM stored.earnings
    UNION ALL
    SELECT period, version, basis, 'ceded_profit', gaap_profit FROM stored.reinsurance
)
WHERE period = $period AND version IN ($version, $version - 1)
GROUP BY ALL;

-- name: restatement_effects
FROM restatements WHERE period = $period AND version = $version;

-- name: restated_inputs
FROM restated_inputs WHERE period = $period AND version = $version;

-- name: restatement_is_measured
FROM stored.files WHERE period = $period AND version = $version AND name = 'restatements';

-- name: exceptions_left_behind
FROM superseded_exceptions SEMI JOIN (FROM stored.exceptions WHERE status <> 'cleared') USING (id, version)
WHERE period = $period AND version = $version - 1;

-- name: balances
FROM balances WHERE period = $period AND basis = $basis AND coalesce(cohort = $cohort, true);

-- name: balances_held
-- FAS 97's three where they apply, and any other that has an amount.
SELECT DISTINCT balance
FROM all_rollforwards
WHERE period = $period AND basis = $basis AND coalesce(cohort = $cohort, true)
    AND (amount <> 0 OR balance IN ('dac', 'urr', 'mr'));

-- name: movement
SELECT balance, item, sum(amount) AS amount
FROM all_rollforwards
WHERE period = $period AND basis = $basis AND coalesce(cohort = $cohort, true)
GROUP BY balance, item;

-- name: rollforward
FROM all_rollforwards WHERE period = $period AND basis = $basis AND balance = $balance;

-- name: cohorts
FROM balances JOIN marginal_control USING (period, cohort, basis)
WHERE period = $period AND basis = $basis
ORDER BY cohort;

-- name: marginal_control
FROM marginal_control WHERE period = $period AND basis = $basis;

-- name: marginal_rates
FROM marginal_rates WHERE period = $period AND basis = $basis;

-- name: rate_positions
FROM rate_positions WHERE period = $period AND basis = $basis;

-- name: variances
FROM variances WHERE period = $period AND basis = $basis;

-- name: revaluations
FROM revaluations WHERE period = $period AND basis = $basis;

-- name: unlocking
FROM unlocking WHERE period = $period AND basis = $basis;

-- name: what_the_period_has
-- The columns are the words of `Control.only_with`.
SELECT
    EXISTS (FROM balances WHERE period = $period AND basis = 'ldti') AS ldti,
    EXISTS (FROM files WHERE period = $period AND role = 'result' AND name = 'starting_units') AS policies,
    EXISTS (FROM future_benefits WHERE period = $period) AS future_benefits,
    EXISTS (FROM corridor WHERE period = $period) AS corridor,
    EXISTS (FROM market_risk_benefits WHERE period = $period) AS market_risk_benefits,
    EXISTS (FROM versions WHERE period = $period AND version > 1) AS restated,
    EXISTS (FROM marginal_control WHERE period = $period AND outcome = 'baseline') AS first_closes,
    EXISTS (FROM reinsurance WHERE period = $period) AS treaties,
    EXISTS (FROM ceded_control WHERE period = $period AND treaty IS NULL) AS voba,
    EXISTS (FROM schedules WHERE period = $period) AS schedules,
    EXISTS (FROM derivatives WHERE period = $period) AS derivatives,
    EXISTS (FROM cohorts WHERE period = $period AND has_living_benefit) AS living_benefits,
    EXISTS (FROM sensitivities WHERE period = $period AND abs(mrb) + abs(embedded_derivative) > 0) AS fair_values;

-- name: control_runs
FROM control_runs WHERE period = $period;

-- name: earnings_with_treaties
-- $by is book, product or cohort, and $only is one of its names, or NULL for them all.
WITH ceded AS (SELECT period, cohort, basis, sum(gaap_profit) AS ceded FROM reinsurance GROUP BY ALL)
SELECT CASE $by WHEN 'product' THEN product WHEN 'cohort' THEN cohort ELSE 'The book' END AS name,
    sum(gaap_profit) AS gross, coalesce(sum(ceded), 0) AS ceded, count(ceded) AS cessions
FROM earnings LEFT JOIN ceded USING (period, cohort, basis)
WHERE basis = $basis AND period BETWEEN $first AND $period AND coalesce($only = name, true)
GROUP BY name ORDER BY name;

-- name: notes_on_earnings
SELECT
    EXISTS (FROM cohorts WHERE period = $period AND variable) AS separate_accounts,
    EXISTS (FROM balances WHERE period = $period AND estimated) AS estimates;

-- name: raised_by_control
SELECT
    control, count(*) FILTER (is_current) AS raised, count(*) FILTER (is_current AND status NOT IN $settled) AS open,
    count(*) FILTER (NOT is_current) AS replaced,
    count(*) FILTER (is_current AND id IN (SELECT unnest($to_be_corrected::VARCHAR[]))) AS to_be_corrected
FROM (SELECT *, true AS is_current FROM exceptions UNION ALL BY NAME SELECT *, false AS is_current FROM superseded_exceptions)
WHERE period = $period
GROUP BY control;

-- name: queue
-- A filter that is NULL is not applied.
WITH first_raised AS (
    SELECT id, min(closed_at) AS raised_at FROM stored.exceptions JOIN versions USING (period, version) GROUP BY id
)
FROM (FROM review_item_parts UNION ALL BY NAME SELECT *, id AS item FROM superseded_exceptions) JOIN first_raised USING (id)
JOIN (SELECT period, version AS current_version FROM closes) USING (period)
LEFT JOIN (SELECT id, max(sequence) AS last_action FROM reviews GROUP BY id) USING (id)
WHERE ($period IS NULL OR period = $period)
    AND ($cohort IS NULL OR cohort = $cohort)
    AND ($control IS NULL OR control = $control)
    AND ($status IS NULL OR status = $status)
    AND ($search::VARCHAR IS NULL OR contains(replace(lower(concat_ws(' ', id, item, cohort, cause)), '_', ' '), $search)
        OR id IN (SELECT id FROM stored.cause_items WHERE replace(lower(policy_id), '_', ' ') = $search)
        OR id IN (SELECT id FROM reviews WHERE contains(replace(lower(comment), '_', ' '), $search)))
    AND NOT list_contains($hidden::VARCHAR[], status)
ORDER BY abs(amount) DESC NULLS LAST, id;

-- name: inputs
FROM (FROM files WHERE role = 'input')
LEFT JOIN (SELECT period, file AS name, rows, how FROM readings) USING (period, name)
WHERE period = $period
ORDER BY name;

-- name: readings
FROM readings WHERE period = $period;

-- name: data_checks
-- A check of a feed that has no rows has not passed anything.
SELECT *, CASE
    WHEN failures > 0 THEN severity
    WHEN file LIKE 'feeds/%.%' AND file NOT IN (SELECT file FROM readings WHERE period = $period AND rows > 0) THEN 'no_rows'
    ELSE 'pass' END AS result
FROM data_checks
WHERE period = $period
ORDER BY failures = 0, file, number;

-- name: failing_rows
FROM failing_rows WHERE period = $period;

-- name: journal
FROM journal WHERE period = $period AND basis = $basis;

-- name: journal_by_account
SELECT account, sum(debit) AS debit, sum(credit) AS credit
FROM journal
WHERE period = $period AND basis = $basis
GROUP BY account
ORDER BY account;

-- name: cohort_terms
FROM cohorts JOIN marginal_control USING (period, cohort) JOIN closes USING (period)
WHERE period = $period AND basis = $basis AND cohort = $cohort;

-- name: cohort_positions
FROM positions WHERE period = $period AND cohort = $cohort;

-- name: unpaid_claims_moved
SELECT policy_id,
    coalesce(sum(unpaid) FILTER (period < $period), 0) AS unpaid_before,
    coalesce(sum(unpaid) FILTER (period = $period), 0) AS unpaid_now,
    unpaid_now - unpaid_before AS rise
FROM unpaid_claims
WHERE cohort = $cohort AND period IN ($period, (SELECT max(period) FROM closes WHERE period < $period))
GROUP BY policy_id HAVING rise <> 0 ORDER BY abs(rise) DESC, policy_id;

-- name: cohort_bands
FROM actual_to_expected WHERE period = $period AND cohort = $cohort;

-- name: cohort_history
FROM balances
JOIN marginal_rates USING (period, cohort, basis)
JOIN marginal_control USING (period, cohort, basis)
WHERE cohort = $cohort AND basis = $basis AND period <= $period
ORDER BY period;

-- name: corridor
FROM corridor WHERE period = $period AND coalesce(cohort = $cohort, true);

-- name: corridor_groups
SELECT corridor_group AS name, sum(lower) AS lower, sum(upper) AS upper, sum(carried_dac) AS carried
FROM corridor
WHERE period = $period
GROUP BY corridor_group
HAVING coalesce(bool_or(cohort = $cohort), true)
ORDER BY corridor_group;

-- name: unlocked_dac
SELECT dac, weight FROM unlocked_dac WHERE period = $period AND corridor_group = $corridor_group;

-- name: market_risk_benefits
SELECT *, mrb + own_credit AS fair_value
FROM market_risk_benefits
WHERE period = $period AND coalesce(cohort = $cohort, true);

-- name: derivatives
SELECT *, host + embedded_derivative AS liability FROM derivatives WHERE period = $period AND coalesce(cohort = $cohort, true);

-- name: sampling_errors
FROM sampling_errors WHERE period = $period AND coalesce(cohort = $cohort, true);

-- name: sensitivities
-- Only LDTI has market risk benefits.
SELECT shock, size, sum(if($basis = 'ldti', mrb, 0)) AS mrb, sum(embedded_derivative) AS embedded_derivative, sum(host) AS host
FROM (SELECT *, row_number() OVER () AS place FROM sensitivities)
WHERE period = $period AND coalesce(cohort = $cohort, true)
GROUP BY shock, size
ORDER BY min(place);

-- name: earnings
-- $by is book, product or cohort. So is $only_by, and $only is one of its names, or NULL for them all.
SELECT
    CASE $by WHEN 'product' THEN product WHEN 'cohort' THEN cohort ELSE 'The book' END AS name,
    sum(COLUMNS(* EXCLUDE (period, cohort, basis, product)))
FROM earnings
WHERE basis = $basis AND period BETWEEN $first AND $period
    AND coalesce($only = CASE $only_by WHEN 'product' THEN product WHEN 'cohort' THEN cohort ELSE 'The book' END, true)
GROUP BY name
ORDER BY name;

-- name: earnings_by_source
SELECT
    CASE $by WHEN 'product' THEN product WHEN 'cohort' THEN cohort ELSE 'The book' END AS name,
    sum(COLUMNS(* EXCLUDE (period, cohort, basis, product)))
FROM earnings_by_source
WHERE basis = $basis AND period BETWEEN $first AND $period
    AND coalesce($only = CASE $only_by WHEN 'product' THEN product WHEN 'cohort' THEN cohort ELSE 'The book' END, true)
GROUP BY name
ORDER BY name;

-- name: bridge_by_balance
SELECT balance, sum(fas97) AS fas97, sum(ldti) AS ldti, sum(difference) AS difference
FROM bridge
WHERE period = $period AND item = 'closing'
GROUP BY balance;

-- name: bridge_by_movement
-- A span opens where each cohort's first period in it does.
WITH in_span AS (
    SELECT *, min(period) OVER (PARTITION BY cohort) AS first FROM bridge WHERE period BETWEEN $first AND $period
)
SELECT item, sum(fas97) AS fas97, sum(ldti) AS ldti, sum(difference) AS difference
FROM in_span
WHERE CASE item WHEN 'opening' THEN period = first WHEN 'closing' THEN period = $period ELSE true END
GROUP BY item;

-- name: market_risk_in_total
SELECT sum(mrb) FROM market_risk_benefits WHERE period = $period;

-- name: declared_changes
SELECT * REPLACE (coalesce(approval, 'none') AS approval) FROM declared_changes ORDER BY period DESC, cohort;

-- name: experience
-- A cohort feed's rows have no policy year, and are kept apart from a policy feed's.
SELECT
    product,
    decrement,
    CASE
        WHEN NOT $by_duration THEN NULL
        WHEN policy_year <= 1 THEN '01'
        WHEN policy_year <= 5 THEN '02-05'
        WHEN policy_year <= 10 THEN '06-10'
        WHEN policy_year <= 20 THEN '11-20'
        WHEN policy_year > 20 THEN '21+'
    END AS years,
    sum(actual_count) AS actual_count,
    sum(expected_count) AS expected_count,
    sum(actual_amount) AS actual_amount,
    sum(expected_amount) AS expected_amount,
    sum(amount_variance) AS amount_variance
FROM experience
WHERE period BETWEEN $first AND $period
GROUP BY product, decrement, years, policy_year IS NULL
ORDER BY decrement, product, years;

-- name: takeover
FROM takeover WHERE period = $period;
