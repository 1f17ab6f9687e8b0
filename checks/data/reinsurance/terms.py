"""Do the treaties of book.toml fit the cohorts, and what the last close settled?"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from checks.data.period_data import PeriodData
from transforms.balances import CEDED
from transforms.reinsurance.treaties import Treaty, matches
from warehouse import named_sql
from warehouse.book import settings
from warehouse.findings import FailingRow, Finding, Severity, did_you_mean

SQL = named_sql.queries("checks.data.reinsurance", "reinsurance")

_LOCKED = ("kind", "method", "effective", "rate", "market_to_book", "spread_recoveries")

Row = dict[str, Any]


def of_the_settings(rule: str, remedy: str, faults: Iterable[str], severity: Severity = "blocking") -> Finding:
    return Finding(settings.FILE, rule, remedy, [FailingRow(None, fault) for fault in faults], severity)


def treaties(data: PeriodData) -> Iterator[Finding]:
    book = data.settings
    before = data.workspace.prior_settings
    if not (book.treaties or (before and before.treaties)) or not data.loaded(*data.readings):
        return
    cessions = data.records(SQL["cessions"]) if book.treaties else []
    yield of_the_settings(
        "a treaty that has been valued keeps its cohorts and its locked terms",
        "To end a treaty, give recaptured. To change what it is, recapture it and add another. If it was recorded "
        "wrongly, restate from its first period on the current settings: in a governed book, "
        "propose it for that period.",
        _changed(data, cessions),
    )
    yield of_the_settings("each treaty names cohorts of the book", "Correct the name.", _misnamed(data, cessions))
    yield of_the_settings(
        "each treaty has the keys that its cohorts need",
        "docs/reinsurance.md lists the keys.",
        (fault for cession in cessions for fault in _keys_lacking(data, book.treaties[cession["treaty"]], cession)),
    )
    new = [cession for cession in cessions if not cession["was_valued"]]
    yield of_the_settings(
        "each treaty says how it begins",
        'Give effective, and under [treaties."NAME".opening."COHORT"] either the consideration of a new treaty or the '
        "net_asset that an older one is carried at.",
        (fault for cession in new for fault in _beginning(data, book.treaties[cession["treaty"]], cession)),
    )
    yield of_the_settings(
        "yearly renewable term on older business has its opening balance",
        'It opens at zero. Give net_asset under [treaties."NAME".opening."COHORT"], or send its history in ceded.csv.',
        (
            f"{_named(cession)} has none"
            for cession in new
            if _opens_at_zero(data, book.treaties[cession["treaty"]], cession)
        ),
        "warning",
    )
    yield of_the_settings("no more than a whole policy is ceded", "Correct the shares.", _overceded(data, cessions))


def _named(cession: Row) -> str:
    return f"treaty {cession['treaty']} on cohort {cession['cohort']}"


def _changed(data: PeriodData, cessions: list[Row]) -> Iterator[str]:
    before = data.workspace.prior_settings
    now = data.workspace.settings.treaties
    covered = {(cession["cohort"], cession["treaty"]) for cession in cessions}
    last = str(data.workspace.period - 1)
    valued = data.rows(SQL["last_cessions"].format(any_balance=" + ".join(f"abs({name})" for name in CEDED)))
    for cohort, name, has_balances in valued:
        if (cohort, name) not in covered and (
            has_balances or not (before and before.treaties[name].has_ended_by(last))
        ):
            yield f"treaty {name} no longer covers cohort {cohort}"
    for name in sorted({name for _, name, _ in valued} & now.keys()) if before else ():
        assert before
        was = before.treaties[name]
        for key in (*_LOCKED, *(() if was.is_yrt else ("share",))):
            if getattr(was, key) != getattr(now[name], key):
                yield f"treaty {name}: {key} was {getattr(was, key)} and is now {getattr(now[name], key)}"
        for cohort in sorted(cohort for cohort, treaty, _ in valued if treaty == name):
            # Once used, an opening may be left out. Amounts that differ would be passed over.
            if cohort in now[name].opening and now[name].opening[cohort] != was.opening.get(cohort):
                yield f"treaty {name}: the opening of cohort {cohort} has changed, and it has been valued already"
        if was.has_ended_by(last) and now[name].recapture_payment not in ({}, was.recapture_payment):
            yield f"treaty {name}: recapture_payment has changed, for a period that is closed"
        if was.recaptured != now[name].recaptured and (was.has_ended_by(last) or now[name].has_ended_by(last)):
            yield f"treaty {name}: recaptured has changed, for a period that is closed"


def _misnamed(data: PeriodData, cessions: list[Row]) -> Iterator[str]:
    """A pattern may wait for its cohorts. So may a cohort whose own section says that it is awaited."""
    book = data.settings
    cohorts = data.cohorts()
    for name, treaty in book.treaties.items():
        if (treaty.effective or "") > str(data.workspace.period):
            continue
        covered = [cession["cohort"] for cession in cessions if cession["treaty"] == name]
        for cohort in treaty.cohorts or ():
            is_found = any(matches(cohort, known) for known in cohorts)
            if not is_found and not book.of(cohort).awaited and not ("*" in cohort and covered):
                yield f"treaty {name} names {cohort}, which no feed has.{did_you_mean(cohort, cohorts)}"
        if not treaty.cohorts and not covered:
            yield f"treaty {name} has no cohorts, and no row of ceded.csv names it"
        for cohort in sorted({*treaty.opening, *treaty.recapture_payment} - set(covered)):
            if not book.of(cohort).awaited:
                yield f"treaty {name} has amounts for {cohort}, which it does not cover.{did_you_mean(cohort, covered)}"


def _keys_lacking(data: PeriodData, treaty: Treaty, cession: Row) -> Iterator[str]:
    book = data.settings
    if cession["feed"] == "policy":
        if not treaty.share:
            yield f"{_named(cession)} needs share, as the cohort has a policy feed"
        if treaty.is_yrt and not treaty.rate_table:
            yield f"{_named(cession)} needs rate_table, as the cohort has a policy feed"
        section = book.of(cession["cohort"])
        if section.contract == "interest_method":
            yield f"{_named(cession)} cedes investment contracts, which is a deposit and not reinsurance"
        if treaty.is_yrt and (cession["annuities"] or cession["variable"] or section.deferred_profit_on == "benefits"):
            yield f"{_named(cession)} is yearly renewable term, and annuities have no amount at risk for it"
        if not treaty.is_yrt and cession["variable"] and "ldti" in book.bases and treaty.credit_spread is None:
            yield f"{_named(cession)} needs credit_spread, the reinsurer's, for its market risk benefits"
    if not treaty.spread_recoveries and book.of(cession["cohort"]).contract != "universal_life":
        yield f"{_named(cession)} must spread its recoveries, as the cohort's net premium ratio spreads its claims"
    if treaty.net_gross_profits and "fas97" not in book.bases:
        yield f"{_named(cession)} elects net_gross_profits, which is for the FAS 97 basis"


def _beginning(data: PeriodData, treaty: Treaty, cession: Row) -> Iterator[str]:
    now = str(data.workspace.period)
    opening = treaty.opening.get(cession["cohort"])
    is_taken_over = bool(opening and opening.is_taken_over)
    if treaty.has_ended_by(str(data.workspace.period - 1)):
        return
    if treaty.effective == now:
        if is_taken_over:
            yield f"{_named(cession)} begins in this period, and so has no balance to take over"
        elif cession["is_older"] and not treaty.is_yrt and (not opening or opening.consideration is None):
            yield f"{_named(cession)} cedes business in force, and has no consideration"
    elif opening and not is_taken_over:
        yield f"{_named(cession)} has a consideration, and its effective is not {now}"
    elif cession["was_closed"] and not is_taken_over:
        yield f"{_named(cession)} is new, and its effective is not {now}"
    elif not treaty.is_yrt and not is_taken_over and cession["has_shorter_history"]:
        yield f"{_named(cession)} has less history than the cohort, and no net_asset"
    elif treaty.rate is not None and not treaty.is_yrt and cession["is_older"] and not is_taken_over:
        yield f"{_named(cession)} has a rate of its own, and no net_asset"


def _opens_at_zero(data: PeriodData, treaty: Treaty, cession: Row) -> bool:
    is_new = treaty.effective == str(data.workspace.period)
    is_told = cession["cohort"] in treaty.opening or cession["has_history"]
    return bool(treaty.is_yrt and cession["is_older"] and not (is_new or is_told or cession["was_closed"]))


def _overceded(data: PeriodData, cessions: list[Row]) -> Iterator[str]:
    """Each share is of the gross amount. The layers are tried at the foot of each."""
    by_cohort = defaultdict(list)
    for cession in cessions:
        treaty = data.workspace.settings.treaties[cession["treaty"]]
        if treaty.share and not treaty.has_ended_by(str(data.workspace.period - 1)):
            by_cohort[cession["cohort"]].append(treaty)
    for cohort, on_it in by_cohort.items():
        for foot in sorted({treaty.retention for treaty in on_it}):
            ceded = sum(each.share or 0.0 for each in on_it if each.retention <= foot < (each.limit or foot + 1))
            if ceded > 1 + 1e-9:
                yield f"the treaties on cohort {cohort} cede {ceded:.0%} of each face amount above {foot:,.0f}"
                break


def acquired(data: PeriodData) -> Iterator[Finding]:
    book = data.settings
    elected = [name for name in book.cohorts if book.of(name).voba_on == "gross_profits"]
    if book.defaults.voba_on == "gross_profits":
        elected = [name for name in data.cohorts() if book.of(name).voba_on == "gross_profits"]
    if elected:
        yield of_the_settings(
            "only universal life-type contracts amortize VOBA on gross profits",
            'Set voba_on = "constant_level".',
            (
                f"cohort {name} is {book.of(name).contract}"
                for name in elected
                if book.of(name).contract != "universal_life"
            ),
        )
    if data.loaded("opening") and "fas97_voba" in data.readings["opening"][0].columns:
        on_fas97 = [
            name for name in data.cohorts() if "fas97" in book.bases and book.of(name).contract == "universal_life"
        ]
        yield data.rule(
            "opening",
            "fas97_voba is for a cohort on the FAS 97 basis",
            "Give it as voba.",
            data.failing(SQL["fas97_voba_misplaced"], on_fas97=on_fas97),
        )
