"""Is each policy described well enough to be valued as it is? What is missing is named, so that it can be sent."""

from collections.abc import Iterator, Mapping

from checks.data.period_data import PeriodData, cents
from transforms.policies import GRACE, PAID_UP, PREMIUMS_A_YEAR, WAIVER
from transforms.projection.basis import annuity_products, variable_products
from warehouse import sql
from warehouse.findings import Finding


def _by_product(amounts: Mapping[str, float]) -> str:
    """SQL for the amount of a row's product, or 0 if that is not known."""
    cases = "".join(f"WHEN product = {sql.text(name)} THEN {amount} " for name, amount in amounts.items())
    return f"CASE {cases}WHEN true THEN 0 END"


def funds(data: PeriodData) -> Iterator[Finding]:
    """A fund may be overdrawn in grace, or under a no-lapse guarantee."""
    if not data.loaded("inforce"):
        return
    years = _by_product({name: plan.product.no_lapse_years for name, plan in data.workspace.basis.items()})
    guaranteed = f"date_diff('month', issue_date, DATE '{data.workspace.period.end}') < 12 * {years}"
    unexplained = f"FROM extract WHERE status IS DISTINCT FROM '{GRACE}' AND NOT {guaranteed}"
    yield data.rule(
        "inforce",
        "account_value is not negative",
        f"It is projected as an empty fund. If the policy is in its grace period, send status = {GRACE}.",
        f"SELECT file_line, 'policy_id ' || policy_id || ': account_value is ' || {cents('account_value')} "
        f"{unexplained} AND account_value < 0",
        "warning",
    )
    yield data.rule(
        "inforce",
        "the loan is within the account value",
        f"The account value includes the part that is on loan. For a policy in grace, send status = {GRACE}.",
        f"""SELECT file_line, 'policy_id ' || policy_id || ': account_value is ' || {cents("account_value")}
            || ', loan_balance is ' || {cents("loan_balance")}
        {unexplained} AND loan_balance > greatest(account_value, 0)""",
        "warning",
    )


def optional_fields(data: PeriodData) -> Iterator[Finding]:
    if not data.loaded("inforce"):
        return
    basis = data.workspace.basis
    yield data.rule(
        "inforce",
        "each status and rate fits its policy",
        "Correct the policy's row.",
        f"""SELECT * FROM (SELECT file_line, 'policy ' || policy_id || ': ' || CASE
            WHEN status = '{GRACE}' AND product IN {sql.texts(annuity_products(basis))}
                THEN 'an annuity has no grace period'
            WHEN status = '{WAIVER}' AND product IN {sql.texts(variable_products(basis))}
                THEN 'a variable annuity on waiver can not be projected'
            WHEN rate_guaranteed_until IS NOT NULL AND credited_rate IS NULL
                THEN 'it has a rate_guaranteed_until, and no credited_rate'
        END AS fault FROM extract) WHERE fault IS NOT NULL""",
    )
    floor = _by_product({name: plan.product.guaranteed_rate for name, plan in basis.items()})
    yield data.rule(
        "inforce",
        "no credited_rate is below its product's guaranteed_rate",
        "It is valued at the guaranteed rate. Leave the cell empty for a policy that has its product's rate.",
        f"""SELECT file_line, 'policy ' || policy_id || ': credited_rate is ' || credited_rate FROM extract
        WHERE credited_rate < {floor} - 1e-9""",
        "warning",
    )


def early_premiums(data: PeriodData) -> Iterator[Finding]:
    """A whole instalment, in a month when none is due and just before one is, is most likely that one."""
    period = data.workspace.period
    if not data.loaded("inforce", "transactions") or period.frequency != "monthly":
        return
    a_year = " ".join(f"WHEN '{mode}' THEN {count}" for mode, count in PREMIUMS_A_YEAR.items() if 0 < count < 12)
    yield data.rule(
        "inforce",
        "a premium that is paid early has a paid_to_date",
        "It will be projected again when it falls due. Send paid_to_date in inforce.csv.",
        f"""
        SELECT extract_line, 'policy ' || policy_id || ' paid ' || {cents("premiums")} || ', which is due next month'
        FROM (SELECT *, CASE premium_mode {a_year} END AS a_year FROM rolled WHERE paid_to_date IS NULL)
        WHERE premiums > 0 AND in_force AND status IS DISTINCT FROM '{PAID_UP}' AND issues = 0
            AND abs(premiums * a_year - planned_premium) <= 0.01 * a_year
            AND date_diff('month', issue_date, DATE '{(period + 1).start}') % (12 // a_year) = 0
        """,
        "warning",
    )
