-- name: control_totals
SELECT file_line, file, "column", total FROM totals WHERE empty_cells IS NULL AND total IS NOT NULL;

-- name: running_feeds
SELECT DISTINCT feed FROM prior.roster WHERE running;
