"""The value step's journal: each roll-forward's entries, and those that move part of a balance to its own account."""

from collections.abc import Iterator, Mapping

from flows.steps.value_continuity import ByBasis
from transforms import journal
from transforms.accounting.protocols import CohortValuation
from transforms.fas97.cohort import inducements_within_dac
from transforms.lines import INDEX
from warehouse import sql
from warehouse.run import outputs, records
from warehouse.run.setup import Setup
from warehouse.run.step_outputs import Valuation


def write_journal(setup: Setup, db: sql.Connection, closed: ByBasis, out: Valuation) -> None:
    last_apart = records.posted_apart(db)
    published = records.published_closings(db)
    assets = records.market_risk_assets(db)
    rows = []
    apart = []
    number = 0
    for basis, cohorts in closed.items():
        codes = setup.settings.account_codes(basis)
        for cohort, valuation in cohorts.items():
            parts = (
                _parts(basis, valuation, assets.get(cohort, 0.0))
                if setup.settings.elected(cohort, "post_apart")
                else {}
            )
            last_parts = last_apart.get((basis, cohort), {}) if (basis, cohort) in published else None
            entries = [*journal.journal_entries(valuation.rollforward), *_reclassified(valuation, parts, last_parts)]
            for entry in entries:
                number += 1
                key = {"entry": number, "cohort": cohort, "basis": basis, "balance": entry.balance, "item": entry.item}
                rows += [{**key, **line._asdict(), "account": codes[line.account]} for line in entry.lines]
            apart += [{"cohort": cohort, "basis": basis, "figure": name, "amount": parts[name]} for name in parts]
    outputs.write_rows(db, out.journal, rows)
    outputs.write_rows(db, out.posted_apart, apart)


def _parts(basis: str, valuation: CohortValuation, market_risk_assets: float) -> dict[str, float]:
    """What of the closing balances belongs in another account."""
    if basis != "fas97":
        return {"mrb_asset": market_risk_assets} if market_risk_assets else {}
    state = valuation.state
    if not state.accumulated[INDEX["sales_inducements"]]:
        return {}
    return {"sia": inducements_within_dac(valuation.rollforward["dac"]["closing"], state.accumulated, state.present)}


def _reclassified(
    valuation: CohortValuation, parts: Mapping[str, float], last_parts: Mapping[str, float] | None
) -> Iterator[journal.Entry]:
    """A first close has no `last_parts`. Its opening balances are not posted, and nor is their split."""
    if "sia" in parts or "sia" in (last_parts or {}):
        state = valuation.state
        opening = inducements_within_dac(valuation.rollforward["dac"]["opening"], *state.at_its_start)
        posted = opening if last_parts is None else last_parts.get("sia", 0.0)
        yield from journal.inducements_apart(posted, parts.get("sia", 0.0))
        if "sia" in parts:
            opening = (last_parts or {}).get("sia", opening)
            deferred = float(state.actual[INDEX["sales_inducements"]])
            yield from journal.inducement_expenses_apart(deferred, amortized=opening + deferred - parts["sia"])
    if last_parts is not None:
        yield from journal.market_risk_assets_apart(last_parts.get("mrb_asset", 0.0), parts.get("mrb_asset", 0.0))
