-- Business that is already in force: more terms, the takeover, and the rest of the disclosures.

ALTER TABLE stored.cohorts ADD COLUMN locks_deficiency BOOLEAN;
ALTER TABLE stored.cohorts ADD COLUMN has_negative_profits BOOLEAN;
ALTER TABLE stored.cohorts ADD COLUMN has_cost_basis BOOLEAN;
ALTER TABLE stored.cohorts ADD COLUMN issue_year INTEGER;
ALTER TABLE stored.cohorts ADD COLUMN units_sold DOUBLE;
ALTER TABLE stored.cohorts ADD COLUMN premium_timing VARCHAR;
ALTER TABLE stored.cohorts ADD COLUMN benefit_timing VARCHAR;

ALTER TABLE stored.rate_positions ADD COLUMN premium_growth DOUBLE;
ALTER TABLE stored.rate_positions ADD COLUMN benefit_growth DOUBLE;

-- The part of `cash_surrender_value` that is in separate accounts.
ALTER TABLE stored.account_balances ADD COLUMN separate_surrender_value DOUBLE;

-- `account_value` or `separate_account`. An older close has neither, and both in one roll-forward.
ALTER TABLE stored.account_movements ADD COLUMN disclosure VARCHAR;

CREATE TABLE stored.takeover (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    cohort VARCHAR, basis VARCHAR, balance VARCHAR, previous DOUBLE, opening DOUBLE
);

-- The general account, by its guaranteed rate and the whole basis points that are credited above that.
CREATE TABLE stored.guaranteed_rates (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    cohort VARCHAR, guaranteed_rate DOUBLE, basis_points_above INTEGER, account_value DOUBLE
);

-- Of the liability for future policy benefits, or of the additional liability.
CREATE TABLE stored.liability_averages (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    cohort VARCHAR, balance VARCHAR, liability DOUBLE, duration DOUBLE, locked_rate DOUBLE, current_rate DOUBLE
);

CREATE OR REPLACE VIEW cohorts AS
    SELECT t.* EXCLUDE (version) FROM stored.cohorts t JOIN closes USING (period, version) ORDER BY period, t.rowid;
CREATE OR REPLACE VIEW rate_positions AS
    SELECT t.* EXCLUDE (version) FROM stored.rate_positions t JOIN closes USING (period, version) ORDER BY period, t.rowid;
CREATE OR REPLACE VIEW account_balances AS
    SELECT t.* EXCLUDE (version) FROM stored.account_balances t JOIN closes USING (period, version) ORDER BY period, t.rowid;
CREATE VIEW takeover AS
    SELECT t.* EXCLUDE (version), opening - previous AS difference
    FROM stored.takeover t JOIN closes USING (period, version) ORDER BY period, t.rowid;
CREATE VIEW guaranteed_rates AS
    SELECT t.* EXCLUDE (version) FROM stored.guaranteed_rates t JOIN closes USING (period, version) ORDER BY period, t.rowid;
CREATE VIEW liability_averages AS
    SELECT t.* EXCLUDE (version) FROM stored.liability_averages t JOIN closes USING (period, version) ORDER BY period, t.rowid;

CREATE OR REPLACE VIEW disclosures AS
    WITH detailed AS (
        SELECT period, cohort, basis, disclosure, item, amount, t.rowid AS place
        FROM stored.movements t JOIN closes USING (period, version)
    ), plain AS (
        SELECT period, cohort, basis, balance AS disclosure, item, amount, t.rowid AS place
        FROM stored.rollforward t JOIN closes USING (period, version)
    ), accounts AS (
        SELECT period, cohort, basis, coalesce(t.disclosure, 'account_value') AS disclosure, item, amount, t.rowid AS place
        FROM stored.account_movements t JOIN closes USING (period, version) JOIN balances USING (period, cohort)
    )
    SELECT period, cohort, basis, product, coalesce(segment, product) AS segment, disclosure, item, amount FROM (
        FROM detailed
        UNION ALL SELECT * FROM plain ANTI JOIN detailed USING (period, cohort, basis, disclosure)
        UNION ALL FROM accounts
    ) JOIN earnings USING (period, cohort, basis) JOIN cohorts USING (period, cohort)
    ORDER BY period, basis, cohort, disclosure, place;
