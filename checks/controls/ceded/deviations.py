"""The marginal control of ceded balances and of VOBA: which miss their estimates, and why."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from checks.controls.ceded.comparisons import Compared
from checks.controls.deviations.moves import Move
from checks.controls.evidence import Evidence
from checks.controls.exceptions import Cause, Item, Raised
from checks.controls.marginal import moves_of
from checks.figures import money
from transforms.measures import NOTHING, Measures
from transforms.reinsurance.cession import Cession
from transforms.reinsurance.direct import Direct
from transforms.reinsurance.estimate import CededEstimate, following, in_income
from transforms.voba.estimate import VobaEstimate
from warehouse.run import ceded_records

_MOST_NAMED = 100
_OF_THE_DIRECT = ("record:", "basis:", "projection", "approved_change")


def deviations(
    bases: Sequence[Evidence], comparisons: Mapping[str, Sequence[Compared]], control: str
) -> Iterator[Iterator[Raised]]:
    """On each basis, for the `control` named `reinsurance` or `voba`."""
    missed = {
        basis: [
            each for each in of_the_basis if each.outcome == "exception" and (control == "voba") != bool(each.treaty)
        ]
        for basis, of_the_basis in comparisons.items()
    }
    moves = moves_of(bases, {basis: {each.cohort for each in of_the_basis} for basis, of_the_basis in missed.items()})
    for evidence in bases:
        yield (_raised(evidence, each, moves[evidence.basis][each.cohort], control) for each in missed[evidence.basis])


def _raised(evidence: Evidence, compared: Compared, moves: Sequence[Move], control: str) -> Raised:
    estimate = compared.estimate
    if isinstance(estimate, VobaEstimate):
        causes = _of_voba(evidence, compared, estimate, moves)
    else:
        assert estimate
        causes = _of_a_cession(evidence, compared, estimate, moves)
    amount = round(compared.gap, 2)
    causes = [replace(cause, amount=round(cause.amount or 0.0, 2)) for cause in causes]
    left = round(amount - sum(cause.amount or 0.0 for cause in causes), 2)
    causes.append(Cause("unexplained", "the direct cohort's settings, or something unexplained", left))
    causes = sorted((cause for cause in causes if cause.amount), key=lambda cause: -abs(cause.amount or 0.0))
    # A change of terms, or a fault in the direct cohort, is the reason for what it does to the ceded flows.
    causes.sort(key=lambda cause: (not cause.kind.startswith("treaty:"), not _is_a_direct_fault(cause, compared)))
    about = f"treaty {compared.treaty}" if compared.treaty else "VOBA"
    causes[0] = replace(causes[0], cause=f"{about} misses its estimate: {causes[0].cause}")
    return Raised(control, compared.cohort, causes, amount, compared.threshold, evidence.basis)


def _is_a_direct_fault(cause: Cause, compared: Compared) -> bool:
    return cause.kind.startswith(_OF_THE_DIRECT) and abs(cause.amount or 0.0) > compared.threshold / 10


def _by_moves(moves: Sequence[Move], value: Callable[[Measures], float]) -> tuple[Measures, list[Cause]]:
    """Revalue after each move in the direct future, in turn."""
    change = NOTHING
    causes = []
    for move in moves:
        amount = value(change + move.present) - value(change)
        items = [Item(policy_id, detail) for policy_id, detail in move.policies[:_MOST_NAMED] if policy_id]
        causes.append(Cause(move.kind, move.cause, amount, items))
        change += move.present
    return change, causes


def _of_voba(evidence: Evidence, compared: Compared, estimate: VobaEstimate, moves: Sequence[Move]) -> list[Cause]:
    position = evidence.estimates[compared.cohort].position
    _, causes = _by_moves(moves, lambda change: estimate.voba.balance(Direct.of(position.moved(future=change))))
    return causes


def _of_a_cession(
    evidence: Evidence, compared: Compared, estimate: CededEstimate, moves: Sequence[Move]
) -> list[Cause]:
    name = compared.treaty
    actual = compared.cession
    assert name and actual
    direct = evidence.estimates[compared.cohort]

    def after(change: Measures) -> Cession:
        ceded = estimate.cession
        return replace(ceded, future=following(ceded, ceded.future, direct.future, direct.future + change))

    def value(cession: Cession, change: Measures) -> float:
        return in_income({name: cession}, Direct.of(direct.position.moved(future=change)))[name]

    change, causes = _by_moves(moves, lambda change: value(after(change), change))
    cession = after(change)
    of_the_treaty = []
    for amount in "premiums", "recoveries", "allowances":
        was, now = (getattr(each.future, amount) for each in (cession, actual))
        moved = replace(cession, future=cession.future._replace(**{amount: now}))
        share = f" ({abs(now / was - 1):.1%})" if abs(now - was) < 10 * abs(was) else ""
        said = (
            f"the present value of ceded {amount} is {money(abs(now - was))}{share} "
            f"{'above' if now > was else 'below'} its estimate"
        )
        of_the_treaty.append(Cause(f"ceded:{amount}", said, value(moved, change) - value(cession, change)))
        cession = moved
    as_valued = replace(actual, future=actual.future._replace(base=cession.future.base))
    rest = value(as_valued, change) - value(cession, change)
    of_the_treaty.append(Cause("ceded:actuals", "the period's ceded flows differ from the estimated ones", rest))

    setup = evidence.workspace.setup
    approved = setup.approved_treaties.get(name) or setup.prior_treaties[name]
    if keys := setup.treaties[name].differences(approved):
        said = f"its {' and '.join(keys)} changed with no approval".replace("recaptured", "date of recapture")
        return [*causes, Cause(f"treaty:{'+'.join(keys)}", said, sum(cause.amount or 0.0 for cause in of_the_treaty))]
    return [*causes, *of_the_treaty]


def market_risk(evidence: Evidence) -> Iterator[Raised]:
    """Ceded market risk benefits, against the value of the rolled contracts on the approved terms."""
    policies = evidence.independent.policies
    if evidence.basis != "ldti" or not policies or not policies.market_risk:
        return
    valued = ceded_records.market_risk(evidence.db)
    sizes = dict(evidence.rows("market_risk_sizes"))
    for (cohort, treaty), estimated in policies.market_risk.ceded.items():
        amount = round(valued[cohort, treaty] - estimated, 2)
        threshold = evidence.limits.threshold("policy", sizes.get(cohort, 0.0))
        if abs(amount) > threshold:
            cause = f"the market risk benefit ceded under treaty {treaty} misses its estimate"
            yield Raised("market_risk", cohort, [Cause("market_risk", cause, amount)], amount, threshold, "ldti")


def voba_write_downs(evidence: Evidence) -> Iterator[Raised]:
    for cohort, amount in evidence.rows("voba_write_downs"):
        cause = Cause(
            "voba_write_down", "loss recognition: its group can't recover VOBA, which is written down", amount
        )
        yield Raised("loss_recognition", cohort, [cause], amount, basis=evidence.basis)
