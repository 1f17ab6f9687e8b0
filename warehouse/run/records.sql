-- The queries of records.py and cohort_records.py.
-- /* {close} */ becomes "prior." to read the last close's table, and /* {lines} */ becomes a column for each line.

-- name: actuals
SELECT cohort /* {lines} */ FROM cohort_actuals WHERE period = $period;

-- name: history
-- A cohort feed's first close sends every earlier period too.
FROM cohort_actuals WHERE period < $period;

-- name: opening
SELECT cohort /* {lines} */ FROM opening;

-- name: carried_over
FROM opening;

-- name: of_new_cohorts
FROM opening ANTI JOIN prior.cohorts USING (cohort);

-- name: projection_sent
FROM projection;

-- name: cash_flows
FROM /* {close} */cash_flows;

-- name: declared_changes
SELECT cohort, change, kind, approval, unit_periods::DOUBLE /* {lines} */ FROM changes ORDER BY file_line;

-- name: assumption_changes
SELECT cohort, change, alone, in_order FROM basis_changes;

-- name: unreported_claims
SELECT cohort, amount FROM /* {close} */unreported_claims;

-- name: unreported_in_ledger
FROM unreported_in_ledger;

-- name: reported_claims
SELECT cohort, item, amount FROM claim_movements;

-- name: corridor_changes
SELECT cohort, change FROM scenario_outcomes WHERE change IS NOT NULL;

-- name: scenario_benefits
SELECT cohort, benefits, benefits_before, next_benefits FROM /* {close} */scenario_outcomes;

-- name: market_risk_balances
SELECT cohort, mrb, own_credit FROM /* {close} */market_risk_benefits ORDER BY cohort;

-- name: market_risk_movements
SELECT cohort, item, amount FROM market_risk_movements;

-- name: between_revaluations
SELECT cohort FROM roster WHERE estimated;

-- name: policy_fed_in_force
SELECT cohort, variable FROM roster WHERE feed = 'policy' AND running ORDER BY cohort;

-- name: with_living_benefits
SELECT cohort FROM roster WHERE living_benefits AND running;

-- name: products
SELECT cohort, products FROM roster;

-- name: credited_rates
SELECT product, credited_rate FROM /* {close} */credited_rates;

-- name: curves
SELECT curve, list(term ORDER BY term), list(rate ORDER BY term) FROM /* {close} */yield_curves GROUP BY curve;

-- name: starting_units
SELECT cohort, units FROM starting_units;

-- name: earned_rates
SELECT cohort, earned_rate FROM actuals WHERE period = $period;

-- name: expected_earned_rates
SELECT cohort, earned_rate FROM prior.cash_flows WHERE period = $period;

-- name: original_profits
-- What each cohort's first close expected of each period to come. The first release named no basis.
SELECT * REPLACE (coalesce(basis, 'fas97') AS basis) FROM prior.original_profits;

-- name: earned_rates_sent
-- Between revaluations a cohort keeps the earned rates that it last sent.
SELECT cohort, period, earned_rate FROM projection
UNION ALL
SELECT cohort, period, earned_rate FROM prior.cash_flows
WHERE period > $period AND cohort IN (SELECT cohort FROM roster WHERE estimated);

-- name: contracts
SELECT cohort, contract, deferred_profit_on FROM roster WHERE contract IS NOT NULL;

-- name: schedule_movements
SELECT cohort, balance, item, amount FROM schedule_movements;

-- name: shock_slopes
SELECT cohort, shock, change FROM shock_slopes;

-- name: locked_terms
-- Each cohort of this close, with what its earlier closes locked. A new cohort has no rate.
SELECT
    cohort, roster.feed, annuities, rate, curve, curve_age + 1 AS curve_age,
    coalesce(roster.variable, false) AS has_separate_account, equity_return, issue_year, units_sold, has_cost_basis,
    coalesce(death_guarantees, false) AS has_death_guarantees, coalesce(living_benefits, false) AS has_living_benefit
FROM roster LEFT JOIN prior.cohorts USING (cohort)
ORDER BY cohort;

-- name: periods_of_history
SELECT count(*) - 1 FROM cohort_actuals WHERE cohort = $cohort;

-- name: solved_returns
SELECT cohort, equity_return FROM scenario_outcomes WHERE equity_return IS NOT NULL;

-- name: reporting_delays
SELECT cohort, reporting_months FROM unreported_claims;

-- name: cohorts
FROM /* {close} */cohorts ORDER BY cohort;

-- name: positions
SELECT cohort, line, actual, accumulated, present, next_flows, next_present FROM /* {close} */positions;

-- name: cohorts_on_basis
SELECT cohort FROM /* {close} */balances WHERE basis = $basis;

-- name: ldti_carryforwards
SELECT cohort, kept FROM /* {close} */ldti_cohorts;

-- name: published_closings
SELECT basis, cohort, balance, amount FROM prior.rollforward WHERE item = 'closing'
UNION ALL
SELECT basis, cohort, figure, amount FROM prior.dormant_closings;

-- name: disclosed_closings
SELECT basis, cohort, disclosure, amount FROM prior.movements WHERE item = 'closing';

-- name: trial_periods
SELECT basis, cohort, figure, amount FROM prior.trial_periods;

-- name: opening_market_risk
SELECT cohort, mrb, own_credit FROM opening_market_risk;

-- name: curves_sent
SELECT DISTINCT curve FROM yield_curves WHERE dated = $period;

-- name: deficiencies_held
SELECT cohort, earlier_shortfall, later_losses, locked, in_force FROM prior.deficiencies_held WHERE basis = $basis;

-- name: posted_apart
SELECT basis, cohort, figure, amount FROM prior.posted_apart;

-- name: market_risk_assets
SELECT cohort, assets FROM market_risk_benefits;
