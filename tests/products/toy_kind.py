"""A toy product kind, whole, in one file. `python -m tests.products.toy_kind BOOK` registers it and closes a book.

A vault contract keeps valuables. Each month the owner is billed a share of their `stored_value`. Its fund is a
deposit, which earns nothing and comes back when the contract ends.
"""

import sys
from pathlib import Path

import numpy as np

from transforms.errors import TrueupError
from transforms.model import results
from transforms.model.layout import ALIVE, REMAINING
from transforms.model.plans import Product
from transforms.policies import TransactionType
from transforms.products.kind import Amount, ExtractRule, Fault, ProductKind
from transforms.products.listed import register
from transforms.products.month import Month
from transforms.user_keys import Rate


class VaultTerms(Product):
    custody_rate: Rate = 0.0


class VaultMonth(Month):
    def lay_out(self, policies, layout):
        return policies["stored_value"].to_numpy(float)[None]

    def project(self, layout, group, months, paths, detail, out):
        (stored_value,) = layout.rows_of(group)
        for column in group.order:
            fee = stored_value[column] * group.plan.product.custody_rate / 12
            fund = layout.fund[column]
            alive = layout.policies[ALIVE, column]
            remaining = int(layout.policies[REMAINING, column])
            for t, month in enumerate(months[:remaining]):
                lapse_rate = group.rates.by_year["lapse"][(layout.elapsed[column] + t) // 12]
                staying = alive * (1 - lapse_rate) if t + 1 < remaining else 0.0
                out.flows["policy_charges"][t] += alive * fee
                out.flows["lapses"][t] += alive * lapse_rate * fund
                out.flows["in_force"][t] += staying * fund
                out.flows["account_value"][t] += staying * fund
                out.flows["policies"][t] += staying

                values = np.zeros(results.VALUE_ROWS)
                values[[results.GP, results.TA]] = alive * fee * month["profit"]
                values[results.IN_FORCE] = staying * fund * month["volume"]
                values[results.PERIOD_ENDS] = staying * month["ends"]
                values[results.PRESENT_PERIOD_ENDS] = staying * month["volume"]
                first_row = results.FIRST_PERIOD if t < layout.period.months else results.LATER_PERIODS
                out.results[first_row : first_row + results.VALUE_ROWS, column] += values
                if t + 1 == layout.period.months:
                    out.results[[results.SURVIVAL, results.NEXT_FUND], column] = staying, fund
                alive = staying


VAULT = ProductKind(
    name="vault",
    terms=VaultTerms,
    amounts=(Amount("stored_value", corrected_by="stored_change"),),
    transaction_types=(
        TransactionType("stored_change", kind_amounts={"stored_value": 1}),
        TransactionType("custody_fee", line="policy_charges", accrues=True),
    ),
    load_month=VaultMonth,
    extract_rules=(
        ExtractRule(
            "a vault holds something",
            "Send its stored_value.",
            lambda plan: [Fault("coalesce(stored_value, 0) <= 0", "'it is empty'")],
        ),
    ),
    pays_face_amount=lambda plan: False,
    is_annuity=True,
)

if __name__ == "__main__":
    register(VAULT)
    from tests.support.books import close_directly

    try:
        close_directly(Path(sys.argv[1]))
    except TrueupError as error:
        sys.exit(str(error))
