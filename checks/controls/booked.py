"""Hold the general ledger's balances against ours."""

from collections.abc import Iterator

from checks.controls.evidence import Evidence
from checks.controls.exceptions import Cause, Raised
from checks.figures import money
from transforms.balances import IN_NET_ASSET


def booked_balances(evidence: Evidence) -> Iterator[Raised]:
    """Each balance on its own, so that two errors can't hide each other in the net asset."""
    for balance in *IN_NET_ASSET, "mrb", "claim_liability":
        # The general ledger holds market risk benefits at fair value.
        ours = "balances.mrb + own_credit" if balance == "mrb" else f"balances.{balance}"
        pairs = evidence.db.execute(
            f"""
            SELECT cohort, basis, booked.{balance}::DOUBLE, coalesce({ours}, 0)
            FROM booked JOIN balances USING (cohort, basis)
            WHERE booked.{balance} IS NOT NULL AND basis = ? ORDER BY cohort
        """,
            [evidence.basis],
        ).fetchall()
        for cohort, basis, booked, computed in pairs:
            threshold, difference = evidence.valued[cohort].threshold, round(booked - computed, 2)
            if abs(difference) > threshold:
                name = "claim liability" if balance == "claim_liability" else balance.upper()
                cause = f"booked {name} differs from computed {name}: {money(booked, 2)} against {money(computed, 2)}"
                yield Raised(
                    "booked", cohort, [Cause(f"booked:{balance}", cause, difference)], difference, threshold, basis
                )
