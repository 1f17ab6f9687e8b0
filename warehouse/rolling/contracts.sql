-- `product_contracts` has each product's contract, and what its deferred profit is released on.

-- name: of_the_extract
-- A cohort that has lost all its policies keeps what it had. Validation refuses one that mixes contracts.
CREATE TABLE cohort_contracts AS
    WITH now AS (
        SELECT cohort, min(contract) AS contract, min(deferred_profit_on) AS deferred_profit_on
        FROM (SELECT DISTINCT cohort, product FROM sent) JOIN product_contracts USING (product)
        WHERE contract <> 'universal_life' AND cohort IS NOT NULL GROUP BY cohort
    )
    FROM now
    UNION ALL
    SELECT cohort, contract, deferred_profit_on FROM prior.roster ANTI JOIN now USING (cohort) WHERE contract IS NOT NULL;

-- name: of_the_last_close
CREATE TABLE cohort_contracts AS SELECT cohort, contract, deferred_profit_on FROM prior.roster WHERE contract IS NOT NULL;

-- name: retype
-- An investment contract's premiums and payments are deposits and their return, and go to no line.
INSERT INTO transaction_types (type, line, accrues)
SELECT 'with no fund: ' || type, line, false FROM lines_without_a_fund;

UPDATE by_type
SET type = if(contract = 'interest_method', 'of a deposit: ', 'with no fund: ') || by_type.type, amount = sign * amount,
    reversed = sign * reversed
FROM cohort_contracts, lines_without_a_fund
WHERE by_type.cohort = cohort_contracts.cohort AND by_type.type = lines_without_a_fund.type;
