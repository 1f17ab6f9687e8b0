"""A cohort's first close, against the system that it is taken over from."""

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

from checks.controls.booked import as_the_ledger_holds_it
from checks.controls.evidence import Evidence
from checks.controls.exceptions import Cause, Raised
from checks.figures import money
from transforms.balances import BALANCES, BOOKED
from warehouse.run import records


class Reconciled(NamedTuple):
    """A row of the view `takeover`. Both amounts are at the start of the cohort's first period."""

    cohort: str
    basis: str
    balance: str
    previous: float
    opening: float


def reconciled(evidence: Evidence) -> list[Reconciled]:
    """Each balance that takeover.csv gives for a cohort's first close on the basis."""
    openings = _openings(evidence)
    rows = []
    for cohort, given in evidence.rows("takeover"):
        for balance in BOOKED:
            if given[balance.name] is not None and cohort in openings:
                ours = as_the_ledger_holds_it(balance, openings[cohort])
                rows.append(Reconciled(cohort, evidence.basis, balance.name, float(given[balance.name]), ours))
    return rows


def left_out(evidence: Evidence) -> int:
    """How many opening balances above their cohort's threshold have nothing to be held to."""
    given = {(row.cohort, row.balance) for row in reconciled(evidence)}
    carried_over = records.carried_over(evidence.db)
    count = 0
    for cohort, openings in _openings(evidence).items():
        threshold = evidence.valued[cohort].threshold
        for balance in BOOKED:
            opening = openings.get(balance.name, 0.0)
            is_as_sent = abs(carried_over[cohort].get(balance.name, 0.0) - opening) <= threshold
            count += not is_as_sent and (cohort, balance.name) not in given
    return count


def differences(evidence: Evidence) -> Iterator[Raised]:
    """The amount is the largest difference, since two may offset each other in equity."""
    for cohort, rows in groupby(reconciled(evidence), key=lambda row: row.cohort):
        threshold = evidence.valued[cohort].threshold
        causes = sorted(map(_cause, rows), key=lambda cause: -abs(cause.amount or 0.0))
        if abs(causes[0].amount or 0.0) > threshold:
            causes = [cause for cause in causes if cause.amount]
            advice = "Opening balances are not posted, so the entry for an approved difference is yours to make"
            if len(causes) > 1:
                advice = f"That is the largest of {len(causes)} differences. {advice}"
            yield Raised("takeover", cohort, causes, causes[0].amount, threshold, evidence.basis, advice=advice)


def _cause(row: Reconciled) -> Cause:
    """Its amount is the effect on equity."""
    balance = BALANCES[row.balance]
    name = balance.in_a_sentence
    said = f"{name} opens at {money(row.opening, 2)}, and the previous system had {money(row.previous, 2)}"
    return Cause("takeover", said, round(balance.effect_on_equity(row.opening - row.previous), 2))


def _openings(evidence: Evidence) -> dict[str, dict[str, float]]:
    """Of the cohorts that have no earlier close on the basis."""
    openings: dict[str, dict[str, float]] = {}
    for cohort, balance, amount in evidence.rows("openings"):
        if cohort not in evidence.estimates:
            openings.setdefault(cohort, {})[balance] = amount
    return openings


def changed_carryovers(evidence: Evidence) -> Iterator[Raised]:
    """A balance in opening.csv that the cohort does not open at. Deferred profit may pass to the liability and back."""
    if evidence.basis != "ldti":
        return
    carried_over = records.carried_over(evidence.db)
    at_an_earlier_date = [cohort for (cohort,) in evidence.rows("with_a_transition_date")]
    for cohort, openings in _openings(evidence).items():
        sent = dict(carried_over[cohort])
        if "lfpb" in sent:
            sent["lfpb"] += sent.pop("dpl", 0.0) - openings.get("dpl", 0.0)
        for name, amount in sent.items():
            if name not in BALANCES or (name in ("lfpb", "dpl") and cohort in at_an_earlier_date):
                continue
            difference = round(openings.get(name, 0.0) - amount, 2)
            if abs(difference) > 0.01:
                why = "its ratio runs from issue" if name == "mr" else "its future can't support that"
                remedy = "The difference is not posted: it belongs in opening retained earnings"
                if name == "lfpb" and difference < 0:
                    remedy = (
                        "A transition may not lower it (ASC 944-40-65-2(p)). With no premiums to come, restate with "
                        'contract = "limited_payment", which holds the rest as deferred profit'
                    )
                cause = (
                    f"{BALANCES[name].title} opens {money(abs(difference))} {'above' if difference > 0 else 'below'} "
                    f"what was carried over, as {why}. {remedy}"
                )
                yield Raised("carryover", cohort, [Cause("carryover", cause, difference)], difference, basis="ldti")


def estimated_opening_rates(evidence: Evidence) -> Iterator[Raised]:
    """With nothing better, the opening effect of current rates is taken on the curve of the period's end."""
    if evidence.basis != "ldti":
        return
    has_curve = records.OPENING_CURVE in records.curves(evidence.db)
    carried_over = records.carried_over(evidence.db)
    for cohort, openings in _openings(evidence).items():
        amount = round(openings.get("discount_rate_effect", 0.0), 2)
        threshold = evidence.valued[cohort].threshold
        is_given = "discount_rate_effect" in carried_over[cohort]
        if has_curve and is_given:
            cause = f"opening AOCI has the {money(amount)} of opening.csv, so the curve named opening is passed over"
            yield Raised("carryover", cohort, [Cause("opening_rates_twice", cause)], basis="ldti")
        elif abs(amount) > threshold and not has_curve and not is_given:
            cause = f"opening AOCI has {money(amount)} for current rates, taken on the curve of the period's end"
            advice = "Send the curve named opening, or discount_rate_effect in opening.csv"
            yield Raised(
                "carryover", cohort, [Cause("opening_rates", cause, amount)], amount, threshold, "ldti", advice=advice
            )
