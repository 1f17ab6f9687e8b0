"""Whatever people do to a book, and in whatever order, its figures tie and no signed one changes unannounced."""

import shutil
import tempfile
from collections import Counter
from contextlib import ExitStack, suppress
from itertools import pairwise
from pathlib import Path

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

import trueup
from checks.review import rules, signing
from checks.review.settling import KINDS, Settlement
from tests.support.books import close_directly, command, restate_directly, write
from tests.support.releases import amortizing_too_little, release
from tests.support.small_book import CHECKED, PEOPLE, SAID, SETTINGS, YEARS, govern, write_year
from transforms.errors import Refused
from warehouse.book.folder import BookFolder
from warehouse.store.accounts import User

USERS = {name: User(name, frozenset(roles)) for name, roles in PEOPLE.items()}
ASSETS = ("dac", "sia")
HAPPENED = Counter()
any_one = st.integers(0, 11)


class ABook(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp())
        self.patches = ExitStack()
        self.signed = {}  # By period: its figures when it was signed, and the audit entry.
        self.closed = []

    def teardown(self):
        self.patches.close()
        try:
            if self.closed:
                result = command("-C", self.folder, "verify")
                assert result.exit_code == 0, result.output
        finally:
            shutil.rmtree(self.folder)

    def view(self, name, period=None):
        return trueup.open_book(self.folder).view(name, period)

    def pick(self, number):
        return self.closed[number % len(self.closed)]

    def write_settings(self, base="gross_profits", threshold=1.0):
        text = SETTINGS.replace('["fas97"]', '["fas97", "ldti"]').replace("= 1.0", f"= {threshold}")
        write(self.folder, {"book.toml": text.replace("rate = 0.0", f'rate = 0.05\namortize_on = "{base}"')})

    @initialize(governed=st.booleans())
    def first_close(self, governed):
        self.governed = governed
        self.write_settings()
        self.close(200, 200)
        self.book = BookFolder.at(self.folder)
        if governed:
            govern(self.folder)

    @precondition(lambda self: len(self.closed) < len(YEARS))
    @rule(charges=st.sampled_from([200, 230]), later=st.sampled_from([200, 260]))
    def close(self, charges, later):
        year = YEARS[len(self.closed)]
        close_directly(write_year(self.folder, year, charges, later))
        self.closed.append(str(year))

    @rule(base=st.sampled_from(["gross_profits", "in_force"]), threshold=st.sampled_from([1.0, 90.0]))
    def edit_settings(self, base, threshold):
        self.write_settings(base, threshold)

    @precondition(lambda self: not self.governed)
    @rule(share=st.sampled_from([0.0, 0.02]))
    def upgrade(self, share):
        self.patches.close()
        self.patches.enter_context(release(f"9.{share}"))
        self.patches.enter_context(amortizing_too_little(share))

    @rule(which=any_one, charges=st.sampled_from([None, 170, 250]))
    def restate(self, which, charges):
        period = self.pick(which)
        if self.governed and period in set(self.view("signoffs").period):
            signing.reopen(self.book, USERS["rita"], period, CHECKED)
        if charges:
            write_year(self.folder, int(period), charges)
        restate_directly(self.folder, period, reopen=True, by="ann" if self.governed else None)
        HAPPENED["restatement"] += 1

    @rule(
        which=any_one,
        name=st.sampled_from(list(USERS)),
        action=st.sampled_from(["explain", "approve", "reject", "withdraw"]),
        kind=st.sampled_from(KINDS),
    )
    def review(self, which, name, action, kind):
        if ids := list(self.view("exceptions").id):
            settlement = Settlement(kind, 30.0 if kind == "uncorrected" else None)
            with suppress(Refused):
                comment = SAID if action == "explain" else CHECKED
                rules.act(self.book, USERS[name], action, ids[which % len(ids)], comment, settlement=settlement)

    @rule(which=any_one)
    def settle_and_sign_up_to(self, which):
        for period in self.closed[: 1 + which % len(self.closed)]:
            with suppress(Refused):
                for id in self.view("exceptions", period).query("status not in ('approved', 'cleared')").id:
                    rules.act(self.book, USERS["ann"], "explain", id, SAID, settlement=Settlement("valid"))
                    rules.act(self.book, USERS["rex"], "approve", id, CHECKED)
                signing.certify(self.book, USERS["ann"], period, SAID)
            with suppress(Refused):
                signing.sign_off(self.book, USERS["rex"], period, CHECKED, no_tie_out=CHECKED)
                self.signed[period] = (self.figures(period), self.view("audit_log").sequence.max())

    def figures(self, period):
        views = (self.view(name, period) for name in ("balances", "rollforward", "earnings"))
        return [view.round(2).to_csv() for view in views]

    @invariant()
    def openings_and_the_journal_tie(self):
        if not self.closed:
            return
        moved = self.view("rollforward").set_index(["item", "period", "basis", "balance"]).amount.sort_index()
        for before, period in pairwise(self.closed):
            assert moved["opening", period].sub(moved["closing", before], fill_value=0).abs().max() == 0
        HAPPENED["method change"] += "method_change" in moved.index
        journal = self.view("journal").query("side == 'balance'")
        for (basis, balance), closing in moved["closing", self.closed[-1]].items():
            lines = journal.query("basis == @basis and balance == @balance")
            posted = (lines.debit.sum() - lines.credit.sum()) * (1 if balance in ASSETS else -1)
            opening = moved["opening", self.closed[0]].get((basis, balance), 0.0)
            assert opening + posted == pytest.approx(closing, abs=0.011)

    @invariant()
    def no_signed_figure_changes_without_a_withdrawal(self):
        for period, (figures, entry) in self.signed.items():
            if self.figures(period) != figures:
                since = self.view("reviews", period).query(f"sequence > {entry}")
                assert "withdraw" in set(since[since.id.isna()].action)
                assert period not in set(self.view("signoffs").period)
                HAPPENED["signed figure changed"] += 1


@pytest.mark.slow
def test_any_sequence_of_closes_edits_restatements_reviews_and_sign_offs():
    run_state_machine_as_test(ABook, settings=settings(max_examples=5, stateful_step_count=10, phases=[Phase.generate]))
    assert HAPPENED["restatement"]


@pytest.mark.slow
def test_the_invariants_hold_where_a_signed_figure_and_the_method_change():
    """A short random run may reach neither."""
    HAPPENED.clear()
    book = ABook()
    book.first_close(governed=False)
    for step in (
        lambda: book.settle_and_sign_up_to(0),
        lambda: book.restate(0, 250),
        lambda: book.upgrade(0.02),
        lambda: book.close(200, 200),
    ):
        step()
        book.openings_and_the_journal_tie()
        book.no_signed_figure_changes_without_a_withdrawal()
    book.patches.close()
    book.teardown()
    assert set(+HAPPENED) == {"restatement", "method change", "signed figure changed"}
