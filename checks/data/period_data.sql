-- The queries of this folder run on the period's feeds, the last close's results in the schema `prior`, and the tables
-- of warehouse/rolling. One that finds failures gives the line of each, and its detail in words.

-- name: macros
CREATE MACRO cents(amount) AS format('{:,.2f}', amount::DOUBLE);

-- name: cohorts
SELECT cohort FROM next_roster;
