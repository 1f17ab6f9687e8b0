"""A seeded simulation of a policy administration system, a month at a time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from trueup.sample import corrections, servicing
from trueup.sample.contracts import ANNUITY, GRACE, IN_FORCE, PRODUCTS, Company, Month, Policies, sell
from trueup.sample.entries import Entries, date_of, last_day
from trueup.sample.history import age_cohort, resampled, take_up
from trueup.sample.processing import Processing, decide_next_premiums
from trueup.sample.tables import Whole

FIRST_MONTH = 2026 * 12
ON_SALE = PRODUCTS.index("UL-FLEX")

# What is to become of a policy, in the month `fate_month`.
_NOTHING, _DEATH_TO_REPORT, _NOT_TAKEN, _ISSUE_UNDONE, _REDO = range(5)

# The share of the book that is sold each month, and the chances for each sale.
_SALES = 0.006
_NOT_TAKEN_UP = 0.04
_BACKDATED = 0.05
_FUNDED_BY_EXCHANGE = 0.08

# The chances that a death is reported in its month, or so many later. Their mean is the assumptions' one month.
_REPORTING_DELAYS = (0.36, 0.36, 0.2, 0.08)

# Chances for a lapsed policy each month, for a surrender, and for any policy each month.
_REINSTATEMENT = 0.01
_SURRENDER_UNDONE = 0.02
_EXCHANGED_OR_ANNUITIZED = 0.2
_ROUNDING = 0.001

_MONTHS_OF_GRACE = 2

# A larger cohort is drawn from this many, since ageing each policy from its issue is slow.
_MOST_AGED = 20_000


@dataclass(frozen=True)
class Cohort:
    product: str
    year: int
    rate: float

    @property
    def name(self) -> str:
        return f"{self.product}-{self.year}"


@dataclass(frozen=True)
class Processed:
    """A month's work. `ledger` has a row of lines for each product and year of issue, in cents.

    `renumbered` has the policies, in force or not, that have had a new number.
    """

    month: int
    entries: Entries
    changes: Sequence[servicing.Change]
    ledger: pd.DataFrame
    in_force: Policies
    renumbered: Whole
    declared: Mapping[str, float]


class Administration:
    """It keeps its policies in the order of their numbers."""

    def __init__(self, sizes: Mapping[Cohort, int], seed: int) -> None:
        self.random = np.random.default_rng(seed)
        self.company = Company()
        self.month = FIRST_MONTH
        self.opening = {}
        blocks = []
        for cohort, size in sorted(sizes.items(), key=lambda item: item[0].year):
            issued = np.sort(cohort.year * 12 + self.random.integers(0, 12, min(size, _MOST_AGED)))
            aged = sell(self.random, PRODUCTS.index(cohort.product), issued)
            pasts = age_cohort(self.random, self.company, aged, self.month, cohort.rate)
            block, shares = (aged, np.ones(size)) if size == len(aged) else resampled(self.random, aged, size)
            blocks.append(block)
            self.opening[cohort.name] = {line: float((past * shares).sum()) / 100 for line, past in pasts.items()}
            self.opening[cohort.name]["claim_liability"] = self._die_before_the_start(block) / 100
        self.policies = p = Policies.joined(blocks)
        p.number += 1 + np.arange(len(p))
        take_up(self.random, p, self.month)
        decide_next_premiums(self.company.month(p, p.next_due), p.mode > 0, self.random)

        self.issued = len(p)
        self.sales = max(2, round(_SALES * len(p)))
        no_entries = Entries.of(p, "issue", [], 0, 0)
        self.lapsed = p[:0]
        self.reprieved = p[:0]
        self.renumbered = p.number[:0]
        self.reversals = no_entries
        self.diary = corrections.Diary(self.random)
        self.recent = corrections.Recent(no_entries)

    def next_month(self) -> Processed:
        posted = [*self._bring_back(), *self._correct()]
        sold, of_the_sales = self._sell()
        p = self.policies + sold
        now = self.company.month(p, self.month)
        endings, until = self._decide_endings(now)

        month = Processing(now, until, self.random)
        self._fund_new_and_reinstated(month)
        month.collect_planned_premiums()
        month.collect_arrears()
        month.take_charges()
        ordinary = (now.duration > 2) & (until == last_day(self.month)) & (p.fate == _NOTHING) & (p.status != GRACE)
        ordinary &= ~np.logical_or.reduce(list(endings.values()))
        servicing.meet_requests(month, ordinary)
        ledger = month.credit_interest()
        ledger["deferrable_expenses"] = 100 * now["acquisition_expense"] * (p.number > self.issued - self.sales)
        changes = servicing.change_records(month, ordinary)
        month.review_grace()
        processed = Entries.joined([*of_the_sales, *month.posted])

        endings["lapse"] = (p.months_in_grace > _MONTHS_OF_GRACE) & ~np.logical_or.reduce(list(endings.values()))
        endings["lapse"] &= p.fate == _NOTHING
        posted += [processed, *self._end(now, endings, until)]
        self.renumbered = np.union1d(self.renumbered, p.number[p.renumbered == 1])
        self.policies = p[~np.logical_or.reduce(list(endings.values()))]
        self._look_ahead(processed)

        entries = Entries.joined([*posted, *self.diary.take(self.month)])
        ledger_by_cohort = self._by_cohort(p, ledger, entries)
        self.month += 1
        declared = self._declare(now.month)
        return Processed(now.month, entries, changes, ledger_by_cohort, self.policies, self.renumbered, declared)

    def _some(self, chance: Any, count: int) -> Any:
        return self.random.random(count) < chance

    def _die_before_the_start(self, policies: Policies) -> float:
        """Some have died already, and are yet to be reported. Gives the liability that the company holds for them."""
        now = self.company.month(policies, np.maximum(policies.issued, self.month - 1))
        chance = now.chance_of_death()
        for months_ago in range(1, len(_REPORTING_DELAYS)):
            delays = self.random.choice(len(_REPORTING_DELAYS), len(policies), p=_REPORTING_DELAYS)
            dead = (
                self._some(chance, len(policies)) & (delays >= months_ago) & (policies.issued < self.month - months_ago)
            )
            policies.fate[dead] = _DEATH_TO_REPORT
            policies.fate_month[dead] = self.month - months_ago + delays[dead]
            policies.died[dead] = date_of(self.month - months_ago, 15)
        return float((chance * (now.death_benefit() - policies.fund)).sum())

    def _bring_back(self) -> list[Entries]:
        """Some lapsed policies are reinstated with nothing, and last month's surrenders in error are undone."""
        returning = self._some(_REINSTATEMENT, len(self.lapsed))
        back = self.lapsed[returning]
        self.lapsed = self.lapsed[~returning]
        back.status[:] = IN_FORCE
        back.months_in_grace[:] = 0
        back.arrears[:] = back.planned
        self.policies.arrears[:] = 0
        for policies in back, self.reprieved:
            _bill_from(policies, self.month)
        if len(back) or len(self.reprieved):
            policies = Policies.joined([self.policies, back, self.reprieved])
            self.policies = policies[np.argsort(policies.number, kind="stable")]
        return [Entries.of(back, "reinstatement", np.ones(len(back)), date_of(self.month), 0)]

    def _correct(self) -> list[Entries]:
        """Reversals of earlier months. Deaths that are reported now, and policies not taken, end here."""
        p = self.policies
        month = self.month
        due = {fate: (p.fate == fate) & (p.fate_month == month) for fate in range(_DEATH_TO_REPORT, _REDO + 1)}
        not_taken = due[_NOT_TAKEN] | due[_ISSUE_UNDONE]
        refunds = self.recent.undo(p.number[not_taken])
        redo = self.recent.undo(p.number[due[_REDO]])
        refunds = refunds[~(refunds.are("issue") & np.isin(refunds.number, p.number[due[_NOT_TAKEN]]))]
        since_death = self.recent.undo(p.number[due[_DEATH_TO_REPORT]], p.died[due[_DEATH_TO_REPORT]])
        undone = Entries.joined([self.reversals, since_death, refunds, redo, corrections.redone(redo, self.random)])
        undone.post_to(p)

        dead = p[due[_DEATH_TO_REPORT]]
        p.fate[due[_REDO]] = _NOTHING
        self.policies = p[~(not_taken | due[_DEATH_TO_REPORT])]
        returned = Entries.of(p, "not_taken", due[_NOT_TAKEN], date_of(month, 5), p.fund)
        return [undone, returned, *self._report_deaths(dead)]

    def _report_deaths(self, dead: Policies) -> list[Entries]:
        """The first month's have been in no extract, so the system says what each is owed."""
        of_death = dead.died.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) + 1970 * 12
        before_the_monthiversary = dead.died < date_of(of_death, dead.day)
        then = self.company.month(dead, np.maximum(of_death - before_the_monthiversary, dead.issued))
        claims = then.death_benefit() - np.maximum(dead.fund, 0)
        every = np.ones(len(dead))
        self.diary.settle_claims(dead, claims, dead.died, self.month)
        reported = [Entries.of(dead, "death", every, dead.died, dead.fund)]
        return reported + [Entries.of(dead, "claim_due", every, dead.died, claims)] * (self.month == FIRST_MONTH)

    def _sell(self) -> tuple[Policies, list[Entries]]:
        """A back-dated policy catches up on its premiums and charges."""
        months_back = self.random.integers(1, 3, self.sales) * self._some(_BACKDATED, self.sales)
        months_back = np.sort(np.minimum(months_back, self.month % 12))[::-1]
        sold = sell(self.random, ON_SALE, self.month - months_back)
        sold.number += self.issued + 1 + np.arange(self.sales)
        self.issued += self.sales
        sold.next_due[:] = sold.issued
        sold.will_pay[:] = 1
        not_taken = self._some(_NOT_TAKEN_UP, self.sales)
        sold.fate[not_taken] = self.random.choice([_NOT_TAKEN, _ISSUE_UNDONE], not_taken.sum())
        sold.fate_month[not_taken] = self.month + 1

        entries = [Entries.of(sold, "issue", np.ones(self.sales), date_of(sold.issued, sold.day), sold.face)]
        for month in range(int(sold.issued.min()), self.month):
            earlier = sold[: int((sold.issued <= month).sum())]
            catching_up = Processing(
                self.company.month(earlier, month), np.full(len(earlier), last_day(month)), self.random
            )
            catching_up.collect_planned_premiums()
            catching_up.take_charges()
            catching_up.credit_interest()
            entries += catching_up.posted
        return sold, entries

    def _fund_new_and_reinstated(self, month: Processing) -> None:
        p = month.policies
        exchanged = (month.now.duration == 0) & self._some(_FUNDED_BY_EXCHANGE, len(p))
        month.post("exchange_in", month.monthiversary, p.planned * self.random.integers(3, 12, len(p)) * exchanged)
        month.receive(p.arrears, np.full(len(p), month.start))

    def _decide_endings(self, now: Month) -> tuple[dict[str, Any], Whole]:
        """Who ends in the month and how, and each policy's last day in it. A death reported late ends nothing yet."""
        p = now.policies
        count = len(now.policies)
        may = (now.duration > 0) & (p.fate == _NOTHING) & (p.arrears == 0) & (p.number <= self.issued - self.sales)
        day = self.random.integers(date_of(self.month), last_day(self.month) + 1, count)
        matures = now.duration + 1 >= (now["maturity_age"] - p.age) * 12

        dies = may & self._some(now.chance_of_death(), count)
        delays = np.zeros(count, np.int64)
        delays[dies] = self.random.choice(len(_REPORTING_DELAYS), dies.sum(), p=_REPORTING_DELAYS)
        unreported = dies & (delays > 0) & ~matures
        p.died[dies] = day[dies]
        p.fate[unreported] = _DEATH_TO_REPORT
        p.fate_month[unreported] = self.month + delays[unreported]

        leaves = may & ~dies & ~matures & (p.status != GRACE) & self._some(now.chance("lapse"), count)
        moves_on = leaves & (now.surrender_charge() == 0) & self._some(_EXCHANGED_OR_ANNUITIZED, count)
        endings = {
            "death": dies & ~unreported,
            "maturity": matures & ~dies,
            "surrender": leaves & ~moves_on,
            "exchange_out": moves_on & (p.product != ANNUITY),
            "annuitization": moves_on & (p.product == ANNUITY),
        }
        return endings, np.where(endings["death"] | leaves, day, last_day(self.month))

    def _end(self, now: Month, endings: Mapping[str, Any], until: Whole) -> list[Entries]:
        """A lapse takes an overdrawn fund, and so is negative."""
        p = now.policies
        charge = now.surrender_charge() * endings["surrender"]
        ended = [Entries.of(p, "surrender_charge", charge > 0, until, charge)]
        ended += [Entries.of(p, t, rows, until, p.fund - charge) for t, rows in endings.items() if t != "death"]

        # No extract has shown a policy that ends in the first month, so that ending is left to stand.
        undone = endings["surrender"] & self._some(_SURRENDER_UNDONE * (self.month > FIRST_MONTH), len(p))
        self.reprieved = p[undone]
        self.reprieved.fund[:] = 0
        self.reversals = Entries.joined(ended).of_policies(self.reprieved.number).reversed()
        self.diary.charge_back(p[(endings["surrender"] & ~undone) | endings["lapse"]], self.month)

        self.lapsed = self.lapsed + p[endings["lapse"]]
        self.lapsed = self.lapsed[self.lapsed.age + (self.month - self.lapsed.issued) // 12 < 85]
        self.lapsed.fund[:] = self.lapsed.loan[:] = self.lapsed.loan_interest[:] = 0
        return ended + self._report_deaths(p[endings["death"]])

    def _look_ahead(self, processed: Entries) -> None:
        """Decide what later months will undo, and let a few funds drift by a cent or two."""
        p = self.policies
        self.reversals += corrections.bouncing(processed, p, self.month, self.random)
        redo = corrections.to_be_redone(p, self.random) & ~np.isin(p.number, self.reversals.number)
        p.fate[redo] = _REDO
        p.fate_month[redo] = self.month + self.random.integers(1, 4, redo.sum())
        self.recent.keep(processed, p.number[p.fate != _NOTHING])
        drifting = self._some(_ROUNDING, len(p)) & (p.fate == _NOTHING) & (p.fund - p.loan > 100)
        p.fund[drifting] += self.random.choice([-2, -1, 1, 2], drifting.sum())

    def _by_cohort(self, policies: Policies, ledger: Mapping[str, Any], entries: Entries) -> pd.DataFrame:
        """Premium tax is paid on what was received, less what was returned."""
        premiums = entries[entries.are("premium")]
        taxes = {"premium_taxes": premiums.amount * self.company.terms["premium_tax"][premiums.product, 0]}
        frames = (
            pd.DataFrame(lines).groupby([of.product.astype(np.int64), of.issued.astype(np.int64) // 12]).sum()
            for of, lines in ((policies, ledger), (premiums, taxes))
        )
        spent = pd.concat(frames).fillna(0.0).groupby(level=[0, 1]).sum()
        return spent.set_axis([f"{PRODUCTS[product]}-{year}" for product, year in spent.index]).sort_index()

    def _declare(self, month: int) -> dict[str, float]:
        """At the end of each February and August, the product on sale gets a new credited rate."""
        if month % 6 != 1:
            return {}
        rate = 0.04 + float(self.random.choice([-0.0015, -0.001, 0.001, 0.0015]))
        self.company.terms["credited_rate"][ON_SALE] = rate
        return {PRODUCTS[ON_SALE]: rate}


def _bill_from(policies: Policies, month: int) -> None:
    """Bills that fell due while they were out of force are dropped."""
    missed = policies.next_due < month
    policies.next_due[:] = np.where(missed, policies.first_due_from(month), policies.next_due)
