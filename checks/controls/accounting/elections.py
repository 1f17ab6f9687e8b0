"""Elections that matter to a cohort, and that book.toml has not made."""

from collections.abc import Iterator

from checks.controls.evidence import Evidence
from checks.controls.exceptions import Cause, Item, Raised
from transforms.balances import HALF_A_CENT
from transforms.ldti import locking
from transforms.ldti.cohort import LdtiCohort
from transforms.lines import INDEX
from warehouse.book.elections import ELECTIONS
from warehouse.findings import counted
from warehouse.run import records


def unchosen(evidence: Evidence) -> Iterator[Raised]:
    """A book that an earlier release began is told at every close, until it chooses."""
    settings = evidence.workspace.settings
    if not settings.keeps_earlier_defaults:
        return
    for key, cohorts in _matters_to(evidence).items():
        if waiting := [cohort for cohort in cohorts if not settings.has_chosen(cohort, key)]:
            election = ELECTIONS[key]
            cause = f"{key} is not set, so in {counted(len(waiting), 'cohort')} the book still {election.earlier_means}"
            standard, earlier = _in_toml(election.standard), _in_toml(election.earlier)
            advice = f"In book.toml, set {key} = {standard}, or {earlier} to stay as you are"
            causes = [Cause(f"election:{key}", cause, items=[Item(None, cohort) for cohort in waiting])]
            yield Raised("election", None, causes, basis=evidence.basis, advice=advice)


def _matters_to(evidence: Evidence) -> dict[str, list[str]]:
    """For each election, the cohorts whose figures or entries it bears on in this period."""
    matters: dict[str, list[str]] = {key: [] for key in ELECTIONS}
    with_death_benefits = [cohort for (cohort,) in evidence.rows("with_death_guarantees")]
    assets = records.market_risk_assets(evidence.db)
    for cohort, valued in evidence.valued.items():
        closed = valued.closed_cohort
        state = closed.state
        bears = {"premium_deficiency": closed.premium_deficiency >= HALF_A_CENT}
        if isinstance(closed, LdtiCohort):
            is_needless = closed.position.balances["mr"] >= HALF_A_CENT and not closed.carryforward.expects_losses
            has_sold = cohort in evidence.estimates and locking.is_selling(state.terms, state.actual)
            bears["additional_liability"] = is_needless
            bears["lock_rate"] = has_sold and closed.position.funding.is_net_premium
            bears["post_apart"] = assets.get(cohort, 0.0) >= HALF_A_CENT
        else:
            bears["investment_contract"] = cohort in with_death_benefits
            bears["post_apart"] = bool(state.accumulated[INDEX["sales_inducements"]])
        for key in filter(bears.__getitem__, bears):
            matters[key].append(cohort)
    return matters


def _in_toml(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else f'"{value}"'


def capped_fees(evidence: Evidence) -> Iterator[Raised]:
    """A new contract's loss at issue may be only that its other fees were not attributed (ASC 944-40-30-19C)."""
    plans = evidence.workspace.plans
    for cohort, products, loss in evidence.rows("losses_at_issue"):
        unset = [
            name for name in products.split(" + ") if name in plans and not plans[name].keys.get("attributed_fees")
        ]
        if unset and loss > evidence.valued[cohort].threshold:
            cause = "new contracts' guarantees are worth more than their asset and guarantee charges, which is a loss"
            advice = f'In products/{unset[0]}.toml, set attributed_fees = "all", or "asset_charges" to stay as you are'
            amount = round(loss, 2)
            yield Raised(
                "election",
                cohort,
                [Cause("election:attributed_fees", cause, amount)],
                amount,
                basis="ldti",
                advice=advice,
            )
