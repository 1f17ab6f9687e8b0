"""What net amortization does not show of the work over scenarios: the corridor, and market risk benefits."""

from collections.abc import Iterator

import numpy as np

from checks.controls.evidence import Evidence
from checks.controls.exceptions import Cause, Item, Raised
from checks.figures import money
from transforms.stochastic.corridor import RETURNS, percentile
from warehouse import sql

_NAMED, _STANDARD_ERRORS = 100, 3


def corridors(evidence: Evidence) -> Iterator[Raised]:
    """Each cohort must reach its place in the corridor, and the scenarios must centre on the best estimate."""
    if evidence.basis != "fas97":
        return
    missed = "least(greatest(carried_dac, lower), upper) - carried_dac - catch_up"
    for cohort, amount in evidence.db.execute(f"SELECT cohort, round({missed}, 2) FROM corridor ORDER BY 1").fetchall():
        if abs(amount) > (threshold := evidence.valued[cohort].threshold):
            cause = (
                f"no level equity return from {RETURNS[0]:.0%} to {RETURNS[1]:.0%} gives the DAC that the corridor "
                "asks for, so the nearest is carried"
            )
            yield Raised("corridor", cohort, [Cause("corridor:unreached", cause, amount)], amount, threshold, "fas97")
    sums = "corridor_group, if(count(*) = 1, min(cohort), NULL), sum(mean), sum(deterministic), sum(mean_error)"
    for group, cohort, mean, baseline, error in evidence.db.execute(
        f"SELECT {sums} FROM corridor GROUP BY 1 ORDER BY 1"
    ).fetchall():
        control = evidence.workspace.settings.control
        threshold = max(control.corridor_mean_share * baseline + _STANDARD_ERRORS * error, control.threshold_amount)
        unlocked = evidence.db.execute(
            "SELECT dac, weight FROM unlocked_dac WHERE corridor_group = ?", [group]
        ).fetchnumpy()
        # A young cohort's DAC is capped above and can fall to nothing, which drags its mean down and leaves its median.
        median = percentile(np.asarray(unlocked["dac"]), np.asarray(unlocked["weight"]), 0.5)
        if min(abs(amount := round(mean - baseline, 2)), abs(median - baseline)) > threshold:
            cause = (
                f"the mean unlocked DAC of {group} is {money(mean)}, and the deterministic run gives "
                f"{money(baseline)}. Check that the scenarios centre on the products' equity_return"
            )
            yield Raised("corridor", cohort, [Cause("corridor:mean", cause, amount)], amount, threshold, "fas97")


def market_risk_benefits(evidence: Evidence) -> Iterator[Raised]:
    """Value the books' contracts, on the approved assumptions, and hold the extract's value to that."""
    known, db = evidence.known, evidence.db
    if evidence.basis != "ldti" or not (book := known.stochastic) or not book.needs.market_risk:
        return
    estimated = book.valued_contracts()
    db.register("estimated", estimated[["policy_id", "mrb"]].assign(cohort=estimated["cohort"].astype(str)))
    gaps = sql.records(
        db,
        f"""SELECT cohort, policy_id, coalesce(g.mrb, 0) - coalesce(e.mrb, 0) AS gap, e.mrb AS estimate, g.mrb AS actual
        FROM guarantees g FULL JOIN estimated e USING (cohort, policy_id)
        WHERE cohort IN {sql.texts(book.needs.market_risk)} AND abs(gap) >= 1e-6 ORDER BY abs(gap) DESC, policy_id""",
    )
    sizes = dict(db.execute("SELECT cohort, benefits + attributed_fees FROM market_risk_benefits").fetchall())
    why = "its contracts' records are not what their transactions make them"
    if book.basis != book.projector.current:
        why = "the products or assumptions differ from the approved ones"
    elif book.settings.scenarios != evidence.workspace.settings.scenarios:
        why = "the scenario settings differ from the last close's"
    for cohort in book.needs.market_risk:
        own = [row for row in gaps if row["cohort"] == cohort]
        threshold = evidence.workspace.settings.control.threshold("policy", sizes.get(cohort, 0.0))
        if abs(amount := round(sum(row["gap"] for row in own), 2)) > threshold:
            items = [
                Item(
                    row["policy_id"],
                    f"{money(row['estimate'] or 0)} -> {money(row['actual'] or 0)}",
                    round(row["gap"], 2),
                )
                for row in own[:_NAMED]
            ]
            causes = [Cause("market_risk", f"the market risk benefit misses its estimate: {why}", amount, items)]
            yield Raised("market_risk", cohort, causes, amount, threshold, "ldti")
