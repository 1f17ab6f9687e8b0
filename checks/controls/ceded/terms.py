"""Hold what was ceded in the period to the treaties' terms."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from checks.controls.evidence import SQL, Evidence
from checks.controls.exceptions import Cause, Item, Raised
from checks.figures import money
from transforms.lines import Floats, amounts
from transforms.reinsurance.flows import PREMIUMS, RECOVERIES, coinsured
from transforms.reinsurance.treaties import Treaty
from warehouse.findings import counted
from warehouse.run import ceded_records, records

# A bill may be on the amount at risk of any day in the period, and is rounded.
_SHARE_ALLOWED = 0.005
_CENTS_ALLOWED = 0.05
# A cohort's own sums may be rounded, or timed a little differently.
_SHARE_ALLOWED_A_COHORT = 0.01
_MOST_NAMED = 100


def _largest(items: Sequence[Item]) -> list[Item]:
    return sorted(items, key=lambda item: -abs(item.amount or 0.0))[:_MOST_NAMED]


def recoveries(evidence: Evidence) -> Iterator[Raised]:
    """A claim is raised when it is paid or recovered, if the two then differ. Only the least threshold applies."""
    if not evidence.workspace.treaties:
        return
    found = defaultdict(list)
    least = evidence.limits.threshold_amount
    for cohort, treaty, policy_id, due, billed, short in evidence.rows(
        "claims_not_recovered", least=least, share=_SHARE_ALLOWED
    ):
        kind = "excess" if short < 0 else "short" if billed else "missed"
        detail = f"the period's claim gives {money(due, 2)}, and {money(billed, 2)} was recovered"
        found[cohort, treaty, kind].append(Item(policy_id, detail, -short))
    for (cohort, treaty, kind), items in found.items():
        claims = counted(len(items), "claim")
        cause = {
            "missed": f"treaty {treaty} has no recovery for {claims}",
            "short": f"treaty {treaty} has recovered less than its share of {claims}",
            "excess": f"treaty {treaty} has recovered more than its share of {claims}",
        }[kind]
        amount = round(sum(item.amount or 0.0 for item in items), 2)
        advice = "Send each recovery as a ceded_recovery, in the period when its claim is paid"
        causes = [Cause(f"recovery:{kind}", cause, amount, _largest(items))]
        yield Raised("treaty_terms", cohort, causes, amount, advice=advice if kind == "missed" else "")


def premiums_by_policy(evidence: Evidence) -> Iterator[Raised]:
    """What is outside each policy's range adds up without netting, so that two errors can't hide each other."""
    setup = evidence.workspace.setup
    covered = ceded_records.covered(evidence.db) if setup.treaties else {}
    for name, cohorts in ceded_records.projected_by_policy(covered, setup.treaties, setup.period - 1).items():
        from transforms.reinsurance.by_policy import premiums_due  # It loads the compiler.

        plans = records.current_plans(evidence.db, setup)
        policies = evidence.db.execute(
            SQL["ceded_policies"], {"treaty": name, "cohorts": cohorts, "period_start": setup.period.start}
        ).df()
        least, most = (
            due * policies["policy_count"].to_numpy(float)
            for due in premiums_due(policies, setup.treaties[name], plans, setup.period)
        )
        billed = policies["billed"].to_numpy(float)
        gaps = billed - np.clip(billed, least, most)
        is_outside = np.abs(gaps) > _SHARE_ALLOWED * most + _CENTS_ALLOWED
        for cohort in cohorts:
            members = (policies["cohort"] == cohort).to_numpy(bool)
            rows = np.flatnonzero(members & is_outside)
            threshold = max(evidence.limits.threshold_amount, _SHARE_ALLOWED * float(np.nansum(most[members])))
            if np.abs(gaps[rows]).sum() <= threshold:
                continue
            items = [
                Item(
                    policies["policy_id"][row],
                    f"{money(billed[row], 2)} was billed, and the terms give {money(billed[row] - gaps[row], 2)}",
                    round(float(gaps[row]), 2),
                )
                for row in rows[np.argsort(-np.abs(gaps[rows]), kind="stable")[:_MOST_NAMED]].tolist()
            ]
            amount = round(float(gaps[rows].sum()), 2)
            in_all = float(billed[rows].sum())
            cause = (
                f"the premiums of {counted(len(rows), 'policy', 'policies')} are not what the share and the rates of "
                f"treaty {name} give: {money(in_all, 2)} was billed, against {money(in_all - amount, 2)}"
            )
            yield Raised("treaty_terms", cohort, [Cause("ceded_premiums", cause, amount, items)], amount, threshold)


def shares_of_a_cohort(evidence: Evidence) -> Iterator[Raised]:
    """A cohort feed's treaties are held to any `share`, and may not recover more than its benefits."""
    setup = evidence.workspace.setup
    if not setup.treaties:
        return
    actuals = ceded_records.actuals(evidence.db, setup.period, setup.treaties)
    direct = evidence.independent.actuals
    projected = ceded_records.projection_sent(evidence.db, setup.period, setup.treaties)
    future = records.cash_flows(evidence.db)
    recovered: dict[str, float] = defaultdict(float)
    for (cohort, name), feed in ceded_records.covered(evidence.db).items():
        treaty = setup.treaties[name].treaty
        if feed == "policy" or treaty.has_ended_by(str(setup.period - 1)):
            continue
        recovered[cohort] += actuals[cohort, name][RECOVERIES]
        to_come = _while_projected(projected[cohort, name], future[cohort])
        causes = [
            *_off_its_share(evidence, name, treaty, "cedes", actuals[cohort, name], direct[cohort]),
            *(replace(cause, amount=None) for cause in _off_its_share(evidence, name, treaty, "projects", *to_come)),
        ]
        if causes:
            yield Raised("treaty_terms", cohort, causes, round(sum(cause.amount or 0.0 for cause in causes), 2) or None)
    for cohort, amount in recovered.items():
        benefits = amounts(direct[cohort]).cm
        if amount > benefits and _is_far(evidence, amount - benefits, benefits):
            cause = f"its treaties recover {money(amount, 2)}, and its benefits were only {money(benefits, 2)}"
            excess = round(amount - benefits, 2)
            yield Raised("treaty_terms", cohort, [Cause("recovery:above_benefits", cause, excess)], excess)


