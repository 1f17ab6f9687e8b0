"""Gross profits that are significantly negative in some periods, though not over the whole life."""

import numpy as np

from transforms.accounting.outlook import by_year
from transforms.balances import HALF_A_CENT
from transforms.cohort import CohortState
from transforms.errors import TrueupError
from transforms.fas97.cohort import Fas97Cohort
from transforms.lines import UNITS, Floats

SIGNIFICANT = 0.1
"""FAS 97 does not say what is significant. Here it is this share of the positive gross profits."""


def are_expected(state: CohortState, projection: Floats, has_voba: bool = False) -> bool:
    """Whether the present value of the losing years is significant. Gross profits are after the change in MR.

    FAS 97 then calls for another base, since on gross profits DAC would be amortized too soon and then rebuilt.
    """
    cohort = Fas97Cohort(state)
    position = state.position
    try:
        valuation = cohort.position.valuation
    except TrueupError:  # The close refuses such a cohort next, and by name.
        return False
    has_deferrals = has_voba or max(position.total.de, position.total.dr) >= HALF_A_CENT
    if valuation.ratios.base != "gross_profits" or not has_deferrals or not len(projection):
        return False
    interest = state.terms.interest
    into_mr = np.diff(cohort.balances_ahead(projection)["mr"], prepend=valuation.mr)
    years = by_year(interest.discounted(projection) @ UNITS[:, 0] - into_mr, interest.periods_a_year)
    positive = max(position.accumulated.gp - valuation.mr, 0.0) + years[years > 0].sum()
    return bool(-years[years < 0].sum() > SIGNIFICANT * positive)
