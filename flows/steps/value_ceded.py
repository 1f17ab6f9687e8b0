"""The value step's work on treaties: each cession's balances on each basis, added to its cohort's."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from flows.steps.value_continuity import ByBasis
from flows.steps.value_earnings import BasisValuation
from transforms.balances import CEDED
from transforms.cohort import CohortFlows
from transforms.continuity import from_published
from transforms.errors import TrueupError
from transforms.ldti.position import LdtiPosition
from transforms.lines import INDEX
from transforms.reinsurance.cession import COST, RECOVERABLE, Cession, Measured
from transforms.reinsurance.closing import CededPeriod, CededValuation, DirectPeriod, close_cessions, in_total
from transforms.reinsurance.direct import Direct
from transforms.reinsurance.flows import RECOVERIES, CededFlows, as_ceded, base_for, on_a_policy_feed
from transforms.reinsurance.starting import FirstValuation
from transforms.reinsurance.treaties import Opening, Treaty
from transforms.voba.closing import VobaValuation
from warehouse import sql
from warehouse.run import bases, ceded_records, outputs, records
from warehouse.run.ceded_records import Cessions, Key
from warehouse.run.records import CURRENT_CURVE, LAST_CLOSE, OPENING_CURVE
from warehouse.run.setup import Setup
from warehouse.run.step_outputs import Valuation

Row = dict[str, object]


def with_treaties(
    setup: Setup, db: sql.Connection, valued: Sequence[BasisValuation], closed: ByBasis, out: Valuation
) -> tuple[ByBasis, dict[str, Cessions]]:
    """`closed`, with each cohort's ceded balances, and each basis's cessions. Each treaty's are written here."""
    cessions: dict[str, Cessions] = {basis: {} for basis in closed}
    if not setup.treaties:
        return closed, cessions
    period = _Period(setup, db)
    completed = {basis: dict(cohorts) for basis, cohorts in closed.items()}
    rows: list[Row] = []
    items: list[Row] = []
    for on_the_basis in valued:
        basis = on_the_basis.basis
        published = ceded_records.published_closings(db, basis)
        for cohort, valuations in period.value(on_the_basis):
            cessions[basis][cohort] = {treaty: valuation.cession for treaty, valuation in valuations.items()}
            rollforwards = {}
            for treaty, valuation in valuations.items():
                key = {"cohort": cohort, "treaty": treaty, "basis": basis}
                rollforward = valuation.rollforward
                if cohort in on_the_basis.prior:
                    rollforward = from_published(rollforward, published.get((cohort, treaty), {}))
                rollforwards[treaty] = rollforward
                rows.append(key | _row(setup.treaties[treaty].treaty, valuation))
                for balance, of_the_balance in rollforward.items():
                    items += [
                        key | {"balance": balance, "item": item, "amount": amount}
                        for item, amount in of_the_balance.items()
                    ]
            for balance, total in in_total(rollforwards).items():
                completed[basis][cohort] = completed[basis][cohort].with_balance(balance, total)
    outputs.write_rows(db, out.reinsurance, rows)
    outputs.write_rows(db, out.kept_cessions, rows)
    outputs.write_rows(db, out.ceded_rollforward, items)
    return completed, cessions


def _row(treaty: Treaty, valuation: CededValuation) -> Row:
    closings = {name: valuation.rollforward.get(name, {}).get("closing", 0.0) for name in CEDED}
    return {
        **closings,
        **valuation.figures,
        "net_asset": closings[RECOVERABLE] - closings[COST],
        "kind": treaty.kind,
        "method": treaty.method,
        "kept": ceded_records.as_kept(valuation.cession),
    }