def after_a_recapture(evidence: Evidence) -> Iterator[Raised]:
    """Such flows go straight to ceded profit. A policy feed's recoveries are held to their claims instead."""
    setup = evidence.workspace.setup
    if not setup.treaties:
        return
    actuals = ceded_records.actuals(evidence.db, setup.period, setup.treaties)
    for (cohort, name), feed in ceded_records.covered(evidence.db).items():
        treaty = setup.treaties[name].treaty
        if not treaty.has_ended_by(str(setup.period - 1)):
            continue
        premiums, recoveries, *allowances = actuals[cohort, name].tolist()
        sent = {
            "premiums": premiums,
            "recoveries": 0.0 if feed == "policy" else recoveries,
            "allowances": sum(allowances),
        }
        causes = [
            Cause(
                f"after_recapture:{line}",
                f"treaty {name} was recaptured in {treaty.recaptured}, and still has {line} of {money(amount, 2)}",
                round(-amount if line == "premiums" else amount, 2),
            )
            for line, amount in sent.items()
            if abs(amount) > evidence.limits.threshold_amount
        ]
        if causes:
            amount = round(sum(cause.amount or 0.0 for cause in causes), 2)
            yield Raised("treaty_terms", cohort, causes, amount or None, advice="Send only a late settlement")


def _while_projected(ceded: Floats, lines: Floats) -> tuple[Floats, Floats]:
    """Both sums. A ceded projection that ends early is a check of the data."""
    return ceded.sum(axis=0), lines[: len(ceded)].sum(axis=0)


def _off_its_share(
    evidence: Evidence, name: str, treaty: Treaty, does: str, ceded: Floats, lines: Floats
) -> Iterator[Cause]:
    """Yearly renewable term has premiums of its own, and with a retention or a limit its share is only the most."""
    if not treaty.share or not (ceded.any() or lines.any()):
        return
    for line, column in ("premiums", PREMIUMS), ("recoveries", RECOVERIES):
        sent = float(ceded[column])
        due = float(coinsured(lines, treaty.share)[column])
        is_a_layer = treaty.retention or treaty.limit
        if treaty.is_yrt and (column == PREMIUMS or (is_a_layer and sent < due)):
            continue
        if _is_far(evidence, sent - due, due):
            cause = (
                f"treaty {name} {does} {line} of {money(sent, 2)}, "
                f"and its share of {treaty.share:.4g} gives {money(due, 2)}"
            )
            yield Cause("ceded_share", cause, round(sent - due, 2) * (1 if column == RECOVERIES else -1))


def allowances(evidence: Evidence) -> Iterator[Raised]:
    """They reduce the unamortized costs (ASC 944-30-35-64), and so can't be more than those."""
    for cohort, ceded, costs in evidence.rows("ceded_dac_and_costs") if evidence.workspace.treaties else ():
        if ceded > costs and _is_far(evidence, ceded - costs, costs):
            cause = f"its ceded DAC is {money(ceded, 2)}, and its own unamortized costs are only {money(costs, 2)}"
            excess = round(ceded - costs, 2)
            advice = "Check the allowances. An excess is a liability, and must not be shown as less DAC"
            causes = [Cause("ceded_dac", cause, excess)]
            yield Raised("treaty_terms", cohort, causes, excess, basis=evidence.basis, advice=advice)


def _is_far(evidence: Evidence, gap: float, size: float) -> bool:
    return abs(gap) > max(evidence.limits.threshold_amount, _SHARE_ALLOWED_A_COHORT * abs(size))
