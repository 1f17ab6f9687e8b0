"""A cohort's profits period by period, as the premium deficiency test counts them."""

from collections.abc import Mapping

import numpy as np

from transforms.accounting.protocols import AccountingPosition, ClosedCohort, CohortValuation
from transforms.interest import Interest
from transforms.lines import Floats


def profits_to_come(cohort: ClosedCohort, projection: Floats) -> Floats:
    """The present value of each coming period's profit, if all goes as projected. They add up to the margin."""
    if not len(projection):
        return np.zeros(0)
    position = cohort.position
    flows = cohort.state.terms.interest.discounted(projection) @ position.tested_lines
    balances = np.concatenate([[position.tested_asset(position.balances)], cohort.tested_assets_ahead(projection)])
    profits: Floats = flows + np.diff(balances)
    return profits


def profit_of_the_period(valuation: CohortValuation) -> float:
    """The same of the period just closed, at its end."""
    openings = {name: items["opening"] for name, items in valuation.rollforward.items()}
    state = valuation.state
    return profit_between(openings, valuation.closed_cohort.position, state.terms.interest, state.actual)


def profit_between(opening: Mapping[str, float], end: AccountingPosition, interest: Interest, actual: Floats) -> float:
    flows = float(interest.at_end(actual) @ end.tested_lines)
    return flows + end.tested_asset(end.balances) - end.tested_asset(opening) * interest.growth


def by_year(amounts: Floats, periods_a_year: int) -> Floats:
    """In years from now, so that a month's premiums and costs can meet."""
    years: Floats = np.bincount(np.arange(len(amounts)) // periods_a_year, amounts).astype(float)
    return years
