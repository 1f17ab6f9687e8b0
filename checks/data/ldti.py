"""Does each cohort have what its accounting bases need: the right lines, its elections, its curves and its opening?"""

from collections.abc import Iterator

from checks.data.period_data import PeriodData
from transforms.ldti.level import DEFERRED
from transforms.lines import MONEY_LINES, NAMES, UNIT_LINES
from transforms.periods import Period
from transforms.policies import as_word
from warehouse import sql
from warehouse.book import settings
from warehouse.book.settings import CohortSettings
from warehouse.findings import FailingRow, Finding, did_you_mean
from warehouse.run.bases import CURRENT_CURVE

_NET_PREMIUM_LINES = ("gross_premiums", "policy_benefits")
# A policy feed has policy_benefits too: top-ups of guarantees, and waived premiums.
_NOT_POLICY_FED = "cohort NOT IN (SELECT cohort FROM next_roster WHERE feed = 'policy')"
_FUND_LINES = [
    line.name for line in MONEY_LINES if line.kind in ("assessment", "deferrable_revenue") and not line.for_ldti
]


def _cohorts(data: PeriodData) -> dict[str, CohortSettings]:
    return {cohort: data.workspace.settings.of(cohort) for cohort in data.column("SELECT cohort FROM next_roster")}


def _net_premium(data: PeriodData) -> str:
    return sql.texts(cohort for cohort, own in _cohorts(data).items() if own.contract != "universal_life")


def elections(data: PeriodData) -> Iterator[Finding]:
    cohorts, has_ldti = _cohorts(data), "ldti" in data.workspace.settings.bases
    if not has_ldti and all(
        own == own.model_copy(update={"contract": "universal_life", "curve": None}) for own in cohorts.values()
    ):
        return
    rows = data.db.execute("""
        SELECT cohort, r.feed, annuities, p.cohort IS NOT NULL, coalesce(contract, 'universal_life'),
            if(cohort IN (SELECT cohort FROM prior.ldti_cohorts), constant_level_on, NULL)
        FROM next_roster r LEFT JOIN prior.cohorts p USING (cohort) ORDER BY cohort
    """).fetchall()
    curves = data.column("SELECT curve FROM curves UNION SELECT curve FROM prior.yield_curves")
    faults, before = [], data.workspace.prior_settings
    for cohort, feed, annuities, closed, contract, unit in rows:
        own = cohorts[cohort]
        net_premium = own.contract != "universal_life"
        found = {
            f"is {own.contract}, and was first closed as {contract}": closed and own.contract != contract,
            f"has constant_level_on = {own.unit(annuities)}, and was first closed on {unit}": (
                has_ldti and unit not in (None, own.unit(annuities))
            ),
            f"has deferred_profit_on = {own.deferred_profit_on}, which is not as at its first close": (
                closed
                and contract == "limited_payment"
                and before
                and before.of(cohort).deferred_profit_on != own.deferred_profit_on
            ),
            f'is {own.contract}, which needs "ldti" in bases': net_premium and not has_ldti,
            f"is {own.contract}, which can come only by a cohort feed": net_premium and feed == "policy",
            "has a curve, which only a traditional or limited_payment contract can": own.curve and not net_premium,
            f"locks the curve {own.curve}, which curves.csv lacks.{did_you_mean(own.curve or '', curves)}": (
                own.curve and not closed and as_word(own.curve) not in curves
            ),
            "holds annuities, which have no face amount to amortize on": (
                has_ldti and annuities and own.constant_level_on == "face_amount"
            ),
        }
        faults += [FailingRow(None, f"cohort {cohort} {fault}") for fault, holds in found.items() if holds]
    remedy = "Correct the cohort's section. To change what its first close locked, restate that close."
    yield Finding(settings.FILE, "each cohort's contract and elections fit it", remedy, faults)


def lines(data: PeriodData) -> Iterator[Finding]:
    """A line of the other kind of contract would go into the wrong ratio."""
    if "ldti" not in data.workspace.settings.bases:
        return
    net_premium = _net_premium(data)
    for layout in "actuals", "projection", "opening", "changes":
        if data.loaded(layout):
            misplaced = " UNION ALL ".join(
                f"SELECT min(file_line), 'cohort ' || cohort || ' has {line}' FROM {layout} "
                f"WHERE {line} <> 0 AND cohort {'NOT IN' if line in _NET_PREMIUM_LINES else 'IN'} "
                f"{net_premium} AND {_NOT_POLICY_FED if line == 'policy_benefits' else 'true'} GROUP BY cohort"
                for line in (*_NET_PREMIUM_LINES, *_FUND_LINES)
            )
            yield data.rule(
                layout,
                "each line belongs to the cohort's kind of contract",
                'gross_premiums and policy_benefits need contract = "traditional" or "limited_payment" in its '
                "section of book.toml. Such a cohort has no charges, interest or front-end loads.",
                misplaced,
            )
    if data.loaded("actuals", "projection"):
        unit = {cohort: UNIT_LINES[own.unit(False)][0] for cohort, own in _cohorts(data).items()}
        sums = ", ".join(f"sum({line}) AS {line}" for line, _ in UNIT_LINES.values())
        now = f"SELECT cohort, {sums} FROM actuals WHERE period = '{data.workspace.period}' GROUP BY 1"
        ahead = {
            row["cohort"]: row
            for row in sql.records(data.db, f"SELECT cohort, count(*) AS rows, {sums} FROM projection GROUP BY 1")
        }
        yield data.rule(
            "projection",
            "the units of the constant level are in both the actuals and the projection",
            "Send the line in both files, or set constant_level_on to one that they have.",
            [
                FailingRow(None, f"cohort {cohort} has {line} only in {'actuals' if row[line] else 'the projection'}")
                for row in sql.records(data.db, now)
                if (cohort := row["cohort"]) in ahead and cohort in unit and ahead[cohort]["rows"] > 1
                for line in [unit[cohort]]
                if bool(row[line]) != bool(ahead[cohort][line])
            ],
        )


