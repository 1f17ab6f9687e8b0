"""A shadow account or a minimum value moves by a transaction that says only how much. This holds that to the terms."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from transforms.estimate import exposure, stages
from transforms.estimate.by_policy import KnownSteps
from transforms.lines import Floats
from transforms.measures import MEASURES
from transforms.products.listed import kind_of, kinds_in
from transforms.products.vocabulary import amount_columns_of
from transforms.projection.projector import Projector

# A system may count interest by the day and from each premium's date, and round its rates. The first two are a month's.
_OF_THE_BALANCE = 0.001
_OF_THE_PREMIUMS = 0.006
_OF_THE_CHANGE = 0.02
_A_DOLLAR = 1.0


class Departure(NamedTuple):
    """The policies whose `amount` is far from what it is `by_the_terms`, and what that adds to each one's values."""

    amount: str
    policies: np.ndarray
    by_the_terms: Floats
    values: Floats


def departures(rolled: pd.DataFrame, steps: KnownSteps) -> Iterator[Departure]:
    """Only a policy with an ordinary period is judged: in force all through it, with premiums and nothing else."""
    period = steps.then.period
    plans = {name: plan.changed(premium_persistency=1.0, withdrawal=0.0) for name, plan in steps.last.items()}
    terms = {cohort: replace(each, reporting_months=0.0) for cohort, each in steps.then.terms.items()}
    for amount in amount_columns_of(kinds_in(steps.last)):
        if not amount.expected_change or amount.name not in rolled:
            continue
        products = [name for name, plan in steps.last.items() if amount in kind_of(plan).amounts]
        is_ordinary = rolled["product"].isin(products) & rolled["was_in_force"] & (rolled["months_back"] == 0)
        is_ordinary &= (rolled["withdrawn"] == 0) & (rolled["exchanged"] == 0) & (rolled["waived"] == 0)
        judged = is_ordinary.to_numpy(bool) & ~exposure.is_irregular(rolled)
        if not judged.any():
            continue
        policies = rolled[judged]
        projection = Projector(period - 1, terms, plans).project(
            exposure.at_the_start(policies, period), plans, periods=1
        )
        change = projection.kind_outlook[amount.expected_change]
        opening = policies[f"opening_{amount.name}"].to_numpy()
        leeway = period.months * (_OF_THE_BALANCE * np.abs(opening) + _OF_THE_PREMIUMS * np.abs(policies["premiums"]))
        leeway += _OF_THE_CHANGE * np.abs(change) + _A_DOLLAR

        by_the_terms = rolled[amount.name].to_numpy().copy()
        by_the_terms[judged] = opening + change
        far = np.zeros(len(rolled), bool)
        far[judged] = (np.abs(policies[amount.name] - opening - change) > leeway) & (projection.survival > 0)
        records = stages.record_of(rolled[far])
        values = np.zeros((len(rolled), len(MEASURES)))
        values[far] = steps.then.values(records, steps.last)
        values[far] -= steps.then.values(records.assign(**{amount.name: by_the_terms[far]}), steps.last)
        yield Departure(amount.name, far, by_the_terms, values)
