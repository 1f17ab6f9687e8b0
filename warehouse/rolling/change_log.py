"""The change log, held against the last close and the extract, and made ready to apply."""

from collections.abc import Sequence

from warehouse import sql
from warehouse.feeds.change_log import in_canonical_form
from warehouse.feeds.layouts import INFORCE, SQL_TYPES
from warehouse.named_sql import queries

_SQL = queries("warehouse.rolling", "change_log")
_TYPES = {column.name: SQL_TYPES[column.type] for column in INFORCE.columns}


def follow_log(db: sql.Connection, has_cohorts: bool, fields: Sequence[str]) -> list[str]:
    """Create `log_chains` and `logged`, and give those of the book's `fields` that the log changes.

    `logged` has a row a policy, with each field's new value and whether it has one.
    """
    of_the_record = [field for field in fields if field != "policy_id"]
    cases = [f"WHEN '{field}' THEN {in_canonical_form(field, f'record.{field}')}" for field in of_the_record]
    db.execute(f"CREATE MACRO value_of(field, record) AS CASE field {' '.join(cases)} END")
    db.execute(f"CREATE MACRO is_of_the_record(field) AS field IN {sql.texts(of_the_record)}")
    db.execute(_SQL["chains"])
    if not has_cohorts:
        db.execute(_SQL["follow_with_the_cohort"])

    columns = ["policy_id"]
    for field in of_the_record:
        columns.append(f"bool_or(field = '{field}') AS has_{field}")
        columns.append(f"(any_value(new) FILTER (field = '{field}'))::{_TYPES[field]} AS {field}")
    db.execute(f"CREATE TABLE logged AS SELECT {', '.join(columns)} FROM applied GROUP BY policy_id")
    return [field for (field,) in db.execute(_SQL["applied_fields"]).fetchall()]
