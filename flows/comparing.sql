-- On the tables of one run, or of a published close.

-- name: figures
SELECT cohort, basis, balance, amount FROM rollforward WHERE item = 'closing'
UNION ALL
SELECT cohort, basis, 'gaap_profit', gaap_profit FROM earnings;

-- name: totals
SELECT file, rows, totals FROM readings WHERE layout <> 'totals' ORDER BY file;
