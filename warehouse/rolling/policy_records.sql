-- Each policy's record, rolled forward. It follows sources.sql, lives.sql and change_log.sql.
-- The policies are taken a range of ids at a time, to fit in memory.
-- Where a comment has a name in braces, a book gets the same again for its product kinds' columns.

-- name: start
CREATE MACRO in_range(policy_id) AS policy_id IS NOT NULL;
SET VARIABLE closed_cohorts = (SELECT coalesce(list(cohort), []) FROM prior.roster);
CREATE TABLE by_type (cohort VARCHAR, type VARCHAR, amount DECIMAL(38, 4), held DECIMAL(38, 4), reversed DECIMAL(38, 4));

-- name: range_edges
-- Every so many ids of a sample. A file in the order of its ids is then read only once.
SELECT policy_id FROM (SELECT DISTINCT policy_id FROM extract WHERE file_line % $one_in = 0)
QUALIFY row_number() OVER (ORDER BY policy_id) % $sampled_a_part = 0 ORDER BY 1;

-- name: steps
-- 1. Nearly all transactions only move the fund.
CREATE VIEW fund_moves AS
    SELECT policy_id, min(file_line) AS transaction_line, min(date) AS earliest,
        sum(fund_effect(type, amount)) AS account_value,
        sum(amount) FILTER (type = 'premium') AS premiums,
        bool_or(amount < 0 AND type = 'premium') AS premium_returned,
        bool_or(amount < 0 AND type = 'deferrable_commission') AS charged_back,
        sum(amount) FILTER (type = 'interest_credited') AS interest
    FROM entries WHERE in_range(policy_id) GROUP BY policy_id;

-- 2. The few others are added up apart, as they need more sums.
CREATE VIEW other_moves AS
    SELECT policy_id, min(cohort) AS cohort,
        sum(loan_effect(type, amount)) AS loan_balance,
        sum(face_effect(type, amount)) AS face_amount,
        sum(planned_premium_effect(type, amount)) AS planned_premium,
        sum(amount) FILTER (type = 'death') AS released,
        sum(amount) FILTER (type = 'death_claim') AS death_benefits,
        sum(amount) FILTER (type = 'waived_premium') AS waived,
        sum(amount) FILTER (type = 'exchange_in') AS exchanged,
        sum(amount) FILTER (type = 'issue') AS issued_face,
        /* {kind_moves} */
        bool_or(amount IS NULL OR type IS NULL OR NOT is_known(type)) AS unreadable
    FROM entries WHERE in_range(policy_id) /* {only_the_few} */ GROUP BY policy_id;

-- 3. What the sender says of each policy.
CREATE VIEW sent_records AS
    SELECT *, file_line AS extract_line FROM extract WHERE in_range(policy_id)
    UNION ALL BY NAME
    SELECT * REPLACE (0::DECIMAL(18, 4) AS account_value) FROM terminated WHERE in_range(policy_id);

