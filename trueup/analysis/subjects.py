"""A closed period's cohorts, as what-if needs them: from the warehouse and the archive, with no projection."""

import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from transforms.accounting.market_shocks import Sensitivities
from transforms.cohort import CohortState
from transforms.errors import NotFound
from transforms.lines import INDEX, Floats
from transforms.stochastic.holding import Edges
from transforms.what_if import Subject
from warehouse import named_sql, sql
from warehouse.book.folder import BookFolder
from warehouse.run import bases, ceded_records, cohort_records, market_records, records
from warehouse.run.step_outputs import CashFlows, Valuation
from warehouse.store import archive, database, schema

_SQL = named_sql.queries("trueup.analysis", "analysis")


def subjects(book: BookFolder, db: sql.Connection, period: str, basis: str) -> dict[str, Subject]:
    return _from_the_archive(book, period, [basis], *_published(db, period))[basis]


def subjects_of(book: BookFolder, period: str, basis: str) -> dict[str, Subject]:
    """The same, holding the warehouse only for a moment."""
    return subjects_by_basis(book, period, [basis])[basis]


def subjects_by_basis(book: BookFolder, period: str, on: Sequence[str]) -> dict[str, dict[str, Subject]]:
    """The same on several bases, which share the cohorts' states and projections."""
    with database.reading(book) as db:
        published = _published(db, period)
    return _from_the_archive(book, period, on, *published)


def _published(db: sql.Connection, period: str) -> tuple[dict[str, str], list[tuple[Any, ...]]]:
    digests = dict(named_sql.rows(db, _SQL["results_of_close"], period=period))
    return digests, named_sql.rows(db, _SQL["expected_of_period"], period=period)


def _from_the_archive(
    book: BookFolder, period: str, on: Sequence[str], digests: dict[str, str], expected_lines: list[tuple[Any, ...]]
) -> dict[str, dict[str, Subject]]:
    if not digests:
        raise NotFound(f"{period} is not a closed period of this book.")
    with tempfile.TemporaryDirectory(prefix="trueup-") as scratch, sql.connect() as archived:
        valuation = Valuation.at(Path(scratch))
        needed = valuation.cohorts, valuation.positions, valuation.balances, valuation.ldti_cohorts
        projected = CashFlows.at(Path(scratch))
        for table in (
            *needed,
            valuation.kept_cessions,
            valuation.kept_vobas,
            projected.cash_flows,
            projected.shock_slopes,
            projected.sensitivities,
            projected.shocked_futures,
            projected.corridor,
        ):
            if table.name in digests:  # An older release kept fewer.
                archive.restore(book, digests[table.name], table.path)
            archived.execute(f"CREATE VIEW {table.name} AS {schema.in_full(table.name, table.written())}")
        states = cohort_records.states(archived, book.settings())
        projections = records.cash_flows(archived)

        # A first close had no expectation, so its actuals stand for one.
        expected = {name: state.actual.copy() for name, state in states.items()}
        for name, line, amount in expected_lines:
            if name in expected:
                expected[name][INDEX[line]] = amount
        return {basis: _on_a_basis(archived, basis, states, expected, projections) for basis in on}


def _on_a_basis(
    archived: sql.Connection,
    basis: str,
    states: Mapping[str, CohortState],
    expected: Mapping[str, Floats],
    projections: Mapping[str, Floats],
) -> dict[str, Subject]:
    cohorts = bases.closed_cohorts(archived, states, basis)
    cessions = ceded_records.cessions(archived, basis)
    vobas = ceded_records.vobas(archived, basis)
    slopes = records.shock_slopes(archived)
    sensitivities = market_records.sensitivities(archived)
    fair_values = {row.pop("cohort"): row for row in named_sql.records(archived, _SQL["fair_values"], basis=basis)}
    edges = {cohort: Edges(*rest) for cohort, *rest in named_sql.rows(archived, _SQL["corridor_edges"])}
    return {
        name: Subject(
            cohort,
            expected[name],
            projections[name],
            cessions.get(name, {}),
            vobas.get(name),
            slopes[name],
            sensitivities.get(name, Sensitivities()),
            {balance: amount for balance, amount in fair_values.get(name, {}).items() if amount is not None},
            edges.get(name),
        )
        for name, cohort in cohorts.items()
    }
