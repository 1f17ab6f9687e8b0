"""What net amortization does not show of the work over scenarios: the corridor, and market risk benefits."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from checks.controls.evidence import Evidence
from checks.controls.exceptions import Cause, Item, Raised
from checks.figures import money
from transforms.estimate.independent import MarketRiskEstimate
from transforms.stochastic.corridor import RETURNS, percentile

_MOST_NAMED = 100
_STANDARD_ERRORS = 3


def corridors(evidence: Evidence) -> Iterator[Raised]:
    if evidence.basis == "fas97":
        yield from _short_of_the_corridor(evidence)
        yield from _off_centre(evidence)


def _short_of_the_corridor(evidence: Evidence) -> Iterator[Raised]:
    """Each cohort must reach its place in the corridor."""
    for cohort, amount in evidence.rows("short_of_the_corridor"):
        threshold = evidence.valued[cohort].threshold
        if abs(amount) > threshold:
            cause = (
                f"no level equity return from {RETURNS[0]:.0%} to {RETURNS[1]:.0%} gives the DAC that the corridor "
                "asks for, so the nearest is carried"
            )
            yield Raised("corridor", cohort, [Cause("corridor:unreached", cause, amount)], amount, threshold, "fas97")


def _off_centre(evidence: Evidence) -> Iterator[Raised]:
    """The scenarios must centre on the best estimate."""
    limits = evidence.limits
    for group, cohort, mean, deterministic, error in evidence.rows("corridor_groups"):
        threshold = max(limits.corridor_mean_share * deterministic + _STANDARD_ERRORS * error, limits.threshold_amount)
        dac, weights = np.array(evidence.rows("unlocked_dac", corridor_group=group)).T
        # A young cohort's DAC is capped above and can fall to nothing, which drags its mean down and leaves its median.
        median = percentile(dac, weights, 0.5)
        amount = round(mean - deterministic, 2)
        if min(abs(amount), abs(median - deterministic)) > threshold:
            cause = (
                f"the mean unlocked DAC of {group} is {money(mean)}, and the deterministic run gives "
                f"{money(deterministic)}. Check that the scenarios centre on the products' equity_return"
            )
            yield Raised("corridor", cohort, [Cause("corridor:mean", cause, amount)], amount, threshold, "fas97")


def market_risk_benefits(evidence: Evidence) -> Iterator[Raised]:
    """Hold the value of the extract's contracts to that of the rolled ones, on the approved assumptions."""
    policies = evidence.independent.policies
    if evidence.basis != "ldti" or not policies or not policies.market_risk:
        return
    estimate = policies.market_risk
    contracts = estimate.contracts[["policy_id", "mrb"]].assign(cohort=estimate.contracts["cohort"].astype(str))
    evidence.db.register("estimated_guarantees", contracts)
    gaps = defaultdict(list)
    for cohort, policy_id, gap, estimated, actual in evidence.rows("market_risk_gaps", cohorts=estimate.cohorts):
        gaps[cohort].append(Item(policy_id, f"{money(estimated)} -> {money(actual)}", gap))
    sizes = dict(evidence.rows("market_risk_sizes"))
    for cohort in estimate.cohorts:
        amount = round(sum(item.amount or 0.0 for item in gaps[cohort]), 2)
        threshold = evidence.limits.threshold("policy", sizes.get(cohort, 0.0))
        if abs(amount) > threshold:
            items = [item._replace(amount=round(item.amount or 0.0, 2)) for item in gaps[cohort][:_MOST_NAMED]]
            cause = f"the market risk benefit misses its estimate: {_likely_reason(estimate)}"
            yield Raised("market_risk", cohort, [Cause("market_risk", cause, amount, items)], amount, threshold, "ldti")


def _likely_reason(estimate: MarketRiskEstimate) -> str:
    if estimate.plans_differ:
        return "the products or assumptions differ from the approved ones"
    if estimate.settings_differ:
        return "the scenario settings differ from the last close's"
    return "its contracts' records are not what their transactions make them"
