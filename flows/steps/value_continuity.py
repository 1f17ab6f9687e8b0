"""The value step's tie to the last close: open at what it published, and record what today's code makes of it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from flows.steps.value_earnings import BasisValuation
from transforms.accounting.protocols import CohortValuation
from transforms.balances import METHOD_CHANGE
from transforms.continuity import from_published, trial_beside, trial_period
from warehouse import sql
from warehouse.run import ceded_records, outputs, records
from warehouse.run.ceded_records import Cessions
from warehouse.run.records import LAST_CLOSE
from warehouse.run.step_outputs import Valuation

ByBasis = Mapping[str, Mapping[str, CohortValuation]]
Row = dict[str, object]


def opening_as_published(db: sql.Connection, closed: ByBasis) -> ByBasis:
    """A cohort's first close on a basis has nothing published to open at, and is left as it is."""
    balances = records.published_closings(db)
    disclosed = records.disclosed_closings(db)
    continued: dict[str, dict[str, CohortValuation]] = {basis: dict(cohorts) for basis, cohorts in closed.items()}
    for (basis, cohort), published in balances.items():
        if valuation := closed.get(basis, {}).get(cohort):
            disclosures = valuation.disclosures
            if (basis, cohort) in disclosed:
                disclosures = from_published(disclosures, disclosed[basis, cohort])
            rollforward = from_published(valuation.rollforward, published)
            continued[basis][cohort] = replace(valuation, rollforward=rollforward, disclosures=disclosures)
    return continued


def write_continuity(
    db: sql.Connection,
    valued: Sequence[BasisValuation],
    closed: ByBasis,
    cessions: Mapping[str, Cessions],
    out: Valuation,
) -> None:
    """`cessions` are by basis."""
    published = records.published_closings(db)
    rows = [*_openings(closed, published), *_trials_again(db, valued)]
    outputs.write_rows(db, out.continuity, rows, also="FROM scenario_continuity")

    trials = []
    for on_the_basis in valued:
        basis = on_the_basis.basis
        vobas = {cohort: valuation.voba for cohort, valuation in on_the_basis.vobas.items()}
        for cohort, valuation in closed[basis].items():
            beside = trial_beside(valuation.closed_cohort, cessions[basis].get(cohort, {}), vobas.get(cohort))
            trials += _figures(basis, cohort, trial_period(valuation.closed_cohort, basis) | beside)
    outputs.write_rows(db, out.trial_periods, trials)

    dormant = []
    for (basis, cohort), closings in published.items():
        if cohort not in closed.get(basis, {}):
            dormant += _figures(basis, cohort, closings)
    outputs.write_rows(db, out.dormant_closings, dormant)


def _figures(basis: str, cohort: str, amounts: Mapping[str, float]) -> list[Row]:
    return [{"cohort": cohort, "basis": basis, "figure": name, "amount": amount} for name, amount in amounts.items()]


def _openings(closed: ByBasis, published: Mapping[tuple[str, str], object]) -> Iterator[Row]:
    for basis, cohorts in closed.items():
        for cohort, valuation in cohorts.items():
            if (basis, cohort) not in published:
                continue
            for balance, items in valuation.rollforward.items():
                amounts = {"published": items["opening"], "revalued": items["opening"] + items.get(METHOD_CHANGE, 0.0)}
                yield {"cohort": cohort, "basis": basis, "figure": balance, **amounts, "posted": True}


def _trials_again(db: sql.Connection, valued: Sequence[BasisValuation]) -> Iterator[Row]:
    kept = records.trial_periods(db)
    for valuation in valued:
        cessions = ceded_records.cessions(db, valuation.basis, LAST_CLOSE)
        vobas = ceded_records.vobas(db, valuation.basis, LAST_CLOSE)
        for cohort, last_close in valuation.prior.items():
            again = trial_period(last_close, valuation.basis)
            again |= trial_beside(last_close, cessions.get(cohort, {}), vobas.get(cohort))
            for figure, amount in kept.get((valuation.basis, cohort), {}).items():
                amounts = {"published": amount, "revalued": again.get(figure, 0.0)}
                yield {
                    "cohort": cohort,
                    "basis": valuation.basis,
                    "figure": f"trial_{figure}",
                    **amounts,
                    "posted": False,
                }
