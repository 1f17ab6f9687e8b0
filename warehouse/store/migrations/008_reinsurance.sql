-- Ceded reinsurance, acquired business and legal entities. The released views stay gross of reinsurance.

ALTER TABLE stored.cohorts ADD COLUMN entity VARCHAR;

ALTER TABLE stored.balances ADD COLUMN voba DOUBLE;
ALTER TABLE stored.balances ADD COLUMN recoverable DOUBLE;
ALTER TABLE stored.balances ADD COLUMN ceded_rate_effect DOUBLE;
ALTER TABLE stored.balances ADD COLUMN cost_of_reinsurance DOUBLE;
ALTER TABLE stored.balances ADD COLUMN claims_recoverable DOUBLE;
ALTER TABLE stored.balances ADD COLUMN ceded_dac DOUBLE;
ALTER TABLE stored.balances ADD COLUMN net_profits_effect DOUBLE;
ALTER TABLE stored.balances ADD COLUMN ceded_mrb DOUBLE;
ALTER TABLE stored.balances ADD COLUMN withheld_derivative DOUBLE;
ALTER TABLE stored.balances ADD COLUMN credit_allowance DOUBLE;

CREATE TABLE stored.reinsurance (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    cohort VARCHAR, treaty VARCHAR, basis VARCHAR, recoverable DOUBLE, cost_of_reinsurance DOUBLE, net_asset DOUBLE,
    ceded_rate_effect DOUBLE, claims_recoverable DOUBLE, ceded_dac DOUBLE, net_profits_effect DOUBLE, ceded_mrb DOUBLE,
    withheld_derivative DOUBLE, credit_allowance DOUBLE, kind VARCHAR, method VARCHAR, ratio DOUBLE,
    reinsured_share DOUBLE, ceded_account_value DOUBLE, withheld_assets DOUBLE, premiums DOUBLE, recoveries DOUBLE,
    allowances DOUBLE, expense_allowances DOUBLE, recapture_payment DOUBLE, interest_earned DOUBLE, gaap_profit DOUBLE
);

CREATE TABLE stored.ceded_rollforward (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    cohort VARCHAR, treaty VARCHAR, basis VARCHAR, balance VARCHAR, item VARCHAR, amount DOUBLE
);

-- The marginal control of what stands beside the net asset. A row with no treaty is the cohort's VOBA.
CREATE TABLE stored.ceded_control (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    cohort VARCHAR, treaty VARCHAR, basis VARCHAR, expected DOUBLE, estimated DOUBLE, exact DOUBLE, actual DOUBLE,
    deviation DOUBLE, threshold DOUBLE, outcome VARCHAR
);

CREATE TABLE stored.ceded_variances (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    cohort VARCHAR, treaty VARCHAR, basis VARCHAR, line VARCHAR, variance DOUBLE, slope DOUBLE, effect DOUBLE
);

CREATE VIEW reinsurance AS
    SELECT t.* EXCLUDE (version) FROM stored.reinsurance t JOIN closes USING (period, version) ORDER BY period, t.rowid;
CREATE VIEW ceded_rollforward AS
    SELECT t.* EXCLUDE (version) FROM stored.ceded_rollforward t JOIN closes USING (period, version) ORDER BY period, t.rowid;
CREATE VIEW ceded_control AS
    SELECT t.* EXCLUDE (version) FROM stored.ceded_control t JOIN closes USING (period, version) ORDER BY period, t.rowid;
CREATE VIEW ceded_variances AS
    SELECT t.* EXCLUDE (version) FROM stored.ceded_variances t JOIN closes USING (period, version) ORDER BY period, t.rowid;

CREATE OR REPLACE VIEW cohorts AS
    SELECT t.* EXCLUDE (version) FROM stored.cohorts t JOIN closes USING (period, version) ORDER BY period, t.rowid;

-- Each cohort's gross balances, and the ceded ones of all its treaties.
CREATE VIEW all_balances AS
    SELECT t.* EXCLUDE (version) REPLACE (
        coalesce(sia, 0) AS sia, coalesce(lfpb, 0) AS lfpb, coalesce(dpl, 0) AS dpl,
        coalesce(discount_rate_effect, 0) AS discount_rate_effect, coalesce(net_premium_ratio, 0) AS net_premium_ratio,
        coalesce(mrb, 0) AS mrb, coalesce(own_credit, 0) AS own_credit,
        coalesce(claim_liability, 0) AS claim_liability, coalesce(voba, 0) AS voba,
        coalesce(recoverable, 0) AS recoverable, coalesce(ceded_rate_effect, 0) AS ceded_rate_effect,
        coalesce(cost_of_reinsurance, 0) AS cost_of_reinsurance, coalesce(claims_recoverable, 0) AS claims_recoverable,
        coalesce(ceded_dac, 0) AS ceded_dac, coalesce(net_profits_effect, 0) AS net_profits_effect,
        coalesce(ceded_mrb, 0) AS ceded_mrb, coalesce(withheld_derivative, 0) AS withheld_derivative,
        coalesce(credit_allowance, 0) AS credit_allowance)
    FROM stored.balances t JOIN closes USING (period, version) ORDER BY period, t.rowid;
CREATE OR REPLACE VIEW balances AS
    SELECT * EXCLUDE (
        recoverable, ceded_rate_effect, cost_of_reinsurance, claims_recoverable, ceded_dac, net_profits_effect, ceded_mrb,
        withheld_derivative, credit_allowance)
    FROM all_balances;

CREATE VIEW all_rollforwards AS
    SELECT t.* EXCLUDE (version) FROM stored.rollforward t JOIN closes USING (period, version) ORDER BY period, t.rowid;
CREATE OR REPLACE VIEW rollforward AS
    FROM all_rollforwards
    WHERE balance NOT IN (
        'recoverable', 'ceded_rate_effect', 'cost_of_reinsurance', 'claims_recoverable', 'ceded_dac', 'net_profits_effect',
        'ceded_mrb', 'withheld_derivative', 'credit_allowance');

-- An entry's entity is its cohort's in the version that posted it, and so is its reversal's.
CREATE OR REPLACE VIEW journal AS
    WITH lines AS (
        SELECT j.* REPLACE (CASE
            WHEN j.side IS NOT NULL THEN j.side
            WHEN (j.debit > 0) = ((r.amount > 0) = (j.balance = 'dac')) THEN 'balance'
            ELSE 'offset' END AS side), c.entity, j.rowid AS place
        FROM stored.journal j
        LEFT JOIN stored.rollforward r USING (period, version, cohort, basis, balance, item)
        LEFT JOIN stored.cohorts c USING (period, version, cohort)
    )
    SELECT * EXCLUDE (place) FROM (
        SELECT period, version, false AS reversal, * EXCLUDE (period, version) FROM lines
        UNION ALL
        SELECT period, j.version + 1, true, entry, cohort, basis, balance, item, account, credit, debit, side, entity, place
        FROM lines j JOIN closes c USING (period) WHERE j.version < c.version
    ) ORDER BY period, version, reversal DESC, place;