def first_closes(data: PeriodData) -> Iterator[Finding]:
    """A column that is left out is zero, and here that would give a plausible wrong balance."""
    if "ldti" not in data.workspace.settings.bases or not data.loaded("actuals", "projection"):
        return
    sums = ", ".join(f"sum({line}) AS {line}" for line in NAMES)
    lines = " UNION ALL BY NAME ".join(f"FROM {layout}" for layout in ("actuals", "projection", "opening"))
    lives = sql.records(
        data.db,
        f"""SELECT cohort, {sums}, max(lfpb) AS lfpb FROM ({lines})
        WHERE cohort IN (SELECT cohort FROM actuals EXCEPT SELECT cohort FROM prior.roster) GROUP BY 1 ORDER BY 1""",
    )
    cohorts = [(life, data.workspace.settings.of(life["cohort"])) for life in lives]
    yield data.rule(
        "actuals",
        "a traditional or limited-payment cohort has premiums, or a liability carried over",
        "Send gross_premiums for its whole life, or its lfpb in opening.csv.",
        [
            FailingRow(None, f"cohort {life['cohort']} has neither")
            for life, own in cohorts
            if own.contract != "universal_life" and not life["gross_premiums"] and life["lfpb"] is None
        ],
    )
    yield data.rule(
        "actuals",
        "a cohort with deferrals has units to amortize them on",
        "Without them it carries no DAC, SIA or URR under LDTI. Send the line, or set constant_level_on, and restate.",
        [
            FailingRow(None, f"cohort {life['cohort']} has no {units[0]}")
            for life, own in cohorts
            for units in [UNIT_LINES[own.unit(False)]]
            if any(life[line] for line in DEFERRED.values()) and not any(life[line] for line in units)
        ],
        "warning",
    )


def openings(data: PeriodData) -> Iterator[Finding]:
    if "ldti" not in data.workspace.settings.bases or not data.loaded("opening"):
        return
    net_premium = _net_premium(data)
    limited = sql.texts(cohort for cohort, own in _cohorts(data).items() if own.contract == "limited_payment")
    yield data.rule(
        "opening",
        "the balances carried over fit the cohort",
        "Give each balance as it stood at the period's start. Leave a cell empty where the cohort has no such balance.",
        f"""
        SELECT * FROM (SELECT file_line, 'cohort ' || cohort || CASE
            WHEN least(dac, sia, urr, mr, lfpb, dpl) < 0 THEN ' has a negative balance'
            WHEN cohort IN {net_premium} AND (urr <> 0 OR mr <> 0) THEN ' has urr or mr, and is not universal life'
            WHEN cohort NOT IN {net_premium} AND lfpb <> 0 THEN ' has lfpb, and is not traditional or limited_payment'
            WHEN cohort NOT IN {limited} AND dpl <> 0 THEN ' has dpl, and is not limited_payment'
            WHEN cohort IN {net_premium} AND lfpb IS NULL AND (dpl <> 0 OR gross_premiums = 0)
                THEN ' has neither lfpb nor accumulated gross_premiums'
            WHEN cohort IN {net_premium} AND dac IS NULL AND deferrable_expenses <> 0 THEN ' has deferrals and no dac'
            WHEN cohort IN {net_premium} AND sia IS NULL AND sales_inducements <> 0 THEN ' has inducements and no sia'
            END AS fault FROM opening) WHERE fault IS NOT NULL
        """,
    )


def current_curve(data: PeriodData) -> Iterator[Finding]:
    book, period = data.workspace.settings, data.workspace.period
    running = data.column(f"SELECT cohort FROM next_roster WHERE running AND cohort IN {_net_premium(data)}")
    if running and Period.containing(period.end, book.ldti.reporting_period).end == period.end:
        yield data.rule(
            "curves",
            "a reporting period ends with a current curve",
            "Other comprehensive income rests on the last one sent, and without any it is zero.",
            f"SELECT NULL, 'there is no curve named {CURRENT_CURVE}' FROM curves WHERE curve = "
            f"'{CURRENT_CURVE}' HAVING count(*) = 0",
            "warning",
        )
