"""Elections whose default has changed. A book that an earlier release began keeps the old one until it chooses."""

from typing import Any, NamedTuple


class Election(NamedTuple):
    """A cohort's key in book.toml. `earlier_means` says what the earlier default does."""

    standard: Any
    earlier: Any
    earlier_means: str


ELECTIONS = {
    "additional_liability": Election(
        "if_losses", "always", "holds an additional liability though no losses follow its profits (ASC 944-40-25-27A)"
    ),
    "premium_deficiency": Election(
        "locked", "remeasured", "lets good news release a premium deficiency (ASC 944-60-35-5)"
    ),
    "investment_contract": Election(
        False, True, "does not test variable annuities with death benefits for loss recognition (ASC 944-60-35-6)"
    ),
    "lock_rate": Election(
        "sales_weighted", "first_close", "keeps the rate of its first close for contracts sold since (ASC 944-40-30-9)"
    ),
    "post_apart": Election(
        True, False, "posts sales inducements within DAC, or nets market risk benefit assets (ASC 944-40-50-7B(c))"
    ),
}
