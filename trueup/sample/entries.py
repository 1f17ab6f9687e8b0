"""The simulated system's transactions, and the calendar that dates them."""

from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from trueup.sample.contracts import Columns, Policies
from trueup.sample.tables import Whole

ENDINGS = ("death", "surrender", "lapse", "maturity", "not_taken", "annuitization", "exchange_out")

_INTO_THE_FUND = ("premium", "exchange_in", "waived_premium", "sales_inducement", "interest_credited", "adjustment")
_OUT_OF_THE_FUND = (
    "premium_load", "front_end_load", "policy_charge", "rider_charge", "mortality_charge", "withdrawal",
    "surrender_charge", *ENDINGS,
)  # fmt: skip
EFFECTS = {
    "fund": dict.fromkeys(_INTO_THE_FUND, 1) | dict.fromkeys(_OUT_OF_THE_FUND, -1),
    "loan": {"loan": 1, "loan_interest": 1, "loan_repayment": -1},
    "face": {"issue": 1, "face_change": 1},
    "planned": {"planned_premium_change": 1},
}
"""For each amount of a policy, what 1 of each type of transaction adds to it."""

TYPES = (
    *chain.from_iterable(EFFECTS.values()),
    "reinstatement", "commission", "deferrable_commission", "death_claim", "claim_due", "claim_denied",
    "claim_interest",
)  # fmt: skip

# The day on which each month starts, counted from 1970 as dates are. Months are counted from January of year zero.
_STARTS = (np.arange(2300 * 12) - 1970 * 12).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)


def date_of(month: Any, day: Any = 1) -> Any:
    return _STARTS[month] + day - 1


def last_day(month: int) -> int:
    return int(date_of(month + 1)) - 1


@dataclass
class Entries(Columns):
    """`product` and `issued` are the policy's, and give its cohort. `type` is a place in TYPES."""

    number: Whole
    product: Whole
    issued: Whole
    date: Whole
    type: Whole
    amount: Whole

    @classmethod
    def of(cls, policies: Policies, type: str, chosen: Any, date: Any, amount: Any) -> "Entries":
        """For the `chosen` policies. A date or an amount is one for them all, or one for each of `policies`."""
        rows = np.flatnonzero(chosen)
        dates, amounts = (np.broadcast_to(cells, len(policies))[rows] for cells in (date, amount))
        narrow: dict[str, Any] = {  # There are many, so each column takes no more room than it needs.
            "product": policies.product[rows].astype(np.int8),
            "issued": policies.issued[rows].astype(np.int16),
            "date": dates.astype(np.int32),
            "type": np.full(len(rows), TYPES.index(type), np.int8),
        }
        return cls(number=policies.number[rows], amount=amounts.astype(np.int64), **narrow)

    def are(self, *types: str) -> Any:
        return np.isin(self.type, [TYPES.index(type) for type in types])

    def of_policies(self, numbers: Whole) -> "Entries":
        return self[np.isin(self.number, numbers)]

    def reversed(self) -> "Entries":
        return replace(self, amount=-self.amount)

    def post_to(self, policies: Policies) -> None:
        """Move the amounts of the policies, which must be in the order of their numbers and have all of these."""
        rows = np.searchsorted(policies.number, self.number)
        for field, signs in EFFECTS.items():
            sign = np.array([signs.get(type, 0) for type in TYPES])
            np.add.at(getattr(policies, field), rows, sign[self.type] * self.amount)
