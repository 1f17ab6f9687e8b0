-- The data checks of treaties. They follow warehouse/rolling/ceded.sql. A name in braces stands for a sum of columns.

-- name: cessions
WITH sent_from AS (SELECT cohort, treaty, min(period) AS first FROM ceded GROUP BY ALL),
    cohort_from AS (SELECT cohort, min(period) AS first FROM actuals GROUP BY ALL)
SELECT cohort, treaty, next_cessions.feed, annuities, variable,
    (cohort, treaty) IN (SELECT (cohort, treaty) FROM prior.cessions) AS was_valued,
    cohort IN (SELECT cohort FROM prior.roster) AS was_closed,
    cohort IN (SELECT cohort FROM prior.roster UNION SELECT cohort FROM opening) OR coalesce(cohort_from.first < $period, false) AS is_older,
    coalesce(sent_from.first < $period, false) AS has_history,
    has_history AND sent_from.first > cohort_from.first AS has_shorter_history
FROM next_cessions JOIN next_roster USING (cohort)
LEFT JOIN sent_from USING (cohort, treaty) LEFT JOIN cohort_from USING (cohort)
ORDER BY cohort, treaty;

-- name: last_cessions
SELECT cohort, treaty, max({any_balance}) >= 0.005 FROM prior.reinsurance GROUP BY cohort, treaty ORDER BY ALL;

-- name: ceded_with_no_treaty
SELECT NULL, 'cohort ' || cohort || ' has transactions of type ' || type FROM by_type
WHERE type IN ('ceded_premium', 'ceded_recovery') GROUP BY cohort, type;

-- name: rows_not_covered
SELECT min(file_line), CASE
    WHEN cohort NOT IN (SELECT cohort FROM next_roster) THEN 'no feed has a cohort ' || cohort
    WHEN cohort IN (SELECT cohort FROM next_roster WHERE feed = 'policy') THEN 'cohort ' || cohort || ' has a policy feed'
    ELSE 'treaty ' || treaty || ' does not cover cohort ' || cohort || ' in this period' END
FROM ceded ANTI JOIN (FROM next_cessions WHERE feed = 'cohort') USING (cohort, treaty)
WHERE (cohort || treaty) IS NOT NULL GROUP BY cohort, treaty;

-- name: closed_rows_changed
SELECT file_line, 'cohort ' || cohort || ', treaty ' || treaty || ': ' || period || ' was closed with premiums of '
    || cents(coalesce(last.premiums, 0)) || ', recoveries of ' || cents(coalesce(last.recoveries, 0))
    || ' and allowances of ' || cents(coalesce(last.allowances, 0))
FROM (FROM ceded SEMI JOIN prior.roster USING (cohort)) AS sent LEFT JOIN prior.ceded_actuals last USING (cohort, treaty, period)
WHERE period < $period AND greatest(
    abs(sent.premiums - coalesce(last.premiums, 0)), abs(sent.recoveries - coalesce(last.recoveries, 0)),
    abs(sent.allowances - coalesce(last.allowances, 0))) >= 0.005;

-- name: rows_outside
WITH spans AS (
    SELECT cohort, min(period) AS first, max(period) AS last
    FROM (SELECT cohort, period FROM actuals UNION ALL SELECT cohort, period FROM projection) GROUP BY cohort
)
SELECT min(file_line), 'cohort ' || cohort || ', treaty ' || treaty || ' has a row for ' || arg_min(period, file_line)
FROM ceded JOIN next_cessions USING (cohort, treaty) LEFT JOIN spans USING (cohort)
WHERE period[:4]::INTEGER > $last_year
    OR (period < coalesce(first, $period) AND cohort NOT IN (SELECT cohort FROM prior.roster))
    OR ((premiums <> 0 OR recoveries <> 0 OR allowances <> 0) AND (
        period < effective OR (period > coalesce(last, $period) AND cohort NOT IN (SELECT cohort FROM next_roster WHERE estimated))))
GROUP BY cohort, treaty;

-- name: periods_sent
SELECT cohort, treaty, period, file_line FROM ceded
WHERE (cohort || treaty || period) IS NOT NULL AND period[:4]::INTEGER <= $last_year;

-- name: rows_due
-- A projection is due with the cohort's own, unless the last one had already come to its end.
SELECT cohort, treaty, cohort NOT IN (SELECT cohort FROM prior.roster),
    coalesce(recaptured, '9999') > $period AND CASE
        WHEN (cohort, treaty) IN (SELECT (cohort, treaty) FROM prior.cessions)
            THEN cohort IN (SELECT cohort FROM projection) AND coalesce(len(last.premiums) > 1, false)
        ELSE cohort IN (SELECT cohort FROM next_roster WHERE running) END
