-- The standard errors of the figures of market risk benefits that are measured on a sample of a cohort's contracts.

CREATE TABLE stored.sampling_errors (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    cohort VARCHAR, figure VARCHAR, contracts BIGINT, sampled BIGINT, standard_error DOUBLE
);

CREATE VIEW sampling_errors AS
    SELECT t.* EXCLUDE (version) FROM stored.sampling_errors t JOIN closes USING (period, version) ORDER BY period, t.rowid;