-- 4. The last close's record, moved by the transactions and the log.
CREATE VIEW moved_records AS
    SELECT policy_id, last.policy_id IS NOT NULL AS known, coalesce(last.in_force, false) AS was_in_force,
        -- A policy is issued afresh if no close has its record, or if its first issue was undone.
        last.product IS NULL OR (lives.issues > 0 AND NOT was_in_force) IS TRUE AS afresh,

        -- The fields that only the log changes.
        coalesce(if(afresh AND lives.issues > 0, sent.cohort, NULL), last.cohort, sent.cohort, other.cohort) AS cohort,
        if(afresh, sent.product, if(log.has_product, log.product, last.product)) AS product,
        if(afresh, sent.issue_date, if(log.has_issue_date, log.issue_date, last.issue_date)) AS issue_date,
        if(afresh, sent.issue_age, if(log.has_issue_age, log.issue_age, last.issue_age)) AS issue_age,
        if(afresh, sent.sex, if(log.has_sex, log.sex, last.sex)) AS sex,
        if(afresh, sent.risk_class, if(log.has_risk_class, log.risk_class, last.risk_class)) AS risk_class,
        if(afresh, sent.death_benefit_option,
            if(log.has_death_benefit_option, log.death_benefit_option, last.death_benefit_option)) AS death_benefit_option,
        if(afresh, sent.premium_mode, if(log.has_premium_mode, log.premium_mode, last.premium_mode)) AS premium_mode,
        if(afresh, sent.table_rating, if(log.has_table_rating, log.table_rating, last.table_rating)) AS table_rating,
        if(afresh, sent.flat_extra, if(log.has_flat_extra, log.flat_extra, last.flat_extra)) AS flat_extra,
        if(afresh, sent.rider_charge, if(log.has_rider_charge, log.rider_charge, last.rider_charge)) AS rider_charge,
        if(afresh, sent.policy_count, if(log.has_policy_count, log.policy_count, last.policy_count)) AS policy_count,
        /* {kind_fields} */

        -- What they were, where the log has changed them. An empty cell means no change, so what was empty is spelt out.
        if(afresh, NULL, log.cohort) AS logged_cohort,
        last.former_policy_id,
        if(log.has_product AND NOT afresh, last.product, NULL) AS former_product,
        if(log.has_issue_date AND NOT afresh, last.issue_date, NULL) AS former_issue_date,
        if(log.has_issue_age AND NOT afresh, last.issue_age, NULL) AS former_issue_age,
        if(log.has_sex AND NOT afresh, last.sex, NULL) AS former_sex,
        if(log.has_risk_class AND NOT afresh, last.risk_class, NULL) AS former_risk_class,
        if(log.has_death_benefit_option AND NOT afresh, last.death_benefit_option, NULL) AS former_death_benefit_option,
        if(log.has_premium_mode AND NOT afresh, last.premium_mode, NULL) AS former_premium_mode,
        if(log.has_rate_guaranteed_until AND NOT afresh, last.rate_guaranteed_until, NULL) AS former_rate_guaranteed_until,
        if(log.has_table_rating AND NOT afresh, coalesce(last.table_rating, 1.0), NULL) AS former_table_rating,
        if(log.has_flat_extra AND NOT afresh, coalesce(last.flat_extra, 0.0), NULL) AS former_flat_extra,
        if(log.has_rider_charge AND NOT afresh, coalesce(last.rider_charge, 0.0), NULL) AS former_rider_charge,
        if(log.has_policy_count AND NOT afresh, coalesce(last.policy_count, 1.0), NULL) AS former_policy_count,

        -- The routine fields are the extract's. So is the end of a rate's guarantee, once the last one has run out.
        if(sent.extract_line IS NULL, last.status, sent.status) AS status,
        if(sent.extract_line IS NULL, last.paid_to_date, sent.paid_to_date) AS paid_to_date,
        if(sent.extract_line IS NULL, last.credited_rate, sent.credited_rate) AS credited_rate,
        if(sent.extract_line IS NOT NULL AND (afresh OR guarantee_is_open(last.rate_guaranteed_until)),
            sent.rate_guaranteed_until,
            if(log.has_rate_guaranteed_until, log.rate_guaranteed_until, last.rate_guaranteed_until)) AS rate_guaranteed_until,
        if(afresh, sent.status, last.status) AS opening_status,
        if(afresh, sent.paid_to_date, last.paid_to_date) AS opening_paid_to_date,
        if(afresh, sent.credited_rate, last.credited_rate) AS opening_credited_rate,
        if(afresh, sent.rate_guaranteed_until, last.rate_guaranteed_until) AS opening_rate_guaranteed_until,
        if(afresh, sent.policy_count, last.policy_count) AS opening_policy_count,

        -- Each amount as it opened, as its transactions make it, and as the extract has it.
        -- A policy that has ended has no loan or guarantee to be reinstated with, unless the ending is undone.
        was_in_force OR lives.restored OR lives.policies IS NULL AS keeps_amounts,
        coalesce(if(NOT afresh, last.face_amount, NULL), 0) AS opening_face_amount,
        (opening_face_amount + coalesce(other.face_amount, 0))::DECIMAL(18, 4) AS moved_face_amount,
        sent.face_amount AS extract_face_amount,
        coalesce(if(keeps_amounts, last.account_value, NULL), 0) AS opening_account_value,
        (opening_account_value + coalesce(fund.account_value, 0))::DECIMAL(18, 4) AS moved_account_value,
        sent.account_value AS extract_account_value,
        coalesce(if(keeps_amounts, last.loan_balance, NULL), 0) AS opening_loan_balance,
        (opening_loan_balance + coalesce(other.loan_balance, 0))::DECIMAL(18, 4) AS moved_loan_balance,
        sent.loan_balance AS extract_loan_balance,
        coalesce(last.planned_premium, 0) AS opening_planned_premium,
        if(afresh, sent.planned_premium,
            last.planned_premium + coalesce(other.planned_premium, 0))::DECIMAL(18, 4) AS planned_premium,
        /* {kind_amounts} */

        -- The period's events and sums.
        coalesce(lives.policies, 0)::INTEGER AS policies,
        coalesce(lives.issues, 0)::INTEGER AS issues,
        coalesce(lives.deaths, 0)::INTEGER AS deaths,
        coalesce(lives.lapses, 0)::INTEGER AS lapses,
        coalesce(lives.not_takens, 0)::INTEGER AS not_takens,
        coalesce(lives.written_off, 0)::DECIMAL(18, 4) AS written_off,
        coalesce(other.released, 0)::DECIMAL(18, 4) AS released,
        coalesce(other.death_benefits, 0)::DECIMAL(18, 4) AS death_benefits,
        coalesce(other.waived, 0)::DECIMAL(18, 4) AS waived,
        coalesce(other.exchanged, 0)::DECIMAL(18, 4) AS exchanged,
        coalesce(other.issued_face, 0)::DECIMAL(18, 4) AS issued_face,
        coalesce(fund.premiums, 0)::DECIMAL(18, 4) AS premiums,
        coalesce(fund.interest, 0)::DECIMAL(18, 4) AS interest,
        coalesce(fund.premium_returned, false) AS premium_returned,
        coalesce(fund.charged_back, false) AS charged_back,
        greatest(date_diff('month', fund.earliest, getvariable('period_start')), 0)::INTEGER AS months_back,
        last.ended_by AS was_ended_by,
        coalesce(lives.ended_by, last.ended_by) AS ended_by,
        sent.extract_line, fund.transaction_line, coalesce(other.unreadable, false) AS unreadable
    FROM (FROM last_register WHERE in_range(policy_id)) AS last
    FULL JOIN sent_records AS sent USING (policy_id)
    FULL JOIN fund_moves AS fund USING (policy_id)
    LEFT JOIN other_moves AS other USING (policy_id)
    LEFT JOIN lives USING (policy_id)
    LEFT JOIN logged AS log USING (policy_id);