class _Period:
    """What the run's tables say of the period's cessions, on any basis."""

    def __init__(self, setup: Setup, db: sql.Connection) -> None:
        self.setup = setup
        self.covered = ceded_records.covered(db)
        self.history = ceded_records.history(db, setup.period, setup.treaties)
        self.actuals = ceded_records.actuals(db, setup.period, setup.treaties)
        self.projections = ceded_records.flows(db)
        self.unpaid_claims = ceded_records.unpaid_claims(db)
        self.assets = ceded_records.withheld_assets(db)
        self.market_risk = ceded_records.market_risk(db)
        self.general_accounts = ceded_records.general_accounts(db)
        self.last = {basis: ceded_records.cessions(db, basis, LAST_CLOSE) for basis in bases.BASES}
        self.published = {basis: ceded_records.published_closings(db, basis) for basis in bases.BASES}
        self.unreported = records.unreported(db)
        self.last_unreported = records.unreported(db, LAST_CLOSE)
        self.reported_claims = records.reported_claims(db)
        self.earned_rates = records.earned_rates(db, setup.period).actual
        self.curves = records.curves(db)
        self.last_curves = records.curves(db, LAST_CLOSE)

    def value(self, on_the_basis: BasisValuation) -> Iterator[tuple[str, Mapping[str, CededValuation]]]:
        treaties_of: dict[str, list[str]] = {}
        for cohort, treaty in self.covered:
            if cohort in on_the_basis.cohorts:
                treaties_of.setdefault(cohort, []).append(treaty)
        for cohort, treaties in treaties_of.items():
            valuation = on_the_basis.cohorts[cohort]
            last_close = on_the_basis.prior.get(cohort)
            direct = DirectPeriod(
                as_ceded(on_the_basis.flows[cohort], last_close.state.actual if last_close else None),
                valuation,
                Direct.at_opening(valuation, last_close),
                Direct.at_close(valuation.closed_cohort),
                valuation.state.terms.interest.for_a_period(self.earned_rates.get(cohort)),
                self.curves.get(CURRENT_CURVE),
            )
            periods = {name: _OneCession(self, on_the_basis, direct, (cohort, name)).period() for name in treaties}
            yield cohort, close_cessions(periods, direct)


