"""Can each cohort be valued: does it have one feed, a rate and a past, and do other files name it rightly?"""

from collections.abc import Iterator

from checks.data.period_data import PeriodData
from checks.data.unused import waiting_sections
from transforms.balances import BOOKED
from transforms.lines import MONEY_LINES, NAMES
from warehouse.book import settings
from warehouse.findings import FailingRow, Finding, did_you_mean, nearest
from warehouse.named_sql import queries
from warehouse.run.records import CURRENT_CURVE

_SQL = queries("checks.data", "cohorts")


def one_feed_each(data: PeriodData) -> Iterator[Finding]:
    yield data.rule(
        "actuals",
        "a cohort comes by one feed, the same in every period",
        "Give the cohort of the other feed another name.",
        data.failing(_SQL["with_both_feeds"]),
    )


def not_empty(data: PeriodData) -> Iterator[Finding]:
    """Templates with only their headers must not become the book's first close."""
    if data.readings and data.loaded(*data.readings):
        yield data.rule(
            "inforce" if "inforce" in data.readings else "actuals",
            "the book has a cohort",
            "Fill in the period's files.",
            [] if data.cohorts() else [FailingRow(None, "there are no rows")],
        )


def terms(data: PeriodData) -> Iterator[Finding]:
    now = data.settings
    on_the_current_curve = data.column(_SQL["locking_the_current_curve"], curve=CURRENT_CURVE)
    before = data.workspace.prior_settings
    new = data.column(_SQL["new_cohorts"])
    yield Finding(
        settings.FILE,
        "each cohort has a contract rate",
        "Set rate under [defaults], or under the cohort's own section.",
        [
            FailingRow(None, f"cohort {cohort} has none")
            for cohort in new
            if now.of(cohort).rate is None and not now.of(cohort).curve and cohort not in on_the_current_curve
        ],
    )
    unused = [name for name in waiting_sections(data) if not now.of(name).awaited]
    yield Finding(
        settings.FILE,
        "each cohort's section is named as the feeds name it",
        "The cohort's rate is locked at this close, from [defaults]. If that is wrong, correct the name and restate.",
        [
            FailingRow(None, f"no feed has a cohort {meant}, and the new cohort {cohort} has no section")
            for cohort in new
            if cohort not in now.cohorts and (meant := nearest(cohort, unused, 0.8))
        ],
        "warning",
    )
    changed = before is not None and before.timing != now.timing
    yield Finding(
        settings.FILE,
        "timing is as it was at the first close",
        "Put it back: the accumulated past rests on it.",
        [FailingRow(None, f"timing is now '{now.timing}'")] if changed else [],
    )


def pasts(data: PeriodData) -> Iterator[Finding]:
    opening_is_known = data.loaded("opening") or "opening" not in data.readings
    misplaced = _SQL["opening_misplaced"].format(every_line_is_zero=" AND ".join(f"{line} = 0" for line in NAMES))
    yield data.rule(
        "opening",
        "a cohort that starts with older policies has an opening row",
        "Give each line's accumulated value at the period's start: the balances rest on it.",
        data.failing(_SQL["older_with_no_opening"])
        if data.loaded("inforce", "transactions") and opening_is_known
        else [],
    )
    yield data.rule(
        "inforce",
        "a new cohort's policies of this period have their issue",
        "Send each one's issue transaction, with its face amount, and its premiums and charges.",
        data.failing(_SQL["new_with_no_issue"]) if data.loaded("inforce", "transactions") and opening_is_known else [],
    )
    yield data.rule(
        "opening",
        "an opening row stands in place of history, at a cohort's first close",
        "Remove the row. For balances at a transition date, with the flows since, give transition_date.",
        data.failing(misplaced, has_ldti="ldti" in data.workspace.settings.bases),
    )


def names(data: PeriodData) -> Iterator[Finding]:
    known = data.cohorts()
    for layout in "opening", "changes", "booked", "takeover":
        if data.loaded(layout) and known:
            rows = data.rows(_SQL["cohorts_named"].format(feed=layout))
            unknown = [
                FailingRow(line, f"no feed has a cohort {cohort}.{did_you_mean(cohort, known)}")
                for line, cohort in rows
                if cohort not in known
            ]
            yield data.rule(layout, "each cohort is one of the book's", "Correct the name.", unknown)
    for layout in "booked", "takeover":
        if data.loaded(layout) and not any(balance.name in data.readings[layout][0].columns for balance in BOOKED):
            yield data.rule(
                layout, "there is a balance to compare", "Add dac, urr and mr.", [FailingRow(1, "it has none")]
            )


def cost_bases(data: PeriodData) -> Iterator[Finding]:
    """Balances that would be passed over, or that FAS 97 can't start from."""
    settings = data.settings
    if data.loaded("opening"):
        no_past = " AND ".join(f"{line.name} = 0" for line in MONEY_LINES)
        query = _SQL["unfitting_cost_bases"].format(no_past=no_past)
        if "ldti" not in settings.bases:
            yield data.rule(
                "opening",
                "no balance is passed over for accumulated lines",
                "Give a cohort one or the other. To compare the two, put the balances in takeover.csv.",
                data.failing(_SQL["balances_beside_a_past"].format(no_past=no_past)),
                "warning",
            )
        yield data.rule(
            "opening",
            "FAS 97 balances stand in place of a past",
            "Give a cohort either its accumulated lines or its balances, all positive. To compare, use takeover.csv.",
            data.failing(
                query,
                has_fas97="fas97" in settings.bases,
                universal_life=[
                    cohort for cohort in data.cohorts() if settings.of(cohort).contract == "universal_life"
                ],
                without_mr=[cohort for cohort in data.cohorts() if not settings.of(cohort).mortality_reserve],
            ),
        )
    if data.loaded("takeover"):
        yield data.rule(
            "takeover",
            "each row is for a cohort's first close on its basis",
            "Correct its basis, or remove it. To hold a later close to the ledger, use booked.csv.",
            data.failing(
                _SQL["takeover_misplaced"],
                only_ldti=[cohort for cohort in data.cohorts() if settings.of(cohort).contract != "universal_life"],
            ),
        )
