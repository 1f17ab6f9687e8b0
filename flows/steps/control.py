"""The control step: hold the valuation to the independent estimate, run every other control, and write the results."""

from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path

from checks.controls import accumulation, claims, marginal
from checks.controls.accounting import takeover
from checks.controls.decrements import decrements
from checks.controls.evidence import Evidence, gather
from checks.controls.exceptions import Raised
from checks.controls.grouping import shared_causes
from checks.controls.listed import CONTROLS, BookEvidence, run_controls
from transforms.book_estimate import BookEstimate
from transforms.periods import Period
from transforms.position import Amounts
from warehouse import sql
from warehouse.run import outputs
from warehouse.run.step_outputs import CashFlows, ControlResults, Feeds, RolledForward, Valuation
from warehouse.run.tables import connect
from warehouse.run.workspace import Workspace
from warehouse.store import schema

Row = dict[str, object]


def control(
    workspace: Workspace,
    feeds: Feeds,
    rolled: RolledForward,
    cash_flows: CashFlows,
    valuation: Valuation,
    independent: BookEstimate,
    folder: Path,
) -> ControlResults:
    out = ControlResults.at(folder)
    with connect(workspace.prior_results, [*feeds, *rolled, *cash_flows, *valuation]) as db:
        book = BookEvidence(gather(workspace, db, independent))
        _write_exceptions(db, run_controls(book), workspace.period, out)
        outputs.write_query(db, out.unpaid_claims, claims.UNPAID)
        bands = ({**vars(comparison), "outcome": comparison.outcome} for comparison in book.comparisons)
        outputs.write_rows(db, out.actual_to_expected, bands)
        outputs.write_rows(db, out.experience, decrements(book.first))
        _write_marginal_control(db, book, out)
        _write_ceded_control(db, book, out)
        reconciled = chain.from_iterable(map(takeover.reconciled, book.bases))
        outputs.write_rows(db, out.takeover, (row._asdict() for row in reconciled))
        runs = ({"control": name, **listed.count(book)._asdict()} for name, listed in CONTROLS.items())
        outputs.write_rows(db, out.control_runs, runs)
    return out


def _write_exceptions(db: sql.Connection, by_id: Mapping[str, Raised], period: Period, out: ControlResults) -> None:
    exceptions = []
    causes = []
    items = []
    for id, exception in by_id.items():
        exceptions.append({**vars(exception), "id": id, "cause": exception.in_words})
        for rank, cause in enumerate(exception.causes, 1):
            causes.append({**vars(cause), "id": id, "rank": rank})
            items += [{**item._asdict(), "id": id, "rank": rank} for item in cause.items]
    outputs.write_rows(db, out.exceptions, exceptions)
    outputs.write_rows(db, out.causes, causes)
    outputs.write_rows(db, out.cause_items, items)
    outputs.write_rows(db, out.shared_causes, (part._asdict() for part in shared_causes(by_id, period)))


def _write_marginal_control(db: sql.Connection, book: BookEvidence, out: ControlResults) -> None:
    # A basis has no slope to what only another one amortizes on.
    no_slopes: Row = dict.fromkeys(schema.published_results()[out.marginal_rates.name], 0.0)
    rates = []
    positions = []
    variances = []
    results = []
    for evidence in book.bases:
        drifts = accumulation.unreported_drift(evidence)
        for cohort, valued in evidence.valued.items():
            key: Row = {"cohort": cohort, "basis": evidence.basis}
            estimate = evidence.estimates.get(cohort)
            rates.append(no_slopes | key | vars(estimate.rates if estimate else valued.closed_cohort.position.rates()))
            positions.append(key | _rate_position(evidence, cohort))
            variances += [key | row for row in _variances(evidence, cohort)]
            results.append(key | _result(evidence, cohort) | {"drift": drifts[cohort]})
    outputs.write_rows(db, out.marginal_rates, rates)
    outputs.write_rows(db, out.rate_positions, positions)
    outputs.write_rows(db, out.variances, variances)
    outputs.write_rows(db, out.marginal_control, results)


def _write_ceded_control(db: sql.Connection, book: BookEvidence, out: ControlResults) -> None:
    results: list[Row] = []
    variances: list[Row] = []
    for basis, of_the_basis in book.beside_the_net_asset.items():
        for compared in of_the_basis:
            estimate = compared.estimate
            key: Row = {"cohort": compared.cohort, "treaty": compared.treaty, "basis": basis}
            amounts = {name: estimate and getattr(estimate, name) for name in ("expected", "estimated", "exact")}
            judged = {"deviation": estimate and compared.gap, "outcome": compared.outcome}
            results.append(key | amounts | judged | {"actual": compared.actual, "threshold": compared.threshold})
            variances += [key | step._asdict() for step in (estimate.steps if estimate else ())]
    if results:
        outputs.write_rows(db, out.ceded_control, results)
        outputs.write_rows(db, out.ceded_variances, variances)


def _rate_position(evidence: Evidence, cohort: str) -> Row:
    """The numbers at which the rates were taken: the expected position's, or at a first close the closing one's."""
    closed = evidence.valued[cohort].closed_cohort
    estimate = evidence.estimates.get(cohort)
    inputs = (estimate.expected_position if estimate else closed.position).rate_inputs
    interest = closed.state.terms.interest
    return {
        **vars(inputs),
        **_prefixed("a", inputs.accumulated),
        **_prefixed("p", inputs.present),
        "growth": closed.deferral_growth,
        "profit_growth": interest.profit_growth,
        "premium_growth": interest.premium_growth,
        "benefit_growth": interest.benefit_growth,
    }


def _variances(evidence: Evidence, cohort: str) -> Iterator[Row]:
    if estimate := evidence.estimates.get(cohort):
        for variance in estimate.variances:
            present = variance.present.with_loads if evidence.basis == "fas97" else variance.present
            yield vars(variance) | _prefixed("p", present)


def _result(evidence: Evidence, cohort: str) -> Row:
    valued = evidence.valued[cohort]
    estimate = evidence.estimates.get(cohort)
    return {
        "expected_amortization": estimate.expected if estimate else None,
        "estimated_amortization": estimate.estimated if estimate else None,
        "exact_amortization": estimate.exact if estimate else None,
        "actual_amortization": valued.amortization,
        "deviation": valued.amortization - estimate.estimated if estimate and valued.is_revalued else None,
        "threshold": valued.threshold,
        "threshold_base": valued.threshold_base,
        "outcome": marginal.outcome(evidence, cohort),
    }


def _prefixed(prefix: str, amounts: Amounts) -> Row:
    return {f"{prefix}_{name}": amount for name, amount in vars(amounts).items()}
