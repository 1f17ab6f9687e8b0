"""Each policy's issues, reinstatements and terminations in the period, net of their reversals."""

from itertools import groupby
from operator import itemgetter

from transforms.life_events import Event, in_order
from warehouse import sql
from warehouse.named_sql import queries

_SQL = queries("warehouse.rolling", "lives")


def count_events(db: sql.Connection) -> None:
    """Create `lives`, with a row for each policy that has any such event."""
    db.execute(_SQL["life_events"])
    _order_the_doubtful(db)
    db.execute(_SQL["lives"])


def _order_the_doubtful(db: sql.Connection) -> None:
    """Create `ordered_events`, with the step and the place of each event that could be read in more than one way."""
    rows = []
    for policy_id, was_in_force, ended_by, in_extract, *cells in db.execute(_SQL["doubtful_events"]).fetchall():
        rows.append(((policy_id, was_in_force, ended_by, in_extract), Event(*cells)))

    ordered = []
    for (_, was_in_force, ended_by, in_extract), of_the_policy in groupby(rows, key=itemgetter(0)):
        events = [event for _, event in of_the_policy]
        if was_in_force is None:
            # No close has seen it. Each event turns it on or off, so the extract says how it began.
            was_in_force = bool((in_extract + len(events)) % 2)
        for place, (event, step) in enumerate(in_order(events, was_in_force, ended_by, in_extract)):
            ordered.append((event.line, step, place))
    sql.create_table(db, "ordered_events", {"file_line": "BIGINT", "step": "INTEGER", "place": "INTEGER"}, ordered)
