"""Does each cohort have what its accounting bases need: the right lines, its elections, its curves and its opening?"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from checks.data.period_data import PeriodData
from transforms.cohort import NET_PREMIUM_CONTRACTS
from transforms.ldti.constant_level import DEFERRED
from transforms.ldti.locking import MORE_THAN_INCREASES
from transforms.lines import FUND_LINES, NAMES, UNIT_LINES
from transforms.periods import Period
from transforms.policies import as_word
from warehouse.book import settings
from warehouse.book.settings import CohortSettings
from warehouse.findings import FailingRow, Finding, did_you_mean
from warehouse.named_sql import queries
from warehouse.run.records import CURRENT_CURVE

_SQL = queries("checks.data", "ldti")
_NET_PREMIUM_LINES = ("gross_premiums", "policy_benefits")


class _FirstClose(NamedTuple):
    """A cohort, and if it has been `closed`, the contract and the unit that its first close locked."""

    cohort: str
    feed: str
    annuities: bool
    closed: bool
    contract: str
    unit: str | None
    of_its_products: str
    profit_base: str | None


def _sections(data: PeriodData) -> dict[str, CohortSettings]:
    return {cohort: data.settings.of(cohort) for cohort in data.cohorts()}


def _net_premium_cohorts(data: PeriodData) -> list[str]:
    return [cohort for cohort, section in _sections(data).items() if section.contract in NET_PREMIUM_CONTRACTS]


def _has_ldti(data: PeriodData) -> bool:
    return "ldti" in data.workspace.settings.bases


def _sums_of(lines: Iterable[str]) -> str:
    return ", ".join(f"sum({line}) AS {line}" for line in lines)


def elections(data: PeriodData) -> Iterator[Finding]:
    sections = _sections(data)
    asks_for_ldti = any(
        section.contract != "universal_life" or section.curve or section.premium_timing or section.benefit_timing
        for section in sections.values()
    )
    if not _has_ldti(data) and not asks_for_ldti:
        return
    curves = data.column(_SQL["curves"])
    before = data.workspace.prior_settings
    if before:
        before = before.with_contracts(data.rows(_SQL["last_contracts"]))
    failing = []
    for row in data.rows(_SQL["first_close_terms"]):
        first = _FirstClose(*row)
        for fault in _faults_in_elections(data, first, sections[first.cohort], before, curves):
            failing.append(FailingRow(None, f"cohort {first.cohort} {fault}"))
    remedy = "Correct the cohort's section. To change what its first close locked, restate that close."
    yield Finding(settings.FILE, "each cohort's contract and elections fit it", remedy, failing)


def _faults_in_elections(
    data: PeriodData,
    first: _FirstClose,
    section: CohortSettings,
    before: settings.Settings | None,
    curves: Sequence[str],
) -> Iterator[str]:
    is_net_premium = section.contract in NET_PREMIUM_CONTRACTS
    unit = section.unit(first.annuities)
    if first.closed and section.contract != first.contract:
        yield f"is {section.contract}, and was first closed as {first.contract}"
    if _has_ldti(data) and first.unit not in (None, unit):
        yield f"has constant_level_on = {unit}, and was first closed on {first.unit}"
    was_limited_payment = first.closed and first.contract == "limited_payment"
    if was_limited_payment and before and before.of(first.cohort).deferred_profit_on != section.deferred_profit_on:
        yield f"has deferred_profit_on = {section.deferred_profit_on}, which is not as at its first close"
    for key in "premium_timing", "benefit_timing":
        if first.closed and before and getattr(before.of(first.cohort), key) != getattr(section, key):
            yield f"has another {key} than at its first close"
        if getattr(section, key) and not is_net_premium:
            yield f"has a {key}, which only a traditional or limited_payment contract can"
    if section.contract != "universal_life" and not _has_ldti(data):
        yield f'is {section.contract}, which needs "ldti" in bases'
    if first.feed == "policy" and section.contract != first.of_its_products:
        yield f"is {section.contract}, and its products are {first.of_its_products}"
    if first.profit_base not in (None, section.deferred_profit_on):
        yield f"has deferred_profit_on = {section.deferred_profit_on}, and its products need {first.profit_base}"
    if section.contract == "interest_method" and (first.feed != "policy" or unit != "deposits"):
        yield "is interest_method, which needs a policy feed and takes no constant_level_on"
    if section.curve and not is_net_premium:
        yield "has a curve, which only a traditional or limited_payment contract can"
    if section.curve and not first.closed and as_word(section.curve) not in curves:
        yield f"locks the curve {section.curve}, which curves.csv lacks.{did_you_mean(section.curve, curves)}"
    if _has_ldti(data) and first.annuities and section.constant_level_on == "face_amount":
        yield "holds annuities, which have no face amount to amortize on"


def lines(data: PeriodData) -> Iterator[Finding]:
    """A line of the other kind of contract would go into the wrong ratio."""
    if not _has_ldti(data):
        return
    net_premium = _net_premium_cohorts(data)
    for feed in "actuals", "projection", "opening", "changes":
        if not data.loaded(feed):
            continue
        misplaced = []
        for line in *_NET_PREMIUM_LINES, *FUND_LINES:
            query = _SQL["misplaced_line"].format(feed=feed, line=line)
            misplaced += data.failing(query, net_premium=net_premium, is_a_net_premium_line=line in _NET_PREMIUM_LINES)
        yield data.rule(
            feed,
            "each line belongs to the cohort's kind of contract",
            'gross_premiums and policy_benefits need contract = "traditional" or "limited_payment" in its '
            "section of book.toml. Such a cohort has no charges, interest or front-end loads.",
            sorted(misplaced),
        )
    if data.loaded("actuals", "projection"):
        yield data.rule(
            "projection",
            "the units of the constant level are in both the actuals and the projection",
            "Send the line in both files, or set constant_level_on to one that they have.",
            _units_in_one_file_only(data),
        )


def _units_in_one_file_only(data: PeriodData) -> Iterator[FailingRow]:
    sections = _sections(data)
    sums = _sums_of(line for line, _ in UNIT_LINES.values())
    projections = {row["cohort"]: row for row in data.records(_SQL["projected_sums"].format(sums=sums))}
    for actual in data.records(_SQL["actual_sums"].format(sums=sums)):
        cohort = actual["cohort"]
        if cohort in projections and cohort in sections and projections[cohort]["rows"] > 1:
            line, _ = UNIT_LINES[sections[cohort].unit(False)]
            if bool(actual[line]) != bool(projections[cohort][line]):
                file = "actuals" if actual[line] else "the projection"
                yield FailingRow(None, f"cohort {cohort} has {line} only in {file}")


def first_closes(data: PeriodData) -> Iterator[Finding]:
    """A column that is left out is zero, and here that would give a plausible wrong balance."""
    if not _has_ldti(data) or not data.loaded("actuals", "projection"):
        return
    without_premiums = []
    without_units = []
    for lifetime in data.records(_SQL["lifetime_sums_of_new_cohorts"].format(sums=_sums_of(NAMES))):
        cohort = lifetime["cohort"]
        section = data.settings.of(cohort)
        if section.contract != "universal_life" and not lifetime["gross_premiums"] and lifetime["lfpb"] is None:
            without_premiums.append(FailingRow(None, f"cohort {cohort} has neither"))
        units, new_units = UNIT_LINES[section.unit(False)]
        has_deferrals = any(lifetime[line] for line in DEFERRED.values())
        if has_deferrals and not lifetime[units] and not lifetime[new_units]:
            without_units.append(FailingRow(None, f"cohort {cohort} has no {units}"))
    yield data.rule(
        "actuals",
        "a traditional or limited-payment cohort has premiums, or a liability carried over",
        "Send gross_premiums for its whole life, or its lfpb in opening.csv.",
        without_premiums,
    )
    yield data.rule(
        "actuals",
        "a cohort with deferrals has units to amortize them on",
        "Without them it carries no DAC, SIA or URR under LDTI. Send the line, or set constant_level_on, and restate.",
        without_units,
        "warning",
    )


def openings(data: PeriodData) -> Iterator[Finding]:
    if not _has_ldti(data) or not data.loaded("opening"):
        return
    limited = [cohort for cohort, section in _sections(data).items() if section.contract == "limited_payment"]
    only_ldti = [cohort for cohort, section in _sections(data).items() if section.contract != "universal_life"]
    yield data.rule(
        "opening",
        "the balances carried over fit the cohort",
        "Give each balance as a positive amount. Leave a cell empty where the cohort has no such balance.",
        data.failing(
            _SQL["unfitting_openings"], net_premium=_net_premium_cohorts(data), limited=limited, only_ldti=only_ldti
        ),
    )


def transition_dates(data: PeriodData) -> Iterator[Finding]:
    """The ratio pivots on the transition date for good, so every flow since then must be there."""
    if not data.loaded("opening", "actuals"):
        return
    period = data.workspace.period
    net_premium = _net_premium_cohorts(data)
    failing = []
    for line, cohort, date, has_lfpb, first in data.rows(_SQL["transition_dates"]):
        start = (Period.parse(first, period.frequency) if first else period).start
        if cohort not in net_premium or not has_lfpb:
            failing.append(
                FailingRow(line, f"cohort {cohort} is not a traditional or limited-payment one with an lfpb")
            )
        elif (start - date).days not in (0, 1):
            failing.append(FailingRow(line, f"cohort {cohort} has {date}, and its actuals start on {start}"))
    yield data.rule(
        "opening",
        "a transition date is the start of the cohort's actuals",
        "Give lfpb and dpl as at that date, and send every period since in actuals.csv.",
        failing,
    )


def issue_years(data: PeriodData) -> Iterator[Finding]:
    """ASC 944-40-30-7 does not let a traditional or limited-payment cohort have contracts of two issue years."""
    net_premium = _net_premium_cohorts(data)
    if not net_premium or not data.loaded("actuals"):
        return
    failing = []
    for unit, lines in UNIT_LINES.items():
        cohorts = [cohort for cohort in net_premium if data.settings.of(cohort).unit(False) == unit]
        query = _SQL["sales_in_another_year"].format(**lines._asdict())
        failing += data.failing(query, cohorts=cohorts, share=MORE_THAN_INCREASES)
    yield data.rule(
        "actuals",
        "a traditional or limited-payment cohort has one issue year",
        "Put each year's new business in a cohort of its own (ASC 944-40-30-7).",
        failing,
        "warning",
    )


def current_curve(data: PeriodData) -> Iterator[Finding]:
    period = data.workspace.period
    reporting_period = Period.containing(period.end, data.workspace.settings.ldti.reporting_period)
    running = set(data.column(_SQL["running_cohorts"]))
    if reporting_period.end == period.end and running.intersection(_net_premium_cohorts(data)):
        yield data.rule(
            "curves",
            "a reporting period ends with a current curve",
            "Other comprehensive income rests on the last one sent, and without any it is zero.",
            data.failing(_SQL["curve_missing"], curve=CURRENT_CURVE),
            "warning",
        )
