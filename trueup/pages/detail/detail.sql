-- The rows behind a close. They run on the tables that warehouse/history/detail.py keeps.

-- name: entries
-- A transaction counts in the cohort that its policy was rolled in, and once for each policy that its row stands for.
-- It may have been posted under a policy's old number, unless another policy has taken that number over.
CREATE VIEW entries AS
    WITH retired AS (FROM renumbered WHERE former_id NOT IN (SELECT policy_id FROM renumbered))
    SELECT t.file_line, coalesce(retired.policy_id, t.policy_id) AS policy_id, t.date, t.type, t.amount
    FROM transactions t LEFT JOIN retired ON t.policy_id = retired.former_id;

-- name: transactions_of_line
CREATE TABLE of_the_line AS
    SELECT file_line, policy_id, date, type, policy_count,
        if(($signs::INTEGER[])[list_position($types::VARCHAR[], type)] < 0, -amount, amount)
            * coalesce(try_cast(policy_count AS DECIMAL(19, 6)), 1) AS amount
    FROM entries JOIN (SELECT policy_id, policy_count FROM rolled_policies WHERE cohort = $cohort) USING (policy_id)
    WHERE type IN $types::VARCHAR[]
    ORDER BY file_line;

-- name: by_type
SELECT type, count(*) AS rows, sum(amount)::DOUBLE AS amount, count(policy_count) AS with_counts
FROM of_the_line GROUP BY type ORDER BY type;

-- name: ledger_shares
SELECT file_line, ledger.amount::DOUBLE AS whole, driver, shares.amount,
    shares.amount / nullif(ledger.amount::DOUBLE, 0) AS share
FROM ledger_shares shares JOIN ledger USING (file_line)
WHERE shares.cohort = $cohort AND shares.line = $line AND shares.amount IS NOT NULL
ORDER BY file_line;

-- name: written_off
SELECT policy_id, -(written_off * coalesce(try_cast(policy_count AS DECIMAL(19, 6)), 1))::DOUBLE AS amount
FROM rolled_policies WHERE cohort = $cohort AND written_off <> 0 ORDER BY policy_id;

-- name: sent_by_cohort
FROM actuals WHERE cohort = $cohort AND period = $period;

-- name: transactions_of_policy
SELECT file_line, date, type, amount::DOUBLE AS amount
FROM transactions
WHERE policy_id = $policy_id AND policy_id NOT IN (
    SELECT former_id FROM renumbered WHERE former_id NOT IN (SELECT policy_id FROM renumbered))
UNION ALL
SELECT file_line, date, type, amount::DOUBLE
FROM transactions
WHERE policy_id = (
    SELECT min(former_id) FROM renumbered
    WHERE policy_id = $policy_id AND former_id NOT IN (SELECT policy_id FROM renumbered))
ORDER BY date, file_line;

-- name: fund_of_policy
SELECT *, (opening_account_value + taken_on_value)::DOUBLE AS opening FROM rolled_policies WHERE policy_id = $policy_id;
