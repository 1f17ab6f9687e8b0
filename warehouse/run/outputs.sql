-- What reading and validating a period's files found.

-- name: data_checks
SELECT number, file, rule, remedy, severity, "column" FROM data_checks;

-- name: failing_rows
SELECT number, line, detail FROM failing_rows;

-- name: readings
FROM readings;
