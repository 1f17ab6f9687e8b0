"""Policies come in one order, however many threads read them, so that their sums are the same to the last bit."""

import pandas as pd

from flows.closing import Closing
from warehouse.book.folder import BookFolder
from warehouse.rolling import policy_records
from warehouse.run import policy_batches


def test_the_policies_of_some_cohorts_come_in_the_order_of_their_ids_from_books_in_parts(january, monkeypatch):
    monkeypatch.setenv("TRUEUP_THREADS", "2")
    monkeypatch.setattr(policy_batches, "BATCH", 150)
    monkeypatch.setattr(policy_records, "POLICIES_A_PART", 280)
    extract, book = pd.read_csv(january / "feeds/2026-02/inforce.csv"), BookFolder.at(january)
    closing = Closing(book, book.period("2026-02"))
    closing.work_out()
    with closing.workspace.tables() as db:
        for _ in range(20):
            batches = policy_batches.rolled_in_force(db, sorted(set(extract.cohort)))
            assert [policy for batch in batches for policy in batch.policy_id] == sorted(extract.policy_id)
