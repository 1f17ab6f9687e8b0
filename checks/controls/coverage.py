"""How much each control had to test in a period. One that had nothing is not said to pass."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import NamedTuple

from checks import self_test
from checks.controls import booked, marginal
from checks.controls.accounting import ldti, takeover
from checks.controls.ceded.comparisons import Compared
from checks.controls.evidence import Evidence
from transforms.ldti.cohort import LdtiCohort
from warehouse.run import ceded_records, records


class Coverage(NamedTuple):
    tested: int
    untested: int = 0


def examples(evidence: Evidence) -> int:
    return len(self_test.examples())


def revalued_cohorts(evidence: Evidence) -> int:
    return sum(marginal.outcome(evidence, cohort) not in ("baseline", "estimate") for cohort in evidence.valued)


def cohorts(evidence: Evidence) -> int:
    return len(evidence.valued)


def figures_of_the_last_close(evidence: Evidence) -> int:
    return len(evidence.rows("continuity"))


def restated_first_closes(evidence: Evidence) -> int:
    return len(evidence.valued.keys() - evidence.estimates.keys()) if evidence.workspace.original.exists() else 0


def ledger(bases: Sequence[Evidence]) -> Coverage:
    """The ledger may hold only one of the bases. So what is untested is that of the basis best covered."""
    compared = [len(booked.compared(evidence)) for evidence in bases]
    left_out = [booked.left_out(evidence) for evidence, count in zip(bases, compared, strict=True) if count]
    return Coverage(sum(compared), min(left_out, default=0))


def previous_system(bases: Sequence[Evidence]) -> Coverage:
    return Coverage(sum(len(takeover.reconciled(evidence)) for evidence in bases), sum(map(takeover.left_out, bases)))


def logged_changes(evidence: Evidence) -> int:
    return _count(evidence, "logged_changes") if policies(evidence) else 0


def scheduled_policies(evidence: Evidence) -> int:
    return _count(evidence, "scheduled_policies")


def policies(evidence: Evidence) -> int:
    estimated = evidence.independent.policies
    return sum(exposure.policies for exposure in estimated.by_policy.exposures.values()) if estimated else 0


def claims(evidence: Evidence) -> int:
    return _count(evidence, "claims_in_the_period")


def data_checks(evidence: Evidence) -> int:
    return _count(evidence, "data_checks_with_rows")


def setup_files(evidence: Evidence) -> int:
    workspace = evidence.workspace
    return len(workspace.setup_hashes) if workspace.approved_settings else 0


def balances_carried_over(evidence: Evidence) -> int:
    return sum(map(len, records.carried_over(evidence.db).values())) if evidence.basis == "ldti" else 0


def run_offs(evidence: Evidence) -> int:
    return sum(closed.position.elections.adjustment == "immediate" for _, closed, _ in ldti.revalued(evidence))


def liabilities_at_current_rates(evidence: Evidence) -> int:
    return len(ldti.with_current_rates_to_test(evidence))


def corridors(evidence: Evidence) -> int:
    return len(evidence.rows("short_of_the_corridor")) if evidence.basis == "fas97" else 0


def market_risk_cohorts(evidence: Evidence) -> int:
    estimated = evidence.independent.policies
    return len(estimated.market_risk.cohorts) if evidence.basis == "ldti" and estimated and estimated.market_risk else 0


def cohorts_with_elections(evidence: Evidence) -> int:
    return cohorts(evidence) if evidence.workspace.settings.keeps_earlier_defaults else market_risk_cohorts(evidence)


def cohorts_in_loss_groups(evidence: Evidence) -> int:
    return sum(valued.closed_cohort.loss_group is not None for valued in evidence.valued.values())


def first_ldti_closes(evidence: Evidence) -> int:
    return sum(
        isinstance(valued.closed_cohort, LdtiCohort) and valued.state.terms.contract == "universal_life"
        for cohort, valued in evidence.valued.items()
        if cohort not in evidence.estimates
    )


def cessions(evidence: Evidence) -> int:
    return len(ceded_records.covered(evidence.db))


def estimated_beside(by_basis: Mapping[str, Sequence[Compared]], of_treaties: bool) -> Coverage:
    chosen = [each for each in chain.from_iterable(by_basis.values()) if bool(each.treaty) == of_treaties]
    return Coverage(sum(each.outcome not in ("baseline", "estimate") for each in chosen))


def _count(evidence: Evidence, query: str) -> int:
    ((count,),) = evidence.rows(query)
    return int(count)
