"""Hold the general ledger's balances against ours."""

from collections.abc import Iterator, Mapping

from checks.controls.evidence import Evidence
from checks.controls.exceptions import Cause, Raised
from checks.figures import money
from transforms.balances import BOOKED, Balance


def booked_balances(evidence: Evidence) -> Iterator[Raised]:
    """Each balance on its own, so that two errors can't hide each other in the net asset."""
    rows = evidence.rows("booked")
    for balance in BOOKED:
        for cohort, in_the_ledger, ours in rows:
            if in_the_ledger[balance.name] is None:
                continue
            booked = float(in_the_ledger[balance.name])
            computed = _as_the_ledger_holds_it(balance, ours)
            difference = round(booked - computed, 2)
            threshold = evidence.valued[cohort].threshold
            if abs(difference) > threshold:
                name = balance.in_a_sentence
                cause = f"booked {name} differs from computed {name}: {money(booked, 2)} against {money(computed, 2)}"
                causes = [Cause(f"booked:{balance.name}", cause, difference)]
                yield Raised("booked", cohort, causes, difference, threshold, evidence.basis)


def _as_the_ledger_holds_it(balance: Balance, ours: Mapping[str, float | None]) -> float:
    return sum(ours[name] or 0.0 for name in (balance.name, *balance.booked_with))
