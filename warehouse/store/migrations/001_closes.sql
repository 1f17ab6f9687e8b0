-- A published period is never updated: a restatement adds a version. The tables in the schema `stored`
-- hold every version, and the views show each period's current one.
--
-- No table has a key or an index: with one, DuckDB 1.0 can't open the file, whatever its storage version.

CREATE SCHEMA stored;

CREATE TABLE stored.closes (
    period VARCHAR NOT NULL, version INTEGER NOT NULL, run VARCHAR NOT NULL, closed_at VARCHAR NOT NULL,
    closed_by VARCHAR NOT NULL, code_version VARCHAR NOT NULL, reason VARCHAR
);

-- What a close read (role 'input') and made (role 'result'). The bytes are in the archive.
CREATE TABLE stored.files (
    period VARCHAR NOT NULL, version INTEGER NOT NULL, role VARCHAR NOT NULL, name VARCHAR NOT NULL,
    sha256 VARCHAR NOT NULL
);

CREATE TABLE stored.steps (
    period VARCHAR NOT NULL, run VARCHAR NOT NULL, step VARCHAR NOT NULL, state VARCHAR NOT NULL,
    seconds DOUBLE, reused BOOLEAN NOT NULL, error VARCHAR
);

-- Only ever appended to. Each hash covers its row and the hash before it.
CREATE TABLE stored.audit_log (
    sequence BIGINT NOT NULL, logged_at VARCHAR NOT NULL, actor VARCHAR NOT NULL, action VARCHAR NOT NULL,
    period VARCHAR, details VARCHAR NOT NULL, hash VARCHAR NOT NULL
);

-- Each table below is a result: a step writes it, without period and version, as a Parquet file.

CREATE TABLE stored.readings (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    layout VARCHAR, file VARCHAR, rows BIGINT, columns VARCHAR, how VARCHAR, totals VARCHAR
);

CREATE TABLE stored.data_checks (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    number INTEGER, file VARCHAR, "column" VARCHAR, rule VARCHAR, severity VARCHAR, failures BIGINT, remedy VARCHAR
);

CREATE TABLE stored.failing_rows (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    number INTEGER, line BIGINT, detail VARCHAR
);

CREATE TABLE stored.credited_rates (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    product VARCHAR, credited_rate DOUBLE, approval VARCHAR
);

CREATE TABLE stored.cohorts (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    cohort VARCHAR, feed VARCHAR, rate DOUBLE, mortality_reserve BOOLEAN, amortize_on VARCHAR, loss_group VARCHAR,
    premium_deficiency DOUBLE, written_off_gp DOUBLE, written_off_ta DOUBLE, written_off_cm DOUBLE,
    written_off_de DOUBLE, written_off_dr DOUBLE, written_off_in_force DOUBLE
);

CREATE TABLE stored.positions (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    cohort VARCHAR, line VARCHAR, actual DOUBLE, accumulated DOUBLE, present DOUBLE, next_flows DOUBLE,
    next_present DOUBLE
);

CREATE TABLE stored.balances (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    cohort VARCHAR, basis VARCHAR, dac DOUBLE, urr DOUBLE, mr DOUBLE, net_asset DOUBLE, expense_ratio DOUBLE,
    revenue_ratio DOUBLE, net_ratio DOUBLE, benefit_ratio DOUBLE, premium_deficiency DOUBLE,
    gross_profit DOUBLE, assessments DOUBLE, amortized_on VARCHAR, estimated BOOLEAN
);

CREATE TABLE stored.rollforward (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    cohort VARCHAR, basis VARCHAR, balance VARCHAR, item VARCHAR, amount DOUBLE
);

CREATE TABLE stored.marginal_rates (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    cohort VARCHAR, basis VARCHAR, m_mortality DOUBLE, m_other DOUBLE, m_assessment DOUBLE, p_mortality DOUBLE,
    p_other DOUBLE, p_assessment DOUBLE, p_volume DOUBLE, volume DOUBLE, a_de DOUBLE, a_dr DOUBLE, p_de DOUBLE,
    p_dr DOUBLE
);

