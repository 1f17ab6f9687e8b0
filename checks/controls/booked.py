"""Hold the general ledger's balances against ours."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import NamedTuple

from checks.controls.evidence import Evidence
from checks.controls.exceptions import Cause, Raised
from checks.figures import money
from transforms.balances import BOOKED, Balance


class Compared(NamedTuple):
    cohort: str
    balance: Balance
    booked: float
    computed: float


def booked_balances(evidence: Evidence) -> Iterator[Raised]:
    """Each balance on its own, so that two errors can't hide each other in the net asset."""
    for cohort, balance, booked, computed in compared(evidence):
        difference = round(booked - computed, 2)
        threshold = evidence.valued[cohort].threshold
        if abs(difference) > threshold:
            name = balance.in_a_sentence
            cause = f"booked {name} differs from computed {name}: {money(booked, 2)} against {money(computed, 2)}"
            causes = [Cause(f"booked:{balance.name}", cause, difference)]
            yield Raised("booked", cohort, causes, difference, threshold, evidence.basis)


def compared(evidence: Evidence) -> list[Compared]:
    """Each balance that booked.csv gives."""
    rows = evidence.rows("booked")
    for _, in_the_ledger, _ in rows:
        if evidence.basis == "fas97" and in_the_ledger["dac"] is not None:  # Its DAC holds the sales inducements.
            in_the_ledger |= {"dac": in_the_ledger["dac"] + (in_the_ledger["sia"] or 0), "sia": None}
    return [
        Compared(cohort, balance, float(in_the_ledger[balance.name]), as_the_ledger_holds_it(balance, ours))
        for balance, (cohort, in_the_ledger, ours) in product(BOOKED, rows)
        if in_the_ledger[balance.name] is not None
    ]


def left_out(evidence: Evidence) -> int:
    """How many balances above their cohort's threshold booked.csv does not give."""
    given = {(row.cohort, row.balance.name) for row in compared(evidence)}
    return sum(
        (cohort, balance.name) not in given
        and abs(as_the_ledger_holds_it(balance, ours)) > evidence.valued[cohort].threshold
        for balance, (cohort, ours) in product(BOOKED, evidence.rows("balances"))
    )


def as_the_ledger_holds_it(balance: Balance, ours: Mapping[str, float | None]) -> float:
    return sum(ours.get(name) or 0.0 for name in (balance.name, *balance.booked_with))
