"""Does a book with variable annuities or scenarios have what they need, and are its scenarios sound?"""

from collections.abc import Iterator
from pathlib import Path

from checks.data.period_data import PeriodData, cents
from transforms.errors import TrueupError
from transforms.model.plans import with_separate_accounts
from transforms.policies import FUNDS
from transforms.scenarios.martingale import martingale_test
from transforms.scenarios.sets import Scenarios
from warehouse import sql
from warehouse.book import settings
from warehouse.feeds.names import layout_of
from warehouse.findings import FailingRow, Finding
from warehouse.run import records, scenario_sets
from warehouse.run.scenario_sets import KINDS, OWN_CREDIT, RISK_FREE, RISK_NEUTRAL


def contracts(data: PeriodData) -> Iterator[Finding]:
    basis = data.workspace.plans
    if not (variable := with_separate_accounts(basis)) or not data.loaded("inforce", "transactions"):
        return
    is_variable = f"product IN {sql.texts(variable)}"
    guaranteeing = sql.texts(name for name in variable if basis[name].product.death_benefit != "account_value")
    accumulating = sql.texts(name for name in variable if basis[name].product.accumulation_years)
    yield data.rule(
        "inforce",
        "each variable annuity has its funds and guarantees",
        f"Give a variable annuity its {' and '.join(FUNDS)}, with 0 for none. Its face_amount is its "
        "guaranteed death benefit.",
        f"""SELECT * FROM (SELECT file_line, 'policy ' || policy_id || ': ' || CASE
            WHEN NOT {is_variable} THEN if(equity_value <> 0 OR guaranteed_value <> 0,
            'it is not a variable annuity', NULL)
            WHEN equity_value IS NULL OR guaranteed_value IS NULL THEN 'equity_value or guaranteed_value is missing'
            WHEN equity_value NOT BETWEEN 0 AND greatest(account_value, 0)
                THEN 'equity_value is ' || {cents("equity_value")}
                    || ', of an account value of ' || {cents("account_value")}
            WHEN guaranteed_value < 0 THEN 'guaranteed_value is negative'
            WHEN face_amount = 0 AND account_value > 0 AND product IN {guaranteeing}
                THEN 'face_amount is 0, and its product guarantees a death_benefit'
            WHEN face_amount > 0 AND product NOT IN {guaranteeing}
                THEN 'it has a face_amount, and its product guarantees no death_benefit'
            WHEN guaranteed_value > 0 AND product NOT IN {accumulating}
                THEN 'it has a guaranteed_value, and its product has no accumulation_years'
            WHEN attributed_fee NOT BETWEEN 0 AND 1 THEN 'attributed_fee is ' || attributed_fee || ', not from 0 to 1'
        END AS fault FROM sent_in_force) WHERE fault IS NOT NULL""",
    )
    yield data.rule(
        "inforce",
        "variable annuities have cohorts of their own",
        "Give them, or the other policies, another cohort.",
        f"""SELECT min(file_line), 'cohort ' || cohort || ' has other products too' FROM extract GROUP BY cohort
        HAVING bool_or({is_variable}) AND NOT bool_and({is_variable})""",
    )
    if "ldti" in data.workspace.settings.bases:
        given = [
            c
            for c in data.column("SELECT cohort FROM next_roster")
            if data.workspace.settings.of(c).attributed_fee is not None
        ]
        yield data.rule(
            "inforce",
            "an older contract comes with the fee that was attributed at its issue",
            "Send it in a column attributed_fee, or set attributed_fee for the cohort in book.toml.",
            f"""SELECT min(file_line), 'cohort ' || cohort || ' has contracts with none: ' || count(*)
            FROM sent_in_force ANTI JOIN ({sql.renumbered("prior.guarantees")}) USING (policy_id)
            WHERE {is_variable} AND attributed_fee IS NULL AND issue_date < '{data.workspace.period.start}'
                AND cohort NOT IN {sql.texts(given)}
                AND policy_id NOT IN (SELECT policy_id FROM rolled WHERE issues > 0) GROUP BY cohort""",
        )


