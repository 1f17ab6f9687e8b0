-- The policies with no fund, against their schedules. It follows policy_records.sql and cohort_totals.sql's `policy_sums`.

-- name: start
CREATE VIEW without_a_fund AS
    SELECT *, (paid_on_ending /* {other_benefits} */)::DOUBLE AS benefits_paid,
        coalesce(product IN (SELECT product FROM product_contracts WHERE contract <> 'universal_life'), false) AND (in_force OR was_in_force) AS has_a_record
    FROM rolled WHERE has_no_fund;

-- What transforms/products/reconciling.py gives for one policy of each row. Sums of exact decimals don't depend on their order.
CREATE TABLE scheduled_policies (
    policy_id VARCHAR, cohort VARCHAR, policies DOUBLE, premiums_received DOUBLE, premiums_scheduled DOUBLE,
    benefits_paid DOUBLE, benefits_scheduled DOUBLE, due_premiums DOUBLE, advance_premiums DOUBLE,
    opening_due_premiums DOUBLE, opening_advance_premiums DOUBLE, overdue DOUBLE, opening_deposit_liability DOUBLE,
    deposit_liability DOUBLE, interest DOUBLE, units DOUBLE, more_units DOUBLE, keeps_its_arrears DOUBLE,
    far_ahead DOUBLE);
CREATE TABLE extracted_deposits (policy_id VARCHAR, cohort VARCHAR, policies DOUBLE, liability DOUBLE);
CREATE MACRO in_all(amount) AS coalesce(sum(amount::DECIMAL(38, 8)), 0)::DOUBLE;

-- name: arrears
-- What has fallen due to a policy and has not been paid is still owed. A death or an ending settles it.
CREATE TABLE arrears AS
    WITH last AS (
        SELECT coalesce(renumbered.policy_id, unpaid.policy_id) AS policy_id, amount
        FROM prior.unpaid_benefits AS unpaid LEFT JOIN renumbered ON unpaid.policy_id = renumbered.former_id
    )
    SELECT policy_id, cohort, policies, least(coalesce(last.amount, 0), greatest(benefits_paid - benefits_scheduled, 0)) AS caught_up,
        coalesce(last.amount, 0) + benefits_scheduled - benefits_paid AS short,
        if(short > $tolerance + 0.0001 * benefits_scheduled, keeps_its_arrears * short, 0) AS amount
    FROM scheduled_policies LEFT JOIN last USING (policy_id);

-- name: off_schedule
-- Each policy's amounts, and how far each is from its schedule, unless that may be only rounding.
CREATE TABLE against_schedule AS
    SELECT policy_id, cohort, flow, policies, policies * actual AS actual, policies * scheduled AS scheduled,
        if(abs(actual - scheduled) > $tolerance + 0.0001 * abs(scheduled), policies * (actual - scheduled), 0) AS difference
    FROM (
        SELECT policy_id, cohort, policies, 'premiums' AS flow, premiums_received AS actual, premiums_scheduled AS scheduled
        FROM scheduled_policies
        UNION ALL SELECT policy_id, cohort, policies, 'benefits', benefits_paid, benefits_scheduled + caught_up
        FROM scheduled_policies JOIN (SELECT policy_id, caught_up FROM arrears) USING (policy_id)
        UNION ALL SELECT policy_id, cohort, policies, 'overdue', overdue, 0 FROM scheduled_policies WHERE overdue > 0
        UNION ALL SELECT policy_id, cohort, policies, 'far_ahead', far_ahead, 0 FROM scheduled_policies WHERE far_ahead > 0
        UNION ALL
        SELECT policy_id, extracted.cohort, extracted.policies, 'deposit_liability', liability,
            deposit_liability * scheduled.policies / extracted.policies
        FROM extracted_deposits AS extracted JOIN scheduled_policies AS scheduled USING (policy_id));

