-- The LDTI basis. A new column is empty in older rows, which are left exactly as they were published.

ALTER TABLE stored.cohorts ADD COLUMN contract VARCHAR;
ALTER TABLE stored.cohorts ADD COLUMN constant_level_on VARCHAR;
ALTER TABLE stored.cohorts ADD COLUMN segment VARCHAR;
-- A locked-in curve, as JSON lists of its terms and its rates, and the whole periods that have passed on it.
ALTER TABLE stored.cohorts ADD COLUMN curve VARCHAR;
ALTER TABLE stored.cohorts ADD COLUMN curve_age INTEGER;

ALTER TABLE stored.balances ADD COLUMN sia DOUBLE;
ALTER TABLE stored.balances ADD COLUMN lfpb DOUBLE;
ALTER TABLE stored.balances ADD COLUMN dpl DOUBLE;
ALTER TABLE stored.balances ADD COLUMN discount_rate_effect DOUBLE;
ALTER TABLE stored.balances ADD COLUMN net_premium_ratio DOUBLE;
ALTER TABLE stored.balances ADD COLUMN expects_losses BOOLEAN;

ALTER TABLE stored.marginal_rates ADD COLUMN a_units DOUBLE;
ALTER TABLE stored.marginal_rates ADD COLUMN p_units DOUBLE;
ALTER TABLE stored.marginal_rates ADD COLUMN p_unit_periods DOUBLE;
ALTER TABLE stored.marginal_rates ADD COLUMN p_present_units DOUBLE;

-- 'balance' for the line that posts to the balance's own account, and 'offset' for the other.
ALTER TABLE stored.journal ADD COLUMN side VARCHAR;

CREATE TABLE stored.yield_curves (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    curve VARCHAR, term DOUBLE, rate DOUBLE, dated VARCHAR
);

CREATE TABLE stored.future_benefits (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    cohort VARCHAR, net_premium_ratio DOUBLE, benefits DOUBLE, gross_premiums DOUBLE, current_benefits DOUBLE,
    current_gross_premiums DOUBLE, current_lfpb DOUBLE, undiscounted_benefits DOUBLE,
    undiscounted_gross_premiums DOUBLE, gross_premium_duration DOUBLE, net_premium_duration DOUBLE,
    reported_duration DOUBLE
);

CREATE TABLE stored.account_balances (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    cohort VARCHAR, account_value DOUBLE, credited_rate DOUBLE, net_amount_at_risk DOUBLE, cash_surrender_value DOUBLE
);

CREATE TABLE stored.account_movements (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    cohort VARCHAR, item VARCHAR, amount DOUBLE
);

-- Roll-forwards that are disclosed in more detail than the balances' own.
CREATE TABLE stored.movements (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    cohort VARCHAR, basis VARCHAR, disclosure VARCHAR, item VARCHAR, amount DOUBLE
);

CREATE OR REPLACE VIEW cohorts AS
    SELECT t.* EXCLUDE (version) FROM stored.cohorts t JOIN closes USING (period, version) ORDER BY period, t.rowid;
CREATE OR REPLACE VIEW balances AS
    SELECT t.* EXCLUDE (version) REPLACE (
        coalesce(sia, 0) AS sia, coalesce(lfpb, 0) AS lfpb, coalesce(dpl, 0) AS dpl,
        coalesce(discount_rate_effect, 0) AS discount_rate_effect, coalesce(net_premium_ratio, 0) AS net_premium_ratio)
    FROM stored.balances t JOIN closes USING (period, version) ORDER BY period, t.rowid;
CREATE OR REPLACE VIEW marginal_rates AS
    SELECT t.* EXCLUDE (version) REPLACE (
        coalesce(a_units, 0) AS a_units, coalesce(p_units, 0) AS p_units,
        coalesce(p_unit_periods, 0) AS p_unit_periods, coalesce(p_present_units, 0) AS p_present_units)
    FROM stored.marginal_rates t JOIN closes USING (period, version) ORDER BY period, t.rowid;
-- For an older entry the side is worked out: the balance's line is the debit if the entry adds to the net asset.
CREATE OR REPLACE VIEW journal AS
    WITH lines AS (
        SELECT j.* REPLACE (coalesce(j.side, if(
            (j.debit > 0) = ((r.amount > 0) = (j.balance = 'dac')), 'balance', 'offset')) AS side), j.rowid AS place
        FROM stored.journal j LEFT JOIN stored.rollforward r USING (period, version, cohort, basis, balance, item)
    )
    SELECT * EXCLUDE (place) FROM (
        SELECT period, version, false AS reversal, * EXCLUDE (period, version) FROM lines
        UNION ALL
        SELECT period, j.version + 1, true, entry, cohort, basis, balance, item, account, credit, debit, side, place
        FROM lines j JOIN closes c USING (period) WHERE j.version < c.version
    ) ORDER BY period, version, reversal DESC, place;
CREATE VIEW yield_curves AS
    SELECT t.* EXCLUDE (version) FROM stored.yield_curves t JOIN closes USING (period, version) ORDER BY period, t.rowid;
CREATE VIEW future_benefits AS
    SELECT t.* EXCLUDE (version) FROM stored.future_benefits t JOIN closes USING (period, version) ORDER BY period, t.rowid;
CREATE VIEW account_balances AS
    SELECT t.* EXCLUDE (version) FROM stored.account_balances t JOIN closes USING (period, version) ORDER BY period, t.rowid;

CREATE VIEW disclosures AS
    WITH detailed AS (
        SELECT period, cohort, basis, disclosure, item, amount, t.rowid AS place
        FROM stored.movements t JOIN closes USING (period, version)
    ), plain AS (
        SELECT period, cohort, basis, balance AS disclosure, item, amount, t.rowid AS place
        FROM stored.rollforward t JOIN closes USING (period, version)
    ), accounts AS (
        SELECT period, cohort, basis, 'account_value' AS disclosure, item, amount, t.rowid AS place
        FROM stored.account_movements t JOIN closes USING (period, version) JOIN balances USING (period, cohort)
    )
    SELECT period, cohort, basis, product, coalesce(segment, product) AS segment, disclosure, item, amount FROM (
        FROM detailed
        UNION ALL SELECT * FROM plain ANTI JOIN detailed USING (period, cohort, basis, disclosure)
        UNION ALL FROM accounts
    ) JOIN earnings USING (period, cohort, basis) JOIN cohorts USING (period, cohort)
    ORDER BY period, basis, cohort, disclosure, place;

-- Signed as the net asset, so each column adds up to it, and `difference` leads from FAS 97 to LDTI.
CREATE VIEW bridge AS
    SELECT period, cohort, balance, item, fas97, ldti, ldti - fas97 AS difference FROM (
        SELECT period, cohort, balance, item, min(place) AS place,
            coalesce(sum(signed) FILTER (basis = 'fas97'), 0) AS fas97, coalesce(sum(signed) FILTER (basis = 'ldti'), 0) AS ldti
        FROM (
            SELECT t.*, t.rowid AS place, CASE WHEN balance IN ('dac', 'sia') THEN amount ELSE 0 - amount END AS signed
            FROM stored.rollforward t JOIN closes USING (period, version)
            WHERE balance NOT IN ('premium_deficiency', 'discount_rate_effect', 'mrb', 'own_credit')
        ) WHERE period IN (SELECT period FROM balances GROUP BY period HAVING count(DISTINCT basis) > 1)
        GROUP BY period, cohort, balance, item
    ) ORDER BY period, cohort, balance, item = 'closing', place;