FROM next_cessions LEFT JOIN prior.ceded_flows last USING (cohort, treaty)
WHERE cohort IN (SELECT cohort FROM actuals) AND coalesce(recaptured, '9999') >= $period
ORDER BY cohort, treaty;

-- name: negative_lifetime
SELECT NULL, 'cohort ' || cohort || ', treaty ' || treaty || ' has premiums of ' || cents(sum(premiums))
    || ' and recoveries of ' || cents(sum(recoveries))
FROM (
    SELECT cohort, treaty, premiums::DOUBLE AS premiums, recoveries::DOUBLE AS recoveries FROM ceded
    WHERE period >= $period OR cohort NOT IN (SELECT cohort FROM prior.roster)
    UNION ALL SELECT cohort, treaty, premiums, recoveries FROM prior.ceded_actuals SEMI JOIN ceded USING (cohort, treaty))
-- One that was taken over, or that has ended, may have little in it but a refund.
GROUP BY cohort, treaty HAVING least(sum(premiums), sum(recoveries)) < -0.005
    AND (cohort, treaty) IN (SELECT (cohort, treaty) FROM ceded WHERE period > $period AND least(premiums, recoveries) < 0);

-- name: ends_early
WITH ends AS (SELECT cohort, treaty, max(period) AS last, arg_max(file_line, period) AS line FROM ceded GROUP BY ALL)
SELECT line, 'cohort ' || cohort || ', treaty ' || treaty || ' ends at ' || last || ', and the cohort at ' || max(period)
FROM ends JOIN next_cessions USING (cohort, treaty)
JOIN (SELECT cohort, period, abs(coalesce(death_benefits, 0)) + abs(coalesce(policy_benefits, 0)) AS benefits FROM projection)
    USING (cohort)
WHERE recaptured IS NULL
GROUP BY cohort, treaty, last, line HAVING sum(benefits) FILTER (period > last) > $share * sum(benefits);

-- name: transactions_not_covered
SELECT min(file_line), 'cohort ' || cohort || ' has ' || count(*) || ' of type ' || type || CASE
    WHEN treaty IS NOT NULL THEN ' for treaty ' || treaty || ', which does not cover it so'
    WHEN cohort IN (SELECT cohort FROM next_cessions WHERE is_yrt OR type = 'ceded_recovery') THEN ', and more than one treaty'
    ELSE ', and no treaty covers it so' END
FROM ceded_entries sent
WHERE NOT EXISTS (
    FROM next_cessions covered
    WHERE (covered.cohort, covered.treaty) = (sent.cohort, sent.treaty) AND (is_yrt OR type = 'ceded_recovery'))
GROUP BY cohort, treaty, type;

-- name: withheld_misplaced
SELECT file_line, 'treaty ' || treaty || ' withholds no assets for cohort ' || cohort
FROM withheld ANTI JOIN (FROM next_cessions WHERE treaty IN $allowed::VARCHAR[]) USING (cohort, treaty)
UNION ALL
SELECT DISTINCT NULL, 'treaty ' || treaty || ' has no row' FROM next_cessions ANTI JOIN withheld USING (treaty)
WHERE treaty IN $running::VARCHAR[] AND cohort IN (SELECT cohort FROM next_roster WHERE running);

-- name: far_from_book_value
SELECT file_line, 'treaty ' || treaty || ' has ' || cents(market_value) || ' against ' || cents(book_value) FROM withheld
WHERE abs(market_value - book_value) > $share * book_value;

-- name: withheld_now_and_last
-- The derivative is on the market value after market_to_book.
SELECT treaty, now.book_value, now.market_value, last.book_value, last.book_value + last.derivative
FROM (
    SELECT treaty, sum(book_value)::DOUBLE AS book_value, sum(market_value)::DOUBLE AS market_value FROM withheld GROUP BY treaty
) AS now JOIN (
    SELECT treaty, sum(book_value) AS book_value, sum(derivative) AS derivative
    FROM (
        SELECT treaty, min(withheld_assets) AS book_value, min(withheld_derivative) AS derivative
        FROM prior.reinsurance GROUP BY cohort, treaty)
    GROUP BY treaty
) AS last USING (treaty)
WHERE last.book_value > 0 AND now.book_value IS NOT NULL AND now.market_value IS NOT NULL ORDER BY treaty;

-- name: fas97_voba_misplaced
SELECT file_line, 'cohort ' || cohort || ' is not' FROM opening WHERE fas97_voba IS NOT NULL AND cohort NOT IN $on_fas97::VARCHAR[];
