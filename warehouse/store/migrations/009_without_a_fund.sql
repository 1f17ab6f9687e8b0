-- Policies with no fund: what is due or paid ahead, investment contracts' liability, and their reconciliation.

ALTER TABLE stored.balances ADD COLUMN due_premiums DOUBLE;
ALTER TABLE stored.balances ADD COLUMN advance_premiums DOUBLE;
ALTER TABLE stored.balances ADD COLUMN deposit_liability DOUBLE;
ALTER TABLE stored.balances ADD COLUMN unpaid_benefits DOUBLE;

CREATE TABLE stored.schedules (
    period VARCHAR NOT NULL, version INTEGER NOT NULL,
    cohort VARCHAR, flow VARCHAR, policies BIGINT, scheduled DOUBLE, actual DOUBLE, policies_differing BIGINT,
    differences DOUBLE
);

CREATE VIEW schedules AS
    SELECT t.* EXCLUDE (version) FROM stored.schedules t JOIN closes USING (period, version) ORDER BY period, t.rowid;

CREATE OR REPLACE VIEW all_balances AS
    SELECT t.* EXCLUDE (version) REPLACE (
        coalesce(sia, 0) AS sia, coalesce(lfpb, 0) AS lfpb, coalesce(dpl, 0) AS dpl,
        coalesce(discount_rate_effect, 0) AS discount_rate_effect, coalesce(net_premium_ratio, 0) AS net_premium_ratio,
        coalesce(mrb, 0) AS mrb, coalesce(own_credit, 0) AS own_credit,
        coalesce(claim_liability, 0) AS claim_liability, coalesce(voba, 0) AS voba,
        coalesce(recoverable, 0) AS recoverable, coalesce(ceded_rate_effect, 0) AS ceded_rate_effect,
        coalesce(cost_of_reinsurance, 0) AS cost_of_reinsurance, coalesce(claims_recoverable, 0) AS claims_recoverable,
        coalesce(ceded_dac, 0) AS ceded_dac, coalesce(net_profits_effect, 0) AS net_profits_effect,
        coalesce(ceded_mrb, 0) AS ceded_mrb, coalesce(withheld_derivative, 0) AS withheld_derivative,
        coalesce(credit_allowance, 0) AS credit_allowance, coalesce(due_premiums, 0) AS due_premiums,
        coalesce(advance_premiums, 0) AS advance_premiums, coalesce(deposit_liability, 0) AS deposit_liability,
        coalesce(unpaid_benefits, 0) AS unpaid_benefits)
    FROM stored.balances t JOIN closes USING (period, version) ORDER BY period, t.rowid;
CREATE OR REPLACE VIEW balances AS
    SELECT * EXCLUDE (
        recoverable, ceded_rate_effect, cost_of_reinsurance, claims_recoverable, ceded_dac, net_profits_effect, ceded_mrb,
        withheld_derivative, credit_allowance)
    FROM all_balances;
