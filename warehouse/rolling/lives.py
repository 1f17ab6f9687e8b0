"""Each policy's issues, reinstatements and terminations in the period, net of their reversals."""

from itertools import groupby

from transforms.life_events import Event, in_order
from transforms.policies import STEP
from warehouse import sql

_COUNTED = {
    "issues": ["issue"],
    "deaths": ["death"],
    "lapses": ["surrender", "lapse", "exchange_out", "annuitization"],
    "not_takens": ["not_taken"],
}
COUNTS = ("policies", *_COUNTED)


def count_events(db: sql.Connection) -> None:
    """Create `lives`, with a row for each policy that has any such event.

    `policies` is what they add to the count in force. `ended_by` is the type that last ended the policy, and
    `restored` is whether an ending was undone. `written_off` is the overdrawn fund that a policy ended with: charges
    that were taken, and will now never be paid. A death recovers them from its benefit.
    """
    steps = " ".join(f"WHEN '{type}' THEN {step}" for type, step in STEP.items())
    db.execute(f"""
        CREATE TABLE life_events AS
        SELECT policy_id, file_line, type, amount, CASE type {steps} END AS usual_step, p.in_force AS was_in_force,
            p.ended_by
        FROM entries LEFT JOIN last_register p USING (policy_id)
        WHERE type IN {sql.texts(STEP)} AND amount IS NOT NULL AND policy_id IS NOT NULL""")
    _order_the_doubtful(db)
    counted = ", ".join(
        f"coalesce(sum(step * usual_step) FILTER (type IN {sql.texts(types)}), 0) AS {name}"
        for name, types in _COUNTED.items()
    )
    db.execute(f"""
        CREATE TABLE lives AS
        SELECT policy_id, sum(step) AS policies, {counted}, arg_max(type, place) FILTER (step < 0) AS ended_by,
            bool_or(step > 0 AND usual_step < 0) AS restored,
            sum(usual_step * amount) FILTER (step * usual_step * amount < 0 AND type <> 'death') AS written_off
        FROM (
            SELECT policy_id, type, amount, usual_step, coalesce(step, usual_step) AS step, coalesce(place, 0) AS place
            FROM life_events LEFT JOIN ordered_events USING (file_line))
        GROUP BY policy_id""")


def _order_the_doubtful(db: sql.Connection) -> None:
    """Nearly every policy has just one event, which is plainly what its type says. The rest are walked through."""
    rows = db.execute("""
        SELECT policy_id, was_in_force, ended_by, policy_id IN (SELECT policy_id FROM extract),
            file_line, type, amount::DOUBLE
        FROM life_events
        QUALIFY count(*) OVER (PARTITION BY policy_id) > 1 OR amount < 0
            OR (usual_step > 0) = coalesce(was_in_force, false)
        ORDER BY policy_id, file_line""").fetchall()
    ordered = []
    for (_, in_force, ended_by, in_extract), of_the_policy in groupby(rows, key=lambda row: row[:4]):
        events = [Event(*row[4:]) for row in of_the_policy]
        if in_force is None:  # No close has seen it. Each event turns it on or off, so the extract says how it began.
            in_force = bool((in_extract + len(events)) % 2)
        taken = in_order(events, in_force, ended_by, in_extract)
        ordered += [(event.line, step, place) for place, (event, step) in enumerate(taken)]
    columns = {"file_line": "BIGINT", "step": "INTEGER", "place": "INTEGER"}
    sql.create_table(db, "ordered_events", columns, ordered)
