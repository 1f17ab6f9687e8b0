"""The value step: each cohort's balances and their roll-forward, its earnings and its journal."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from flows.steps.earnings import Valued, assumption_changes, write_earnings, write_unlocking
from transforms.accounting.protocols import CohortValuation
from transforms.claims import liability_items
from transforms.cohort import CohortFlows, CohortState
from transforms.journal import journal_entries
from transforms.lines import amounts
from transforms.measures import NOTHING
from warehouse import sql
from warehouse.run import bases, outputs, records
from warehouse.run.workspace import Workspace
from warehouse.store import schema


def value(workspace: Workspace, out: Path) -> None:
    with workspace.tables() as db:
        earlier = records.states(db, workspace.settings, "prior")
        shared, declared, valued = _flows(workspace, db, earlier), records.declared_changes(db), {}
        for basis in workspace.settings.bases:
            prior = bases.closed_cohorts(db, earlier, basis, "prior")
            changes = assumption_changes(db, prior)
            flows = shared | {
                cohort: replace(
                    shared[cohort],
                    unlocking=sum((change.in_order for change in changes[cohort]), NOTHING),
                    issued=sum((own.measure(c) for c in declared[cohort] if c.kind == "new_business"), NOTHING),
                )
                for cohort, own in prior.items()
            }
            valued[str(basis)] = Valued(prior, flows, changes, bases.BASES[basis].close(workspace, db, flows, prior))

        claims = _claim_liabilities(db)
        closed = {basis: _with_claims(valuation.closed, claims) for basis, valuation in valued.items()}
        states = {cohort: own.state for cohort, own in shared.items()}
        states |= {
            cohort: own.state for cohort, own in closed.get("fas97", {}).items()
        }  # With what it has written off.
        records.write_states(db, out, states, workspace.settings)
        bases.write_kept(db, out, closed)
        _write_balances(db, out, closed)
        _write_journal(workspace, db, out, closed)
        write_earnings(workspace, db, out, valued)
        write_unlocking(db, out, valued)


def _flows(workspace: Workspace, db: sql.Connection, earlier: Mapping[str, CohortState]) -> dict[str, CohortFlows]:
    history = records.flows(db, f"cohort_actuals WHERE period < '{workspace.period}'")
    actuals = records.incurred(db, workspace.period, records.unreported(db))
    opening, carried_over = records.vectors(db, "opening"), records.carried_over(db)
    projections, each_terms = records.flows(db, "cash_flows"), records.terms(db, workspace.settings)
    units = records.units(db, workspace.period, each_terms)
    corridors = records.corridor_changes(db)
    return {
        cohort: CohortFlows(
            terms,
            earlier[cohort].accumulated
            if cohort in earlier
            else terms.interest.later(-len(history[cohort])).accumulate(opening[cohort], history[cohort]),
            actuals[cohort],
            projections[cohort],
            units=units[cohort],
            history=history[cohort],
            carried_over=carried_over[cohort],
            corridor=corridors.get(cohort),
        )
        for cohort, terms in each_terms.items()
    }


def _claim_liabilities(db: sql.Connection) -> dict[str, dict[str, float]]:
    """The roll-forward of each cohort that has a claim liability at either end of the period."""
    reported: dict[str, dict[str, float]] = {}
    for cohort, item, amount in db.execute("FROM claim_movements").fetchall():
        reported.setdefault(cohort, {})[item] = amount
    opening, closing = records.unreported(db, "prior"), records.unreported(db)
    found = {
        cohort: liability_items(reported.get(cohort, {}), opening.get(cohort, 0.0), closing.get(cohort, 0.0))
        for cohort in (*reported, *opening, *closing)
    }
    return {cohort: items for cohort, items in found.items() if any(items.values())}


def _with_claims(
    closed: Mapping[str, CohortValuation], claims: Mapping[str, Mapping[str, float]]
) -> dict[str, CohortValuation]:
    """The claim liability is the same on every basis."""
    found = dict(closed)
    for cohort in closed.keys() & claims.keys():
        found[cohort] = replace(
            closed[cohort],
            rollforward={**closed[cohort].rollforward, "claim_liability": claims[cohort]},
            figures={**closed[cohort].figures, "claim_liability": claims[cohort]["closing"]},
        )
    return found


def _each(closed: Mapping[str, Mapping[str, CohortValuation]]) -> Iterator[tuple[dict[str, Any], CohortValuation]]:
    return (({"cohort": c, "basis": basis}, own) for basis, cohorts in closed.items() for c, own in cohorts.items())


def _write_balances(db: sql.Connection, out: Path, closed: Mapping[str, Mapping[str, CohortValuation]]) -> None:
    estimated = records.estimated(db)
    rows = [
        {
            **dict.fromkeys(schema.published_results()["balances"], 0.0),
            "expects_losses": None,
            **key,
            **own.closed_cohort.position.balances,
            **own.figures,
            "net_asset": own.closed_cohort.position.net_asset,
            "premium_deficiency": own.closed_cohort.premium_deficiency,
            "gross_profit": amounts(own.state.actual).gp,
            "assessments": amounts(own.state.actual).ta,
            "estimated": key["cohort"] in estimated,
        }
        for key, own in _each(closed)
    ]
    outputs.write_rows(db, out, "balances", rows)
    outputs.write_rows(db, out, "future_benefits", (row for row in rows if "current_lfpb" in row))
    for table, column, part in ("rollforward", "balance", "rollforward"), ("movements", "disclosure", "disclosures"):
        items = (
            {**key, column: name, "item": item, "amount": amount}
            for key, own in _each(closed)
            for name, items in getattr(own, part).items()
            for item, amount in items.items()
        )
        outputs.write_rows(db, out, table, items)


def _write_journal(
    workspace: Workspace, db: sql.Connection, out: Path, closed: Mapping[str, Mapping[str, CohortValuation]]
) -> None:
    entries = [(key, entry) for key, own in _each(closed) for entry in journal_entries(own.rollforward)]
    codes = {basis: workspace.settings.account_codes(basis) for basis in closed}
    lines = (
        {"entry": number, **key, **vars(entry), **line._asdict(), "account": codes[key["basis"]][line.account]}
        for number, (key, entry) in enumerate(entries, 1)
        for line in entry.lines
    )
    outputs.write_rows(db, out, "journal", lines)
