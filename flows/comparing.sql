-- On the tables of one run, or of a published close.

-- name: figures
SELECT cohort, basis, balance, amount FROM rollforward WHERE item = 'closing'
UNION ALL
SELECT cohort, basis, 'gaap_profit', gaap_profit FROM earnings
UNION ALL
SELECT cohort, basis, 'ceded_profit', sum(gaap_profit ORDER BY treaty) FROM reinsurance GROUP BY cohort, basis;

-- name: totals
SELECT file, rows, totals FROM readings WHERE layout <> 'totals' ORDER BY file;
