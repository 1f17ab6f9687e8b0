-- What the rules of review ask of the warehouse.

-- name: version
SELECT version FROM closes WHERE period = $period;

-- name: last_action
-- On an exception, or on any part of an item.
SELECT max(sequence) FROM reviews WHERE id = $id OR id IN (SELECT id FROM review_item_parts WHERE item = $id);

-- name: last_for_a_signer
SELECT max(sequence)
FROM audit_log
WHERE action LIKE 'user %' OR (action = 'comment' AND period = $period)
    OR sequence IN (SELECT sequence FROM reviews WHERE period = $period);

-- name: signer
SELECT signed_by FROM signoffs WHERE period = $period;

-- name: explainers_of_exception
SELECT actor FROM reviews WHERE action = 'explain' AND id = $id;

-- name: explanations
SELECT comment FROM reviews WHERE action = 'explain' AND id IN $ids;

-- name: endorser
SELECT actor FROM reviews WHERE id = $id QUALIFY sequence = max(sequence) OVER () AND action = 'endorse';

-- name: settled_as
SELECT settled_as FROM settlements WHERE id = $id;

-- name: to_be_corrected
SELECT id FROM settlements WHERE period = $period AND settled_as = 'to_be_corrected' AND status = 'approved';

-- name: dropped_though_wrong
-- A reviewer agreed that the figures were wrong, and a restatement then dropped the exception without correcting it.
-- A restatement's own withdrawal of the approval has no roles, and does not count.
WITH said AS (
    SELECT json_extract_string(details, '$.id') AS id,
        arg_max(action, sequence) AS last_action,
        arg_max(json_extract_string(details, '$.settled_as'), sequence) FILTER (action = 'explain') AS settled_as
    FROM audit_log
    WHERE period = $period AND json_extract(details, '$.roles') IS NOT NULL
    GROUP BY ALL
)
SELECT id
FROM superseded_exceptions s JOIN said USING (id)
WHERE status = 'superseded' AND settled_as <> 'valid' AND last_action IN ('approve', 'endorse')
    AND NOT EXISTS (
        FROM exceptions e
        WHERE e.period = s.period AND e.control = s.control AND e.status <> 'cleared'
            AND e.cohort IS NOT DISTINCT FROM s.cohort AND e.basis IS NOT DISTINCT FROM s.basis)
ORDER BY id;

-- name: misstatements
FROM settlements
WHERE period[:4] = left($period, 4) AND settled_as = 'uncorrected' AND (status = 'approved' OR id IN $ids::VARCHAR[]);

-- name: assignees
SELECT json_extract_string(details, '$.id') AS id, last(json_extract_string(details, '$.to') ORDER BY sequence)
FROM audit_log WHERE action = 'assign' GROUP BY id;

-- name: timetable
SELECT details FROM audit_log WHERE action = 'timetable' ORDER BY sequence DESC LIMIT 1;

-- name: movements
-- Each balance as the period before published it, and as this one does.
WITH closings AS (
    FROM all_rollforwards
    WHERE item = 'closing' AND period IN ($period, (SELECT max(period) FROM closes WHERE period < $period))
)
SELECT basis, balance,
    coalesce(sum(amount) FILTER (period < $period), 0), coalesce(sum(amount) FILTER (period = $period), 0)
FROM closings
WHERE basis IN (SELECT basis FROM closings GROUP BY basis HAVING count(DISTINCT period) = 2)
GROUP BY basis, balance;

-- name: movement_comments
SELECT actor, logged_at, json_extract_string(details, '$.basis') AS basis,
    json_extract_string(details, '$.balance') AS balance, json_extract_string(details, '$.change')::DOUBLE AS change,
    json_extract_string(details, '$.comment') AS comment
FROM audit_log WHERE action = 'comment' AND period = $period ORDER BY sequence;

-- name: bases
SELECT DISTINCT basis FROM balances ORDER BY basis;