-- 5. A policy is `taken_on` when it arrives already in force, with its cohort's first close. One is `unrecorded` if it
-- comes back after ending before any extract showed it. Both have the extract's amounts.
CREATE VIEW judged_records AS
    SELECT *,
        NOT known AND issues <= 0 AND NOT list_contains(getvariable('closed_cohorts'), cohort) AS taken_on,
        afresh AND issues <= 0 AS unrecorded,
        was_in_force::INTEGER + policies AS count_in_force, has_no_fund(product, cohort) AS has_no_fund
    FROM moved_records;

-- name: rolled
SELECT * EXCLUDE (
        keeps_amounts, written_off, extract_face_amount, extract_loan_balance, moved_face_amount, moved_account_value,
        moved_loan_balance /* {not_needed} */),
    CASE WHEN taken_on THEN extract_line IS NOT NULL ELSE count_in_force > 0 END AS in_force,
    if(taken_on OR unrecorded, coalesce(extract_face_amount, moved_face_amount), moved_face_amount) AS face_amount,
    CASE WHEN has_no_fund THEN 0 WHEN taken_on OR (unrecorded AND known) THEN coalesce(extract_account_value, 0)
        ELSE moved_account_value END::DECIMAL(18, 4) AS account_value,
    -- With no fund, all that premiums would have added to one and is not there was paid when the policy ended.
    if(has_no_fund, premiums + exchanged + waived - moved_account_value, 0) AS paid_on_ending,
    if(taken_on OR unrecorded, coalesce(extract_loan_balance, moved_loan_balance), moved_loan_balance) AS loan_balance,
    /* {kind_closing_amounts} */
    if(taken_on AND NOT has_no_fund, coalesce(extract_account_value, 0) - moved_account_value, 0) AS taken_on_value,
    -- A secondary guarantee waives what an empty fund can't pay. A system may charge it all the same, so there an overdraft
    -- is written off as it grows, and comes back if it is paid.
    if(list_contains(getvariable('guaranteed_products'), product),
        written_off + if(deaths * released < 0, -released, 0) + greatest(-account_value, 0)
            - greatest(-(opening_account_value + taken_on_value), 0),
        written_off)::DECIMAL(18, 4) AS written_off,
    coalesce(list_contains(getvariable('annuity_products'), product), false) AS annuity,
    coalesce(list_contains(getvariable('separate_account_products'), product), false) AS has_separate_account
