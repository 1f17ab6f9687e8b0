-- Claims that are owed, and exceptions that have one cause.

ALTER TABLE stored.balances ADD COLUMN claim_liability DOUBLE;

-- The delay in reporting claims that the ledger's liability implies, where it gives one.
ALTER TABLE stored.cohorts ADD COLUMN reporting_months DOUBLE;

-- Actual less expected, added up over the calendar year. Maintenance expenses are judged on it too.
ALTER TABLE stored.actual_to_expected ADD COLUMN year_to_date DOUBLE;

CREATE TABLE stored.unpaid_claims (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    policy_id VARCHAR, cohort VARCHAR, reported VARCHAR, owed DOUBLE, paid DOUBLE, unpaid DOUBLE
);

-- The exceptions that share an item with others. Any other exception is an item by itself, under its own id.
CREATE TABLE stored.shared_causes (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    id VARCHAR, item VARCHAR, cause VARCHAR
);

CREATE OR REPLACE VIEW cohorts AS
    SELECT t.* EXCLUDE (version) FROM stored.cohorts t JOIN closes USING (period, version) ORDER BY period, t.rowid;

CREATE OR REPLACE VIEW balances AS
    SELECT t.* EXCLUDE (version) REPLACE (
        coalesce(sia, 0) AS sia, coalesce(lfpb, 0) AS lfpb, coalesce(dpl, 0) AS dpl,
        coalesce(discount_rate_effect, 0) AS discount_rate_effect, coalesce(net_premium_ratio, 0) AS net_premium_ratio,
        coalesce(mrb, 0) AS mrb, coalesce(own_credit, 0) AS own_credit,
        coalesce(claim_liability, 0) AS claim_liability)
    FROM stored.balances t JOIN closes USING (period, version) ORDER BY period, t.rowid;

CREATE OR REPLACE VIEW actual_to_expected AS
    SELECT t.* EXCLUDE (version) FROM stored.actual_to_expected t JOIN closes USING (period, version) ORDER BY period, t.rowid;

CREATE VIEW unpaid_claims AS
    SELECT t.* EXCLUDE (version) FROM stored.unpaid_claims t JOIN closes USING (period, version) ORDER BY period, t.rowid;

-- Signed as the net asset, so each column adds up to it, and `difference` leads from FAS 97 to LDTI.
CREATE OR REPLACE VIEW bridge AS
    SELECT period, cohort, balance, item, fas97, ldti, ldti - fas97 AS difference FROM (
        SELECT period, cohort, balance, item, min(place) AS place,
            coalesce(sum(signed) FILTER (basis = 'fas97'), 0) AS fas97, coalesce(sum(signed) FILTER (basis = 'ldti'), 0) AS ldti
        FROM (
            SELECT t.*, t.rowid AS place, CASE WHEN balance IN ('dac', 'sia') THEN amount ELSE 0 - amount END AS signed
            FROM stored.rollforward t JOIN closes USING (period, version)
            WHERE balance IN ('dac', 'sia', 'urr', 'mr', 'lfpb', 'dpl')
        ) WHERE period IN (SELECT period FROM balances GROUP BY period HAVING count(DISTINCT basis) > 1)
        GROUP BY period, cohort, balance, item
    ) ORDER BY period, cohort, balance, item = 'closing', place;

CREATE VIEW review_item_parts AS
    SELECT period, coalesce(s.item, id) AS item, coalesce(s.cause, e.cause) AS item_cause, id, e.cohort, e.basis,
        e.control, e.amount, e.threshold, e.cause, e.status
    FROM exceptions e JOIN closes USING (period) JOIN stored.exceptions t USING (period, version, id)
    LEFT JOIN stored.shared_causes s USING (period, version, id) ORDER BY period, t.rowid;

-- An item has the status of its least settled part.
CREATE VIEW review_items AS
    SELECT period, item, min(item_cause) AS cause, count(*) AS parts, max(abs(amount)) AS largest,
        CASE WHEN bool_or(status = 'returned') THEN 'returned' WHEN bool_or(status = 'open') THEN 'open'
            WHEN bool_or(status = 'explained') THEN 'explained' ELSE min(status) END AS status
    FROM review_item_parts GROUP BY period, item ORDER BY period, largest DESC NULLS LAST, item;
