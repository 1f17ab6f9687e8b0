"""The vocabulary of a policy feed: a policy's record, and what each type of transaction does."""

import re
from dataclasses import dataclass

RECORD = [
    "policy_id", "cohort", "product", "issue_date", "issue_age", "sex", "risk_class", "face_amount",
    "death_benefit_option", "account_value", "loan_balance", "planned_premium", "premium_mode",
]  # fmt: skip

FUNDS = ["equity_value", "guaranteed_value"]
"""The rest of the record, in a book with variable annuities. Their face amount is the guaranteed death benefit."""

RATINGS = {"table_rating": 1.0, "flat_extra": 0.0, "rider_charge": 0.0, "policy_count": 1.0}
"""Optional amounts of the record, and what an empty cell means."""

ROUTINE = ["status", "paid_to_date", "credited_rate"]
"""Optional fields that move all the time, with no transaction and no row in the change log."""

OPTIONAL = [*ROUTINE, "rate_guaranteed_until", *RATINGS]

MOVED_BY = {
    "face_amount": "face_change",
    "planned_premium": "planned_premium_change",
    "account_value": "adjustment",
    "loan_balance": "loan",
    "equity_value": "equity_flow",
    "guaranteed_value": "guarantee_change",
}
"""The fields that transactions move, each with the type that corrects it."""

LOGGED = [field for field in (*RECORD, *OPTIONAL) if field not in (*MOVED_BY, *ROUTINE)]
"""The fields that change only by a row of the change log."""

STATUSES = IN_FORCE, GRACE, WAIVER, PAID_UP, TERMINATED = "in_force", "grace", "waiver", "paid_up", "terminated"

PREMIUMS_A_YEAR = {"monthly": 12, "quarterly": 4, "semiannual": 2, "annual": 1, "single": 0}

DRIVERS = ("account_value", "face_amount", "policies", "premiums", "new_policies")
"""What a ledger amount can be shared among cohorts by."""


def as_word(code: str) -> str:
    """A code such as a risk class or a type, however it was typed.

    >>> as_word("Preferred Non-smoker")
    'preferred_non_smoker'
    """
    return re.sub(r"[\s_-]+", "_", code.strip().lower())


@dataclass(frozen=True)
class TransactionType:
    """What 1 of its amount adds to the account value, the loan, each other amount of the record, and a line.

    `policies` is what each such transaction adds to the count in force, unless it undoes an earlier one.
    """

    name: str
    account_value: int = 0
    loan: int = 0
    face: int = 0
    planned_premium: int = 0
    policies: int = 0
    equity_value: int = 0
    guaranteed_value: int = 0
    line: str | None = None


TRANSACTION_TYPES = (
    TransactionType("issue", face=1, policies=1),
    TransactionType("reinstatement", account_value=1, policies=1),
    TransactionType("premium", account_value=1),
    TransactionType("premium_load", account_value=-1, line="policy_charges"),
    TransactionType("front_end_load", account_value=-1, line="deferrable_revenue"),
    TransactionType("policy_charge", account_value=-1, line="policy_charges"),
    TransactionType("mortality_charge", account_value=-1, line="mortality_charges"),
    TransactionType("interest_credited", account_value=1, line="interest_credited"),
    TransactionType("sales_inducement", account_value=1, line="sales_inducements"),
    TransactionType("withdrawal", account_value=-1),
    TransactionType("surrender_charge", account_value=-1, line="surrender_charges"),
    TransactionType("loan", loan=1),
    TransactionType("loan_interest", loan=1),
    TransactionType("loan_repayment", loan=-1),
    TransactionType("face_change", face=1),
    TransactionType("planned_premium_change", planned_premium=1),
    TransactionType("death", account_value=-1, policies=-1),
    TransactionType("surrender", account_value=-1, policies=-1),
    TransactionType("lapse", account_value=-1, policies=-1),
    TransactionType("maturity", account_value=-1, policies=-1),
    TransactionType("death_claim", line="death_benefits"),
    TransactionType("commission", line="commissions"),
    TransactionType("deferrable_commission", line="deferrable_expenses"),
    TransactionType("premium_tax", line="premium_taxes"),
    TransactionType("fund_return", account_value=1, equity_value=1),
    TransactionType("equity_flow", equity_value=1),
    TransactionType("asset_charge", account_value=-1, line="policy_charges"),
    TransactionType("guarantee_change", guaranteed_value=1),
    TransactionType("accumulation_benefit", account_value=1, line="policy_benefits"),
    TransactionType("not_taken", account_value=-1, policies=-1),
    TransactionType("annuitization", account_value=-1, policies=-1),
    TransactionType("exchange_out", account_value=-1, policies=-1),
    TransactionType("exchange_in", account_value=1),
    TransactionType("rider_charge", account_value=-1, line="policy_charges"),
    TransactionType("waived_premium", account_value=1, line="policy_benefits"),
    TransactionType("adjustment", account_value=1, line="interest_credited"),
    TransactionType("claim_interest", line="interest_credited"),
    TransactionType("claim_due"),
    TransactionType("claim_denied"),
    TransactionType("memo"),
)

STEP = {type.name: type.policies for type in TRANSACTION_TYPES if type.policies}
"""The types that start or end a policy, and what each adds to the count in force."""

UNREPORTED_CLAIMS = "unreported_claims"
"""The line of the ledger that is a balance: claims incurred but not reported, at the period's end."""
