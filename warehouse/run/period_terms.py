"""What a period's own flows change in a cohort's terms: the rate of an open cohort, and the base of amortization."""

from collections.abc import Mapping
from dataclasses import replace

from transforms.cohort import NET_PREMIUM_CONTRACTS, CohortFlows, CohortState, Terms
from transforms.fas97 import negative_profits
from transforms.interest import Curve
from transforms.ldti import locking
from transforms.lines import Floats
from transforms.periods import Period
from transforms.policies import as_word
from warehouse import named_sql, sql
from warehouse.book.settings import Settings
from warehouse.run import records
from warehouse.run.records import CURRENT_CURVE, query


def with_sales(
    db: sql.Connection, settings: Settings, period: Period, cohort: str, terms: Terms, last: CohortState, actual: Floats
) -> Terms:
    """For a cohort that has been closed before. Only a traditional or limited-payment one has a rate of issue."""
    if terms.contract not in NET_PREMIUM_CONTRACTS or settings.elected(cohort, "lock_rate") != "sales_weighted":
        return terms
    if not locking.units_sold(terms, actual):
        return terms
    section = settings.of(cohort)
    sent = named_sql.column(db, query("curves_sent"), period=str(period))
    curves = records.curves(db)
    locked_in = as_word(section.curve or "")
    if locked_in in sent:
        at_issue = curves[locked_in]
    else:
        at_issue = curves.get(CURRENT_CURVE) or curves.get(locked_in) or Curve((1.0,), (section.rate or 0.0,))
    return locking.after_sales(terms, last, actual, period.year, at_issue)


def with_all_sales(
    db: sql.Connection,
    settings: Settings,
    period: Period,
    terms: Mapping[str, Terms],
    last_states: Mapping[str, CohortState],
) -> dict[str, Terms]:
    """The same for each of some cohorts, so that their policies are projected at the rates that will value them."""
    actuals = records.actuals(db, period)
    return {
        cohort: with_sales(db, settings, period, cohort, each, last_states[cohort], actuals[cohort])
        if cohort in last_states and each.feed == "policy"
        else each
        for cohort, each in terms.items()
    }


def at_a_first_close(flows: CohortFlows, period: Period) -> Terms:
    """A cohort that comes with an opening row was issued in some earlier year, which it does not say."""
    terms = flows.terms
    if (
        terms.contract not in NET_PREMIUM_CONTRACTS
        or flows.carried_over
        or (flows.opening.any() and not flows.has_history)
    ):
        return terms
    rows = [*(flows.history if flows.history is not None else ()), flows.actual]
    sold = sum(locking.units_sold(terms, row) for row in rows)
    return replace(terms, issue_year=(period - (len(rows) - 1)).year, units_sold=sold)


def with_base(settings: Settings, cohort: str, flows: CohortFlows, last: CohortState | None, has_voba: bool) -> Terms:
    """Once a cohort has turned from gross profits it does not turn back, unless `amortize_on` says so."""
    terms = flows.terms
    if (
        "fas97" not in settings.bases
        or terms.contract != "universal_life"
        or settings.has_chosen(cohort, "amortize_on")
    ):
        return terms
    has_turned = bool(last and last.terms.has_negative_profits and last.terms.amortize_on != "gross_profits")
    if not has_turned and not negative_profits.are_expected(flows.state, flows.projection, has_voba):
        return terms
    # A corridor has already been worked out on gross profits.
    stays = flows.corridor is not None or settings.keeps_earlier_defaults
    return replace(terms, has_negative_profits=True, amortize_on=terms.amortize_on if stays else "assessments")
