"""The value step's work on acquired business: each cohort's VOBA on one basis."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from flows.steps.value_earnings import BasisValuation
from transforms.accounting.protocols import ClosedCohort, CohortValuation
from transforms.errors import TrueupError
from transforms.reinsurance.direct import Direct
from transforms.voba.balance import Voba
from transforms.voba.closing import VobaValuation, close_voba
from warehouse import sql
from warehouse.book.settings import Settings
from warehouse.run import ceded_records, outputs
from warehouse.run.records import LAST_CLOSE
from warehouse.run.step_outputs import Valuation


def with_voba(
    settings: Settings,
    db: sql.Connection,
    basis: str,
    valuations: Mapping[str, CohortValuation],
    prior: Mapping[str, ClosedCohort],
) -> tuple[dict[str, CohortValuation], dict[str, VobaValuation]]:
    """The valuations with the balance added, and what the next close needs of it."""
    last = ceded_records.vobas(db, basis, LAST_CLOSE)
    sent = ceded_records.opening_vobas(db, basis)
    starts = {}
    openings = {}
    for cohort in sorted(valuations.keys() & {*last, *sent}):
        opening = openings[cohort] = Direct.at_opening(valuations[cohort], prior.get(cohort))
        is_on_profits = basis == "fas97" or settings.of(cohort).voba_on == "gross_profits"
        base = valuations[cohort].state.terms.amortize_on if is_on_profits else None
        start = last.get(cohort)
        if not start or (start.base is None) != (base is None):  # A new method starts from the balance as it stands.
            try:
                renewed = Voba.of(start.balance(opening) if start else sent[cohort], opening, base)
            except TrueupError as error:
                raise TrueupError(f"Cohort {cohort} can't be valued. {error}") from None
            start = replace(renewed, replaced=start.replaced if start else None)
        starts[cohort] = start
    if not starts:
        return dict(valuations), {}

    # Where only VOBA is tested, a cohort is grouped with those of its kind that name the same group.
    groups = {
        cohort: valuation.closed_cohort.loss_group or f"{settings.of(cohort).loss_group or cohort}, for VOBA"
        for cohort, valuation in valuations.items()
    }
    turning = [
        cohort
        for cohort in starts.keys() & prior.keys()
        if valuations[cohort].state.terms.amortize_on != prior[cohort].state.terms.amortize_on
    ]
    closed = close_voba(starts, openings, valuations, groups, turning)
    with_it = {cohort: valuations[cohort].with_balance("voba", closed[cohort].items) for cohort in closed}
    return {**valuations, **with_it}, closed


def write_vobas(db: sql.Connection, valued: Sequence[BasisValuation], out: Valuation) -> None:
    rows = []
    for valuation in valued:
        for cohort, closed in valuation.vobas.items():
            kept = ceded_records.as_kept(closed.voba)
            rows.append(
                {"cohort": cohort, "basis": valuation.basis, "kept": kept, "before_losses": closed.before_losses}
            )
    if rows:
        outputs.write_rows(db, out.kept_vobas, rows)
