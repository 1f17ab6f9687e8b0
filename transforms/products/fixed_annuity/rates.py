"""The rates of a fixed annuity's guarantee periods and surrender terms."""

from collections.abc import Mapping

import numpy as np

from transforms.lines import Floats
from transforms.model.rates import KindRates, Sources
from transforms.model.schedules import YEARS, by_policy_year
from transforms.products.fixed_annuity.terms import terms_of


class SurrenderRates(KindRates):
    def by_year(self, sources: Sources) -> Mapping[str, Floats]:
        """With no `free_withdrawal`, a surrender is charged in full and a withdrawal not at all."""
        terms = terms_of(sources.plan)
        charges = sources.schedule("surrender_charge_share")
        if terms.renews and terms.guarantee_years:
            renewal = terms.renewal_surrender_charge_share
            again = charges if renewal is None else by_policy_year(renewal)
            years = np.arange(YEARS)
            charges = np.where(years < terms.guarantee_years, charges, again[years % terms.guarantee_years])
            sources.used["the surrender_charge_share schedule"] = charges

        withdrawal = sources.schedule("withdrawal")
        free = 1.0 if terms.free_withdrawal is None else terms.free_withdrawal
        beyond_free = np.divide(withdrawal - free, withdrawal, out=np.zeros(YEARS), where=withdrawal > free)
        return {"surrender_share": charges, "charged_withdrawals": beyond_free}