def elections(data: PeriodData) -> Iterator[Finding]:
    faults, groups = [], dict[str, tuple[float, float]]()
    following = {name for name, plan in data.workspace.plans.items() if plan.assumptions.portfolio_turnover}
    for cohort, feed, variable, products in data.db.execute(
        "SELECT cohort, feed, variable, products FROM next_roster ORDER BY 1"
    ).fetchall():
        own = data.workspace.settings.of(cohort)
        if (
            own.benefit_ratio == "scenarios"
            and products
            and not variable
            and not following & set(products.split(" + "))
        ):
            faults.append(
                f"cohort {cohort} would be the same in every scenario, as its assumptions have no portfolio_turnover"
            )
        if own.benefit_ratio == "scenarios" and (feed != "policy" or not own.mortality_reserve):
            faults.append(
                f"cohort {cohort} takes its benefit ratio over scenarios, which needs a policy feed and a "
                "mortality reserve"
            )
        if (
            own.corridor_group
            and own.corridor
            and groups.setdefault(own.corridor_group, own.percentiles) != own.percentiles
        ):
            faults.append(f"cohort {cohort} has another corridor than the rest of {own.corridor_group}")
    if faults:
        rows = [FailingRow(None, fault) for fault in faults]
        yield Finding(settings.FILE, "each cohort's use of scenarios fits it", "Correct the cohort's section.", rows)


def make_sets(data: PeriodData, out: Path) -> Iterator[Finding]:
    """Write each set that the close needs. The books must have been written, and have passed."""
    workspace, db = data.workspace, data.db
    for table in "roster", "register", "yield_curves":
        db.execute(f"CREATE OR REPLACE VIEW {table} AS FROM {sql.parquet(out / f'{table}.parquet')}")
    needs, sets, curves = scenario_sets.needs(db, workspace.settings), {}, records.curves(db)
    for kind in filter(needs.cohorts, KINDS):
        from_file = getattr(workspace.settings.scenarios, kind) == "file"
        file = data.file(kind) if from_file else settings.FILE
        sent = any(
            layout_of(name, workspace.settings.files) == kind
            for name in workspace.input_hashes
            if name.startswith("feeds/")
        )
        try:
            if sent != from_file:
                raise TrueupError(f'{kind}.csv and {kind} = "file" under [scenarios] go together, and only one is here')
            if kind == RISK_NEUTRAL and (
                RISK_FREE not in curves or len(set(curves[OWN_CREDIT].rates if OWN_CREDIT in curves else ())) != 1
            ):
                file = data.file("curves")
                raise TrueupError(
                    f"market risk benefits need the curve {RISK_FREE}, and {OWN_CREDIT} with one level spread"
                )
            months = scenario_sets.months_needed(db, needs.cohorts(kind), workspace.plans, workspace.period)
            sets[kind] = scenario_sets.make(db, kind, workspace.settings, workspace.plans, workspace.period, months)
            if kind == RISK_NEUTRAL:
                yield _martingale(data, file, sets[kind])
        except TrueupError as error:
            yield Finding(
                file,
                "the scenarios can be made",
                "docs/annuities.md says what they need.",
                [FailingRow(None, str(error))],
            )
    scenario_sets.write(out, sets)


def _martingale(data: PeriodData, file: str, scenarios: Scenarios) -> Finding:
    rows = [
        FailingRow(
            None,
            f"the {own.asset} held for {own.years} years is worth {own.mean:.4f}, against a price of "
            f"{own.price:.4f}; the standard error is {own.standard_error:.4f}",
        )
        for own in martingale_test(scenarios, records.curves(data.db)[RISK_FREE])
        if not own.passes
    ]
    remedy = (
        f"They must be fitted to this period's {RISK_FREE} curve. If trueup generated them, raise count or change seed."
    )
    return Finding(file, "the risk-neutral scenarios give back today's prices", remedy, rows)
