-- Each gives the period, basis, cohort and balance of a fault, with the two amounts that should agree.

-- name: openings
-- A balance that a cohort's close does not list is zero. A cohort's first close on a basis has nothing before it.
WITH closes_of_cohort AS (
    SELECT period, basis, cohort, lag(period) OVER (PARTITION BY basis, cohort ORDER BY period) AS before FROM balances
), openings AS (
    SELECT period, basis, cohort, balance, amount FROM all_rollforwards JOIN closes_of_cohort USING (period, basis, cohort)
    WHERE item = 'opening' AND before IS NOT NULL
), closings AS (
    SELECT c.period, c.basis, c.cohort, balance, amount
    FROM all_rollforwards r JOIN closes_of_cohort c ON (r.period, r.basis, r.cohort) = (c.before, c.basis, c.cohort)
    WHERE item = 'closing'
)
SELECT period, basis, cohort, balance, coalesce(openings.amount, 0) AS opening, coalesce(closings.amount, 0) AS closing
FROM openings FULL JOIN closings USING (period, basis, cohort, balance)
WHERE abs(opening - closing) >= 0.005
ORDER BY ALL;

-- name: journal
-- Every version's entries and reversals together. Each end of a roll-forward is posted in whole cents.
WITH posted AS (
    SELECT period, basis, cohort, balance, sum(CASE WHEN is_asset THEN debit - credit ELSE credit - debit END)::DOUBLE AS amount
    FROM journal JOIN kinds_of_balance USING (balance) WHERE side = 'balance' GROUP BY ALL
), moved AS (
    SELECT period, basis, cohort, balance, sum(CASE item WHEN 'closing' THEN amount WHEN 'opening' THEN -amount END) AS amount
    FROM all_rollforwards GROUP BY ALL
)
SELECT period, basis, cohort, balance, coalesce(posted.amount, 0) AS by_journal, coalesce(moved.amount, 0) AS by_balance
FROM posted FULL JOIN moved USING (period, basis, cohort, balance)
WHERE abs(by_journal - by_balance) > 0.0151
ORDER BY ALL;

-- name: closings_against_balances
-- The marker becomes the names of the balances.
WITH listed AS (
    FROM (SELECT period, basis, cohort, /* {balances} */ FROM all_balances)
    UNPIVOT (amount FOR balance IN (COLUMNS(* EXCLUDE (period, basis, cohort))))
)
SELECT period, basis, cohort, balance, coalesce(r.amount, 0) AS closing, coalesce(listed.amount, 0) AS among_balances
FROM (FROM all_rollforwards WHERE item = 'closing') r FULL JOIN listed USING (period, basis, cohort, balance)
WHERE abs(closing - among_balances) >= 0.005
ORDER BY ALL;