-- name: movements
-- A first close works its opening amounts out. A contract that ended in it with no record was owed what it was paid.
CREATE TABLE schedule_totals AS
    WITH scheduled AS (
        SELECT cohort, in_all(policies * COLUMNS(* EXCLUDE (policy_id, cohort, policies))) FROM scheduled_policies GROUP BY cohort
    ), named AS (
        FROM scheduled AS s(cohort, premiums_received, premiums_scheduled, benefits_paid, benefits_scheduled, due_premiums,
            advance_premiums, opening_due_premiums, opening_advance_premiums, overdue, opening_deposit_liability,
            deposit_liability, interest, units, more_units, keeps_its_arrears, far_ahead)
    ), cash AS (
        SELECT cohort, in_all(for_all(premiums + exchanged - if(not_takens <> 0, paid_on_ending, 0), policy_count)) AS deposits,
            in_all(for_all(benefits_paid - if(not_takens <> 0, paid_on_ending, 0), policy_count)) AS payments,
            in_all(for_all(if(taken_on AND NOT has_a_record AND policies < 0, benefits_paid, 0), policy_count)) AS unrecorded
        FROM without_a_fund GROUP BY cohort
    )
    SELECT cohort, contract, deposits, payments, unrecorded, coalesce(COLUMNS(named.* EXCLUDE (cohort)), 0),
        (SELECT in_all(policies * liability) FROM extracted_deposits e WHERE e.cohort = cohort_contracts.cohort) AS extracted,
        (SELECT in_all(policies * amount) FROM arrears WHERE arrears.cohort = cohort_contracts.cohort) AS unpaid
    FROM cohort_contracts LEFT JOIN cash USING (cohort) LEFT JOIN named USING (cohort);

CREATE TABLE next_schedule_movements AS
    WITH ends AS (
        SELECT cohort, 'due_premiums' AS balance, opening_due_premiums AS first_opening, due_premiums AS closing FROM schedule_totals
        UNION ALL SELECT cohort, 'advance_premiums', opening_advance_premiums, advance_premiums FROM schedule_totals
        UNION ALL SELECT cohort, 'deposit_liability', opening_deposit_liability + coalesce(unrecorded, 0), extracted + unpaid
        FROM schedule_totals WHERE contract = 'interest_method'
        UNION ALL SELECT cohort, 'unpaid_benefits', 0, unpaid FROM schedule_totals WHERE contract <> 'interest_method'
    ), opened AS (
        SELECT cohort, balance, coalesce(last.amount, first_opening) AS opening, closing
        FROM ends LEFT JOIN (FROM prior.schedule_movements WHERE item = 'closing') AS last USING (cohort, balance)
    ), explained AS (
        SELECT cohort, balance, 0 AS place, 'opening' AS item, opening AS amount FROM opened
        UNION ALL
        SELECT cohort, 'deposit_liability', unnest([1, 2, 3]), unnest(['deposits', 'interest', 'payments']),
            unnest([coalesce(deposits, 0), interest, -coalesce(payments, 0)])
        FROM schedule_totals WHERE contract = 'interest_method'
    )
    FROM explained
    UNION ALL
    SELECT cohort, balance, 4, if(balance = 'deposit_liability', 'other', 'change'), any_value(closing) - sum(amount ORDER BY place)
    FROM opened JOIN explained USING (cohort, balance) GROUP BY cohort, balance
    UNION ALL SELECT cohort, balance, 5, 'closing', closing FROM opened;

-- Revenue is the cash, plus the rise in premiums due, less that in premiums paid ahead. An investment contract's units
-- are not its planned premiums.
UPDATE policy_sums SET deposits = 0, new_deposits = 0
WHERE cohort IN (SELECT cohort FROM cohort_contracts WHERE contract = 'interest_method');

INSERT INTO scheduled_lines
SELECT cohort, CASE balance
        WHEN 'unpaid_benefits' THEN 'policy_benefits' WHEN 'deposit_liability' THEN 'interest_credited' ELSE 'gross_premiums' END AS line,
    sum(if(balance = 'advance_premiums', -amount, amount) ORDER BY balance, place)
FROM next_schedule_movements WHERE item IN ('change', 'interest', 'other') GROUP BY ALL
UNION ALL
SELECT cohort, unnest(['deposits', 'new_deposits']), unnest([units, more_units]) FROM schedule_totals WHERE contract = 'interest_method';

-- name: written_off_schedule
SELECT cohort, flow, policy_id, actual, scheduled, difference FROM against_schedule WHERE difference <> 0
ORDER BY cohort, flow, abs(difference) DESC, policy_id;

-- name: written_unpaid_benefits
SELECT policy_id, amount FROM arrears WHERE amount <> 0 ORDER BY policy_id;

-- name: written_schedules
SELECT cohort, flow, count(*) AS policies, in_all(scheduled) AS scheduled, in_all(actual) AS actual,
    count(*) FILTER (difference <> 0) AS policies_differing, in_all(abs(difference)) AS differences
FROM against_schedule GROUP BY cohort, flow ORDER BY cohort, flow;

-- name: written_schedule_movements
SELECT cohort, balance, item, amount::DOUBLE AS amount FROM next_schedule_movements ORDER BY cohort, balance, place;
