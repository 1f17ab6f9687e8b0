"""What a reported death costs, by the terms of its policy."""

from datetime import date

import numpy as np
import pandas as pd

from transforms.model.plans import Plan
from transforms.model.schedules import YEARS
from transforms.products.listed import kind_of
from transforms.products.reconciling import schedule_of


def benefits_above_the_fund(deaths: pd.DataFrame, plan: Plan) -> list[float]:
    """Each claim, for policies of one product with the `fund` that their death released and the day they `died`."""
    kind = kind_of(plan)
    if not kind.has_fund:
        return [round(float(amount), 2) for amount in schedule_of(plan).death_claims(deaths, plan)]
    fund = np.maximum(deaths["fund"].to_numpy(float), 0.0)
    benefit = deaths["face_amount"].to_numpy(float) * kind.pays_face_amount(plan)
    if not kind.is_annuity:
        benefit = benefit + fund * (deaths["death_benefit_option"] == "B").to_numpy(bool)
    if corridor := plan.tables.get("corridor_table"):
        years = [_whole_years(issued, died) for issued, died in zip(deaths["issue_date"], deaths["died"], strict=True)]
        multiples = corridor.lookup(deaths)[np.arange(len(deaths)), years]
        benefit = np.fmax(benefit, multiples * fund)
    return [round(float(amount), 2) for amount in np.maximum(benefit - fund, 0.0)]


def _whole_years(issued: date, died: date) -> int:
    before_the_anniversary = (died.month, died.day) < (issued.month, issued.day)
    return min(max(died.year - issued.year - before_the_anniversary, 0), YEARS - 1)
