"""Is each policy described well enough to be valued as it is? What is missing is named, so that it can be sent."""

from collections.abc import Iterator, Mapping

from checks.data.period_data import PeriodData, cents
from transforms.model.plans import annuity_products, with_separate_accounts
from transforms.policies import GRACE, PAID_UP, PREMIUMS_A_YEAR, WAIVER
from warehouse import sql
from warehouse.findings import Finding

# An annual payer who pays a year early is paid this far ahead.
_ORDINARY_MONTHS_AHEAD = 24

_INSTALMENTS = " ".join(f"WHEN '{mode}' THEN {count}" for mode, count in PREMIUMS_A_YEAR.items() if count)
_A_YEAR = f"CASE premium_mode {_INSTALMENTS} END"
"""SQL for how many premiums a row's mode has in a year. It is empty for a single premium."""


def _by_product(amounts: Mapping[str, float]) -> str:
    """SQL for the amount of a row's product, or 0 if that is not known."""
    cases = "".join(f"WHEN product = {sql.text(name)} THEN {amount} " for name, amount in amounts.items())
    return f"CASE {cases}WHEN true THEN 0 END"


def funds(data: PeriodData) -> Iterator[Finding]:
    """A fund may be overdrawn in grace, or under a no-lapse guarantee."""
    if not data.loaded("inforce"):
        return
    years = _by_product({name: plan.product.no_lapse_years for name, plan in data.workspace.plans.items()})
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
    basis = data.workspace.plans
    yield data.rule(
        "inforce",
        "each status and rate fits its policy",
        "Correct the policy's row.",
        f"""SELECT * FROM (SELECT file_line, 'policy ' || policy_id || ': ' || CASE
            WHEN status = '{GRACE}' AND product IN {sql.texts(annuity_products(basis))}
                THEN 'an annuity has no grace period'
            WHEN status = '{WAIVER}' AND product IN {sql.texts(with_separate_accounts(basis))}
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
    yield data.rule(
        "inforce",
        "a premium that is paid early has a paid_to_date",
        "It will be projected again when it falls due. Send paid_to_date in inforce.csv.",
        f"""
        SELECT extract_line, 'policy ' || policy_id || ' paid ' || {cents("premiums")} || ', which is due next month'
        FROM (SELECT *, {_A_YEAR} AS a_year FROM rolled WHERE paid_to_date IS NULL)
        WHERE a_year < 12 AND premiums > 0 AND in_force AND status IS DISTINCT FROM '{PAID_UP}' AND issues = 0
            AND abs(premiums * a_year - planned_premium) <= 0.01 * a_year
            AND date_diff('month', issue_date, DATE '{(period + 1).start}') % (12 // a_year) = 0
        """,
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
        f"""
        SELECT extract_line, 'policy ' || policy_id || ' is ' || status || ', and paid ' || {cents("premiums")}
        FROM (
            SELECT *, planned_premium::DOUBLE / {_A_YEAR} AS instalment FROM rolled
            WHERE status IN ('{PAID_UP}', '{WAIVER}') AND status = opening_status AND was_in_force AND in_force)
        WHERE months_back = 0 AND premiums > 0 AND round(premiums / instalment) BETWEEN 1 AND {period.months}
            AND abs(premiums - round(premiums / instalment) * instalment) <= 0.01 * {period.months}
        """,
        "warning",
    )
    # Premiums that are paid ahead are in the fund, less their loads and the charges since.
    yield data.rule(
        "inforce",
        "a new record's paid_to_date is one that its fund bears out",
        f"No premium is projected before that date. Correct it, or send status = {PAID_UP} if no more will be paid.",
        f"""
        SELECT extract_line, 'policy ' || policy_id || ' is paid to ' || paid_to_date || ' at '
            || {cents("planned_premium")} || ' a year, with a fund of ' || {cents("account_value")}
        FROM (
            SELECT *, date_diff('month', DATE '{period.end}', paid_to_date) - {_ORDINARY_MONTHS_AHEAD} AS months_beyond
            FROM rolled WHERE afresh AND in_force AND paid_to_date IS NOT NULL AND {_A_YEAR} IS NOT NULL)
        WHERE status IS DISTINCT FROM '{PAID_UP}'
            AND planned_premium::DOUBLE * months_beyond / 12 > 2 * greatest(account_value, 0)
        """,
        "warning",
    )
