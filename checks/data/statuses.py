"""Is each policy described well enough to be valued as it is? What is missing is named, so that it can be sent."""

from collections.abc import Iterator

from checks.data.period_data import PeriodData
from checks.data.product_kinds import first_faults, refused_statuses
from transforms.policies import GRACE, PAID_UP
from transforms.products.kind import Fault
from transforms.products.listed import kind_of
from warehouse import sql
from warehouse.findings import Finding
from warehouse.named_sql import queries

_SQL = queries("checks.data", "statuses")

# An annual payer who pays a year early is paid this far ahead.
_ORDINARY_MONTHS_AHEAD = 24

_GUARANTEE_WITHOUT_A_RATE = Fault(
    "rate_guaranteed_until IS NOT NULL AND credited_rate IS NULL",
    "'it has a rate_guaranteed_until, and no credited_rate'",
)


def _create_product_terms(data: PeriodData) -> None:
    columns = {"product": "VARCHAR", "no_lapse_years": "BIGINT", "guaranteed_rate": "DOUBLE"}
    rows = [
        (name, kind_of(plan).years_of_guarantee(plan), plan.product.guaranteed_rate)
        for name, plan in data.workspace.plans.items()
    ]
    sql.create_table(data.db, "product_terms", columns, rows)


def funds(data: PeriodData) -> Iterator[Finding]:
    """A fund may be overdrawn in grace, or under a no-lapse guarantee."""
    if not data.loaded("inforce"):
        return
    _create_product_terms(data)
    data.run(_SQL["may_not_be_overdrawn"])
    yield data.rule(
        "inforce",
        "account_value is not negative",
        f"It is projected as an empty fund. If the policy is in its grace period, send status = {GRACE}.",
        data.failing(_SQL["negative_funds"]),
        "warning",
    )
    yield data.rule(
        "inforce",
        "the loan is within the account value",
        f"The account value includes the part that is on loan. For a policy in grace, send status = {GRACE}.",
        data.failing(_SQL["loans_above_funds"]),
        "warning",
    )


def optional_fields(data: PeriodData) -> Iterator[Finding]:
    if not data.loaded("inforce"):
        return
    _create_product_terms(data)
    yield data.rule(
        "inforce",
        "each status and rate fits its policy",
        "Correct the policy's row.",
        first_faults(data, [*refused_statuses(data.workspace.plans), _GUARANTEE_WITHOUT_A_RATE], "extract"),
    )
    yield data.rule(
        "inforce",
        "no credited_rate is below its product's guaranteed_rate",
        "It is valued at the guaranteed rate. Leave the cell empty for a policy that has its product's rate.",
        data.failing(_SQL["below_the_guaranteed_rate"]),
        "warning",
    )


def early_premiums(data: PeriodData) -> Iterator[Finding]:
    """A whole instalment, in a month when none is due and just before one is, is most likely that one."""
    period = data.workspace.period
    if not data.loaded("inforce", "transactions") or period.frequency != "monthly":
        return
    yield data.rule(
        "inforce",
        "a premium that is paid early has a paid_to_date",
        "It will be projected again when it falls due. Send paid_to_date in inforce.csv.",
        data.failing(_SQL["early_premiums"]),
        "warning",
    )


def premiums_left_out(data: PeriodData) -> Iterator[Finding]:
    """A status or a paid-to date takes premiums out of the projection.

    The control `routine_fields` judges a change in one. These judge one that began wrong, or has stayed so.
    """
    if not data.loaded("inforce", "transactions"):
        return
    period = data.workspace.period
    yield data.rule(
        "inforce",
        "a policy that is paid up or on waiver is not still paying its planned premium",
        "No premium from its owner is projected. Correct the status, or send a premium that the company paid as "
        "waived_premium.",
        data.failing(_SQL["still_paying"], months=period.months),
        "warning",
    )
    yield data.rule(
        "inforce",
        "a new record's paid_to_date is one that its fund bears out",
        f"No premium is projected before that date. Correct it, or send status = {PAID_UP} if no more will be paid.",
        data.failing(_SQL["paid_further_than_the_fund_shows"], ordinary_months=_ORDINARY_MONTHS_AHEAD),
        "warning",
    )
