"""Can each death claim be accrued, and is what is paid on it plausible?

An error in a claim reaches the estimate and the valuation alike, so the marginal control can't see it.
"""

from collections.abc import Iterator

from checks.data.period_data import PeriodData
from transforms.claims import SETTLING_SHARE
from transforms.policies import UNREPORTED_CLAIMS
from warehouse.findings import Finding
from warehouse.named_sql import queries

_SQL = queries("checks.data", "claims")

# A year's interest at a high statutory rate, and as much again.
_MOST_INTEREST = 0.25


def within_cover(data: PeriodData) -> Iterator[Finding]:
    if not data.loaded("inforce", "transactions"):
        return
    yield data.rule(
        "transactions",
        "each death claim is within the policy's cover",
        "A death_claim is the part of the benefit above the account value. Send interest on it as claim_interest.",
        data.failing(_SQL["beyond_cover"]),
        "warning",
    )
    yield data.rule(
        "transactions",
        "a death that is undone has no claim left paid",
        "Send the claim's recovery as a negative death_claim.",
        data.failing(_SQL["paid_and_undone"]),
        "warning",
    )
    yield data.rule(
        "transactions",
        "interest on a claim is in proportion to it",
        "Check the amount and the policy.",
        data.failing(_SQL["too_much_interest"], most=_MOST_INTEREST),
        "warning",
    )


def accruals(data: PeriodData) -> Iterator[Finding]:
    if not data.loaded("inforce", "transactions", "ledger"):
        return
    yield data.rule(
        "transactions",
        "each reported death has a claim, or a record to work one out from",
        "Nothing is accrued for it. Send a claim_due, 0 if none is owed, or its row in inforce.csv as terminated.",
        data.failing(_SQL["deaths_unmeasured"]),
        "warning",
    )
    yield data.rule(
        "transactions",
        "a death_claim of 0 leaves no claim unpaid",
        "It is taken as a denial, and the claim is released. If it only holds a place, take the row out or send a "
        "claim_due. Send a real denial as claim_denied.",
        data.failing(_SQL["released_by_a_zero"], settling_share=SETTLING_SHARE),
        "warning",
    )
    yield data.rule(
        "ledger",
        "it is clear whether claims are paid by policy or in the ledger",
        'Say which in book.toml, with claims_paid_in = "ledger" or "transactions". Release an accrual that the ledger '
        "has paid with a claim_denied.",
        data.failing(_SQL["unclear_where_paid"]),
        "warning",
    )
    yield data.rule(
        "ledger",
        f"{UNREPORTED_CLAIMS} is not negative",
        "It is the liability at the period's end, and not the change in it.",
        data.failing(_SQL["unreported_negative"]),
    )
    yield data.rule(
        "ledger",
        f"{UNREPORTED_CLAIMS} comes every period, once it has begun",
        "Without it the liability is what claim_reporting_months gives, or nothing. To release it, send 0.",
        data.failing(_SQL["unreported_no_longer_sent"]),
        "warning",
    )
    delayed = [name for name, plan in data.workspace.plans.items() if plan.assumptions.claim_reporting_months]
    yield data.rule(
        "transactions",
        "where deaths are reported late, something is held for those not yet reported",
        f"Give the assumption claim_reporting_months, or send the ledger line {UNREPORTED_CLAIMS}.",
        data.failing(_SQL["late_with_nothing_held"], products_with_a_delay=delayed),
        "note",
    )
    yield data.rule(
        "opening",
        "an opening claim liability is a policy-fed cohort's, at its first close",
        "Leave the cell empty. A cohort feed sends its death_benefits as incurred.",
        data.failing(_SQL["opening_misplaced"]),
    )
