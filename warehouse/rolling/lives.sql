-- Each policy's issues, reinstatements and terminations in the period, net of their reversals.

-- name: life_events
CREATE TABLE life_events AS
    SELECT policy_id, file_line, type, amount, usual_step, last.in_force AS was_in_force, last.ended_by
    FROM (FROM entries WHERE starts_or_ends_a_policy(type) AND amount IS NOT NULL AND policy_id IS NOT NULL)
    JOIN transaction_types USING (type) LEFT JOIN last_register AS last USING (policy_id);

-- name: doubtful_events
-- Nearly every policy has just one event, which is plainly what its type says. These are the rest.
-- transforms/life_events.py puts them in order, as the table `ordered_events`.
SELECT policy_id, was_in_force, ended_by, policy_id IN (SELECT policy_id FROM extract), file_line, type, amount::DOUBLE
FROM life_events
QUALIFY count(*) OVER (PARTITION BY policy_id) > 1 OR amount < 0 OR (usual_step > 0) = coalesce(was_in_force, false)
ORDER BY policy_id, file_line;

-- name: lives
-- A step is what an event adds to the count in force. One that undoes an event has the opposite of its usual step.
CREATE TABLE lives AS
    SELECT policy_id, sum(step) AS policies,
        coalesce(sum(step * usual_step) FILTER (type = 'issue'), 0) AS issues,
        coalesce(sum(step * usual_step) FILTER (type = 'death'), 0) AS deaths,
        coalesce(sum(step * usual_step) FILTER (type IN ('surrender', 'lapse', 'exchange_out', 'annuitization', 'conversion')), 0) AS lapses,
        coalesce(sum(step * usual_step) FILTER (type = 'not_taken'), 0) AS not_takens,
        arg_max(type, place) FILTER (step < 0) AS ended_by,
        -- Whether an ending was undone.
        bool_or(step > 0 AND usual_step < 0) AS restored,
        -- The overdrawn fund that a policy ended with: charges that were taken, and will now never be paid. A death
        -- recovers them from its benefit.
        sum(usual_step * amount) FILTER (step * usual_step * amount < 0 AND type <> 'death') AS written_off
    FROM (
        SELECT policy_id, type, amount, usual_step, coalesce(step, usual_step) AS step, coalesce(place, 0) AS place
        FROM life_events LEFT JOIN ordered_events USING (file_line))
    GROUP BY policy_id;
