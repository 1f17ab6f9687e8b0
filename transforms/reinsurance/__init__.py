"""Ceded reinsurance. A cession is one treaty's part of one cohort, since no calculation spans cohorts.

treaties.py     a treaty's terms, as book.toml gives them
flows.py        the ceded cash flows, and the base that their cost is spread on
direct.py       what a cession needs to know of the direct cohort
cession.py      a cession at a date, its balances and their slopes
starting.py     where a cession starts: from issue, on a block in force, or at a balance that is taken over
closing.py      a period, and its roll-forward
estimate.py     the control's estimate, and the answer to a what-if
by_policy.py    yearly renewable term on a policy feed

"The practice note" is the American Academy of Actuaries' on ASU 2018-12 (2023).
"""