-- name: settings_at_close
SELECT arg_max(details, sequence) FROM audit_log WHERE period = $period AND action IN ('close', 'restate');

-- name: certifiers
SELECT certified_by FROM certifications WHERE period = $period;

-- name: tie_out
SELECT tested, untested FROM control_runs WHERE period = $period AND control = 'booked';

-- name: preparers_of_period
SELECT actor FROM audit_log WHERE (action IN ('explain', 'comment', 'certify') OR action LIKE 'files %') AND period = $period
UNION
SELECT lower(closed_by) FROM versions WHERE period = $period;

-- name: reopeners
-- Who has withdrawn a sign-off from this period on, since the period was last closed.
SELECT DISTINCT actor
FROM reviews
WHERE action = 'withdraw' AND id IS NULL AND period >= $period AND sequence > (
    SELECT max(sequence) FROM audit_log WHERE action IN ('close', 'restate') AND period = reviews.period
) AND sequence IN (SELECT sequence FROM audit_log WHERE json_extract(details, '$.roles') IS NOT NULL);

-- name: access_changes
-- From the first sign-off of the period before, up to this period's if it has one.
WITH signed AS (SELECT period, sequence FROM reviews WHERE action = 'signoff')
FROM audit_log
WHERE action LIKE 'user %'
    AND sequence > coalesce(
        (SELECT min(sequence) FROM signed WHERE period = (SELECT max(period) FROM closes WHERE period < $period)), 0)
    AND sequence < coalesce(
        (SELECT max(sequence) FROM signed SEMI JOIN signoffs USING (period) WHERE period = $period), sequence + 1);

-- name: restated_net_asset
SELECT version, basis, round(sum(net_asset), 2) AS net_asset
FROM stored.balances
WHERE period = $period AND version < (SELECT version FROM closes WHERE period = $period)
GROUP BY ALL
ORDER BY ALL;

-- name: first_unsigned_before
SELECT min(period) FROM closes ANTI JOIN signoffs USING (period) WHERE period < $period;

-- name: signed_from
SELECT period FROM signoffs WHERE period >= $period ORDER BY period;

-- name: closes_from
SELECT period FROM closes WHERE period >= $period;

-- name: statuses
SELECT id, status FROM exceptions WHERE period = $period;

-- name: totals
-- The marker becomes the rounded sum of each balance in the net asset.
SELECT basis, /* {balances} */ round(sum(net_asset), 2) AS net_asset FROM balances WHERE period = $period GROUP BY basis;

-- name: approved
SELECT id
FROM reviews
WHERE period = $period AND id IS NOT NULL
GROUP BY id
HAVING arg_max(action, sequence) IN ('approve', 'endorse')
ORDER BY id;

-- name: rollforward_of_version
-- This and the rest are what a reviewer relied on: the figures, the journal, and what the controls raised.
SELECT cohort, basis, balance, item, round(amount, 2) FROM stored.rollforward WHERE period = $period AND version = $version;

-- name: disclosures_of_version
SELECT cohort, basis, disclosure, item, round(amount, 2) FROM stored.movements WHERE period = $period AND version = $version
UNION ALL
SELECT cohort, NULL, NULL, item, round(amount, 2) FROM stored.account_movements WHERE period = $period AND version = $version;

-- name: earnings_of_version
SELECT cohort, basis, round(gaap_profit, 2) FROM stored.earnings WHERE period = $period AND version = $version;

-- name: reinsurance_of_version
SELECT cohort, treaty, basis, round(gaap_profit, 2) FROM stored.reinsurance WHERE period = $period AND version = $version;

-- name: journal_of_version
SELECT cohort, basis, balance, item, account, debit, credit FROM stored.journal WHERE period = $period AND version = $version;

-- name: control_of_version
SELECT cohort, basis, round(deviation, 2), round(threshold, 2), outcome
FROM stored.marginal_control
WHERE period = $period AND version = $version;

-- name: exceptions_of_version
SELECT id FROM stored.exceptions WHERE period = $period AND version = $version;
