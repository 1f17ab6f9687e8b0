"""The change log, held against the last close and the extract, and made ready to apply."""

from transforms.policies import LOGGED
from warehouse import sql
from warehouse.feeds.change_log import in_canonical_form
from warehouse.feeds.layouts import INFORCE, SQL_TYPES

TYPES = {column.name: SQL_TYPES[column.type] for column in INFORCE.columns}

_OF_THE_RECORD = [field for field in LOGGED if field != "policy_id"]


def follow_log(db: sql.Connection, period_end: object, has_cohorts: bool) -> list[str]:
    """Create `log_chains`, and `logged`, which has a column for each of the fields that this gives.

    A chain is one policy's rows for one field, with `old` and `new` from its first and last, `was` from the last close
    and `sent` from the extract. It is applied if it starts from the last close's value, whatever the extract has.
    """

    def value_in(table: str) -> str:
        cases = (f"WHEN '{f}' THEN {in_canonical_form(f, f'{table}.{f}')}" for f in _OF_THE_RECORD)
        return f"CASE field {' '.join(cases)} END"

    db.execute(f"""
        CREATE TABLE log_chains AS
        WITH rows AS (
            SELECT c.* REPLACE (coalesce(n.policy_id, c.policy_id) AS policy_id)
            FROM logged_values c LEFT JOIN retired_numbers n ON c.policy_id = n.former_id
            WHERE field IN {sql.texts(_OF_THE_RECORD)}
        ), linked AS (
            SELECT *, row_number() OVER in_order AS place, lag(new) OVER in_order AS new_before
            FROM rows WINDOW in_order AS (PARTITION BY policy_id, field ORDER BY date, file_line)
        ), chains AS (
            SELECT policy_id, field, min(file_line) AS file_line, first(old ORDER BY place) AS old,
                last(new ORDER BY place) AS new, bool_or(place > 1 AND old IS DISTINCT FROM new_before) AS broken
            FROM linked GROUP BY policy_id, field
        )
        SELECT chains.*, p.product IS NOT NULL AS recorded, e.policy_id IS NOT NULL AS in_extract,
            {value_in("p")} AS was, {value_in("e")} AS sent,
            -- The next guarantee, once one has run out, is as routine as the rate that comes with it.
            field = 'rate_guaranteed_until' AND {guarantee_is_open("p", period_end)} AS routine
        FROM chains LEFT JOIN last_register p USING (policy_id) LEFT JOIN extract e USING (policy_id);

        CREATE TABLE applied AS
        SELECT policy_id, field, new FROM log_chains
        WHERE recorded AND NOT broken AND NOT routine AND old IS NOT DISTINCT FROM was AND new IS DISTINCT FROM was""")
    if not has_cohorts:
        _follow_with_the_cohort(db)

    fields = [field for (field,) in db.execute("SELECT DISTINCT field FROM applied ORDER BY 1").fetchall()]
    columns = "".join(
        f", bool_or(field = '{f}') AS has_{f}, (any_value(new) FILTER (field = '{f}'))::{TYPES[f]} AS {f}"
        for f in fields
    )
    db.execute(f"CREATE TABLE logged AS SELECT policy_id{columns} FROM applied GROUP BY policy_id")
    return fields


def guarantee_is_open(record: str, period_end: object) -> str:
    """SQL for whether the policy had no guaranteed rate, or has one that ran out with the period."""
    return f"coalesce({record}.rate_guaranteed_until <= DATE {sql.text(period_end)} + 1, true)"


def _follow_with_the_cohort(db: sql.Connection) -> None:
    """Where the extract names no cohort, that is the product and the year of issue, and changes with them."""
    db.execute("""
        INSERT INTO applied
        SELECT policy_id, 'cohort', new_cohort FROM (
            SELECT policy_id, any_value(p.cohort) AS cohort,
                coalesce(any_value(new) FILTER (field = 'product'), any_value(p.product)) || '-'
                || year(coalesce((any_value(new) FILTER (field = 'issue_date'))::DATE, any_value(p.issue_date)))
                AS new_cohort
            FROM applied JOIN last_register p USING (policy_id)
            GROUP BY policy_id HAVING NOT bool_or(field = 'cohort') AND bool_or(field IN ('product', 'issue_date')))
        WHERE new_cohort <> cohort""")