CREATE TABLE stored.variances (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    cohort VARCHAR, basis VARCHAR, line VARCHAR, variance DOUBLE, marginal_rate DOUBLE, amortization DOUBLE,
    p_gp DOUBLE, p_ta DOUBLE, p_cm DOUBLE, p_de DOUBLE, p_dr DOUBLE, through_in_force DOUBLE
);

CREATE TABLE stored.marginal_control (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    cohort VARCHAR, basis VARCHAR, expected_amortization DOUBLE, estimated_amortization DOUBLE,
    exact_amortization DOUBLE, actual_amortization DOUBLE, deviation DOUBLE, threshold DOUBLE, outcome VARCHAR,
    threshold_base DOUBLE, drift DOUBLE
);

CREATE TABLE stored.exceptions (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    id VARCHAR, cohort VARCHAR, basis VARCHAR, control VARCHAR, amount DOUBLE, threshold DOUBLE, cause VARCHAR,
    status VARCHAR
);

CREATE TABLE stored.causes (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    id VARCHAR, rank INTEGER, kind VARCHAR, cause VARCHAR, amount DOUBLE
);

CREATE TABLE stored.cause_items (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    id VARCHAR, rank INTEGER, policy_id VARCHAR, detail VARCHAR, amount DOUBLE
);

CREATE TABLE stored.actual_to_expected (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    cohort VARCHAR, line VARCHAR, actual DOUBLE, expected DOUBLE, lower DOUBLE, upper DOUBLE, outcome VARCHAR
);

CREATE TABLE stored.journal (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    entry INTEGER, cohort VARCHAR, basis VARCHAR, balance VARCHAR, item VARCHAR, account VARCHAR,
    debit DECIMAL(18, 2), credit DECIMAL(18, 2)
);

-- The ten numbers at which the marginal rates were taken, and whether the closed formulas gave them.
CREATE TABLE stored.rate_positions (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    cohort VARCHAR, basis VARCHAR, a_gp DOUBLE, a_ta DOUBLE, a_cm DOUBLE, a_de DOUBLE, a_dr DOUBLE, p_gp DOUBLE,
    p_ta DOUBLE, p_cm DOUBLE, p_de DOUBLE, p_dr DOUBLE, mortality_reserve BOOLEAN, by_formula BOOLEAN, growth DOUBLE,
    profit_growth DOUBLE
);

CREATE TABLE stored.earnings (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    cohort VARCHAR, basis VARCHAR, product VARCHAR, original_profit DOUBLE, past_experience DOUBLE,
    projected_profit DOUBLE, earned_rate_effect DOUBLE, ratio_change DOUBLE, catch_up DOUBLE, catch_up_interest DOUBLE,
    mortality DOUBLE, withdrawal DOUBLE, expense DOUBLE, interest DOUBLE, unlocking DOUBLE, gaap_profit DOUBLE
);

CREATE TABLE stored.earnings_by_source (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    cohort VARCHAR, basis VARCHAR, product VARCHAR, projected_profit DOUBLE, mortality DOUBLE, withdrawal DOUBLE,
    expense DOUBLE, interest DOUBLE, other DOUBLE, unlocking DOUBLE, gaap_profit DOUBLE
);

CREATE TABLE stored.unlocking (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    cohort VARCHAR, basis VARCHAR, change VARCHAR, alone DOUBLE, in_order DOUBLE
);

CREATE TABLE stored.declared_changes (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    cohort VARCHAR, change VARCHAR, kind VARCHAR, approval VARCHAR, gross_profits DOUBLE
);

CREATE TABLE stored.experience (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    product VARCHAR, decrement VARCHAR, policy_year INTEGER, actual_count DOUBLE, expected_count DOUBLE,
    actual_amount DOUBLE, expected_amount DOUBLE, amount_variance DOUBLE
);

