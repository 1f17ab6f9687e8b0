"""The value step's account of itself: earnings by source, and the effect of each assumption change."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from transforms.accounting.earnings import earnings, first_earnings, future_profits
from transforms.accounting.protocols import ClosedCohort, CohortValuation
from transforms.accounting.unlocking import Change, effects
from transforms.cohort import CohortFlows
from transforms.lines import amounts
from transforms.stochastic.outcomes import CORRIDOR_RETURN
from warehouse import sql
from warehouse.run import outputs, records
from warehouse.run.workspace import Workspace


@dataclass(frozen=True)
class Valued:
    """The book on one basis, by cohort."""

    prior: Mapping[str, ClosedCohort]
    flows: Mapping[str, CohortFlows]
    changes: Mapping[str, Sequence[Change]]
    closed: Mapping[str, CohortValuation]


def assumption_changes(db: sql.Connection, prior: Mapping[str, ClosedCohort]) -> dict[str, list[Change]]:
    """A policy feed's were measured by projecting. A cohort feed declares its own."""
    changes, estimated = records.basis_changes(db), records.estimated(db)
    for cohort, declared in records.declared_changes(db).items():
        if cohort in prior and prior[cohort].state.terms.feed == "cohort":
            used = [c for c in declared if c.kind == "assumption" and (c.approval or cohort not in estimated)]
            changes[cohort] = [Change(c.name, prior[cohort].measure(c), prior[cohort].measure(c)) for c in used]
    for cohort, change in records.corridor_changes(db).items():
        changes[cohort] += [Change(CORRIDOR_RETURN, change, change)] * any(change)
    return changes


def write_earnings(workspace: Workspace, db: sql.Connection, out: Path, valued: Mapping[str, Valued]) -> None:
    now, products = f"period = '{workspace.period}'", records.products(db, workspace.settings)
    earned, expected, projected = (
        _earned_rates(db, source) for source in (f"actuals WHERE {now}", f"prior.cash_flows WHERE {now}", "cash_flows")
    )
    kept = "(SELECT * REPLACE (coalesce(basis, 'fas97') AS basis) FROM prior.original_profits)"
    original = dict(db.execute(f"SELECT (basis, cohort), profit FROM {kept} WHERE {now}").fetchall())
    rows, sources, originals = [], [], []
    for basis, book in valued.items():
        for cohort, own in book.closed.items():
            interest, key = own.state.terms.interest, {"cohort": cohort, "basis": basis}
            actual, hoped = (interest.for_a_period(next(iter(rates[cohort]), None)) for rates in (earned, expected))
            if cohort in book.prior:
                found = earnings(book.prior[cohort], own, actual, hoped)
            else:
                found = first_earnings(own, actual)
                original[basis, cohort] = found.projected_profit
                rates = [interest.later(n).for_a_period(rate) for n, rate in enumerate(projected[cohort], 1)]
                profits = future_profits(own.closed_cohort, book.flows[cohort].projection, rates)
                originals += [
                    {**key, "period": str(workspace.period + n), "profit": p} for n, p in enumerate(profits, 1)
                ]
            row, first = {**key, "product": products[cohort], **vars(found)}, original.get((basis, cohort), 0.0)
            rows.append(
                {**row, **found.parts, "original_profit": first, "past_experience": found.projected_profit - first}
            )
            sources.append({**row, **found.by_source})
    outputs.write_rows(db, out, "earnings", rows)
    outputs.write_rows(db, out, "earnings_by_source", sources)
    later = f"FROM {kept} WHERE period > '{workspace.period}' AND basis IN {sql.texts(valued)}"
    outputs.write_rows(db, out, "original_profits", originals, also=later)


def write_unlocking(db: sql.Connection, out: Path, valued: Mapping[str, Valued]) -> None:
    rows = (
        {"cohort": cohort, "basis": basis, **asdict(effect)}
        for basis, book in valued.items()
        for cohort, own in book.closed.items()
        if cohort in book.prior
        for effect in effects(own.trued_up, book.changes[cohort], own.unlocked)
    )
    outputs.write_rows(db, out, "unlocking", rows)
    declared = (
        {"cohort": cohort, "change": change.name, **vars(change), "gross_profits": amounts(change.present).gp}
        for cohort, own in records.declared_changes(db).items()
        for change in own
    )
    outputs.write_rows(db, out, "declared_changes", declared)


def _earned_rates(db: sql.Connection, source: str) -> defaultdict[str, list[float | None]]:
    return defaultdict(
        list, db.execute(f"SELECT cohort, list(earned_rate ORDER BY period) FROM {source} GROUP BY 1").fetchall()
    )
