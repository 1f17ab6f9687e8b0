"""The estimate's work on treaties and acquired business, from the last close and the direct cohorts' estimates."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from transforms.estimate.independent import BasisEstimate, IndependentEstimate
from transforms.interest import Interest
from transforms.lines import LINES, Floats
from transforms.reinsurance.cession import Cession
from transforms.reinsurance.direct import Direct
from transforms.reinsurance.estimate import CededEstimate, CededFacts, estimate_cessions
from transforms.reinsurance.flows import RECOVERIES, Ceded, coinsured, no_rows
from transforms.voba.estimate import VobaEstimate, estimate_voba
from warehouse import sql
from warehouse.run import ceded_records, period_terms
from warehouse.run.ceded_records import Key
from warehouse.run.records import LAST_CLOSE
from warehouse.run.setup import Setup


def estimate_vobas(
    setup: Setup, db: sql.Connection, independent: IndependentEstimate
) -> dict[str, dict[str, VobaEstimate]]:
    """By basis and cohort."""
    estimates: dict[str, dict[str, VobaEstimate]] = {}
    for basis, direct in independent.by_basis.items():
        for cohort, last in ceded_records.vobas(db, basis, LAST_CLOSE).items():
            estimates.setdefault(basis, {})[cohort] = estimate_voba(
                last,
                Direct.at_close(direct.prior[cohort]),
                direct.prior[cohort].state.next_flows,
                direct.estimates[cohort],
                independent.actuals[cohort],
                _interest(setup, db, independent, cohort),
            )
    return estimates


def estimate_treaties(
    setup: Setup, db: sql.Connection, independent: IndependentEstimate
) -> dict[str, dict[Key, CededEstimate]]:
    """By basis, each cession that the last close valued on it and that still has terms."""
    period = _Period(setup, db, independent)
    return {basis: period.on(basis, direct) for basis, direct in independent.by_basis.items()}


def _interest(setup: Setup, db: sql.Connection, independent: IndependentEstimate, cohort: str) -> Interest:
    """The cohort's in this period, which its sales may have moved."""
    state = independent.prior[cohort]
    terms = replace(state.terms, interest=state.terms.interest.later())
    actual = independent.actuals[cohort]
    return period_terms.with_sales(db, setup.settings, setup.period, cohort, terms, state, actual).interest


class _Period:
    def __init__(self, setup: Setup, db: sql.Connection, independent: IndependentEstimate) -> None:
        self.setup = setup
        self.db = db
        self.independent = independent
        self.approved = {**setup.prior_treaties, **setup.approved_treaties}
        self.actuals = ceded_records.actuals(db, setup.period, self.approved)
        self.unpaid_claims = ceded_records.unpaid_claims(db)
        self.last_flows = ceded_records.flows(db, LAST_CLOSE)
        self.rolled: Mapping[Key, Floats] = {}
        self.expected: Mapping[Key, Floats] = {}
        covered = {key: feed for key, feed in ceded_records.covered(db).items() if key in self.last_flows}
        by_policy = ceded_records.projected_by_policy(covered, self.approved, setup.period)
        if by_policy and independent.policies:
            from flows.steps.estimate_policies import ceded  # It loads the compiler.

            self.rolled, self.expected = ceded(setup, db, independent.policies.steps, self.approved, by_policy)

    def on(self, basis: str, direct: BasisEstimate) -> dict[Key, CededEstimate]:
        estimates: dict[Key, CededEstimate] = {}
        for cohort, last in ceded_records.cessions(self.db, basis, LAST_CLOSE).items():
            interest = _interest(self.setup, self.db, self.independent, cohort)
            known = {treaty: self._known((cohort, treaty), cession, interest) for treaty, cession in last.items()}
            of_the_cohort = estimate_cessions(
                last, known, direct.prior[cohort], direct.estimates[cohort], self.independent.actuals[cohort], interest
            )
            estimates |= {(cohort, treaty): estimate for treaty, estimate in of_the_cohort.items()}
        return estimates

    def _known(self, key: Key, last: Cession, interest: Interest) -> CededFacts:
        cohort, name = key
        treaty = self.approved[name].treaty
        actual = self.actuals[key].copy()
        by_policy = None
        if self.independent.prior[cohort].terms.feed == "policy":
            if treaty.is_yrt:
                actual[RECOVERIES] += self._claims_recoverable(key, last) - last.measured.claims_recoverable
                by_policy = self._by_policy(key, last, interest)
            else:
                actual = coinsured(self.independent.actuals[cohort], last.locked.share or 1.0, treaty.allowance)
        has_ended = treaty.has_ended_by(str(self.setup.period))
        return CededFacts(actual, self.setup.prior_treaties[name].treaty, treaty, has_ended, by_policy)

    def _claims_recoverable(self, key: Key, last: Cession) -> float:
        policies = self.independent.policies
        unreported = policies.unreported.get(key[0]) if policies else None
        return self.unpaid_claims[key] + last.measured.unreported_share * (unreported.amount if unreported else 0.0)

    def _by_policy(self, key: Key, last: Cession, interest: Interest) -> Ceded:
        """What the last close expected, and the difference that is projected."""
        no_lines = np.zeros((0, len(LINES)))
        timing = last.timing(interest)
        rolled, expected = (
            timing.present_value(rows.get(key, no_rows()), no_lines) for rows in (self.rolled, self.expected)
        )
        return last.next_future.plus(rolled).plus(expected, -1)