CREATE VIEW closes AS
    SELECT * FROM stored.closes QUALIFY version = max(version) OVER (PARTITION BY period) ORDER BY period;

CREATE VIEW versions AS SELECT * FROM stored.closes ORDER BY period, version;

CREATE VIEW audit_log AS SELECT * FROM stored.audit_log ORDER BY sequence;

CREATE VIEW steps AS SELECT * FROM stored.steps ORDER BY period, run, rowid;

CREATE VIEW files AS
    SELECT t.* EXCLUDE (version) FROM stored.files t JOIN closes USING (period, version) ORDER BY period, t.rowid;

CREATE VIEW readings AS
    SELECT t.* EXCLUDE (version) FROM stored.readings t JOIN closes USING (period, version) ORDER BY period, t.rowid;

CREATE VIEW credited_rates AS
    SELECT t.* EXCLUDE (version) FROM stored.credited_rates t JOIN closes USING (period, version) ORDER BY period, t.rowid;

CREATE VIEW cohorts AS
    SELECT t.* EXCLUDE (version) FROM stored.cohorts t JOIN closes USING (period, version) ORDER BY period, t.rowid;

CREATE VIEW positions AS
    SELECT t.* EXCLUDE (version) FROM stored.positions t JOIN closes USING (period, version) ORDER BY period, t.rowid;

CREATE VIEW balances AS
    SELECT t.* EXCLUDE (version) FROM stored.balances t JOIN closes USING (period, version) ORDER BY period, t.rowid;

CREATE VIEW rollforward AS
    SELECT t.* EXCLUDE (version) FROM stored.rollforward t JOIN closes USING (period, version) ORDER BY period, t.rowid;

CREATE VIEW marginal_rates AS
    SELECT t.* EXCLUDE (version) FROM stored.marginal_rates t JOIN closes USING (period, version) ORDER BY period, t.rowid;

CREATE VIEW variances AS
    SELECT t.* EXCLUDE (version) FROM stored.variances t JOIN closes USING (period, version) ORDER BY period, t.rowid;

CREATE VIEW marginal_control AS
    SELECT t.* EXCLUDE (version) FROM stored.marginal_control t JOIN closes USING (period, version) ORDER BY period, t.rowid;

-- Review actions are kept only in the audit log, so there is no second copy to edit.
CREATE VIEW reviews AS
    SELECT sequence, period, json_extract_string(details, '$.id') AS id, action, actor, logged_at,
        json_extract_string(details, '$.comment') AS comment,
        json_extract_string(details, '$.attachments') AS attachments, json_extract_string(details, '$.seen') AS seen
    FROM stored.audit_log WHERE action IN ('explain', 'approve', 'reject', 'signoff', 'withdraw') ORDER BY sequence;

CREATE VIEW signoffs AS
    SELECT period, actor AS signed_by, logged_at AS signed_at, comment FROM reviews WHERE id IS NULL
    QUALIFY sequence = max(sequence) OVER (PARTITION BY period) AND action = 'signoff' ORDER BY period;

CREATE VIEW exceptions AS
    SELECT t.* EXCLUDE (version) REPLACE (
        CASE last.action WHEN 'explain' THEN 'explained' WHEN 'withdraw' THEN 'explained' WHEN 'reject' THEN 'returned'
            WHEN 'approve' THEN 'approved' ELSE t.status END AS status)
    FROM stored.exceptions t JOIN closes USING (period, version)
    LEFT JOIN (SELECT id, arg_max(action, sequence) AS action FROM reviews GROUP BY id) last USING (id)
    ORDER BY period, t.rowid;

