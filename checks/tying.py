"""Do the published figures tie: each opening to the closing before it, and the journal to the balances?"""

from collections.abc import Iterator

from checks.figures import money
from transforms.balances import BALANCES
from warehouse import named_sql, sql

_SQL = named_sql.queries("checks", "tying")
_SHOWN = 10


def faults(db: sql.Connection) -> list[str]:
    sql.create_table(
        db,
        "kinds_of_balance",
        {"balance": "VARCHAR", "is_asset": "BOOLEAN"},
        [(name, balance.is_asset) for name, balance in BALANCES.items()],
    )
    columns = named_sql.extended(_SQL["closings_against_balances"], balances=", ".join(BALANCES))
    return [
        *_listed(db, _SQL["openings"], "opens at {}, and the close before it published {}. Restate the period"),
        *_listed(db, _SQL["journal"], "is moved {} by the journal, and {} by its roll-forward"),
        *_listed(db, columns, "closes its roll-forward at {}, and is {} among the balances"),
    ]


def _listed(db: sql.Connection, query: str, fault: str) -> Iterator[str]:
    rows = named_sql.rows(db, query)
    for period, basis, cohort, balance, found, expected in rows[:_SHOWN]:
        said = fault.format(money(found, 2), money(expected, 2))
        yield f"{period}, {basis}, cohort {cohort}: {BALANCES[balance].in_a_sentence} {said}."
    if len(rows) > _SHOWN:
        yield f"So do {len(rows) - _SHOWN:,} more balances."
