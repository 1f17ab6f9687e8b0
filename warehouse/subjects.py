"""A closed period's cohorts, as what-if needs them: from the warehouse and the archive, with no projection."""

import tempfile
from pathlib import Path

from transforms.errors import NotFound
from transforms.lines import INDEX
from transforms.what_if import Subject
from warehouse import archive, records, sql
from warehouse.book import BookFolder


def subjects(book: BookFolder, db: sql.Connection, period: str) -> dict[str, Subject]:
    own = f"period = {sql.text(period)}"
    found = db.execute(f"SELECT sha256 FROM files WHERE {own} AND role = 'result' AND name = 'cash_flows'").fetchall()
    if not found:
        raise NotFound(f"{period} is not a closed period of this book.")
    with tempfile.TemporaryDirectory(prefix="trueup-") as scratch:
        archive.restore(book, found[0][0], path := Path(scratch, "cash_flows.parquet"))
        projections = records.flows(db, sql.parquet(path))
    states = records.states(db, book.settings(), where=own)
    expected = {cohort: state.actual.copy() for cohort, state in states.items()}
    before = f"FROM positions WHERE period = (SELECT max(period) FROM closes WHERE period < {sql.text(period)})"
    for cohort, line, amount in db.execute(f"SELECT cohort, line, next_flows {before}").fetchall():
        expected[cohort][INDEX[line]] = amount
    return {cohort: Subject(state, expected[cohort], projections[cohort]) for cohort, state in states.items()}
