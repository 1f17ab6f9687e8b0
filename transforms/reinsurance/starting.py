"""Where a cession starts: from issue, on a block in force, or at the balance that an earlier system had.

Only one that runs from issue has a past. The others are given one, by the attributed retrospective method (the practice
note, question 7.22 and its Supplement), so that their remeasurement offsets the direct liability's.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from transforms.accounting.protocols import ClosedCohort
from transforms.balances import HALF_A_CENT
from transforms.cohort import CohortFlows
from transforms.errors import TrueupError
from transforms.interest import Curve, Interest
from transforms.lines import UNIT_LINES, Floats, amounts
from transforms.reinsurance.cession import COST, RECOVERABLE, Cession, Form, Locked, Measured
from transforms.reinsurance.direct import Direct
from transforms.reinsurance.flows import (
    ALLOWANCES,
    RECOVERIES,
    Base,
    Ceded,
    CededFlows,
    Timing,
    coinsured,
    weights_of,
)
from transforms.reinsurance.gain_at_limits import GainAtLimits, share_of_benefits
from transforms.reinsurance.treaties import Opening, Treaty

# With less of the base to come, an attributed past would be all rounding.
_MOST_EARNED = 0.999


@dataclass(frozen=True, eq=False)
class FirstValuation:
    """A treaty on a cohort that it has not been valued on. `direct` and `measured` are as the period starts.

    It `is_new` if the treaty takes effect in this period. `curve` is the upper-medium-grade one at the period's start.
    `closing` is the direct cohort at the period's end.
    """

    treaty: Treaty
    opening: Opening
    basis: str
    base: Base
    flows: CohortFlows
    ceded: CededFlows
    direct: Direct
    last_close: ClosedCohort | None
    is_new: bool
    curve: Curve | None
    measured: Measured
    closing: Direct

    @property
    def is_inception(self) -> bool:
        """Whether the treaty begins now, on business that was in force already."""
        return self.is_new and (self.flows.is_older or self.opening.consideration is not None)

    def start(self) -> Cession:
        cession = Cession(self._locked, measured=self.measured)
        if not self.treaty.spread_recoveries:
            recoveries = self._first_recoveries * self._timing(cession).growth_of_recoveries
            cession = replace(cession, next_flows=Ceded(recoveries=recoveries))
        if self.is_inception:
            return self._at_inception(cession)
        cession = replace(
            cession, nets_gross_profits=self.treaty.net_gross_profits, credit_loss_rate=self.treaty.credit_loss_rate
        )
        if self.opening.is_taken_over or (self.flows.is_older and not len(self.ceded.history)):
            return self._taken_over(cession)
        if self.treaty.is_yrt:
            cession = replace(cession, gain=self._gain_to_date(cession))
        return self._from_history(cession) if len(self.ceded.history) else cession

    def _gain_to_date(self, cession: Cession) -> GainAtLimits:
        """From all the flows up to the period's end."""
        timing = self._timing(cession)
        rows = np.vstack([self.ceded.history, self._rows[0]])
        earlier = self.flows.history if self.flows.history is not None else self._lines[:0]
        lines = np.vstack([earlier, self.flows.actual])[-len(rows) :]
        past = timing.later().accumulated(rows, lines)
        past_benefits = timing.later().accumulated(coinsured(lines, 1.0), lines).recoveries
        future = timing.present_value(self.ceded.projection, self.flows.projection)
        return GainAtLimits.from_history(past, past_benefits, future, self.closing)

    @cached_property
    def _locked(self) -> Locked:
        is_traditional = self.flows.terms.contract != "universal_life"
        was_ceded_in_force = self.is_inception or (self.opening.is_taken_over and self.treaty.rate is not None)
        form: Form = self.treaty.method
        if not self.treaty.is_yrt:
            # With no premiums left, a traditional liability takes all news at once, and so must its recoverable.
            has_premiums = self.base == "income"
            is_on_base = self.flows.terms.contract == "limited_payment" or (
                self.treaty.method == "net_cost" and has_premiums
            )
            form = ("block_on_base" if is_on_base else "block") if was_ceded_in_force and is_traditional else "mirror"
        return Locked(
            form,
            self.base,
            share=None if self.treaty.is_yrt else self.treaty.share or self._share_of_benefits,
            interest=self._own_interest().later(-1) if was_ceded_in_force and is_traditional else None,
            is_from_issue=not was_ceded_in_force,
            spreads_recoveries=self.treaty.spread_recoveries,
        )

    def _own_interest(self) -> Interest:
        """The rate is that of the treaty's date, and is then locked (the practice note, question 7.23)."""
        of_the_cohort = self.flows.terms.interest
        if self.treaty.rate is not None:
            return replace(of_the_cohort, rate=self.treaty.rate, curve=None, age=0)
        if not self.curve:
            raise TrueupError("Give its rate: the upper-medium-grade yield at the date when it takes effect.")
        return replace(of_the_cohort, rate=self.curve.rates[-1], curve=self.curve, age=0)

    @cached_property
    def _lines(self) -> Floats:
        return np.vstack([self.flows.actual, self.flows.projection])

    @cached_property
    def _rows(self) -> Floats:
        """From the period's start, with the recoveries that are spread."""
        rows = np.vstack([self.ceded.actual, self.ceded.projection])
        rows[0, RECOVERIES] = self._first_recoveries
        return rows

    @property
    def _first_recoveries(self) -> float:
        """Those of this period that are spread. No close has expected any, so the next period's are the most."""
        actual = float(self.ceded.actual[RECOVERIES])
        if self.treaty.spread_recoveries or not len(self.ceded.projection):
            return actual
        return min(actual, float(self.ceded.projection[0, RECOVERIES]))

    @cached_property
    def _share_of_benefits(self) -> float:
        benefits = amounts(self._lines.sum(axis=0)).cm
        return min(max(float(self._rows[:, RECOVERIES].sum()) / benefits, 0.0), 1.0) if benefits > 0 else 0.0

    @property
    def _expected_lines(self) -> Floats:
        """From the period's start, as they were expected then. A first close has only today's view."""
        return self.flows.last_projection if self.last_close else self._lines

    def _timing(self, cession: Cession) -> Timing:
        return cession.timing(self.flows.terms.interest)

    def _from_history(self, cession: Cession) -> Cession:
        history = self.ceded.history
        assert self.flows.history is not None, "validation requires the cohort's history to reach as far back"
        past = self._timing(cession).accumulated(history, self.flows.history[-len(history) :])
        # The allowances have been amortized as far as the costs that they repaid.
        deferred = amounts(self.flows.history.sum(axis=0)).de
        unamortized = self.direct.sum_of("dac", "sia") / deferred if deferred > 0 else 1 - self._earned_share
        return replace(
            cession,
            past=past,
            future=self._future(cession, self._lines),
            paid=past.net_cost,
            allowances_to_date=float(history[:, ALLOWANCES].sum()) * unamortized,
        )

    def _at_inception(self, cession: Cession) -> Cession:
        """The net asset is what was paid for it, so there is no gain (ASC 944-40-25-33).

        A commission recovers at most the ceded share of the unamortized costs (944-30-35-64).
        The rest lessens the price.
        """
        unamortized = (cession.locked.share or self._share_of_benefits) * self.direct.sum_of("dac", "sia", "voba")
        recovered = min(self.opening.ceding_commission, max(unamortized, 0.0))
        price = (self.opening.consideration or 0.0) - (self.opening.ceding_commission - recovered)
        net_asset = price - self.measured.ceded_mrb - self.measured.claims_recoverable
        return self._attributed(cession, net_asset).with_ceded_dac(recovered, self.direct)

    def _taken_over(self, cession: Cession) -> Cession:
        """What is not given is a mirror's share of the direct balances, and otherwise nothing.

        A balance that is given for yearly renewable term from issue is taken to have the gain on any direct loss in it.
        """
        net_asset = self.opening.taken_over("net_asset", self.basis)
        ceded_dac = self.opening.taken_over("ceded_dac", self.basis)
        if net_asset is not None and cession.locked.is_from_issue:
            share = share_of_benefits(self._future(cession, self._expected_lines), self.direct)
            cession = replace(cession, gain=GainAtLimits(share))
        if net_asset is None:
            net_asset = cession.net_asset(self.direct) if cession.locked.form == "mirror" else 0.0
        if ceded_dac is None and self.flows.terms.feed == "policy" and cession.locked.is_from_issue:
            ceded_dac = (cession.locked.share or 0.0) * self.treaty.allowance * self.direct.sum_of("dac", "sia")
        return self._attributed(cession, net_asset).with_ceded_dac(ceded_dac or 0.0, self.direct)

    @cached_property
    def _earned_share(self) -> float:
        """The Supplement's h: the share of the direct base that is past."""
        state = self.last_close.state if self.last_close else None
        past, future = (state.accumulated, state.present) if state else self.flows.state.at_its_start
        earned, to_come = (float(lines @ weights_of(self.base)) for lines in (past, future))
        if self.base in UNIT_LINES and self.direct.funding:
            earned, to_come = self.direct.funding.past.base, self.direct.funding.future.base
        return min(max(earned / (earned + to_come), 0.0), _MOST_EARNED) if earned + to_come > 0 else 0.0

    def _future(self, cession: Cession, expected: Floats) -> Ceded:
        """At the period's start. What the direct cohort has learned since is taken back out, at the ceded share."""
        timing = self._timing(cession).later(-1)
        future = timing.present_value(self._rows, self._lines)
        plain = replace(timing, mirrors=0.0)
        then, now = (plain.present_value(coinsured(lines, 1.0), lines) for lines in (expected, self._lines))
        news = now.plus(then, -1)
        share = 0.0 if timing.mirrors else cession.locked.share or self._share_of_benefits
        premiums = 0.0 if self.treaty.is_yrt else share * news.premiums
        return future.plus(Ceded(premiums, share * news.recoveries, base=news.base), -1)

    def _attributed(self, cession: Cession, net_asset: float) -> Cession:
        future = self._future(cession, self._expected_lines)
        past = future.times(self._earned_share / (1 - self._earned_share))._replace(allowances=0.0)
        cession = replace(cession, past=past, future=future, paid=net_asset)

        # The first of its spreads takes the attributed recoveries.
        first = cession.parts[0]
        from_the_direct = cession.from_the_direct(self.direct)
        if cession.locked.is_a_block:
            wanted = self._ceded_liability(cession) - from_the_direct[RECOVERABLE]
        else:
            wanted = net_asset - (from_the_direct[RECOVERABLE] - from_the_direct[COST])
        cession = replace(cession, past=past._replace(recoveries=past.premiums - first.spread.past_cost_for(wanted)))

        # The rest is the cost of reinsurance of ASC 944-605-30-4.
        cost = cession.net_asset(self.direct) - net_asset
        initial = cession.parts[-1].spread
        if abs(cost) >= HALF_A_CENT and not initial.share_to_come:
            raise TrueupError(
                "The cohort's projection has no premiums, assessments or benefits to amortize its cost on."
            )
        return replace(cession, initial_cost=initial.past_cost_for(cost))

    def _ceded_liability(self, cession: Cession) -> float:
        """The share of the direct liability, at the treaty's rate (the practice note, question 7.19)."""
        assert self.direct.funding
        present = amounts(self._timing(cession).interest.later(-1).present_value(self._expected_lines))
        return (cession.locked.share or 0.0) * max(present.cm - self.direct.funding.ratio * present.ta, 0.0)
