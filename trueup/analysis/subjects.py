"""A closed period's cohorts, as what-if needs them: from the warehouse and the archive, with no projection."""

import tempfile
from pathlib import Path

from transforms.errors import NotFound
from transforms.lines import INDEX
from transforms.what_if import Subject
from warehouse import sql
from warehouse.book.folder import BookFolder
from warehouse.run import bases, records
from warehouse.store import archive, schema


def subjects(book: BookFolder, db: sql.Connection, period: str, basis: str) -> dict[str, Subject]:
    own = f"period = {sql.text(period)}"
    files = dict(db.execute(f"SELECT name, sha256 FROM files WHERE {own} AND role = 'result'").fetchall())
    if not files:
        raise NotFound(f"{period} is not a closed period of this book.")
    valued = f"{own} AND cohort IN (SELECT cohort FROM balances WHERE {own} AND basis = {sql.text(basis)})"
    states = records.states(db, book.settings(), where=valued)
    with tempfile.TemporaryDirectory(prefix="trueup-") as scratch:
        tables = {name: Path(scratch, name) for name in ("cash_flows", "ldti_cohorts")}
        for name in tables.keys() & files.keys():
            archive.restore(book, files[name], tables[name])
        projections = records.flows(db, f"({schema.in_full('cash_flows', tables['cash_flows'])})")
        carried = bases.BASES[basis].read(db, states, sql.parquet(tables["ldti_cohorts"]))
    expected = {cohort: state.actual.copy() for cohort, state in states.items()}
    before = f"FROM positions WHERE period = (SELECT max(period) FROM closes WHERE period < {sql.text(period)})"
    for cohort, line, amount in db.execute(f"SELECT cohort, line, next_flows {before}").fetchall():
        if cohort in expected:
            expected[cohort][INDEX[line]] = amount
    return {cohort: Subject(own, expected[cohort], projections[cohort]) for cohort, own in carried.items()}
