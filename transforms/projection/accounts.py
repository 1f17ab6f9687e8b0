"""What is disclosed beside policyholders' account balances (ASC 944-40-50-7A)."""

import numpy as np
import pandas as pd

from transforms.projection.basis import Basis
from transforms.projection.rates import by_product, months_elapsed, months_to_maturity, plan_rates


def account_figures(policies: pd.DataFrame, basis: Basis, month: int) -> pd.DataFrame:
    """Sums by cohort. `credited` is a year's interest at today's rates. Values are before any policy loan."""
    figures = np.zeros((len(policies), 4))
    for name, rows in by_product(policies).items():
        own, product = policies.iloc[rows], basis[name].product
        running = months_to_maturity(own, basis[name], month) > 0
        rates, (year, months) = plan_rates(own, basis[name]), np.divmod(months_elapsed(own, month) * running, 12)
        face, fund, loan = (own[c].to_numpy().clip(0) for c in ("face_amount", "account_value", "loan_balance"))
        terms, corridor = rates.by_year[year], rates.by_life["corridor"][rates.life, year]
        option_b = (own["death_benefit_option"] == "B").to_numpy(bool)
        at_risk = (np.maximum(face + option_b * fund, corridor * fund) - fund) * (product.kind == "universal_life")
        charge = face * (terms["surrender_per_face"] + months * terms["surrender_per_face_step"])
        charge += fund * (terms["surrender_share"] + months * terms["surrender_share_step"])
        loaned = np.minimum(loan, fund)
        credited = (fund - loaned) * max(product.credited_rate, product.guaranteed_rate)
        credited += loaned * (product.loan_credited_rate or 0.0)
        charge = np.where(running, np.minimum(charge, fund - loaned), 0.0)
        figures[rows] = np.column_stack(
            [own["account_value"], credited, np.where(running, at_risk, 0.0), fund - charge]
        )
    columns = ["account_value", "credited", "net_amount_at_risk", "cash_surrender_value"]
    return pd.DataFrame(figures, columns=columns).groupby(policies["cohort"].to_numpy()).sum()
