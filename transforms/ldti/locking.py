"""The rate of a cohort that is still selling. It is locked only once the cohort is closed to new business.

The locked rate should represent the dates on which the contracts were issued, and the American Academy of Actuaries'
LDTI practice note (2023, question 1.16) describes averaging until then. The average here is weighted by units sold.
"""

from dataclasses import replace

import numpy as np

from transforms.cohort import CohortState, Terms
from transforms.interest import Curve, Interest
from transforms.lines import INDEX, UNIT_LINES, Floats

MORE_THAN_INCREASES = 0.05
"""A closed cohort's new units are increases in its old contracts, up to about this share of it in a period."""

_LONGEST_TERM = 100


def units_sold(terms: Terms, flows: Floats) -> float:
    return max(float(flows[INDEX[UNIT_LINES[terms.constant_level_on].issued]]), 0.0)


def is_selling(terms: Terms, flows: Floats) -> bool:
    """Whether a period's new units are too many to be only increases."""
    in_force = float(flows[INDEX[UNIT_LINES[terms.constant_level_on].in_force]])
    return units_sold(terms, flows) > MORE_THAN_INCREASES * in_force


def after_sales(terms: Terms, last_close: CohortState, actual: Floats, year: int, at_issue: Curve) -> Terms:
    """The period's terms, once its sales are averaged in at the rates `at_issue`. They apply from the period's end."""
    sold = units_sold(terms, actual)
    if not sold or (year != terms.issue_year and not is_selling(terms, actual)):
        return terms
    before = terms.units_sold or float(last_close.actual[INDEX[UNIT_LINES[terms.constant_level_on].in_force]])
    interest = _averaged(terms.interest, at_issue, share=sold / (before + sold))
    return replace(terms, interest=interest, units_sold=before + sold)


def _averaged(locked: Interest, new: Curve, share: float) -> Interest:
    """This period keeps its rate. Each later date's spot rate moves by `share` of the way to the new curve's."""
    a_year = locked.periods_a_year
    periods = np.unique(np.concatenate([np.arange(1, 2 * a_year), np.arange(2, _LONGEST_TERM + 1) * a_year]))
    years = periods / a_year
    old_spots = locked.discounts(int(periods[-1]))[periods - 1] ** (-1 / years) - 1
    new_spots = np.interp(years, new.terms, new.rates)
    if np.allclose(old_spots, new_spots, rtol=0, atol=1e-12):
        return locked
    growth = locked.growth * np.concatenate([[1.0], (1 + old_spots + share * (new_spots - old_spots)) ** years])
    from_its_start = np.concatenate([[0.0], years]) + 1 / a_year
    rates = growth ** (1 / from_its_start) - 1
    return replace(
        locked, rate=float(rates[-1]), curve=Curve(tuple(from_its_start.tolist()), tuple(rates.tolist())), age=0
    )