-- Every version's entries, and a reversal of each that has been replaced: so the lines add up to the current figures.
CREATE VIEW journal AS
    SELECT * EXCLUDE (place) FROM (
        SELECT period, version, false AS reversal, * EXCLUDE (period, version), rowid AS place FROM stored.journal
        UNION ALL
        SELECT period, j.version + 1, true, entry, cohort, basis, balance, item, account, credit, debit, j.rowid
        FROM stored.journal j JOIN closes c USING (period) WHERE j.version < c.version
    ) ORDER BY period, version, reversal DESC, place;

CREATE VIEW rate_positions AS
    SELECT t.* EXCLUDE (version) FROM stored.rate_positions t JOIN closes USING (period, version) ORDER BY period, t.rowid;

CREATE VIEW data_checks AS
    SELECT t.* EXCLUDE (version) FROM stored.data_checks t JOIN closes USING (period, version) ORDER BY period, t.rowid;

CREATE VIEW failing_rows AS
    SELECT period, number, c.file, t.line, c.rule, t.detail
    FROM stored.failing_rows t JOIN closes USING (period, version) JOIN data_checks c USING (period, number)
    ORDER BY period, t.rowid;

CREATE VIEW causes AS
    SELECT t.* EXCLUDE (version) FROM stored.causes t JOIN closes USING (period, version) ORDER BY period, t.rowid;

CREATE VIEW cause_items AS
    SELECT t.* EXCLUDE (version) FROM stored.cause_items t JOIN closes USING (period, version) ORDER BY period, t.rowid;

CREATE VIEW actual_to_expected AS
    SELECT t.* EXCLUDE (version) FROM stored.actual_to_expected t JOIN closes USING (period, version) ORDER BY period, t.rowid;

CREATE VIEW earnings AS
    SELECT t.* EXCLUDE (version) FROM stored.earnings t JOIN closes USING (period, version) ORDER BY period, t.rowid;

CREATE VIEW earnings_by_source AS
    SELECT t.* EXCLUDE (version) FROM stored.earnings_by_source t JOIN closes USING (period, version) ORDER BY period, t.rowid;

CREATE VIEW unlocking AS
    SELECT t.* EXCLUDE (version) FROM stored.unlocking t JOIN closes USING (period, version) ORDER BY period, t.rowid;

CREATE VIEW declared_changes AS
    SELECT t.* EXCLUDE (version) FROM stored.declared_changes t JOIN closes USING (period, version) ORDER BY period, t.rowid;

CREATE VIEW experience AS
    SELECT t.* EXCLUDE (version) FROM stored.experience t JOIN closes USING (period, version) ORDER BY period, t.rowid;

-- A revaluation that follows estimates, against what one more estimate would have been.
CREATE VIEW revaluations AS
    SELECT period, cohort, basis, net_asset + actual_amortization - exact_amortization AS estimated_net_asset, net_asset,
        exact_amortization - actual_amortization AS difference
    FROM balances JOIN marginal_control USING (period, cohort, basis)
    QUALIFY NOT estimated AND lag(estimated) OVER (PARTITION BY cohort, basis ORDER BY period) ORDER BY period, cohort;

-- Like review actions, versions of the assumptions are kept only in the audit log. `period` is when one takes effect.
CREATE VIEW assumptions AS
    WITH logged AS (
        SELECT *, json_extract_string(details, '$.version')::INTEGER AS version
        FROM stored.audit_log WHERE action LIKE 'assumptions %'
    )
    SELECT p.version, p.period, p.actor AS author, p.logged_at AS proposed_at,
        json_extract_string(p.details, '$.reason') AS reason, json_extract_string(p.details, '$.impact')::DOUBLE AS impact,
        CASE d.action WHEN 'assumptions approve' THEN 'approved' WHEN 'assumptions reject' THEN 'rejected'
            ELSE 'proposed' END AS status,
        d.actor AS decided_by, d.logged_at AS decided_at, json_extract_string(d.details, '$.comment') AS comment, p.sequence
    FROM logged p LEFT JOIN logged d ON d.version = p.version AND d.sequence > p.sequence
    WHERE p.action = 'assumptions propose' ORDER BY p.version;
