-- Variable annuities: the corridor, and market risk benefits.

ALTER TABLE stored.cohorts ADD COLUMN variable BOOLEAN;
-- The level return that a corridor has solved for, and that the next close starts from.
ALTER TABLE stored.cohorts ADD COLUMN equity_return DOUBLE;

ALTER TABLE stored.balances ADD COLUMN mrb DOUBLE;
ALTER TABLE stored.balances ADD COLUMN own_credit DOUBLE;

ALTER TABLE stored.account_balances ADD COLUMN equity_value DOUBLE;

CREATE TABLE stored.corridor (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    cohort VARCHAR, carried_dac DOUBLE, lower DOUBLE, upper DOUBLE, catch_up DOUBLE, equity_return DOUBLE,
    lower_error DOUBLE, upper_error DOUBLE, mean DOUBLE, mean_error DOUBLE, deterministic DOUBLE,
    corridor_group VARCHAR, lower_percentile DOUBLE, upper_percentile DOUBLE
);

CREATE TABLE stored.unlocked_dac (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    corridor_group VARCHAR, scenario VARCHAR, weight DOUBLE, dac DOUBLE
);

CREATE TABLE stored.market_risk_benefits (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    cohort VARCHAR, mrb DOUBLE, own_credit DOUBLE, benefits DOUBLE, fees DOUBLE, attributed_fees DOUBLE,
    risk_margin DOUBLE, standard_error DOUBLE, assets DOUBLE, liabilities DOUBLE, account_value DOUBLE,
    net_amount_at_risk DOUBLE, attained_age DOUBLE
);

CREATE OR REPLACE VIEW cohorts AS
    SELECT t.* EXCLUDE (version) FROM stored.cohorts t JOIN closes USING (period, version) ORDER BY period, t.rowid;
CREATE OR REPLACE VIEW balances AS
    SELECT t.* EXCLUDE (version) REPLACE (
        coalesce(sia, 0) AS sia, coalesce(lfpb, 0) AS lfpb, coalesce(dpl, 0) AS dpl,
        coalesce(discount_rate_effect, 0) AS discount_rate_effect, coalesce(net_premium_ratio, 0) AS net_premium_ratio,
        coalesce(mrb, 0) AS mrb, coalesce(own_credit, 0) AS own_credit)
    FROM stored.balances t JOIN closes USING (period, version) ORDER BY period, t.rowid;
CREATE OR REPLACE VIEW account_balances AS
    SELECT t.* EXCLUDE (version) FROM stored.account_balances t JOIN closes USING (period, version) ORDER BY period, t.rowid;
CREATE VIEW corridor AS
    SELECT t.* EXCLUDE (version) FROM stored.corridor t JOIN closes USING (period, version) ORDER BY period, t.rowid;
CREATE VIEW unlocked_dac AS
    SELECT t.* EXCLUDE (version) FROM stored.unlocked_dac t JOIN closes USING (period, version) ORDER BY period, t.rowid;
CREATE VIEW market_risk_benefits AS
    SELECT t.* EXCLUDE (version) FROM stored.market_risk_benefits t JOIN closes USING (period, version) ORDER BY period, t.rowid;