FROM judged_records ORDER BY policy_id;

-- name: by_type
-- Each cohort's transactions, from `rolled_part`, which has the rows of the step before.
INSERT INTO by_type
SELECT rolled_part.cohort, type, sum(for_all(amount, policy_count)),
    -- Each amount times the days from its date to the period's end, for at most two years.
    sum(for_all(amount * least(greatest(getvariable('period_end') - date + 1, 0), 730)::DECIMAL(4, 0), policy_count)),
    -- The negative rows of policies that ended, came back or had a premium returned, as far as the policy can have
    -- borne them.
    sum(for_all(
        greatest(amount,
            -(2 * greatest(planned_premium, opening_account_value, account_value, abs(premiums), face_amount / 20))::DECIMAL(18, 4)),
        policy_count)) FILTER (amount < 0 AND (NOT (was_in_force AND in_force) OR premium_returned))
FROM (FROM entries WHERE in_range(policy_id)) JOIN rolled_part USING (policy_id) GROUP BY ALL;

-- name: register
-- What the next close starts from: the extract, and every policy that has ended. One that has ended keeps its loan and
-- its guarantees, which come back if the ending is undone.
SELECT policy_id, cohort, product, issue_date, issue_age, sex, risk_class, face_amount, death_benefit_option,
    account_value, loan_balance, planned_premium, premium_mode, /* {kind_columns} */ status, paid_to_date, credited_rate,
    rate_guaranteed_until, table_rating, flat_extra, rider_charge, policy_count, true AS in_force, NULL::VARCHAR AS ended_by
FROM extract
UNION ALL
SELECT policy_id, /* {logged_cohort} */ cohort, product, issue_date, issue_age, sex, risk_class, face_amount,
    death_benefit_option, 0::DECIMAL(18, 4), loan_balance, planned_premium, premium_mode, /* {kind_columns} */ status,
    paid_to_date, credited_rate, rate_guaranteed_until, table_rating, flat_extra, rider_charge, policy_count, false, ended_by
FROM rolled WHERE extract_line IS NULL
ORDER BY policy_id;

-- name: attributed_fees
-- A contract's first valuation locks the fee that the extract gives, so the control's estimate is told it too.
SELECT policy_id, attributed_fee FROM inforce WHERE attributed_fee IS NOT NULL;

-- name: no_attributed_fees
SELECT NULL::VARCHAR AS policy_id, NULL::DOUBLE AS attributed_fee WHERE false;
