"""Can each cohort be valued: does it have one feed, a rate and a past, and do other files name it rightly?"""

from collections.abc import Iterator

from checks.data.period_data import PeriodData
from transforms.balances import IN_NET_ASSET
from transforms.lines import NAMES
from warehouse.book import settings
from warehouse.findings import FailingRow, Finding, did_you_mean, nearest


def one_feed_each(data: PeriodData) -> Iterator[Finding]:
    yield data.rule(
        "actuals",
        "a cohort comes by one feed, the same in every period",
        "Give the cohort of the other feed another name.",
        """
        WITH fed AS (
            SELECT cohort, 'policy' AS feed FROM policy_sums UNION SELECT cohort, 'policy' FROM extracted
            UNION SELECT cohort, 'cohort' FROM actuals UNION SELECT cohort, feed FROM prior.roster)
        SELECT NULL, 'cohort ' || cohort || ' has both a policy feed and a cohort feed' FROM fed
        WHERE cohort IS NOT NULL GROUP BY cohort HAVING count(*) > 1
        """,
    )


def not_empty(data: PeriodData) -> Iterator[Finding]:
    """Templates with only their headers must not become the book's first close."""
    if data.readings and data.loaded(*data.readings):
        yield data.rule(
            "inforce" if "inforce" in data.readings else "actuals",
            "the book has a cohort",
            "Fill in the period's files.",
            "SELECT NULL, 'there are no rows' FROM next_roster HAVING count(*) = 0",
        )


def terms(data: PeriodData) -> Iterator[Finding]:
    now, before = data.workspace.settings, data.workspace.prior_settings
    new = data.column("SELECT cohort FROM next_roster ANTI JOIN prior.roster USING (cohort) ORDER BY 1")
    yield Finding(
        settings.FILE,
        "each cohort has a contract rate",
        "Set rate under [defaults], or under the cohort's own section.",
        [
            FailingRow(None, f"cohort {cohort} has none")
            for cohort in new
            if now.of(cohort).rate is None and not now.of(cohort).curve
        ],
    )
    unused = set(now.cohorts) - set(data.column("SELECT cohort FROM next_roster"))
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
    # At a transition to LDTI, a cohort that has been closed may bring its balances, and nothing else.
    carries_over = " AND ".join(
        [str("ldti" in data.workspace.settings.bases), "cohort NOT IN (SELECT cohort FROM prior.ldti_cohorts)"]
        + [f"{line} = 0" for line in NAMES]
    )
    yield data.rule(
        "opening",
        "a cohort that starts with older policies has an opening row",
        "Give each line's accumulated value at the period's start: the balances rest on it.",
        """
        SELECT NULL, 'cohort ' || cohort || ' has no row, and policy ' || min(policy_id)
            || ' was not issued in this period'
        FROM (
            SELECT cohort, policy_id FROM rolled WHERE taken_on
            UNION ALL SELECT e.cohort, policy_id FROM (FROM extract ANTI JOIN prior.roster USING (cohort)) e
            JOIN rolled USING (policy_id) WHERE known
        ) ANTI JOIN prior.roster USING (cohort) ANTI JOIN opening USING (cohort)
        WHERE cohort IS NOT NULL GROUP BY cohort
        """
        if data.loaded("inforce", "transactions") and (data.loaded("opening") or "opening" not in data.readings)
        else [],
    )
    yield data.rule(
        "opening",
        "an opening row stands in place of history, at a cohort's first close",
        "Remove the row.",
        f"""
        SELECT file_line, 'cohort ' || cohort || ' has been closed before' FROM opening
        SEMI JOIN prior.roster USING (cohort) WHERE NOT ({carries_over})
        UNION ALL
        SELECT file_line, 'cohort ' || cohort || ' also has history in actuals.csv' FROM opening
        WHERE cohort IN (SELECT cohort FROM actuals WHERE period < '{data.workspace.period}')
        """,
    )


def names(data: PeriodData) -> Iterator[Finding]:
    known = data.column("SELECT cohort FROM next_roster")
    for layout in "opening", "changes", "booked":
        if data.loaded(layout) and known:
            rows = data.db.execute(f"SELECT file_line, cohort FROM {layout} WHERE cohort IS NOT NULL").fetchall()
            unknown = [
                FailingRow(line, f"no feed has a cohort {cohort}.{did_you_mean(cohort, known)}")
                for line, cohort in rows
                if cohort not in known
            ]
            yield data.rule(layout, "each cohort is one of the book's", "Correct the name.", unknown)
    if data.loaded("booked") and not {*IN_NET_ASSET, "claim_liability"} & set(data.readings["booked"][0].columns):
        yield data.rule(
            "booked", "there is a balance to compare", "Add dac, urr and mr.", [FailingRow(1, "it has none")]
        )
