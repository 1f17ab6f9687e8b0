"""The control step: run every control, and write what they found."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from checks.controls import (
    accumulation,
    booked,
    changes,
    claims,
    experience,
    ldti,
    marginal,
    recoverability,
    scenarios,
    trusted_changes,
)
from checks.controls.decrements import decrements
from checks.controls.evidence import Evidence, gather
from checks.controls.exceptions import Cause, Item, Raised, write_exceptions
from checks.controls.grouping import shared_causes
from transforms.position import Amounts
from warehouse.findings import counted, located
from warehouse.run import outputs
from warehouse.run.workspace import Workspace
from warehouse.store import schema


def run_controls(workspace: Workspace, out: Path) -> None:
    with workspace.tables() as db:
        books = gather(workspace, db)
        compared = experience.comparisons(books)
        # In the order that a reviewer should read them: those that name a fault before those that hint at one.
        controls = (
            *marginal.deviations(books),
            *map(booked.booked_balances, books),
            *map(trusted_changes.change_log, books),
            *map(trusted_changes.routine_fields, books),
            trusted_changes.interest_by_policy(books[0]),
            claims.stale_claims(books[0]),
            claims.short_claims(books[0]),
            _data_warnings(books[0]),
            changes.changed_files(books[0]),
            *map(changes.outgrown_approval, books),
            *map(ldti.changed_carryovers, books),
            *map(ldti.run_off, books),
            *map(ldti.current_rates, books),
            *map(scenarios.corridors, books),
            *map(scenarios.market_risk_benefits, books),
            experience.outside_bands(compared, books[0].known),
            *map(recoverability.recognized_losses, books),
            *map(recoverability.amortization_bases, books),
            *map(ldti.unreserved_losses, books),
            *map(accumulation.across_cohorts, books),
            *map(accumulation.over_the_year, books),
        )
        raised = [e for control in controls for e in sorted(control, key=lambda e: -abs(e.amount or 0))]
        by_id = {e.id(workspace.period): e for e in sorted(raised, key=lambda e: e.status != "open")}
        write_exceptions(db, out, by_id)
        outputs.write_rows(
            db, out, "shared_causes", (part._asdict() for part in shared_causes(by_id, workspace.period))
        )
        outputs.write_query(db, out, "unpaid_claims", claims.UNPAID)
        outputs.write_rows(db, out, "actual_to_expected", ({**vars(c), "outcome": c.outcome} for c in compared))
        outputs.write_rows(db, out, "experience", decrements(books[0]))
        rows = [row for book in books for row in _marginal_control(book)]
        for table in "marginal_rates", "variances", "marginal_control", "rate_positions":
            outputs.write_rows(db, out, table, (row for name, row in rows if name == table))


def _data_warnings(evidence: Evidence) -> Iterator[Raised]:
    for finding in outputs.read_findings(evidence.db):
        if finding.rows and finding.severity != "note":
            cause = (
                f"{finding.file} fails the check that {finding.rule} "
                f"({counted(len(finding.rows), 'failure')}; {located(finding.rows[0])})"
            )
            items = [Item(None, located(row)) for row in finding.rows]
            yield Raised("data", None, [Cause("data", cause, items=items)], advice=finding.remedy)


def _marginal_control(evidence: Evidence) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each row, after the name of its table."""
    drift = accumulation.unreported_drift(evidence)
    for cohort, valued in evidence.valued.items():
        key, estimate = {"cohort": cohort, "basis": evidence.basis}, evidence.estimates.get(cohort)
        position = estimate.expected_position if estimate else valued.closed_cohort.position
        rates, working = estimate.rates if estimate else position.rates(), position.rate_inputs
        yield "marginal_rates", dict.fromkeys(schema.published_results()["marginal_rates"], 0.0) | key | vars(rates)
        yield (
            "rate_positions",
            {
                **key,
                **vars(working),
                **_prefixed("a", working.accumulated),
                **_prefixed("p", working.present),
                "growth": valued.closed_cohort.deferral_growth,
                "profit_growth": valued.state.terms.interest.profit_growth,
            },
        )
        for variance in estimate.variances if estimate else ():
            yield "variances", key | vars(variance) | _prefixed("p", variance.present)
        yield (
            "marginal_control",
            {
                **key,
                "expected_amortization": estimate and estimate.expected,
                "estimated_amortization": estimate and estimate.estimated,
                "exact_amortization": estimate and estimate.exact,
                "actual_amortization": valued.amortization,
                "deviation": None if valued.estimated else estimate and valued.amortization - estimate.estimated,
                "threshold": valued.threshold,
                "outcome": marginal.outcome(evidence, cohort),
                "threshold_base": valued.threshold_base,
                "drift": drift[cohort],
            },
        )


def _prefixed(prefix: str, amounts: Amounts) -> dict[str, Any]:
    return {f"{prefix}_{name}": amount for name, amount in vars(amounts).items()}