@dataclass(frozen=True, eq=False)
class _OneCession:
    of_the_book: _Period
    on_the_basis: BasisValuation
    direct: DirectPeriod
    key: Key

    @property
    def cohort(self) -> str:
        return self.key[0]

    @cached_property
    def treaty(self) -> Treaty:
        return self.of_the_book.setup.treaties[self.key[1]].treaty

    @property
    def flows(self) -> CohortFlows:
        return self.direct.flows

    @property
    def _voba(self) -> VobaValuation | None:
        return self.on_the_basis.vobas.get(self.cohort)

    def period(self) -> CededPeriod:
        now = str(self.of_the_book.setup.period)
        start = self._last_close()
        is_inception = False
        if not start:
            first = self._first_valuation(is_new=self.treaty.effective == now)
            is_inception = first.is_inception
            try:
                start = first.start()
            except TrueupError as error:
                raise TrueupError(f"Treaty {self.key[1]} can't be valued on cohort {self.cohort}. {error}") from None
        has_ended = self.treaty.has_ended_by(now)
        measured = self._measured(start, has_ended)
        ceded = self._ceded
        if start.is_recaptured or (self.flows.terms.feed == "policy" and self.treaty.is_yrt):
            # Recoveries are as incurred: those billed, and the rise in those on claims that are not yet paid.
            actual = self.of_the_book.actuals[self.key].copy()
            actual[RECOVERIES] += measured.claims_recoverable - start.measured.claims_recoverable
            ceded = replace(ceded, actual=actual)
        elif has_ended and self.flows.terms.feed == "policy":  # The claims not yet reported come back with the rest.
            actual = ceded.actual.copy()
            actual[RECOVERIES] -= self.treaty.share_or_all * self.of_the_book.unreported.get(self.cohort, 0.0)
            ceded = replace(ceded, actual=actual)
        payment = self.treaty.recapture_payment.get(self.cohort, 0.0) if self.treaty.recaptured == now else 0.0
        return CededPeriod(self.treaty, start, ceded, measured, is_inception, payment, has_ended)

    def _last_close(self) -> Cession | None:
        """A cohort that is new to the basis takes its cession from the other, with the ceded DAC that it had there."""
        book = self.of_the_book
        basis = self.on_the_basis.basis
        if last := book.last[basis].get(self.cohort, {}).get(self.key[1]):
            return last
        for other, cessions in book.last.items():
            if last := cessions.get(self.cohort, {}).get(self.key[1]):
                measured = replace(last.measured, ceded_mrb=self._opening_market_risk)
                ceded_dac = book.published[other][self.key].get("ceded_dac", 0.0)
                return replace(last, allowances_to_date=ceded_dac, measured=measured)
        return None

    @cached_property
    def _ceded(self) -> CededFlows:
        book = self.of_the_book
        if self.flows.terms.feed == "policy" and not self.treaty.is_yrt:
            return on_a_policy_feed(self.treaty, self.flows)
        return CededFlows(book.history[self.key], book.actuals[self.key], book.projections[self.key])

    def _first_valuation(self, is_new: bool) -> FirstValuation:
        book = self.of_the_book
        last_close = self.on_the_basis.prior.get(self.cohort)
        position = self.direct.valuation.closed_cohort.position
        # The claims of earlier deaths are the reinsurer's only if the treaty is older than this period.
        claims = book.last_unreported.get(self.cohort, 0.0)
        if not is_new:
            claims += book.reported_claims.get(self.cohort, {}).get("opening", 0.0)
        assets = book.assets[self.key]
        return FirstValuation(
            self.treaty,
            self.treaty.opening.get(self.cohort, Opening()),
            self.on_the_basis.basis,
            base_for(self.flows, isinstance(position, LdtiPosition) and position.releases_profit_on_benefits),
            self.flows,
            self._ceded,
            self.direct.opening,
            last_close,
            is_new,
            book.last_curves.get(CURRENT_CURVE) if last_close else book.curves.get(OPENING_CURVE),
            Measured(
                claims_recoverable=self._unreported_share * claims,
                unreported_share=self._unreported_share,
                ceded_mrb=self._opening_market_risk,
                replaced_voba=self._voba.was_replaced if self._voba else 0.0,
                # With no earlier values, a treaty that is taken over opens at this period's.
                **({} if is_new or not self.flows.is_older else self._closing_exposure(assets)),
            ),
            self.direct.closing,
        )

    def _closing_exposure(self, assets: ceded_records.Assets) -> dict[str, float]:
        account_value = (
            0.0 if self.treaty.is_yrt else self.treaty.share_or_all * self.of_the_book.general_accounts[self.cohort]
        )
        # The derivative is nil at inception (the Academy's practice note on DIG Issue B36, 2005, question 19(c)).
        market_value = assets.market_value / self.treaty.market_to_book
        return {"book_value": assets.book_value, "market_value": market_value, "account_value": account_value}

    @property
    def _opening_market_risk(self) -> float:
        """What the reinsurer's credit adds is known only at the period's end, and is taken to have been the same."""
        if (
            self.treaty.is_yrt
            or not (direct := self.direct.valuation.rollforward.get("mrb"))
            or not self.flows.is_older
        ):
            return 0.0
        return self.of_the_book.market_risk[self.key] - self.treaty.share_or_all * (
            direct["closing"] - direct["opening"]
        )

    @property
    def _unreported_share(self) -> float:
        """The ceded share of the deaths that are expected next. The next close cedes its unreported claims at this."""
        if not self.treaty.is_yrt and self.treaty.share:
            return self.treaty.share
        benefits = float(self.flows.projection[:1, INDEX["death_benefits"]].sum())
        return min(float(self._ceded.projection[:1, RECOVERIES].sum()) / benefits, 1.0) if benefits > 0 else 0.0

    def _measured(self, start: Cession, has_ended: bool) -> Measured:
        book = self.of_the_book
        if has_ended:
            return Measured(claims_recoverable=book.unpaid_claims[self.key])
        return Measured(
            claims_recoverable=book.unpaid_claims[self.key]
            + start.measured.unreported_share * book.unreported.get(self.cohort, 0.0),
            ceded_mrb=book.market_risk[self.key] if self.on_the_basis.basis == "ldti" else 0.0,
            unreported_share=self._unreported_share,
            replaced_voba=(self._voba and self._voba.voba.replaced) or 0.0,
            **self._closing_exposure(book.assets[self.key]),
        )
