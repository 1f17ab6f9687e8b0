"""Which treaties cover which cohorts in the period, and what was sent for each. Only a book with treaties has any."""

import pandas as pd

from transforms.periods import Period
from transforms.reinsurance.treaties import Treaties, Treaty
from warehouse import named_sql, sql
from warehouse.run import outputs
from warehouse.run.step_outputs import RolledForward

_SQL = named_sql.queries("warehouse.rolling", "ceded")

_COLUMNS = {
    "cohort": "VARCHAR",
    "treaty": "VARCHAR",
    "feed": "VARCHAR",
    "is_yrt": "BOOLEAN",
    "effective": "VARCHAR",
    "recaptured": "VARCHAR",
}


def roll_cessions(db: sql.Connection, out: RolledForward, treaties: Treaties, period: Period) -> None:
    """Create `next_cessions`, `ceded_entries` and `next_ceded_claims`, and write what the later steps need."""
    feeds = dict(named_sql.rows(db, _SQL["feeds"]))
    named_in_the_feed = set(named_sql.rows(db, _SQL["named_in_the_feed"]))
    rows = []
    for name, terms in treaties.items():
        treaty = terms.treaty
        for cohort, feed in feeds.items() if (treaty.effective or "") <= str(period) else ():
            if treaty.names(cohort) if treaty.cohorts else (cohort, name) in named_in_the_feed:
                rows.append((cohort, name, feed, treaty.is_yrt, treaty.effective, treaty.recaptured))
    sql.create_table(db, "next_cessions", _COLUMNS, sorted(rows))
    db.execute(_SQL["ceded_entries"])
    _roll_claims(db, {name: terms.treaty for name, terms in treaties.items()})

    outputs.write_query(db, out.cessions, "SELECT cohort, treaty, feed FROM next_cessions ORDER BY ALL")
    outputs.write_query(db, out.ceded_claims, "FROM next_ceded_claims ORDER BY policy_id, treaty")
    outputs.write_query(db, out.ceded_premiums_billed, _SQL["premiums_billed"])
    outputs.write_query(db, out.ceded_actuals, _SQL["actuals"], {"period": str(period)})


def _roll_claims(db: sql.Connection, treaties: dict[str, Treaty]) -> None:
    """A claim's ceded share is settled when it is first seen, so a later change of terms leaves it alone."""
    claims: pd.DataFrame = db.sql(_SQL["claims_of_cessions"]).df()
    for name, rows in claims.groupby("treaty").groups.items():
        by_the_terms = treaties[str(name)].ceded_shares(claims["face_amount"][rows].to_numpy(float, na_value=0.0))
        claims.loc[rows, "share"] = claims["share"][rows].fillna(pd.Series(by_the_terms, rows))
    db.register("claims_of_cessions", claims)
    db.execute(_SQL["next_ceded_claims"])
    db.unregister("claims_of_cessions")
